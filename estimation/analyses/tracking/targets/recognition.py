"""Telling the plots of several targets, or of clutter, from the fixes of one target whose times repeat."""

import numpy as np

from estimation.analyses.selection import Selection
from estimation.analyses.tracking.coordinates import GEOGRAPHIC, PAIRS, POLAR, points_of, read_pair
from estimation.core.arrays import Complexes, Floats, Integers

JUDGED_MOMENTS, JUDGED_PLOTS, MOST_COMPARED = 60, 50, 2_000
SHARED = 0.2  # of the rows, that must repeat a time for there to be scans
STRETCH = 16  # rows that stand for a scan where there are none
# The spread of n plots, over √n times the way to the nearest of the next n. One target's noise gives about 1.6.
APART, FAR_APART = 2.1, 4.0
FASTEST, LEAST_LEAP = 12_000.0, 1_000.0  # m/s, which is more than a satellite's speed, and m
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
    edges = np.append(firsts, len(rows))
    if len(firsts) < (4 if has_scans else 2 * STRETCH):
        return False
    within, onward = _distances(points, edges) if has_scans else _unscanned_distances(points)
    onward = onward[np.isfinite(onward)]
    radii = np.abs(points - np.median(points.real) - 1j * np.median(points.imag))
    middle, far = np.quantile(radii, [0.5, 0.95])
    if not (len(within) and len(onward)) or (spread := np.median(within)) <= WIDE * far:
        return False
    nearest, counts = np.quantile(onward, 0.25), np.diff(edges)
    if not has_scans:
        # A turning antenna's plots leap about, faster than any one target could, and get no further in two rows.
        leaps, seconds = np.abs(points[2:] - points[:-2]), selection.time_axis.between(rows[:-1], rows[1:])
        is_leaping = spread > FASTEST * np.median(seconds) and spread > 0.7 * np.median(leaps) and spread > LEAST_LEAP
        return bool(is_leaping or spread > FAR_APART * nearest * np.sqrt(STRETCH))
    if spread > (APART + 8 / np.sqrt(len(onward))) * nearest * np.sqrt(counts.mean()):
        return True
    # Clutter is scattered over the whole scene in each scan, as a resting target's noise is, but it comes by chance.
    is_chance = counts[1:-1].var() > 0.2 * counts.mean() and (far < FLAT * middle or counts.mean() > 3)
    return bool(spread > 0.8 * middle and is_chance)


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
    return np.concatenate([np.zeros(0), *within]), np.concatenate(onward)


def _unscanned_distances(points: Complexes) -> tuple[Floats, Floats]:
    """From some plots to the next, and to the nearest of the next few."""
    rows = np.unique(np.linspace(0, len(points) - STRETCH - 1, MOST_COMPARED).astype(np.int64))[:, np.newaxis]
    distances = np.abs(points[rows] - points[rows + 1 + np.arange(STRETCH)])
    return distances[:, 0], np.where(distances > 0, distances, np.inf).min(axis=1)
