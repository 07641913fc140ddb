"""The search for the peak of a likelihood, within bounds.

Far from the peak the steps are Fisher scoring, so the parameters' units do not matter. Near it BFGS
corrects the information towards the true curvature.

A step's "gain" is its product with the gradient: the squared distance to the peak, in standard errors.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from estimation.core.arrays import Floats
from estimation.core.likelihood import Likelihood, Position
from estimation.core.search_kernels import bfgs_update
from estimation.core.uncertainty import Peak, assess

NEAR = 2.0  # a gain
MOST_EVALUATIONS = 400
SCORING_STEPS = 12
SCATTERED_STARTS = 4
BETTER = 1e-6  # in log-likelihood
SUMMIT = 0.25  # the same: the fall within 0.7 standard errors of a peak
# Rounding error may make a better point look this much less likely.
MOST_NOISE = 1.0


@np.errstate(over="ignore", invalid="ignore")  # a trial point may overflow, and is then turned down
def maximise(likelihood: Likelihood, starts: Sequence[Floats], judge: Likelihood | None = None) -> Peak:
    """The highest peak that is reached from the starts, of which the first must be valid.

    If that has not converged, further starts are tried. Where `likelihood` is rough, an exact one can `judge` the peak.
    """

    def assessed(end: Position) -> Peak:
        return assess(judge or likelihood, judge.at(end.point) if judge else end, np.abs(starts[0]))

    def higher(best: Position, point: Floats, known: Position | None = None) -> Position:
        end = climb(likelihood, start, known) if (start := likelihood.visit(point)) else best
        return end if end.score.log_likelihood > best.score.log_likelihood + BETTER else best

    best = climb(likelihood, likelihood.at(starts[0]))
    for point in starts[1:]:
        best = higher(best, point, best if likelihood.has_information else None)
    # A bound can hold a lesser peak, or be a mere stationary point, as for a deviation that is squared.
    for place in np.flatnonzero(likelihood.on_bounds(best.point) & (likelihood.lower < likelihood.upper)):
        for share in (0.3, 0.03, 0.003):
            point = best.point.copy()
            point[place] += share * (starts[0][place] - point[place])
            if (probe := likelihood.visit(point)) and probe.score.log_likelihood > best.score.log_likelihood - 0.5:
                best = higher(best, point)
                break
    peak = assessed(best)
    if not peak.converged:
        for point in [best.point, *_scattered(starts[0], likelihood)]:
            if (end := higher(best, point)) is not best:
                best, peak = end, assessed(end)
                if peak.converged:
                    break
    return peak


def climb(likelihood: Likelihood, here: Position, known: Position | None = None) -> Position:
    """Up to the nearest peak, or as far as can be. On the summit of a `known` peak there is no need to go on."""
    curvature, damping, reach, steps = here.score.information, 0.0, 1.0, 0
    for _ in range(MOST_EVALUATIONS):
        if known and _is_on_the_summit(here, known):
            return here
        step = reach * likelihood.step(here, curvature, damping)
        gain = float(here.score.gradient @ step)
        if not math.isfinite(gain):
            break
        if gain < likelihood.tolerance:
            if reach < 1:
                break
            if not damping:
                return here
            damping = 0.0
            continue
        there, height = likelihood.visit(here.point + step), here.score.log_likelihood
        if there is None or there.score.log_likelihood - height < 1e-4 * gain - 1e-13 * abs(height):
            reach, damping = 0.4 * reach, min(max(10 * damping, 1e-4), 1.0)
            if reach < 0.01:
                curvature = here.score.information
            continue
        steps += 1
        is_far = likelihood.has_information and gain > NEAR and steps < SCORING_STEPS
        if is_far or (likelihood.has_information and gain > NEAR and steps % 3 == 0):
            curvature = there.score.information
        if not is_far:
            curvature = curvature.copy()
            bfgs_update(curvature, there.point - here.point, here.score.gradient - there.score.gradient)
        here, reach, damping = there, 1.0, damping / 10 if damping > 1e-6 else 0.0
    return _follow_gradient(likelihood, here) if likelihood.has_information else here


def _is_on_the_summit(here: Position, peak: Position) -> bool:
    if not 0 < peak.score.log_likelihood - here.score.log_likelihood < SUMMIT:
        return False
    away = here.point - peak.point
    return all(away @ position.score.information @ away < 2 * SUMMIT for position in (here, peak))


def inside(value: float, lower: float, upper: float) -> float:
    """The value, or another that is clear of the bounds."""
    if lower < value < upper:
        return value
    if math.isfinite(upper - lower):
        return lower + (0.1 if value <= lower else 0.9) * (upper - lower)
    return lower + (0.5 * abs(lower) or abs(value) or 0.1) if value <= lower else -inside(-value, -upper, math.inf)


def _follow_gradient(likelihood: Likelihood, here: Position) -> Position:
    """Steps judged by the gradient alone. In an ill-conditioned model it has far less noise than the likelihood."""

    def gain_at(position: Position) -> float:
        return float(position.score.gradient @ likelihood.step(position, position.score.information))

    floor, gain = here.score.log_likelihood - MOST_NOISE, gain_at(here)
    for _ in range(20 if math.isfinite(gain) else 0):
        step = likelihood.step(here, here.score.information)
        for reach in (1.0, 0.5, 0.25, 0.75, 0.1):
            there = likelihood.visit(here.point + reach * step)
            if there and there.score.log_likelihood > floor and (left := gain_at(there)) < 0.8 * gain:
                here, gain = there, left
                break
        else:
            break
        if gain < likelihood.tolerance:
            break
    return here


def _scattered(point: Floats, likelihood: Likelihood) -> Iterator[Floats]:
    """The same few every time. Only values bounded on one side, such as variances, are sent far."""
    generator, lower, upper = np.random.default_rng(0), likelihood.lower, likelihood.upper
    is_scale = np.isfinite(lower) != np.isfinite(upper)
    for _ in range(SCATTERED_STARTS):
        draws = generator.standard_normal(len(point))
        moved = point * np.where(is_scale, np.exp(2 * draws), np.tanh(1 + draws))
        yield np.array([inside(*values) for values in zip(moved, lower, upper, strict=True)])
