"""A kernel's failure in words, with the line of the equations that it came from."""

import numpy as np

from estimation.core.arrays import Floats
from estimation.core.errors import NumericalError
from estimation.core.expressions import OPERATIONS, OPERATORS
from estimation.core.wording import figure, listed
from estimation.nonlinear.graph import Node, Origin
from estimation.nonlinear.interpreter import CONTRADICTED, FORMULA, KIND, OPERANDS, PLACE, ROW, TOO_STIFF
from estimation.nonlinear.program import Compiled

GROWS = "grows beyond what a number can hold"


def failure(compiled: Compiled, fault: Floats, first_row: int = 1) -> NumericalError:
    """`first_row` is the number of the kernel's row 0."""
    return NumericalError(_cause(compiled, fault), int(fault[ROW]) + first_row)


def _cause(compiled: Compiled, fault: Floats) -> str:
    equations, kind, place = compiled.structure.equations, int(fault[KIND]), int(fault[PLACE])
    if kind == CONTRADICTED:
        name, formula = list(equations.observations.items())[place]
        value, expected = (figure(one, 7) for one in fault[OPERANDS:])
        return (
            f"by line {formula.statement.line}, “{name}” is exactly {expected}, but it is {value}. Give it some noise"
        )
    lines = sorted(formula.statement.line for formula in equations.rates.values())
    rates = (
        f"the rates in lines {listed(list(map(str, lines)))}" if len(lines) > 1 else f"the rate in line {sum(lines)}"
    )
    if kind == TOO_STIFF:
        return f"{rates} cannot be integrated in the steps allowed. Something changes far faster than the rows come"
    if place < 0:
        return f"the result of {rates} {GROWS}"
    node = compiled.nodes[place]
    for name, formula in equations.observations.items():
        if node.origin == Origin(formula.statement.line, "density"):
            return f"by line {node.origin.line}, no particle can give the value of “{name}”"
    if kind == FORMULA and node.operands:
        return _in_formula(node, fault[OPERANDS:])
    program, moves = compiled.program, equations.steps | equations.rates
    for name, state, *registers in zip(equations.states, compiled.system.states, program.step.values, strict=False):
        if place in registers or node is state:
            return f"in line {moves[name].statement.line}, “{name}” or its variance {GROWS}"
    return f"{f'in line {node.origin.line}, ' * bool(node.origin.line)}a value or its variance {GROWS}"


def _in_formula(node: Node, operands: Floats) -> str:
    line, operands = node.origin.line, operands[: len(node.operands)]
    if node.origin.kind == "slope":
        return f"line {line} has no finite derivative at this state"
    shown = [figure(value, 4) for value in operands]
    if node.head not in OPERATIONS or node.head == "if":
        return (
            f"in line {line}, a count cannot have the mean {shown[-1]}"
            if node.head == "count"
            else f"line {line} overflows"
        )
    if node.head in OPERATORS:
        text = f" {node.head} ".join(f"({one})" if one.startswith("−") else one for one in shown)
    else:
        text = f"{node.head}({', '.join(shown)})"
    with np.errstate(all="ignore"):
        is_outside = np.isnan(OPERATIONS[node.head].value(*operands)) or not operands.all()
    return f"in line {line}, {text} {'is not defined' if is_outside else 'overflows'}"
