"""Fewer points that draw the same picture. NaN is a gap."""

import numpy as np

from estimation.core.arrays import Floats, Integers

GRIDS = (4_000, 2_000, 1_000, 500, 250, 120)  # cells across a path


def extremes(values: Floats, buckets: int) -> Integers:
    """The positions of the first and last value, and of the least and greatest in each bucket.

    Every point kept is a real sample, and no spike is lost. A bucket that is all gap keeps one NaN.
    """
    if len(values) <= 2 * buckets:
        return np.arange(len(values))
    size = -(-len(values) // buckets)
    whole = len(values) - len(values) % size
    grids = [values[:whole].reshape(-1, size), *([values[np.newaxis, whole:]] if whole < len(values) else [])]
    pairs = np.concatenate([_extremes_in_rows(grid) for grid in grids])
    kept = np.concatenate([[0], (pairs + size * np.arange(len(pairs))[:, np.newaxis]).ravel(), [len(values) - 1]])
    return np.asarray(kept[np.diff(kept, prepend=-1) > 0])


def _extremes_in_rows(grid: Floats) -> Integers:
    """Two positions in each row, the earlier first."""
    gaps = ~np.isfinite(grid)
    low, high = (np.where(gaps, np.inf, grid), np.where(gaps, -np.inf, grid)) if gaps.any() else (grid, grid)
    least, greatest = low.argmin(axis=1), high.argmax(axis=1)
    return np.column_stack([np.minimum(least, greatest), np.maximum(least, greatest)])


def envelope(
    lower_x: Floats, lower: Floats, upper_x: Floats, upper: Floats, buckets: int
) -> tuple[Floats, Floats, Floats]:
    """Two edges of a band on common points, each at its widest within a bucket."""
    if len(lower_x) <= 2 * buckets and np.array_equal(lower_x, upper_x):
        return lower_x, lower, upper
    starts = np.unique(lower_x[:: max(1, len(lower_x) // buckets)])

    def widest(operation: np.ufunc, x: Floats, values: Floats) -> Floats:
        firsts = np.searchsorted(x, starts).clip(max=len(x) - 1)
        firsts[0] = 0
        reduced: Floats = operation.reduceat(values, firsts)
        return np.append(reduced, reduced[-1])

    return np.append(starts, lower_x[-1]), widest(np.fmin, lower_x, lower), widest(np.fmax, upper_x, upper)


def cell_changes(x: Floats, y: Floats, most: int) -> Integers | None:
    """The points of a path that enter a new cell of a grid, and its last, on the finest grid that gives few enough.

    No point is further than a cell from one that is kept. None if the cells would be large enough to see.
    """
    if len(x) <= most:
        return np.arange(len(x))
    shares = [(values - values.min()) / (np.ptp(values) or 1.0) for values in (x, y)]
    for cells in GRIDS:
        is_kept = np.diff(np.floor(shares[0] * cells) + 1j * np.floor(shares[1] * cells), prepend=-1) != 0
        is_kept[-1] = True
        if is_kept.sum() <= most:
            return np.flatnonzero(is_kept)
    return None
