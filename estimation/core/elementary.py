"""exp, log, sine, cosine and arctangent for loops over particles.

A call into the C library stops the compiler from vectorising its loop. These are polynomials with no branch,
good to a few units in the last place within the ranges that they state.
"""

import math

import numpy as np

from estimation.core.compile import inlined, relaxed

LOG_TWO_PI = math.log(2 * math.pi)

# Adding this rounds a number to a whole one, which then stands in the sum's lowest bits.
_ROUNDER = 1.5 * 2.0**52
_ROUNDER_BITS = int(np.float64(_ROUNDER).view(np.int64))
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_FRACTION_BITS, _EXPONENT_BIAS = 52, 1023
_LEAST_EXPONENT = -708.0

# ln 2 in two parts. The first has so few digits that its product with an exponent is exact.
_LOG_TWO_HEAD = 0.693145751953125
_LOG_TWO_TAIL = 1.4286068203094173e-06

# Taylor's coefficients, from the highest power down. All but the first series are in the argument's square.
_EXP = tuple(1 / math.factorial(n) for n in range(13, -1, -1))
_ARTANH = tuple(1 / n for n in range(19, 0, -2))
_ARCTAN = tuple((-1) ** (n // 2) / n for n in range(39, 0, -2))
_SINE = tuple((-1) ** (n // 2) / math.factorial(n) for n in range(15, 0, -2))
_COSINE = tuple((-1) ** (n // 2) / math.factorial(n) for n in range(14, -1, -2))


@relaxed
def _polynomial(coefficients: tuple[float, ...], at: float) -> float:
    """Odd and even powers apart, which halves the chain of dependent steps. The count of coefficients is even."""
    square, odd, even = at * at, coefficients[0], coefficients[1]
    for n in range(2, len(coefficients), 2):
        odd, even = odd * square + coefficients[n], even * square + coefficients[n + 1]
    return odd * at + even


@inlined
def exp(value: float) -> float:
    """For a value up to 709. Below −708 it is zero, and NaN stays NaN."""
    bounded = _LEAST_EXPONENT if value < _LEAST_EXPONENT else value
    rounded = bounded * (1 / math.log(2)) + _ROUNDER
    doublings = rounded - _ROUNDER
    rest = bounded - doublings * _LOG_TWO_HEAD - doublings * _LOG_TWO_TAIL
    power = np.int64((np.float64(rounded).view(np.int64) + _EXPONENT_BIAS) << _FRACTION_BITS).view(np.float64)
    return 0.0 if value < _LEAST_EXPONENT else _polynomial(_EXP, rest) * power


@inlined
def log(value: float) -> float:
    """For a value from 1e-307 up. Infinity and NaN stay what they are."""
    bits = np.float64(value).view(np.int64)
    exponent = (bits - _ROOT_HALF_BITS) >> _FRACTION_BITS
    fraction = np.int64(bits - (exponent << _FRACTION_BITS)).view(np.float64)  # between √½ and √2
    doublings = np.int64(exponent + _ROUNDER_BITS).view(np.float64) - _ROUNDER
    ratio = (fraction - 1.0) / (fraction + 1.0)
    rest = 2.0 * ratio * _polynomial(_ARTANH, ratio * ratio)
    return doublings * _LOG_TWO_HEAD + (doublings * _LOG_TWO_TAIL + rest) if value < math.inf else value


@inlined
def on_circle(turns: float) -> tuple[float, float]:
    """The cosine and sine of 2π · `turns`, for up to 1e15 turns either way."""
    rounded = 4.0 * turns + _ROUNDER
    quarters = np.float64(rounded).view(np.int64)
    angle = 0.5 * math.pi * (4.0 * turns - (rounded - _ROUNDER))
    cosine, sine = _polynomial(_COSINE, angle * angle), angle * _polynomial(_SINE, angle * angle)
    cosine, sine = (-sine, cosine) if quarters & 1 else (cosine, sine)
    return (-cosine, -sine) if quarters & 2 else (cosine, sine)


@inlined
def atan2(y: float, x: float) -> float:
    """For finite values. At the origin it is zero, and NaN stays NaN."""
    is_steep = abs(y) > abs(x)
    short, long = (abs(x), abs(y)) if is_steep else (abs(y), abs(x))
    is_diagonal = short > math.tan(math.pi / 8) * long  # then it is measured from 45°, so that the series is short
    above, below = (short - long, short + long) if is_diagonal else (short, long)
    ratio = above / (1.0 if below == 0.0 else below)
    angle = ratio * _polynomial(_ARCTAN, ratio * ratio) + (0.25 * math.pi if is_diagonal else 0.0)
    angle = 0.5 * math.pi - angle if is_steep else angle
    angle = math.pi - angle if x < 0.0 else angle
    return -angle if y < 0.0 else angle
