"""Runs a model's formulas, each operation on all the sigma points or particles at a time.

Every node has a register, which is a row with a lane for each point. No register is used twice, so after a failure
they still show where it began.
"""

import math
from typing import NamedTuple

import numpy as np

from estimation.core import elementary
from estimation.core.arrays import Flags, Floats, Integers
from estimation.core.compile import inlined, kernel, outlined
from estimation.core.lanes import WIDTH, load, splat, store

HEADS = (
    *("+", "-", "*", "/", "chain", "if", "<", "<=", "min", "max", "abs", "sqrt", "exp", "log", "sin", "cos", "atan2"),
    *(
        "wrap",
        "is_gap",
        "^",
        "log10",
        "tan",
        "asin",
        "acos",
        "sinh",
        "cosh",
        "tanh",
        "sign",
        "floor",
        "lgamma",
        "count",
    ),
)
(
    ADD, SUBTRACT, MULTIPLY, DIVIDE, CHAIN, IF, BELOW, AT_MOST, MIN, MAX, ABS, SQRT, EXP, LOG, SIN, COS, ATAN2,
    WRAP, IS_GAP, POWER, LOG10, TAN, ASIN, ACOS, SINH, COSH, TANH, SIGN, FLOOR, LGAMMA, COUNT,
) = range(len(HEADS))  # fmt: skip
LEAF = -1
# A row of `Program.nodes` has the operation, the registers of three operands, and whether all lanes are alike.
IS_UNIFORM = 4
# Register 0 holds zero. The time, the interval, the inputs and the observed values follow.
TIME, INTERVAL = 1, 2

# What went wrong. `fault` holds that, the row, a register or the place of a value, and the register's two operands.
FORMULA, TOO_STIFF, OVERFLOW, CONTRADICTED = range(1, 5)
KIND, ROW, PLACE, OPERANDS, FAULT_SIZE = 0, 1, 2, 3, 5

MOST_SEARCHED_COUNT = 30.0
TURN = 2 * math.pi


class Code(NamedTuple):
    """A `systems.Form`, as registers."""

    order: Integers  # those to work out
    values: Integers
    draws: Integers
    slopes: Integers  # states × values, or empty
    loadings: Integers  # noises × values
    varies: Flags  # which noises' loadings differ from point to point
    jumps: Floats


class Program(NamedTuple):
    nodes: Integers
    first_state: int  # the others follow it
    first_flow: int
    has_switch: bool  # a rate jumps at some time
    periods: Floats  # of the states
    shown_periods: Floats  # the first are the channels'
    start: Code
    step: Code
    rates: Code
    observe: Code
    shown: Code
    kick: Code
    pace: Code


@inlined
def padded(lanes: int) -> int:
    """Whole vectors are quicker than fewer lanes one by one."""
    return lanes if lanes == 1 else (lanes + WIDTH - 1) // WIDTH * WIDTH


@inlined
def wrapped(angle: float, period: float) -> float:
    """A period of 0 marks what is no angle."""
    return angle - period * np.rint(angle / period) if period else angle


@outlined
def execute(nodes: Integers, order: Integers, registers: Floats, lanes: int) -> None:
    for place in range(len(order)):
        target = order[place]
        node = nodes[np.uint64(target)]  # unsigned, so that no negative index is looked for
        operation, a, b = node[0], node[1], node[2]
        if operation == ADD:
            for start in range(0, lanes, WIDTH):
                store(registers, target, start, load(registers, a, start) + load(registers, b, start))
        elif operation == SUBTRACT:
            for start in range(0, lanes, WIDTH):
                store(registers, target, start, load(registers, a, start) - load(registers, b, start))
        elif operation == MULTIPLY:
            for start in range(0, lanes, WIDTH):
                store(registers, target, start, load(registers, a, start) * load(registers, b, start))
        elif operation == DIVIDE:
            for start in range(0, lanes, WIDTH):
                store(registers, target, start, load(registers, a, start) / load(registers, b, start))
        else:
            count = 1 if node[IS_UNIFORM] else lanes
            _apply(operation, registers[a], registers[b], registers[node[3]], registers[target], count)
            if count < lanes:
                fill(registers, target, registers[target, 0], lanes)


@outlined
def _apply(operation: int, a: Floats, b: Floats, c: Floats, out: Floats, lanes: int) -> None:
    """These loops are left to the compiler's vectoriser, which a function that loads lanes goes without."""
    count = padded(lanes)
    if operation == CHAIN:
        for i in range(count):
            out[i] = 0.0 if (a[i] == 0.0) | (b[i] == 0.0) else a[i] * b[i]
    elif operation == IF:
        for i in range(count):
            one, other = b[i], c[i]
            out[i] = one if a[i] != 0.0 else other
    elif operation <= ABS:
        for i in range(count):
            out[i] = _compared(operation, a[i], b[i])
    elif operation == SQRT:
        for i in range(count):
            out[i] = math.sqrt(a[i])
    elif operation == EXP:
        for i in range(count):
            value = elementary.exp(a[i])
            out[i] = math.inf if a[i] > 709.0 else value
    elif operation == LOG:
        for i in range(count):
            value = elementary.log(a[i])
            out[i] = value if a[i] > 0.0 else -math.inf if a[i] == 0.0 else math.nan
    elif operation == SIN:
        for i in range(count):
            out[i] = elementary.on_circle(a[i] * (1 / TURN))[1]
    elif operation == COS:
        for i in range(count):
            out[i] = elementary.on_circle(a[i] * (1 / TURN))[0]
    elif operation == ATAN2:
        for i in range(count):
            out[i] = elementary.atan2(a[i], b[i])
    elif operation == WRAP:
        for i in range(count):
            out[i] = wrapped(a[i], TURN)
    else:
        for i in range(lanes):
            out[i] = _one_by_one(operation, a[i], b[i])


@inlined
def _compared(operation: int, a: float, b: float) -> float:
    """A NaN is passed on, so that it is found."""
    if operation == ABS:
        return abs(a)
    if operation == MIN:
        value = a if a < b else b
    elif operation == MAX:
        value = a if a > b else b
    else:
        value = 1.0 if (a < b) | ((operation == AT_MOST) & (a == b)) else 0.0
    return math.nan if math.isnan(a) | math.isnan(b) else value


@outlined
def _one_by_one(operation: int, a: float, b: float) -> float:
    if operation == IS_GAP:
        return 1.0 if math.isnan(a) else 0.0
    if operation == POWER:
        return math.pow(a, b)
    if operation == LOG10:
        return math.log10(a)
    if operation == TAN:
        return math.tan(a)
    if operation == ASIN:
        return math.asin(a)
    if operation == ACOS:
        return math.acos(a)
    if operation == SINH:
        return math.sinh(a)
    if operation == COSH:
        return math.cosh(a)
    if operation == TANH:
        return math.tanh(a)
    if operation == SIGN:
        return float(np.sign(a))
    if operation == FLOOR:
        return float(np.floor(a))
    return math.lgamma(a) if operation == LGAMMA else _poisson_quantile(a, b)


@inlined
def _poisson_quantile(normal: float, mean: float) -> float:
    """The count at the same quantile as a normal draw, so that it moves little when its mean does.

    For a large mean, the Cornish-Fisher expansion is out by under 0.002 of a count.
    """
    if not 0.0 <= mean < math.inf:
        return math.nan
    if mean > MOST_SEARCHED_COUNT:
        root, square = math.sqrt(mean), normal * normal
        return max(
            float(np.floor(mean + root * normal + (2.0 + square) / 6 - normal * (2.0 + square) / (72 * root))), 0.0
        )
    left, count, mass = 0.5 * math.erfc(-normal * math.sqrt(0.5)), 0.0, math.exp(-mean)
    while left > mass and (count < mean or mass > 1e-18):
        left -= mass
        count += 1.0
        mass *= mean / count
    return count


@inlined
def fill(registers: Floats, register: int, value: float, lanes: int) -> None:
    for start in range(0, lanes, WIDTH):
        store(registers, register, start, splat(value))


@inlined
def load_row(known: Floats, row: int, interval: float, registers: Floats, lanes: int) -> None:
    for column in range(known.shape[1]):
        fill(registers, TIME + column, interval if TIME + column == INTERVAL else known[row, column], lanes)


@outlined
def blame(nodes: Integers, registers: Floats, register: int, lane: int, fault: Floats) -> None:
    """Follow a value that is not finite back to the operation that first made one."""
    while nodes[register, 0] != LEAF:
        first, second = nodes[register, 1], nodes[register, 2]
        if nodes[register, 0] == IF:
            first = second = second if registers[first, lane] != 0.0 else nodes[register, 3]
        source = second if math.isfinite(registers[first, lane]) else first
        if math.isfinite(registers[source, lane]):
            break
        register = source
    fault[KIND], fault[PLACE] = FORMULA, register
    fault[OPERANDS], fault[OPERANDS + 1] = registers[nodes[register, 1], lane], registers[nodes[register, 2], lane]


@outlined
def blame_first(nodes: Integers, registers: Floats, among: Integers, lanes: int, fault: Floats) -> bool:
    """The first of some registers that is not finite in a lane, if there is one."""
    for lane in range(lanes):
        for register in among:
            if not math.isfinite(registers[register, lane]):
                blame(nodes, registers, register, lane, fault)
                return True
    return False


@kernel
def run_once(nodes: Integers, order: Integers, registers: Floats) -> None:
    """For the formulas of the parameters alone."""
    execute(nodes, order, registers, registers.shape[1])
