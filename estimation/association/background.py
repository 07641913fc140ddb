"""The density of the plots that continue no track: clutter, and the first plots of targets."""

import numpy as np
from scipy import special
from scipy.spatial import KDTree

from estimation.association.plots import Plots
from estimation.core.arrays import Flags, Floats

NEIGHBOURS = 20
MOST_MAPPED = 4_000  # plots, which make a map of about 200 cells
UNEVEN = 0.05  # by which a map must raise the mean log density, over an even spread
EVEN_SHARE = 0.1  # of a map's clutter, so that no place is taken to be free of it
FIRST_PEAK = 4.0  # times the even density
MOST_JUDGED, MOST_COMPARED, LEAST_JUDGED = 500, 2_000, 50  # plots
PATTERN = 0.1  # the least excess over a half, of the plots that are followed closely


def place_density(plots: Plots, is_background: Flags) -> tuple[Floats, bool]:
    """At each plot, as a probability density, and whether it is uneven."""
    return _density(
        plots.points / plots.units, is_background, float(plots.sides.prod()), plots.resolutions / plots.units
    )


def first_density(plots: Plots) -> Floats:
    """Before any track is known. A target at rest is a peak among the plots, and must not be mapped as clutter."""
    density = place_density(plots, np.ones(len(plots), np.bool_))[0]
    return np.asarray(np.minimum(density, FIRST_PEAK / plots.sides.prod()))


def rate_density(rates: Floats, is_background: Flags) -> Floats:
    """1 for a plot without a rate."""
    density, known = np.ones(len(rates)), ~np.isnan(rates)
    if len(values := np.unique(rates[known])) > 1:
        step = np.diff(values).min(keepdims=True)
        density[known] = _density(rates[known, np.newaxis], is_background[known], float(np.ptp(values)), step)[0]
    return density


def is_patterned(clutter: Plots, interval: float) -> bool:
    """Whether plots have nearer neighbours just after them than half the recording away, which steady clutter has not.

    `interval` is the time between a target's plots. Two of those take in every bearing of a turning antenna twice.
    """
    times = clutter.times
    if len(times) < LEAST_JUDGED or times[-1] - times[0] < 8 * interval:
        return False
    points = (clutter.points / clutter.units) @ [1, 1j]
    count = min(int(np.ceil(2 * interval * len(times) / (times[-1] - times[0]))), MOST_COMPARED)
    rows = np.unique(np.linspace(0, len(times) - 1, MOST_JUDGED).astype(np.int64))
    nearest = []
    for moments in (rows, (rows + len(times) // 2) % len(times)):
        others = np.searchsorted(times, times[moments], side="right")[:, np.newaxis] + np.arange(count)
        nearest.append(np.abs(points[others % len(times)] - points[rows, np.newaxis]).min(axis=1))
    excess = np.sign(nearest[1] - nearest[0]).mean() / 2
    return bool(excess > max(PATTERN, 2 / np.sqrt(len(rows))))  # four standard errors


def _density(points: Floats, is_background: Flags, volume: float, steps: Floats) -> tuple[Floats, bool]:
    """By the distance to the nearest neighbours, where that beats an even spread."""
    even, rows = np.full(len(points), 1 / volume), np.flatnonzero(is_background)
    if len(rows) < 2 * NEIGHBOURS:
        return even, False
    rng = np.random.default_rng(0)
    rows = rng.permutation(rows)[:MOST_MAPPED]
    tree = KDTree(points[rows] + steps * rng.uniform(-0.5, 0.5, points[rows].shape))  # which undoes a rounding

    def mapped(places: Floats) -> Floats:
        radii = np.ravel(tree.query(places, [NEIGHBOURS])[0])
        balls = 2 * radii if points.shape[1] == 1 else np.pi * radii**2
        return np.asarray(np.exp(special.digamma(NEIGHBOURS - 1)) / len(rows) / np.maximum(balls, 1e-12 * volume))

    if np.mean(np.log(mapped(points[rows[:500]]) * volume)) < UNEVEN:
        return even, False
    return mapped(points) + EVEN_SHARE * even, True
