"""Tracks that meet, where the plots hardly tell which went which way."""

import math

import numpy as np
from scipy.spatial import KDTree

from estimation.association import filter_kernels as columns
from estimation.association.scene import Scene
from estimation.core.arrays import Integers

ODDS = 20.0  # by which the tracks must be likelier than with their tails exchanged
NEAR = 3.0  # times the noise
MOST_PAIRS, CUTS, CONTEXT = 100, 8, 40  # pairs of tracks, the times tried for each, and its plots to each side


def tangles(scene: Scene, labels: Integers) -> tuple[tuple[int, int], ...]:
    """Of the pairs that stay close for longest, those that would be about as likely with their tails exchanged."""
    rows = np.flatnonzero(labels >= 0)
    if not len(rows):
        return ()
    noises = np.sqrt(np.median(scene.table[:, [columns.ALONG, columns.ACROSS]][rows], axis=0))
    places = scene.plots.points[rows] / (noises if scene.plots.form == "range-doppler" else noises.max())
    places = np.column_stack([places, scene.scans.clock[rows] * NEAR * scene.model.detection])
    distances, others = KDTree(places).query(places, 4, distance_upper_bound=NEAR)
    own, rank = np.nonzero(np.isfinite(distances))
    own, other = rows[own], rows[np.asarray(others)[own, rank]]
    meets = labels[own] < labels[other]
    own, other = own[meets], other[meets]
    pairs, which, counts = np.unique(
        np.column_stack([labels[own], labels[other]]), axis=0, return_inverse=True, return_counts=True
    )
    longest = np.sort(np.argsort(-counts, kind="stable")[:MOST_PAIRS])
    return tuple(
        (int(pairs[pair, 0]), int(pairs[pair, 1]))
        for pair in longest
        if _is_tangled(scene, labels, pairs[pair], own[np.ravel(which) == pair])
    )


def _is_tangled(scene: Scene, labels: Integers, pair: Integers, meetings: Integers) -> bool:
    rows = np.flatnonzero((labels == pair[0]) | (labels == pair[1]))
    first, last = np.searchsorted(rows, meetings[[0, -1]])
    rows = rows[max(first - CONTEXT, 0) : last + CONTEXT]
    part, is_second = scene.part(rows), labels[rows] == pair[1]
    least = part.scores(is_second.astype(np.int64)).sum() - math.log(ODDS)
    for cut in np.unique(scene.plots.times[meetings[np.linspace(0, len(meetings) - 1, CUTS).astype(np.int64)]]):
        is_later = part.plots.times > cut
        # At the end of a track there is nothing to exchange but a plot or two.
        is_within = np.bincount(2 * is_later + is_second, minlength=4).min() >= 3
        if is_within and part.scores((is_second ^ is_later).astype(np.int64)).sum() > least:
            return True
    return False
