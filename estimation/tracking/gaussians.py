"""What the kernels take as data, and the steps of a Kalman filter on one Gaussian.

A state has one or two axes. It lists their positions, then their velocities, then their accelerations.
Two axes may add the wander of a receiver, as `lasting.py` describes. That fits one group of lanes, so a step takes a
mean, or a row of a covariance, at a time.
"""

from typing import NamedTuple

from estimation.core.arrays import Floats, Integers
from estimation.core.compile import inlined
from estimation.core.lanes import Lanes, load, multiply_add, store, with_lane

CONTINUES = -1
WANDER, WANDERING_SIZE = 6, 8  # its first entry, and the size of a state that has it


class Rows(NamedTuple):
    """Tracks laid end to end. Every kind of measurement is brought to this form.

    A row's position is given along `directions` and to the left of it, the axes on which its two errors are
    independent. So each channel measures one entry of the state, once that has been turned to these axes.
    """

    intervals: Floats  # seconds since the track's last row
    openings: Integers  # the track's number in its first row, and CONTINUES elsewhere
    values: Floats  # rows × channels: positions, then velocities. NaN where nothing was measured
    variances: Floats
    directions: Floats  # rows × (cosine, sine), with the cosine never negative
    slips: Floats  # rows × (x, y): one standard deviation of a step that the position takes alone. May be empty
    wander: Floats  # rows × (the share of it that is carried over, the variance that is added). May be empty
    start_means: Floats  # tracks × entries
    start_variances: Floats


@inlined
def copy_gaussian(size: int, mean: Floats, covariance: Floats, new_mean: Floats, new_covariance: Floats) -> None:
    for i in range(size):
        new_mean[i] = mean[i]
        for j in range(size):
            new_covariance[i, j] = covariance[i, j]


@inlined
def merge(size: int, weights: Floats, means: Floats, covariances: Floats, mean: Floats, covariance: Floats) -> None:
    """The first `size` entries of a mixture's moments, exactly symmetric."""
    for i in range(size):
        total = 0.0
        for part in range(len(weights)):
            total += weights[part] * means[part, i]
        mean[i] = total
    for i in range(size):
        for j in range(i + 1):
            total = 0.0
            for part in range(len(weights)):
                spread = (means[part, i] - mean[i]) * (means[part, j] - mean[j])
                total += weights[part] * (covariances[part, i, j] + spread)
            covariance[i, j] = covariance[j, i] = total


@inlined
def turn_position(size: int, cosine: float, sine: float, means: Floats, mode: int, covariance: Floats) -> None:
    """Express the position along a direction and to the left of it."""
    first, second = load(covariance, 0, 0), load(covariance, 1, 0)
    store(covariance, 0, 0, cosine * first + sine * second)
    store(covariance, 1, 0, cosine * second - sine * first)
    for i in range(size):
        store(covariance, i, 0, _turned(cosine, sine, covariance, i))
    store(means, mode, 0, _turned(cosine, sine, means, mode))


@inlined
def _turned(cosine: float, sine: float, matrix: Floats, row: int) -> Lanes:
    x, y = matrix[row, 0], matrix[row, 1]
    return with_lane(with_lane(load(matrix, row, 0), 0, cosine * x + sine * y), 1, cosine * y - sine * x)


@inlined
def measure_entry(
    size: int, entry: int, error: float, variance: float, means: Floats, mode: int, covariance: Floats, gains: Floats
) -> None:
    """Update with the innovation of one entry, measured with noise of `variance`. `gains` is scratch."""
    shared = load(covariance, entry, 0)
    gain = shared * (1.0 / (covariance[entry, entry] + variance))
    store(gains, 0, 0, gain)
    store(means, mode, 0, multiply_add(error, gain, load(means, mode, 0)))
    # After a long gap a subtraction would leave only rounding error in the entry's own row and column.
    # There the gain times the variance is exact.
    change = with_lane(0.0 - shared, entry, variance)
    for i in range(size):
        store(covariance, i, 0, multiply_add(gains[0, i], change, with_lane(load(covariance, i, 0), entry, 0.0)))
    store(covariance, entry, 0, gain * variance)
