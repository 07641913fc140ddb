"""The density of the observations given the state, which weighs the particles.

Each observed formula is solved for one of its noises, whose density is known. Its other noises are drawn. A later
formula that shares the solved noise takes the solution, so the product of the densities is the joint one.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

from estimation.core.elementary import LOG_TWO_PI
from estimation.nonlinear.angles import TURN, Angle
from estimation.nonlinear.equations import Equations, Noise
from estimation.nonlinear.graph import CHAIN, Graph, Node, Origin, in_order, is_affine, leaves_of


def log_densities(equations: Equations, observed: Sequence[Angle]) -> tuple[list[Node], dict[Node, Node]]:
    """One for each channel, which is 0 in a gap, and each solved draw. Raises InputError where there is none."""
    graph, formulas = equations.graph, list(equations.observations.values())
    terms, solved, settled = [graph.zero] * len(observed), dict[Node, Node](), 0
    # The fewest noises first, so that a formula does not draw the only one that another could be solved for.
    for place in sorted(range(len(observed)), key=lambda place: len(equations.noises_in([observed[place].unwrapped]))):
        formula, value, statement = observed[place].unwrapped, equations.values[place], formulas[place].statement
        others = [*equations.moves, *(angle.unwrapped for i, angle in enumerate(observed) if i != place)]
        free = [noise for noise in equations.noises_in([formula]) if not noise.leaf.uses(settled)]
        if not (pivots := _pivots(formula, free, leaves_of(others))):
            raise statement.refusal(
                f"Particles need noise in “{statement.name}” that they can solve for. "
                "Add + noise(…) at the end, or choose the method ekf, ukf or ckf."
            )
        draw, term = _solve(formula, value, observed[place].period, pivots, Origin(statement.line, "density"))
        draw, term, unsolved = graph.substituted([draw, term, pivots[0].draw], solved)
        is_gap = graph.apply("is_gap", value)
        terms[place], solved[pivots[0].draw] = (
            graph.apply("if", is_gap, 0.0, term),
            graph.apply("if", is_gap, unsolved, draw),
        )
        settled |= formula.leaves
    return terms, solved


def _pivots(formula: Node, free: list[Noise], elsewhere: int) -> list[Noise]:
    """Best a heavy tail, which excuses outliers. Next all the normal noises that are only added, as one."""
    own = [noise for noise in free if not noise.leaf.uses(elsewhere)]
    added: list[Noise] = []
    for noise in own:
        if noise.kind == "normal" and is_affine([formula], [one.draw for one in (*added, noise)]):
            added.append(noise)
    heavy = [[noise] for noise in own if noise.kind == "student"]
    rest = [[noise] for noise in (*own[::-1], *free[::-1])]
    return next((group for group in (*heavy, added, *rest) if group and _path(formula, group) is not None), [])


def _path(formula: Node, pivots: list[Noise]) -> list[Node] | None:
    """The operations to undo, from the outside in, and last the part that is affine in the noises."""
    draws = [noise.draw for noise in pivots]
    path, leaves = [formula], leaves_of(noise.leaf for noise in pivots)
    if not set(draws) <= set(in_order(path, leaves)):
        return None
    while not is_affine(path[-1:], draws):
        inner = [one for one in path[-1].operands if one.uses(leaves)]
        if len(inner) != 1 or path[-1].head not in ("+", "-", "*", "/", "exp", "log", "sqrt", "tanh"):
            return None
        path.append(inner[0])
    return path


def _solve(formula: Node, value: Node, period: float, pivots: list[Noise], origin: Origin) -> tuple[Node, Node]:
    """The draw that gives the value, and the value's log-density."""
    graph, path = formula.graph, _path(formula, pivots)
    assert path is not None
    centre, offset = graph.substituted([formula, path[-1]], {noise.draw: graph.zero for noise in pivots})
    sizes = [graph.derivatives(path[-1:], noise.draw)[0] for noise in pivots]
    graph.origin = origin
    if period:
        value = centre + graph.apply("wrap", (value - centre) * (TURN / period)) * (period / TURN)
    stretch = graph.one  # of the value, by a change in the draw
    for node, inner in pairwise(path):
        value, slope = _undone(node, inner, value)
        stretch = stretch * slope
    size = sizes[0] if len(sizes) == 1 else graph.apply("sqrt", sum((one * one for one in sizes), graph.zero))
    draw = (value - offset) * (1.0 / size)
    if pivots[0].kind == "count":
        return draw, _poisson(graph, draw, pivots[0].draw.operands[1])
    scale = graph.apply("log", graph.apply("abs", stretch * size))
    if pivots[0].kind == "student":
        return draw, _student(graph, draw, pivots[0].draw.operands[1]) - scale
    return draw, -0.5 * (draw * draw) - (scale + 0.5 * LOG_TWO_PI)


def _undone(node: Node, inner: Node, value: Node) -> tuple[Node, Node]:
    """The operand `inner` at which the node has this value, and the size of its slope there."""
    graph, is_first = node.graph, node.operands[0] is inner
    other = node.operands[-1 if is_first else 0]
    match node.head:
        case "+":
            return value - other, graph.one
        case "-":
            return value + other if is_first else other - value, graph.one
        case "*":
            return value / other, other
        case "/":
            return (value * other, 1.0 / other) if is_first else (other / value, value * value / other)
        case "exp":
            return graph.apply("log", value), value
        case "log":
            return graph.apply("exp", value), graph.apply("exp", -value)
        case "sqrt":  # through the logarithm, so that a negative value has no solution
            return graph.apply("exp", 2.0 * graph.apply("log", value)), 0.5 / value
    return 0.5 * graph.apply("log", (1.0 + value) / (1.0 - value)), 1.0 - value * value


def _poisson(graph: Graph, count: Node, mean: Node) -> Node:
    mass = graph.apply(CHAIN, count, graph.apply("log", mean)) - mean - graph.apply("lgamma", count + 1.0)
    return graph.apply("if", graph.apply("<", graph.apply("min", count, mean), 0.0), -math.inf, mass)


def _student(graph: Graph, draw: Node, tails: Node) -> Node:
    power = 0.5 * (tails + 1.0)
    constant = (
        graph.apply("lgamma", power) - graph.apply("lgamma", 0.5 * tails) - 0.5 * graph.apply("log", math.pi * tails)
    )
    return constant - power * graph.apply("log", 1.0 + draw * draw / tails)
