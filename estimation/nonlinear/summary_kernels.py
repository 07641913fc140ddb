"""The mean, the variance and the 95% band of weighted particles. A value that is not finite is passed over."""

import math

import numpy as np

from estimation.core import elementary
from estimation.core.arrays import Floats
from estimation.core.compile import inlined, outlined, relaxed
from estimation.nonlinear.interpreter import wrapped

MEAN, VARIANCE, LOWER, UPPER, FIGURES = range(5)
TAIL = 0.025
BINS = 512


@relaxed
def _sums(values: Floats, weights: Floats, centre: float, period: float) -> tuple[float, float, float]:
    mass = first = second = 0.0
    for i in range(len(values)):
        offset = wrapped(values[i] - centre, period)
        is_finite = abs(offset) < 1e150
        weight, offset = weights[i] if is_finite else 0.0, offset if is_finite else 0.0
        mass += weight
        first += weight * offset
        second += weight * offset * offset
    return mass, first, second


@relaxed
def _mean_direction(values: Floats, weights: Floats, period: float) -> float:
    east = north = 0.0
    for i in range(len(values)):
        cosine, sine = elementary.on_circle(values[i] / period)
        is_finite = abs(values[i]) < math.inf
        east += weights[i] * cosine if is_finite else 0.0
        north += weights[i] * sine if is_finite else 0.0
    return math.atan2(north, east) * period / (2 * math.pi)


@outlined
def moments(values: Floats, weights: Floats, period: float, figures: Floats) -> float:
    """Returns the weight of the finite values."""
    if period:
        centre = _mean_direction(values, weights, period)
    else:
        mass, first, _ = _sums(values, weights, 0.0, 0.0)
        centre = first / mass
    mass, first, second = _sums(values, weights, centre, period)
    figures[MEAN] = wrapped(centre + first / mass, period)
    figures[VARIANCE] = max(second / mass - (first / mass) ** 2, 0.0)
    return mass


@outlined
def summarise(values: Floats, weights: Floats, period: float, bins: Floats, figures: Floats) -> None:
    """A quantile is the mean of its bin, so that of counts is a count. The bins widen outwards, and hold any value."""
    mass = moments(values, weights, period, figures)
    mean, reach = figures[MEAN], 2.0 * math.sqrt(figures[VARIANCE])
    figures[LOWER] = figures[UPPER] = mean
    if not reach > 0.0:
        return
    masses, sums = bins[0], bins[1]
    for place in range(BINS):
        masses[place] = sums[place] = 0.0
    for i in range(len(values)):
        offset = wrapped(values[i] - mean, period)
        if abs(offset) < 1e150:
            own = np.uint32((BINS - 1) * (0.5 + 0.5 * offset / (reach + abs(offset))))
            masses[own] += weights[i]
            sums[own] += weights[i] * (mean + offset if period else values[i])
    for edge, first, direction in ((LOWER, 0, 1), (UPPER, BINS - 1, -1)):
        place, passed = first, masses[first]
        while passed < TAIL * mass:
            place += direction
            passed += masses[place]
        figures[edge] = sums[place] / masses[place]


@inlined
def share_below(values: Floats, observed: float, period: float, uniform: float) -> float:
    """The observation's rank among the values, which is uniform if it has their law. The draw breaks ties."""
    below = ties = 0
    for i in range(len(values)):
        offset = wrapped(values[i] - observed, period)
        below += offset < 0.0
        ties += offset == 0.0
    return math.nan if math.isnan(observed) else (below + uniform * (ties + 1)) / (len(values) + 1)
