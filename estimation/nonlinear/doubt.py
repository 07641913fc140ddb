"""The values of the parameters at which a model is run again, so that its bands carry their error.

Near the peak one standard deviation along each axis is enough. But the size of a noise that the data hardly show has a
lopsided likelihood, which often peaks at zero, and bands from that peak are far too narrow. They are then taken from
an anchor, where that size is its root mean square under the likelihood. The other parameters are integrated out by
Laplace's approximation.
"""

import math
from dataclasses import replace

import numpy as np

from estimation.core.arrays import Flags, Floats
from estimation.core.likelihood import Likelihood, Position
from estimation.core.search import climb
from estimation.core.uncertainty import ON_BOUND, Peak

VAGUE = 0.15  # a standard error, as a share of a positive parameter
MOST_SCANNED = 3
NEGLIGIBLE = 4.0  # a fall in the log-likelihood
STEPS, GROWTH = 12, 1.3


def around(point: Floats, covariance: Floats, lower: Floats, upper: Floats) -> list[Floats]:
    """One standard deviation out along each axis, on the side that has more room."""
    errors = np.sqrt(covariance.diagonal())
    known = np.flatnonzero(errors > 0)
    strengths, turn = np.linalg.eigh(covariance[np.ix_(known, known)] / errors[known] / errors[known, None])
    points = []
    for axis in (turn * np.sqrt(np.maximum(strengths, 0.0))).T:
        step = np.zeros(len(errors))
        step[known] = axis * errors[known]
        sides = [np.clip(point + sign * step, lower, upper) for sign in (1, -1)]
        points.append(max(sides, key=lambda side: np.round(np.abs((side - point)[known] / errors[known]).sum(), 6)))
    return points


def known_covariance(peak: Peak) -> Floats:
    """For particles, whose noise leaves no direction quite flat."""
    is_known = np.array([note is None for note in peak.notes])
    return np.asarray(peak.covariance * is_known * is_known[:, None])


def anchor_of(likelihood: Likelihood, peak: Peak, start: Floats) -> tuple[Floats, Floats] | None:
    """With the covariance of the parameters there. There is none if the likelihood is not lopsided."""
    errors, is_known = np.sqrt(peak.covariance.diagonal()), np.array([note in (None, ON_BOUND) for note in peak.notes])
    with np.errstate(divide="ignore", invalid="ignore"):
        vagueness = np.where(peak.point > 0, errors / peak.point, np.inf) * (is_known & (likelihood.lower == 0))
    here = peak.position
    for place in np.argsort(-np.nan_to_num(vagueness))[:MOST_SCANNED]:
        if vagueness[place] > VAGUE:
            here = _scanned(
                likelihood, here, place, errors[place] or _first_step(likelihood, here, place, start[place]), is_known
            )
    if here is peak.position:
        return None
    is_free = ~likelihood.on_bounds(here.point) & (here.score.information.diagonal() > 0)
    covariance, scale = np.zeros_like(peak.covariance), np.sqrt(here.score.information.diagonal()[is_free])
    scaled = here.score.information[np.ix_(is_free, is_free)] / scale / scale[:, None]
    covariance[np.ix_(is_free, is_free)] = np.linalg.pinv(scaled, 1e-8, hermitian=True) / scale / scale[:, None]
    return here.point, covariance


def _first_step(likelihood: Likelihood, here: Position, place: int, start: float) -> float:
    """From a bound, about as far as a standard error would be."""
    step = 1e-3 * start or 1e-6
    for _ in range(20):
        there = likelihood.visit(here.point + 2 * step * (np.arange(len(here.point)) == place))
        if there is None or there.score.log_likelihood < here.score.log_likelihood - 0.5:
            break
        step *= 2
    return step


def _held_at(likelihood: Likelihood, near: Position, place: int, value: float) -> Position | None:
    """The peak over the other parameters, roughly."""
    is_held = np.arange(len(near.point)) == place
    lower, upper = (np.where(is_held, value, bounds) for bounds in (likelihood.lower, likelihood.upper))
    held = replace(likelihood, lower=lower, upper=upper, tolerance=0.5)
    return (there := held.visit(near.point)) and (there if is_held.all() else climb(held, there))


def _scanned(likelihood: Likelihood, here: Position, place: int, step: float, is_known: Flags) -> Position:
    """`here` again, if the likelihood does not fall away."""
    others = is_known & (np.arange(len(is_known)) != place) & ~likelihood.on_bounds(here.point)

    def height(position: Position) -> float:
        if not others.any():
            return position.score.log_likelihood
        sign, size = np.linalg.slogdet(position.score.information[np.ix_(others, others)])
        return float(position.score.log_likelihood - 0.5 * size) if sign > 0 else -math.inf

    found = {here.point[place]: (height(here), here)}
    for direction in (1, -1):
        last: Position | None = here
        for count in range(STEPS + 1):
            assert last
            value = float(np.clip(last.point[place] + direction * step * GROWTH**count, 0.0, likelihood.upper[place]))
            if count == STEPS:
                return here
            if value in found or (last := _held_at(likelihood, last, place, value)) is None:
                break
            found[value] = height(last), last
            if found[value][0] < max(level for level, _ in found.values()) - NEGLIGIBLE:
                break
    values = np.array(sorted(found))
    heights = np.array([found[value][0] for value in values])
    if len(values) < 2 or not np.isfinite(heights.max()):
        return here
    fine = np.linspace(values[0], values[-1], 200)
    weights = np.exp(np.interp(fine, values, np.maximum(heights - heights.max(), -50)))
    size = math.sqrt(weights @ fine**2 / weights.sum())
    return _held_at(likelihood, found[values[np.abs(values - size).argmin()]][1], place, size) or here
