"""Exact steps of the linear motion models, and of the chain that switches between them.

Singer's model, for each axis, is da = −μ a dt + √h dW. With μ = 0 it is constant acceleration. Over T seconds
the state (position, velocity, acceleration) is multiplied by Φ and gains noise of covariance h Q̄.
"""

import math

import numpy as np

from estimation.core.arrays import Floats
from estimation.core.compile import inlined

# The kinds of mode. HELD_ACCELERATION is that of modified input estimation. In a WALK the velocity fades as
# Singer's acceleration does: the correlated random walk of Johnson, London, Lea and Durban (Ecology 89, 2008).
STEADY, SINGER, HELD_ACCELERATION, WALK, REST, EXTENDED_TURN, UNSCENTED_TURN = range(7)

# Below this μT the closed form of Q̄ cancels, and its power series is exact to rounding.
SERIES_BELOW = 0.5
TERMS = 18


def _series() -> tuple[Floats, Floats]:
    """The coefficients of (−μT)ⁿ in the last column g of Φ, and in Q̄ = ∫ g gᵀ dt, without their powers of T."""
    column = np.array([[1 / math.factorial(n + 2 - i) for n in range(TERMS)] for i in range(3)])
    powers = np.arange(TERMS)
    noise = [[np.convolve(column[i], column[j])[:TERMS] / (powers + 5 - i - j) for j in range(3)] for i in range(3)]
    return column, np.array(noise)


COLUMN_SERIES, NOISE_SERIES = _series()


@inlined
def singer_step(seconds: float, decay: float, column: Floats, noise: Floats) -> None:
    """Fill `column` with the last column of Φ, and `noise` with Q̄. The rest of Φ is constant velocity."""
    m = decay * seconds
    if m < SERIES_BELOW:
        for i in range(3):
            column[i] = _polynomial(COLUMN_SERIES[i], -m)
            for j in range(i + 1):
                noise[i, j] = _polynomial(NOISE_SERIES[i, j], -m)
        unit = seconds
    else:
        e = math.exp(-m)
        column[0], column[1], column[2] = m - 1 + e, 1 - e, e
        noise[0, 0] = 0.5 * (1 - e * e + 2 * m + 2 * m * m * m / 3 - 2 * m * m - 4 * m * e)
        noise[1, 0] = 0.5 * (1 - e - m) * (1 - e - m)
        noise[2, 0] = 0.5 * (1 - e * e - 2 * m * e)
        noise[1, 1] = 0.5 * (4 * e - 3 - e * e + 2 * m)
        noise[2, 1] = 0.5 * (1 - e) * (1 - e)
        noise[2, 2] = 0.5 * (1 - e * e)
        unit = 1 / decay
    powers = (unit * unit, unit, 1.0)
    for i in range(3):
        column[i] *= powers[i]
        for j in range(i + 1):
            noise[i, j] *= unit * powers[i] * powers[j]
            noise[j, i] = noise[i, j]


@inlined
def _polynomial(coefficients: Floats, at: float) -> float:
    total = 0.0
    for n in range(TERMS - 1, -1, -1):
        total = total * at + coefficients[n]
    return total


@inlined
def linear_step(kind: int, seconds: float, decay: float, column: Floats, noise: Floats) -> tuple[float, float]:
    """`singer_step` for any kind of mode. A turn has the noise of a steady mode.

    Returns what a unit of velocity adds to the position, and what is left of it.
    """
    reach, kept = seconds, 1.0
    if kind in (SINGER, WALK):
        singer_step(seconds, decay, column, noise)
    if kind == SINGER:
        return reach, kept
    if kind == WALK:
        reach, kept = column[1], column[2]
        noise[0, 0], noise[1, 0], noise[1, 1] = noise[1, 1], noise[2, 1], noise[2, 2]
    for i in range(3):
        column[i] = noise[i, 2] = noise[2, i] = 0.0
    square = seconds * seconds
    if kind == HELD_ACCELERATION:
        column[0], column[1], column[2] = square / 2, seconds, 1.0
        noise[0, 0], noise[1, 0], noise[1, 1] = square * square / 4, square * seconds / 2, square
    elif kind == REST:
        reach = kept = noise[0, 0] = noise[1, 0] = noise[1, 1] = 0.0
    elif kind != WALK:
        noise[0, 0], noise[1, 0], noise[1, 1] = square * seconds / 3, square / 2, seconds
    noise[0, 1] = noise[1, 0]
    return reach, kept


@inlined
def switching_chances(start: float, end: float, steps: float) -> tuple[float, float]:
    """The chances that a manoeuvre has started, and has ended, after any number of steps, whole or not."""
    if steps == 1.0 or start + end == 0.0:
        return start, end
    mixed = (1.0 - math.pow(max(1.0 - start - end, 0.0), steps)) / (start + end)
    return start * mixed, end * mixed


@inlined
def fill_switching(start: float, end: float, steps: float, matrix: Floats) -> None:
    """The chance of going from each mode (a row) to each other. Mode 1 is the manoeuvre.

    With three modes, as in the paper, the way between straight motion and a turn leads through mode 1.
    """
    if len(matrix) == 1:
        matrix[0, 0] = 1.0
        return
    started, ended = switching_chances(start, end, steps)
    matrix[0, 0], matrix[0, 1] = 1.0 - started, started
    matrix[1, 0], matrix[1, 1] = ended, 1.0 - ended
    if len(matrix) == 3:
        crossed = max(0.5 * (1.0 - started - math.pow(1.0 - start, steps)), 0.0)
        matrix[0, 0] = matrix[2, 2] = 1.0 - started - crossed
        matrix[0, 2] = matrix[2, 0] = crossed
        matrix[1, 0] = matrix[1, 2] = 0.5 * ended
        matrix[2, 1] = started


@inlined
def add_rest(start: float, end: float, steps: float, matrix: Floats) -> None:
    """Make mode 2 a rest, given the chances between modes 0 and 1. It begins from either, and ends in either."""
    stopped, left = switching_chances(start, end, steps)
    for i in range(2):
        matrix[i, 0] *= 1.0 - stopped
        matrix[i, 1] *= 1.0 - stopped
        matrix[i, 2], matrix[2, i] = stopped, 0.5 * left
    matrix[2, 2] = 1.0 - left
