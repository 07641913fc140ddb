"""Telling the plots of several targets, or of clutter, from the fixes of one target whose times repeat."""

import numpy as np

from estimation.analyses.selection import Selection
from estimation.analyses.tracking.coordinates import GEOGRAPHIC, PAIRS, POLAR, points_of, read_pair
from estimation.core.arrays import Complexes, Floats, Integers

JUDGED_MOMENTS, JUDGED_PLOTS, MOST_COMPARED = 60, 50, 2_000
SHARED = 0.2  # of the rows, that must repeat a time for there to be scans
STRETCH = 16  # rows that stand for a scan where there are none
APART = 4.0  # times as far apart as the noise of one target would put its plots
WIDE = 0.05  # of the whole scene. Two receivers on one vehicle are nearer
FLAT = 1.8  # the 95th percentile of the distances from the middle, over their median. Gaussian noise has 2.08


def are_plots(selection: Selection) -> bool:
    """Whether rows of one moment are too far apart to be one target's."""
    roles = next((pair for pair in PAIRS if all(role in selection for role in pair)), None)
    if roles is None or "track" in selection or "time" not in selection:
        return False
    pairs = read_pair(selection, *roles)
    rows = np.flatnonzero(~np.isnan(pairs).any(axis=1) & pairs.any(axis=1))
    if len(rows) < 10:
        return False
    points, firsts = (
        _roughly_plane(pairs[rows], roles),
        np.flatnonzero(selection.time_axis.between(rows[:-1], rows[1:])),
    )
    firsts = np.append(0, firsts + 1)
    has_scans = len(firsts) < (1 - SHARED) * len(rows)
    edges = np.append(firsts if has_scans else np.arange(0, len(rows), STRETCH), len(rows))
    if len(edges) < 5:
        return False
    within, onward = _distances(points, edges)
    radii = np.abs(points - np.median(points.real) - 1j * np.median(points.imag))
    middle, far = np.quantile(radii, [0.5, 0.95])
    if not (len(within) and len(onward)) or (spread := np.median(within)) <= WIDE * far:
        return False
    counts = np.diff(edges)
    if spread > APART * np.quantile(onward, 0.25) * np.sqrt(counts.mean()):
        return True
    # Clutter is scattered over the whole scene in each scan, as a resting target's noise is, but it comes by chance.
    is_scattered = has_scans and spread > 0.8 * middle
    return bool(
        is_scattered and counts[1:-1].var() > 0.2 * counts.mean() and (far < FLAT * middle or counts.mean() > 3)
    )


def _roughly_plane(pairs: Floats, roles: tuple[str, str]) -> Complexes:
    if roles == POLAR:
        in_radians = np.abs(pairs[:, 1]).max() <= 2.05 * np.pi
        return np.asarray(pairs[:, 0] * np.exp(1j * (pairs[:, 1] if in_radians else np.radians(pairs[:, 1]))))
    if roles == GEOGRAPHIC:
        return np.asarray((90 - pairs[:, 0] * np.copysign(1, pairs[0, 0])) * np.exp(1j * np.radians(pairs[:, 1])))
    return points_of(pairs)


def _distances(points: Complexes, edges: Integers) -> tuple[Floats, Floats]:
    """From some plots to another of their scan, and to the nearest of the next scan that is no mere copy."""
    within, onward = [], []
    for scan in np.unique(np.linspace(0, len(edges) - 3, JUDGED_MOMENTS).astype(np.int64)):
        own, following = points[edges[scan] : edges[scan + 1]], points[edges[scan + 1] : edges[scan + 2]]
        own = own[:: len(own) // JUDGED_PLOTS + 1]
        if len(own) > 1:
            within.append(np.abs(np.diff(own, append=own[0])))
        distances = np.abs(own[:, np.newaxis] - following[:MOST_COMPARED])
        onward.append(np.where(distances > 0, distances, np.inf).min(axis=1))
    nearest = np.concatenate(onward)
    return np.concatenate([np.zeros(0), *within]), nearest[np.isfinite(nearest)]
