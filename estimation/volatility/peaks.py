"""Where the search starts, and when one start is enough."""

import math
from dataclasses import replace

import numpy as np

from estimation.core.arrays import Floats
from estimation.core.errors import NumericalError
from estimation.core.likelihood import Derivatives, Likelihood, Position
from estimation.core.progress import PassCounter
from estimation.core.search import BETTER, climb, maximise
from estimation.core.uncertainty import ON_BOUND, Peak, assess
from estimation.volatility.likelihood import likelihood_over
from estimation.volatility.parameters import Box
from estimation.volatility.recursion import Series

# Each is GARCH's α and β.
STARTS = ((0.1, 0.85), (0.25, 0.3), (0.03, 0.96), (0.7, 0.15))
# A wild sample, or a variance that hardly clusters, leaves further peaks near the edges.
EDGE_STARTS = ((0.01, 0.98), (0.03, 0.01), (0.03, 0.7))
LONG_SERIES = 10_000
OPENING = 4_000  # of a long series: the samples that give its start
NO_REACTION = 1e-3
ROUGH = 1e-4  # a tolerance: a hundredth of a standard error
LEAN = 0.5  # shares fall more stormily than they rise
# Robust standard errors between the reaction and 0, beyond which other starts find no higher peak. Fewer do for the
# Gaussian GARCH, unless the robust error is far above the plain one, as it is after a wild sample.
CLEAR, CLEAR_IF_TAME, TAME = 4.0, 2.5, 2.0
MOST_PASSES_BELOW_ZERO = 80


def find_peak(box: Box, series: Series, parts: int, passes: PassCounter, near: Floats | None = None) -> Peak:
    """Further starts are tried unless the first peak is clear, or is a sound one `near` that of similar samples."""
    is_long, is_smooth = len(series.samples) >= LONG_SERIES, not (box.layout.is_log or box.layout.shapes)
    likelihood = likelihood_over(box, series, parts, passes, 1e-12 if is_smooth and not is_long else 1e-6)
    if near is not None and (start := likelihood.visit(near)):
        peak = assess(likelihood, climb(replace(likelihood, tolerance=ROUGH), start), np.abs(near))
        if _is_sound(box, peak):
            return _below_zero(box, likelihood, peak)

    starts = [box.start(*start, LEAN) for start in STARTS]
    if is_long:
        opening = Series._make(np.ascontiguousarray(rows[..., :OPENING]) for rows in series)
        rough = likelihood_over(box, opening, parts, passes, 3.0)
        starts.insert(0, climb(rough, _likeliest(rough, starts)).point)
    peak = _from_the_first_valid(likelihood, starts, [])
    if not _is_clear(box, peak) and (likelihood.lower < likelihood.upper)[box.omega :].any():
        peak = _highest(box, likelihood, peak, starts[1:])
    return _unless_constant(box, likelihood, _below_zero(box, likelihood, peak), parts)


def _highest(box: Box, likelihood: Likelihood, peak: Peak, starts: list[Floats]) -> Peak:
    """From further starts. They are climbed roughly, since most lead back to the same peak."""
    edges, rough = [box.start(*start) for start in EDGE_STARTS], replace(likelihood, tolerance=ROUGH)
    best = peak.position
    with np.errstate(over="ignore", invalid="ignore"):
        for start in filter(None, map(rough.visit, [*starts, *edges, *_other_shapes(box)])):
            end = climb(rough, start, best)
            best = end if end.score.log_likelihood > best.score.log_likelihood + BETTER else best
    if best is peak.position and _is_sound(box, peak):
        return peak
    # The shared search also probes from the bounds towards its first start.
    return _from_the_first_valid(likelihood, edges, [best.point])


def _from_the_first_valid(likelihood: Likelihood, starts: list[Floats], further: list[Floats]) -> Peak:
    for start in starts[:-1]:
        try:
            return maximise(likelihood, [start, *further])
        except NumericalError:
            continue
    return maximise(likelihood, [starts[-1], *further])


def _likeliest(likelihood: Likelihood, starts: list[Floats]) -> Position:
    found = [position for start in starts if (position := likelihood.visit(start))] or [likelihood.at(starts[0])]
    return max(found, key=lambda position: position.score.log_likelihood)


def _other_shapes(box: Box) -> list[Floats]:
    lags = range(1, max(box.layout.alphas, box.layout.betas))
    leaning = [box.start(*STARTS[0], -LEAN)] * bool(box.gammas)
    return leaning + [box.start(*STARTS[0], lag=lag) for lag in lags]


def reaction(box: Box, point: Floats) -> float:
    """How much the variance reacts to the samples at all."""
    return float(np.abs(box.parameters(point)[0][box.alphas + box.gammas]).sum())


def _is_sound(box: Box, peak: Peak) -> bool:
    """GJR's reaction to a rise is often on its bound, and so is a large nu."""
    usual = [box.omega, *box.betas[:1]]
    is_free = not any(peak.notes[place] and box.lower[place] < box.upper[place] for place in usual)
    return (
        peak.converged and is_free and set(peak.notes) <= {None, ON_BOUND} and reaction(box, peak.point) > NO_REACTION
    )


def _is_clear(box: Box, peak: Peak) -> bool:
    if len(box.alphas) > 1 or len(box.betas) > 1 or not _is_sound(box, peak):
        return False
    theta, jacobian = box.parameters(peak.point)
    weights = np.zeros(len(theta))
    weights[box.alphas], weights[box.gammas] = 1.0, 0.0 if box.layout.is_log else 0.5
    square, slopes = (weights @ theta) ** 2, weights @ jacobian
    plain, robust = (slopes @ covariance @ slopes for covariance in (peak.covariance, peak.robust_covariance))
    is_tame = not (box.gammas or box.layout.shapes) and robust < TAME**2 * plain
    return bool(square > (CLEAR_IF_TAME if is_tame else CLEAR) ** 2 * robust > 0)


def _below_zero(box: Box, likelihood: Likelihood, peak: Peak) -> Peak:
    """Two bounds only steady the search. A peak just beyond one is taken, if there is any.

    EGARCH's alpha may be negative, but there the likelihood soon turns chaotic. And omega is the intercept with every
    driver at the end of its range, which need never happen.
    """
    place = box.alphas[0] if box.layout.is_log else box.omega
    if not ((box.layout.is_log or len(box.drivers) > 1) and box.lower[place] == peak.point[place] < box.upper[place]):
        return peak
    lower, left = box.lower.copy(), iter(range(MOST_PASSES_BELOW_ZERO))
    lower[place] = -math.inf

    def score(point: Floats) -> Derivatives:
        if next(left, None) is None:
            raise NumericalError("no peak is near")
        return likelihood.score(point)

    freed = replace(likelihood, lower=lower, score=score)
    found = assess(freed, climb(freed, peak.position), np.abs(peak.point))
    return found if found.converged else peak


def _unless_constant(box: Box, likelihood: Likelihood, peak: Peak, parts: int) -> Peak:
    """With α = 0, β only shapes how the starting value dies away. That is no evidence about it."""
    weights = box.alphas + box.gammas + box.betas
    if box.layout.is_log or box.drivers or box.is_exact or len(box.sticks) < len(weights):
        return peak
    if reaction(box, peak.point) >= NO_REACTION or box.lower[box.omega] == box.upper[box.omega]:
        return peak
    upper = likelihood.upper.copy()
    upper[weights] = 0.0
    constant = maximise(replace(likelihood, upper=upper), [box.start(0.0, 0.0)])
    return constant if constant.log_likelihood > peak.log_likelihood - 3 * parts else peak
