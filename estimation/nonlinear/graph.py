"""Formulas as one graph, in which a part that several of them share stands once. Derivatives are formulas too."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from estimation.core.errors import InputError
from estimation.core.expressions import OPERATIONS, Operation

MOST_NODES = 50_000
MOST_UNROLLED = 8  # a whole power up to this is a product

NUMBER = "number"
# A "known" leaf comes with each row, a "normal" is a standard normal draw, and the integrator writes a "flow".
Leaf = Literal["parameter", "known", "state", "normal", "flow"]
# The chain rule's product. It is zero if either factor is, so a branch that `if` does not take cannot spoil a slope.
CHAIN = "chain"
RULES = OPERATIONS | {CHAIN: OPERATIONS["*"]}


@dataclass(frozen=True)
class Origin:
    """Where a node comes from, for the message if it fails."""

    line: int
    kind: Literal["written", "slope", "density"] = "written"


@dataclass(frozen=True, eq=False, repr=False)
class Node:
    graph: "Graph"
    order: int  # after all its operands
    head: str
    operands: tuple["Node", ...]
    value: float  # of a number
    leaves: int  # a bit for each leaf that it depends on
    origin: Origin

    def uses(self, leaves: int) -> bool:
        return bool(self.leaves & leaves)

    def is_number(self, value: float) -> bool:
        return self.head == NUMBER and self.value == value

    def __add__(self, other: "Node | float") -> "Node":
        return self.graph.apply("+", self, other)

    def __sub__(self, other: "Node | float") -> "Node":
        return self.graph.apply("-", self, other)

    def __mul__(self, other: "Node | float") -> "Node":
        return self.graph.apply("*", self, other)

    def __truediv__(self, other: "Node | float") -> "Node":
        return self.graph.apply("/", self, other)

    def __rsub__(self, other: float) -> "Node":
        return self.graph.apply("-", other, self)

    def __rtruediv__(self, other: float) -> "Node":
        return self.graph.apply("/", other, self)

    def __neg__(self) -> "Node":
        return 0.0 - self

    __radd__, __rmul__ = __add__, __mul__


def leaves_of(nodes: Iterable[Node]) -> int:
    bits = 0
    for node in nodes:
        bits |= node.leaves
    return bits


def in_order(roots: Iterable[Node], using: int = -1) -> list[Node]:
    """Those that the roots need, each after its operands. With `using`, only those that depend on these leaves."""
    found, waiting = set(), list(roots)
    while waiting:
        if (node := waiting.pop()) not in found and (using < 0 or node.leaves & using):
            found.add(node)
            waiting += node.operands
    return sorted(found, key=lambda node: node.order)


class Graph:
    def __init__(self) -> None:
        self.origin = Origin(0)  # of the nodes that are being added
        self._nodes: dict[object, Node] = {}
        self._leaves = 0
        self.zero, self.one = self.number(0.0), self.number(1.0)

    def number(self, value: float) -> Node:
        return self._node(float(value), NUMBER, (), float(value), 0)

    def leaf(self, kind: Leaf) -> Node:
        self._leaves += 1
        return self._node((kind, self._leaves), kind, (), math.nan, 1 << self._leaves)

    def apply(self, head: str, *given: Node | float) -> Node:
        """An operation, or something simpler with the same value."""
        operands = tuple(one if isinstance(one, Node) else self.number(one) for one in given)
        # wrap(0) is not 0: it marks an angle.
        if head != "wrap" and (number := self._folded(RULES.get(head), operands)):
            return number
        simpler = self._simpler(head, *operands)
        return simpler or self._node((head, *operands), head, operands, math.nan, leaves_of(operands))

    def rewritten(
        self, roots: Sequence[Node], using: int, change: Callable[[Node, list[Node]], Node | None]
    ) -> list[Node]:
        """`change` sees each node that depends on those leaves, with its new operands, and may give another."""
        new: dict[Node, Node] = {}
        for node in in_order(roots, using):
            self.origin, operands = node.origin, [new.get(one, one) for one in node.operands]
            new[node] = change(node, operands) or (self.apply(node.head, *operands) if operands else node)
        return [new.get(root, root) for root in roots]

    def substituted(self, roots: Sequence[Node], replacements: Mapping[Node, Node]) -> list[Node]:
        return self.rewritten(roots, leaves_of(replacements), lambda node, _: replacements.get(node))

    def slopes(self, node: Node) -> list[Node]:
        """Its derivative by each of its operands."""
        self.origin = Origin(node.origin.line, "slope")
        found = RULES[node.head].slopes(self.apply, node, *node.operands)
        return [one if isinstance(one, Node) else self.number(one) for one in found]

    def derivatives(self, roots: Sequence[Node], by: Node) -> list[Node]:
        found = {by: self.one}
        for node in in_order(roots, by.leaves):
            if node is not by and any(one in found for one in node.operands):
                pairs = zip(self.slopes(node), node.operands, strict=True)
                terms = [self.apply(CHAIN, outer, found[one]) for outer, one in pairs if one in found]
                found[node] = sum(terms, self.zero)
        return [found.get(root, self.zero) for root in roots]

    def _node(self, key: object, head: str, operands: tuple[Node, ...], value: float, leaves: int) -> Node:
        if key not in self._nodes:
            if len(self._nodes) >= MOST_NODES:
                message = f"With their derivatives, the equations have over {MOST_NODES:,} operations. Simplify them."
                raise InputError(message, "equations")
            self._nodes[key] = Node(self, len(self._nodes), head, operands, value, leaves, self.origin)
        return self._nodes[key]

    def _folded(self, rule: Operation | None, operands: Sequence[Node]) -> Node | None:
        """What is not finite stays an operation, so that its failure can be named."""
        if rule is None or any(one.head != NUMBER for one in operands):
            return None
        with np.errstate(all="ignore"):
            value = float(rule.value(*(np.float64(one.value) for one in operands)))
        return self.number(value) if math.isfinite(value) else None

    def _simpler(self, head: str, left: Node, right: Node | None = None, last: Node | None = None) -> Node | None:
        """The interpreter has no >, >=, ==, hypot or atan, which are others in disguise."""
        if right is None:
            return self.apply("atan2", left, 1.0) if head == "atan" else None
        if head == CHAIN and NUMBER in (left.head, right.head):
            return left * right
        if head in (">", ">="):
            return self.apply(head.replace(">", "<"), right, left)
        if head == "==":
            return self.apply("<=", left, right) * self.apply("<=", right, left)
        if head == "hypot":
            return self.apply("sqrt", left * left + right * right)
        if head == "if":
            return (last if left is self.zero else right) if left.head == NUMBER or right is last else None
        if head == "^":
            return self._power(left, right.value) if right.head == NUMBER else None
        if (head == "*" and self.zero in (left, right)) or (head == "/" and left is self.zero is not right):
            return self.zero
        neutral = {"+": self.zero, "-": self.zero, "*": self.one, "/": self.one}.get(head)
        return left if right is neutral else right if left is neutral and head in "+*" else None

    def _power(self, base: Node, power: float) -> Node | None:
        if power == 0.5:
            return self.apply("sqrt", base)
        if abs(power) > MOST_UNROLLED or power != int(power):
            return None
        product = self.one
        for _ in range(abs(int(power))):
            product = product * base
        return 1.0 / product if power < 0 else product


def is_affine(roots: Sequence[Node], variables: Sequence[Node]) -> bool:
    """Whether each root is a sum of the variables, with a constant and factors that do not depend on them."""
    has_one = set(variables)
    for node in in_order(roots, leaves_of(variables)):
        varies = [one in has_one for one in node.operands]
        if node in has_one or not any(varies):
            continue
        allowed = {"+": True, "-": True, "*": sum(varies) == 1, "/": not varies[-1], "if": not varies[0]}
        if not allowed.get(node.head):
            return False
        has_one.add(node)
    return True
