"""Telling the plots of several targets, or of clutter, from the fixes of one target whose times repeat."""

import numpy as np

from estimation.analyses.selection import Selection
from estimation.analyses.tracking.coordinates import GEOGRAPHIC, METRES_A_DEGREE, PAIRS, POLAR, points_of, read_pair
from estimation.core.arrays import Complexes, Floats, Integers

JUDGED_MOMENTS, JUDGED_PLOTS, MOST_COMPARED = 60, 50, 2_000
SHARED = 0.2  # of the rows, that must repeat a time for there to be scans
STRETCH = 16  # rows that stand for a scan where there are none
# The spread of n plots, over √n times the way to the nearest of the next n. One target's noise gives about 1.6.
APART, FAR_APART = 2.1, 4.0
FEW, FEW_APART = 0.05, 6.0  # the same for that share of the plots, where noise gives about 4
FASTEST, LEAST_LEAP = 12_000.0, 1_000.0  # m/s, which is more than a satellite's speed, and m
SOUND, LEAST_PLACES = 340.0, 100  # m/s, and the different positions that can show an even spread
BURST = 0.1  # the most of its interval that a scan may take, where its plots have their own times
LEAP, LEAP_OVER_NEAREST = 0.15, 3.0  # a label's usual move, over the spread of a scan and over the way to the nearest
WIDE = 0.05  # of the whole scene. Two receivers on one vehicle are nearer
FLAT = 1.8  # the 95th percentile of the distances from the middle, over their median. Gaussian noise has 2.08


def are_plots(selection: Selection) -> bool:
    """Whether rows of one moment are too far apart to be one target's. Without a time, whether neighbours are."""
    roles = next((pair for pair in PAIRS if all(role in selection for role in pair)), None)
    if roles is None or ("track" in selection and not selection.frame[selection.name("track")].dtype.is_numeric()):
        return False
    pairs = read_pair(selection, *roles)
    rows = np.flatnonzero(~np.isnan(pairs).any(axis=1) & pairs.any(axis=1))
    if len(rows) < 10:
        return False
    points, seconds = _roughly_plane(pairs[rows], roles), selection.time_axis.between(rows[:-1], rows[1:])
    labels = selection.values("track").real[rows] if "track" in selection else None
    edges = np.append(_scan_starts(seconds), len(rows))
    if len(edges) - 1 < (1 - SHARED) * len(rows):
        is_unlabelled = labels is None or _count_each_scan(labels, edges)
        return len(edges) > 4 and is_unlabelled and _are_scans(points, edges, labels)
    step = float(np.median(seconds)) if "time" in selection else 0.0
    return labels is None and len(rows) >= 2 * STRETCH and _are_unscanned_plots(points, step)


def _radii(points: Complexes) -> Floats:
    """From the middle of the scene, which hold half the points and nearly all."""
    return np.quantile(np.abs(points - np.median(points.real) - 1j * np.median(points.imag)), [0.5, 0.95])


def _are_scans(points: Complexes, edges: Integers, labels: Floats | None) -> bool:
    (within, onward), (middle, far), counts = _distances(points, edges), _radii(points), np.diff(edges)
    onward = onward[np.isfinite(onward)]
    if not (len(within) and len(onward)) or (spread := np.median(within)) <= WIDE * far:
        return False
    nearest = np.quantile(onward, 0.25)
    if labels is not None and _usual_move(points, labels) < max(LEAP * spread, LEAP_OVER_NEAREST * nearest):
        return False
    if spread > (APART + 8 / np.sqrt(len(onward))) * nearest * np.sqrt(counts.mean()):
        return True
    # Clutter is scattered over the whole scene in each scan, as a resting target's noise is, but it comes by chance.
    is_chance = counts[1:-1].var() > 0.2 * counts.mean() and (far < FLAT * middle or counts.mean() > 3)
    return bool(spread > 0.8 * middle and is_chance)


def _are_unscanned_plots(points: Complexes, step: float) -> bool:
    """By the distances from some rows to the next few, which are `step` seconds apart."""
    rows = np.unique(np.linspace(0, len(points) - STRETCH - 1, MOST_COMPARED).astype(np.int64))[:, np.newaxis]
    distances, (middle, far) = np.abs(points[rows] - points[rows + 1 + np.arange(STRETCH)]), _radii(points)
    if (spread := np.median(distances[:, 0])) <= WIDE * far:
        return False
    # A turning antenna's plots leap about, faster than any one target could, and get no further in two rows.
    # Slower or shorter leaps count if they fill the scene evenly, as no noise does.
    is_even = len(np.unique(points)) > LEAST_PLACES and far < (FLAT - 2 / np.sqrt(len(points))) * middle
    least = SOUND * step if is_even else max(FASTEST * step, LEAST_LEAP)
    if spread > max(least, 0.7 * np.median(distances[:, 1])):
        return True
    # Noise along one line leaves nearer neighbours than noise in a plane.
    narrow, wide = np.sqrt(np.abs(np.linalg.eigvalsh(np.cov(points.real, points.imag))))
    crowding = np.sqrt(STRETCH * wide / max(narrow, wide / STRETCH))
    distances = distances[np.median(distances, axis=1) > 0]
    nearest = np.where(distances > 0, distances, np.inf).min(axis=1, initial=np.inf)
    if not len(nearest) or spread > FAR_APART * crowding * np.quantile(nearest, 0.25):
        return bool(len(nearest))
    # In dense clutter only a few of the plots are followed closely.
    closest = crowding * np.quantile(nearest / np.median(distances, axis=1), FEW)
    is_scattered = spread > 0.8 * middle and crowding < STRETCH / 2
    return bool(is_scattered and closest * (FEW_APART + 60 / np.sqrt(len(nearest))) < 1)


def _scan_starts(seconds: Floats) -> Integers:
    """From the steps between rows. Plots may be stamped one by one, in a burst for each scan."""
    ordered = np.sort(seconds)
    pause = ordered[np.searchsorted(np.cumsum(ordered), BURST * ordered.sum(), side="right").clip(max=len(ordered) - 1)]
    is_new = seconds > pause / 2
    inner, pauses = seconds[~is_new & (seconds > 0)], np.count_nonzero(is_new)
    # One target's trips are bursts too, but few and long. Times that come by chance have steps of every size.
    has_bursts = pauses >= 10 and inner.sum() < BURST * pause * min(pauses, len(inner) / 2)
    return np.append(0, np.flatnonzero(is_new if has_bursts else seconds) + 1)


def _count_each_scan(labels: Floats, edges: Integers) -> bool:
    """Many sensors number the plots of each scan afresh, from 0 or 1, and call that an id."""
    firsts, lasts = np.minimum.reduceat(labels, edges[:-1]), np.maximum.reduceat(labels, edges[:-1])
    return bool(np.mean((firsts <= 1) & (lasts - firsts + 1 == np.diff(edges))) > 0.8)


def _usual_move(points: Complexes, labels: Floats) -> float:
    order = np.argsort(labels, kind="stable")
    moves = np.abs(np.diff(points[order]))[np.diff(labels[order]) == 0]
    return float(np.median(moves)) if len(moves) else np.inf


def _roughly_plane(pairs: Floats, roles: tuple[str, str]) -> Complexes:
    if roles == POLAR:
        in_radians = np.abs(pairs[:, 1]).max() <= 2.05 * np.pi
        return np.asarray(pairs[:, 0] * np.exp(1j * (pairs[:, 1] if in_radians else np.radians(pairs[:, 1]))))
    if roles == GEOGRAPHIC:
        from_pole = METRES_A_DEGREE * (90 - pairs[:, 0] * np.copysign(1, pairs[0, 0]))
        return np.asarray(from_pole * np.exp(1j * np.radians(pairs[:, 1])))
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
