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
    grid = np.pad(values, (0, -len(values) % size), mode="edge").reshape(-1, size)
    gaps = ~np.isfinite(grid)
    if gaps.any():
        least, greatest = (np.where(gaps, np.inf, grid).argmin(axis=1), np.where(gaps, -np.inf, grid).argmax(axis=1))
    else:
        least, greatest = grid.argmin(axis=1), grid.argmax(axis=1)
    starts = np.arange(len(grid)) * size
    return np.unique(np.concatenate([[0, len(values) - 1], starts + least, starts + greatest]))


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
