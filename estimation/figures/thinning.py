"""Fewer points that draw the same picture. NaN is a gap."""

import numpy as np

from estimation.core.arrays import Floats, Integers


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
