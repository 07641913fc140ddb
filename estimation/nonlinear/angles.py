"""Which formulas are angles, so that their means and differences are taken round the circle."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from estimation.nonlinear.equations import Equations
from estimation.nonlinear.graph import NUMBER, Node, in_order

TURN = 2 * math.pi


class Angle(NamedTuple):
    unwrapped: Node  # the same but for whole turns, and without the jump that wrap makes
    period: float = 0.0  # 0 for what is no angle, and 360 for wrap(…) * 180 / pi
    jumps: bool = False  # atan2 still does


def angles_in(roots: Sequence[Node], periods: Mapping[Node, float]) -> list[Angle]:
    """An angle is wrap(…), atan2(…) or one of those states, times a number, plus anything."""
    found: dict[Node, Angle] = {}
    for node in in_order(roots):
        graph, inner = node.graph, [found[one] for one in node.operands]
        graph.origin = node.origin
        angles = [one for one in inner if one.period]
        jumps, unwrapped = any(one.jumps for one in angles), [one.unwrapped for one in inner]
        found[node] = Angle(node, periods.get(node, 0.0))
        if node.head == "atan2" and node.operands[1].head != NUMBER:
            found[node] = Angle(node, TURN, True)
        elif node.head == "wrap":
            is_in_radians = math.isclose(inner[0].period, TURN)
            found[node] = Angle(unwrapped[0], TURN, jumps) if is_in_radians else Angle(node.operands[0], TURN)
        elif node.head in ("+", "-") and angles and math.isclose(angles[0].period, angles[-1].period):
            found[node] = Angle(graph.apply(node.head, *unwrapped), angles[0].period, jumps)
        elif angles and (factor := _factor(node)):
            found[node] = Angle(graph.apply(node.head, *unwrapped), angles[0].period * factor, jumps)
    return [found[root] for root in roots]


def state_angles(equations: Equations) -> dict[str, Angle]:
    """For each state, its step or else itself. It is an angle if its start or its step is one, but for added noise.

    So a frequency that a wrapped error of phase corrects is none.
    """
    found = {}
    for name, state in equations.states.items():
        step = equations.steps[name].node if name in equations.steps else state
        own, first = (_as_a_whole(node, equations) for node in (step, equations.starts[name].node))
        found[name] = own if own.period else Angle(step, first.period)
    return found


def _as_a_whole(root: Node, equations: Equations) -> Angle:
    graph, node, nodes = equations.graph, root, in_order([root])
    silence = {noise.draw: graph.zero for noise in equations.noises}
    quiet = dict(zip(nodes, graph.substituted(nodes, silence), strict=True))
    while node.operands and node.head not in ("wrap", "atan2"):
        if len(rest := [one for one in node.operands if quiet[one].head != NUMBER]) != 1:
            return Angle(root)
        node = rest[0]
    return angles_in([root], {})[0] if node.operands else Angle(root)


def _factor(node: Node) -> float:
    """By which a number scales the other operand, or else 0."""
    numbers = [abs(one.value) for one in node.operands if one.head == NUMBER]
    if node.head == "/" and node.operands[1].head == NUMBER and numbers[0]:
        return 1 / numbers[0]
    return numbers[0] if node.head == "*" and numbers else 0.0
