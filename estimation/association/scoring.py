"""Tracks against the truth: GOSPA (Rahmathullah, García-Fernández and Svensson, 2017), and identities."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from estimation.association.assignment_kernels import best_assignment
from estimation.core.arrays import Floats, Integers


@dataclass(frozen=True, eq=False)
class Gospa:
    """With p = 2 and α = 2. The parts have an entry for each scan, and add up to the square of the distance."""

    localisation: Floats
    missed: Floats
    false: Floats
    matches: Integers  # for each true position, the estimate that it was paired with, or -1

    @property
    def distances(self) -> Floats:
        return np.asarray(np.sqrt(self.localisation + self.missed + self.false))


def gospa(scans: Integers, points: Floats, true_scans: Integers, truth: Floats, cutoff: float, count: int) -> Gospa:
    """Over `count` scans. A pair that is `cutoff` apart or more is a miss and a false target."""
    trees = (KDTree(np.column_stack([at, 2 * cutoff * when])) for when, at in ((true_scans, truth), (scans, points)))
    near = next(trees).sparse_distance_matrix(next(trees), cutoff, output_type="ndarray")
    matches = _matched(near["i"], near["j"], cutoff**2 - near["v"] ** 2, len(truth), len(points))
    rows = np.flatnonzero(matches >= 0)
    squares = ((truth[rows] - points[matches[rows]]) ** 2).sum(axis=1)
    paired = np.bincount(true_scans[rows], minlength=count)
    missed, false = (
        cutoff**2 / 2 * (np.array([np.bincount(at, minlength=count) for at in (true_scans, scans)]) - paired)
    )
    return Gospa(np.bincount(true_scans[rows], squares, count).astype(np.float64), missed, false, matches)


def count_switches(
    scans: Integers,
    tracks: Integers,
    points: Floats,
    true_scans: Integers,
    targets: Integers,
    truth: Floats,
    matches: Integers,
    cutoff: float,
) -> int:
    """How often a target passes to another track. As in CLEAR MOT, it keeps its track while that is within `cutoff`."""
    rows = {key: row for row, key in enumerate(zip(scans.tolist(), tracks.tolist(), strict=True))}
    offsets, true_offsets = points[:, 0] + 1j * points[:, 1], truth[:, 0] + 1j * truth[:, 1]
    held: dict[int, int] = {}
    switches = 0
    by_scan = np.argsort(true_scans, kind="stable")
    for scan in np.split(by_scan, np.flatnonzero(np.diff(true_scans[by_scan])) + 1):
        kept = {place: rows.get((true_scans[place], held.get(targets[place], -1)), -1) for place in scan.tolist()}
        kept = {
            place: row for place, row in kept.items() if row >= 0 and abs(offsets[row] - true_offsets[place]) < cutoff
        }
        busy = set(kept.values())
        for place in scan.tolist():
            if place not in kept and matches[place] >= 0 and matches[place] not in busy:
                switches += targets[place] in held
                held[targets[place]] = tracks[matches[place]]
    return switches


def right_shares(labels: Integers, targets: Integers) -> tuple[float, float]:
    """Of the targets' plots, the share in the one track that is matched to their target, and the share that follow
    the right plot in their track. Both label clutter -1."""
    both = (labels >= 0) & (targets >= 0)
    (rows, columns), counts = np.unique(np.stack([targets[both], labels[both]]), axis=1, return_counts=True)
    matches = _matched(rows, columns, counts.astype(np.float64), int(targets.max()) + 1, int(labels.max()) + 1)
    order = np.argsort(targets, kind="stable")
    order = order[targets[order] >= 0]
    goes_on = np.diff(targets[order]) == 0
    by_track, before = np.argsort(labels, kind="stable"), np.full(len(labels), -1)
    before[by_track[1:]] = np.where((np.diff(labels[by_track]) == 0) & (labels[by_track[1:]] >= 0), by_track[:-1], -1)
    links = np.count_nonzero((before[order[1:]] == order[:-1]) & goes_on)
    return float(counts[matches[rows] == columns].sum() / len(order)), float(links / max(goes_on.sum(), 1))


def _matched(rows: Integers, columns: Integers, benefits: Floats, row_count: int, column_count: int) -> Integers:
    """Each row's column in the best assignment, or -1."""
    order = np.argsort(rows, kind="stable")
    starts, columns = np.searchsorted(rows[order], np.arange(row_count + 1)), columns[order].astype(np.int64)
    return np.asarray(np.append(columns, -1)[best_assignment(starts, columns, benefits[order], column_count)])
