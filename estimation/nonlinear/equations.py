"""What a model's lines mean: its names, and its formulas as nodes of one graph.

Everything to the right of = is taken at one row. So `next x = x + u * dt` moves on from the row that has that u.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Literal

from estimation.core.errors import InputError
from estimation.core.expressions import RESERVED, Expression, Span
from estimation.core.settings import suggest
from estimation.nonlinear.graph import NUMBER, Graph, Node, Origin, in_order, is_affine, leaves_of
from estimation.nonlinear.statements import QUOTED, RATE, EquationError, Statement, statements_in, unquoted

LIMITS = {"state": 30, "parameter": 30, "observe": 30}
MOST_NOISES = 100
MOST_INPUTS = 100
DEGREES_OF_FREEDOM = (0.5, 200.0)  # the bounds of a parameter that stands for them, and has none of its own

MEANINGS = {
    "t": "the time",
    "dt": "the interval between rows, which comes from the time column or the setting interval",
    "pi": "the number π",
}


@dataclass(frozen=True)
class Parameter:
    start: float
    lower: float
    upper: float
    node: Node
    is_size: bool = False  # of a noise, as its deviation or its variance


@dataclass(frozen=True)
class Noise:
    """`draw` is the random quantity, which is made from the standard normal `leaf`."""

    kind: Literal["normal", "student", "count"]
    leaf: Node
    draw: Node
    line: int
    span: Span


@dataclass(frozen=True)
class Formula:
    node: Node
    statement: Statement


@dataclass(frozen=True)
class Input:
    """A column that a formula names, and where it first does."""

    node: Node
    line: int
    span: Span


class Equations:
    """Raises InputError for whatever is wrong with the text itself. Names that it does not declare are columns."""

    def __init__(self, text: str) -> None:
        self.graph = Graph()
        self.time, self.interval = self.graph.leaf("known"), self.graph.leaf("known")
        self.states: dict[str, Node] = {}
        self.parameters: dict[str, Parameter] = {}
        self.inputs: dict[str, Input] = {}
        self.noises: list[Noise] = []
        self.starts: dict[str, Formula] = {}
        self.steps: dict[str, Formula] = {}
        self.rates: dict[str, Formula] = {}
        self.observations: dict[str, Formula] = {}
        self.parts: dict[str, Formula] = {}  # those that let names

        statements = statements_in(text)
        self.declared = _declarations(statements)
        self._names = {"t": self.time, "dt": self.interval}
        for name, statement in self.declared.items():
            if statement.kind in ("state", "parameter"):
                self._names[name] = self.graph.leaf("state" if statement.kind == "state" else "parameter")
        self.states = {name: node for name, node in self._names.items() if node.head == "state"}
        for statement in sorted(statements, key=lambda one: one.kind not in ("constant", "let")):
            self._add(statement)
        self._check_whole()
        self.values = [self.graph.leaf("known") for _ in self.observations]  # as they were observed

    @property
    def moves(self) -> list[Node]:
        return [formula.node for formula in (*self.steps.values(), *self.rates.values())]

    @property
    def observed(self) -> list[Node]:
        return [formula.node for formula in self.observations.values()]

    def running_inputs(self) -> list[str]:
        """Those that are needed in every row, and not only for the start."""
        used = leaves_of([*self.moves, *self.observed])
        return [name for name, one in self.inputs.items() if one.node.uses(used)]

    def noises_in(self, nodes: Collection[Node]) -> list[Noise]:
        used = leaves_of(nodes)
        return [noise for noise in self.noises if noise.leaf.uses(used)]

    def columns(self) -> dict[str, tuple[int, Span]]:
        """The observed ones and then the inputs, each with a line and a place that names it."""
        observed = {name: (one.statement.line, one.statement.span) for name, one in self.observations.items()}
        return observed | {name: (one.line, one.span) for name, one in self.inputs.items() if name not in observed}

    def check_columns(self, columns: Collection[str]) -> None:
        """The first name in the text that is none of these is refused."""
        for name, (line, span) in sorted(self.columns().items(), key=lambda item: item[1]):
            if name not in columns:
                is_observed = name in self.observations
                kinds, known = ("column", columns) if is_observed else ("state or column", [*self.declared, *columns])
                alike = [one for one in known if one.casefold().startswith(name.casefold()) and one != name]
                hint = f"Did you mean “{alike[0]}”?" if len(alike) == 1 else suggest(name, known)
                raise EquationError(f"There is no {kinds} “{name}”. {hint}", line, span)

    def _add(self, statement: Statement) -> None:
        self.graph.origin, name = Origin(statement.line), statement.name
        if statement.kind == "parameter":
            self.parameters[name] = self._parameter(statement)
            return
        formula = Formula(self._node(statement.formula, statement), statement)
        if statement.kind in ("constant", "let"):
            if statement.kind == "constant" and formula.node.uses(~leaves_of(self._leaves("parameter"))):
                raise statement.refusal(self._why_it_varies(formula.node, "A constant"))
            self._names[name], self.parts[name] = formula.node, formula
        elif statement.kind == "state":
            self.starts[name] = self._start(formula)
        elif statement.kind == "observe":
            if name in self.observations:
                raise statement.refusal(
                    f"“{name}” is already observed in line {self.observations[name].statement.line}."
                )
            self.observations[name] = formula
        elif name not in self.states:
            raise statement.refusal(f"There is no state “{name}”. {suggest(name, self.states)}")
        elif earlier := self.steps.get(name) or self.rates.get(name):
            raise statement.refusal(f"“{name}” already has its equation in line {earlier.statement.line}.")
        else:
            (self.rates if statement.kind == RATE else self.steps)[name] = formula

    def _leaves(self, kind: str) -> list[Node]:
        return [node for node in self._names.values() if node.head == kind]

    def _why_it_varies(self, node: Node, subject: str) -> str:
        if unknown := [name for name, one in self.inputs.items() if node.uses(one.node.leaves)]:
            constants = [name for name, one in self.declared.items() if one.kind == "constant"]
            return f"There is no constant “{unknown[0]}”. {suggest(unknown[0], constants)}"
        return f"{subject} must be a finite number, or a formula of constants."

    def _parameter(self, statement: Statement) -> Parameter:
        numbers = {"lower": -math.inf, "upper": math.inf}
        for role, expression in ({"start": statement.formula} | statement.extras).items():
            if expression.head in ("<", "<=", ">", ">="):
                raise statement.refusal(
                    f"Write a bound as in: parameter {statement.name} = 1, lower 0", expression.span
                )
            if (node := self._node(expression, statement)).head != NUMBER:
                raise statement.refusal(self._why_it_varies(node, "A parameter's start or bound"), expression.span)
            numbers[role] = node.value
        if not numbers["lower"] <= numbers["start"] <= numbers["upper"]:
            raise statement.refusal(f"The start of “{statement.name}” must lie within its bounds.")
        return Parameter(numbers["start"], numbers["lower"], numbers["upper"], self._names[statement.name])

    def _start(self, formula: Formula) -> Formula:
        """It may build on the starts of the states above it."""
        node, statement = formula.node, formula.statement
        if spread := statement.extras.get("spread"):
            node = node + self._noise(replace(spread, head="noise"), [self._node(spread, statement)], statement)
        [node] = self.graph.substituted([node], {self.states[name]: one.node for name, one in self.starts.items()})
        if later := [name for name, state in self.states.items() if node.uses(state.leaves)]:
            hint = f' For the column\'s first value, write "{later[0]}".' * (later[0] == statement.name)
            raise statement.refusal(f"A start can use only the states above it, and this uses “{later[0]}”.{hint}")
        return Formula(node, statement)

    def _node(self, expression: Expression, statement: Statement) -> Node:
        nodes: dict[Expression, Node] = {}
        for part in expression.parts():
            head, operands = part.head, [nodes[one] for one in part.operands]
            if not isinstance(head, str):
                if not math.isfinite(head):
                    raise statement.refusal("This number is too large.", part.span)
                nodes[part] = self.graph.number(head)
            elif not operands:
                nodes[part] = self._named(head, part.span, statement)
            elif head in ("noise", "poisson"):
                nodes[part] = self._noise(part, operands, statement)
            else:
                nodes[part] = self.graph.apply(head, *operands)
        return nodes[expression]

    def _named(self, name: str, span: Span, statement: Statement) -> Node:
        if not QUOTED.fullmatch(name):
            if name in self._names:
                return self._names[name]
            if name == statement.name and name in self.declared:
                raise statement.refusal(f"“{name}” cannot be defined by itself.", span)
            if name in self.declared:
                raise statement.refusal(
                    f"“{name}” is defined only in line {self.declared[name].line}. Move it up.", span
                )
            if name in ("noise", "poisson"):
                raise statement.refusal(f"{name} needs its size in brackets, as in {name}(1).", span)
        if (column := unquoted(name)) not in self.inputs:
            if len(self.inputs) == MOST_INPUTS:
                raise statement.refusal(f"A model may take at most {MOST_INPUTS} columns as inputs.", span)
            self.inputs[column] = Input(self.graph.leaf("known"), statement.line, span)
        return self.inputs[column].node

    def _noise(self, written: Expression, operands: list[Node], statement: Statement) -> Node:
        if len(self.noises) == MOST_NOISES:
            raise statement.refusal(f"A model may have at most {MOST_NOISES} noises, with its starts'.", written.span)
        size, leaf = operands[0], self.graph.leaf("normal")
        if size.head == NUMBER and size.value < 0:
            subject = "The mean of a count" if written.head == "poisson" else "A standard deviation"
            raise statement.refusal(f"{subject} cannot be negative.", written.span)
        if len(operands) > 1 and size.is_number(0):
            raise statement.refusal("A noise has no mean. Give its size alone, as in noise(r).", written.span)
        if len(operands) > 1 and operands[1].head == NUMBER and operands[1].value <= 0:
            raise statement.refusal("The degrees of freedom must be above 0.", written.span)
        if written.head == "poisson":
            self.noises.append(
                Noise("count", leaf, self.graph.apply("count", leaf, size), statement.line, written.span)
            )
            return self.noises[-1].draw
        draw = self.graph.apply("student", leaf, operands[1]) if len(operands) > 1 else leaf
        self.noises.append(Noise("normal" if draw is leaf else "student", leaf, draw, statement.line, written.span))
        return size * draw

    def _check_whole(self) -> None:
        for name, start in self.starts.items():
            if name not in self.steps and name not in self.rates:
                advice = f"Write {name}' = … or next {name} = …. To keep it constant, write next {name} = {name}."
                raise start.statement.refusal(f"“{name}” has no equation. {advice}")
        if not self.states:
            raise InputError(
                "Write the model's equations, beginning with a state such as: state x = 0 +- 1", "equations"
            )
        if not self.observations:
            first = next(iter(self.states))
            raise InputError(f"Say what a column measures, as in: observe y = {first} + noise(1)", "equations")
        for name, formula in self.observations.items():
            if name in self.inputs and formula.node.uses(self.inputs[name].node.leaves):
                advice = f"{suggest(name, self.states)} Those are the states."
                raise formula.statement.refusal(f"“{name}” is observed here, so it cannot explain itself. {advice}")
        self._check_noises_in_rates()
        self._bound_the_noises()

    def _check_noises_in_rates(self) -> None:
        rates = [formula.node for formula in self.rates.values()]
        elsewhere = leaves_of([*self.observed, *(formula.node for formula in self.steps.values())])
        white: list[Node] = []
        for noise in self.noises_in(rates):
            white.append(noise.draw)
            if noise.kind == "count":
                problem = "A count cannot stand in a rate. Write a step, as in: next n = n + poisson(r * dt)"
            elif noise.leaf.uses(elsewhere):
                problem = "A noise in a rate is white, so only other rates can share it."
            elif not is_affine(rates, white):
                problem = (
                    "White noise in a rate can only be added or multiplied. Elsewhere, make it a state of its own."
                )
            else:
                continue
            raise EquationError(problem, noise.line, noise.span)

    def _bound_the_noises(self) -> None:
        """A deviation's sign has no effect, so its search would find a negative one as readily."""
        draws = {noise.draw for noise in self.noises if noise.kind != "count"}
        formulas = [*self.moves, *self.observed, *(start.node for start in self.starts.values())]
        nodes = in_order(formulas, leaves_of(draws))
        sizes = {node.operands[0] for node in nodes if node.head == "*" and node.operands[1] in draws}
        sizes |= {node.operands[0] for node in sizes if node.head == "sqrt"}
        tails = {node.operands[1] for node in nodes if node.head == "student"}
        for name, one in self.parameters.items():
            if one.node in sizes | tails and one.start >= 0:
                lower, upper = DEGREES_OF_FREEDOM if one.node in tails else (0.0, math.inf)
                lower = min(lower, one.start) if math.isinf(one.lower) else one.lower
                upper = max(upper, one.start) if math.isinf(one.upper) else one.upper
                self.parameters[name] = replace(one, lower=lower, upper=upper, is_size=one.node in sizes)


def _declarations(statements: list[Statement]) -> dict[str, Statement]:
    declared: dict[str, Statement] = {}
    counts = dict.fromkeys(LIMITS, 0)
    for statement in statements:
        name, kind = statement.name, statement.kind
        if kind in LIMITS:
            counts[kind] += 1
            if counts[kind] > LIMITS[kind]:
                noun = "observed column" if kind == "observe" else kind
                raise statement.refusal(f"A model may have at most {LIMITS[kind]} {noun}s.")
        if kind not in ("state", "parameter", "constant", "let"):
            continue
        if name in MEANINGS or name in RESERVED or name in ("noise", "poisson"):
            raise statement.refusal(f"“{name}” is {MEANINGS.get(name, 'a function')}. Choose another name.")
        if name in declared:
            raise statement.refusal(f"“{name}” is already defined in line {declared[name].line}.")
        declared[name] = statement
    return declared
