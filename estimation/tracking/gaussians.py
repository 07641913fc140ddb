"""What the kernels take as data, and the steps of a Kalman filter on one Gaussian.

A state has one or two axes. It lists their positions, then their velocities, then their accelerations.
"""

from typing import NamedTuple

from estimation.core.arrays import Floats, Integers
from estimation.core.compile import inlined

CONTINUES = -1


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
def move_mean(axes: int, seconds: float, column: Floats, state: Floats) -> None:
    """Multiply a state by Φ, whose last column is `column`."""
    for axis in range(axes):
        velocity, acceleration = state[axes + axis], state[2 * axes + axis]
        state[axis] += seconds * velocity + column[0] * acceleration
        state[axes + axis] = velocity + column[1] * acceleration
        state[2 * axes + axis] = column[2] * acceleration


@inlined
def move_columns(size: int, axes: int, seconds: float, column: Floats, matrix: Floats) -> None:
    """Multiply a matrix by Φ from the left."""
    for axis in range(axes):
        for j in range(size):
            velocity, acceleration = matrix[axes + axis, j], matrix[2 * axes + axis, j]
            matrix[axis, j] += seconds * velocity + column[0] * acceleration
            matrix[axes + axis, j] = velocity + column[1] * acceleration
            matrix[2 * axes + axis, j] = column[2] * acceleration


@inlined
def turn_position(size: int, cosine: float, sine: float, mean: Floats, covariance: Floats) -> None:
    """Express the position along a direction and to the left of it."""
    mean[0], mean[1] = cosine * mean[0] + sine * mean[1], cosine * mean[1] - sine * mean[0]
    for j in range(size):
        first, second = covariance[0, j], covariance[1, j]
        covariance[0, j], covariance[1, j] = cosine * first + sine * second, cosine * second - sine * first
    for i in range(size):
        first, second = covariance[i, 0], covariance[i, 1]
        covariance[i, 0], covariance[i, 1] = cosine * first + sine * second, cosine * second - sine * first


@inlined
def measure_entry(
    size: int, entry: int, error: float, variance: float, mean: Floats, covariance: Floats, shared: Floats
) -> None:
    """Update with the innovation of one entry, measured with noise of `variance`. `shared` is scratch."""
    scale = 1.0 / (covariance[entry, entry] + variance)
    for i in range(size):
        shared[i] = covariance[entry, i]
    for i in range(size):
        gain = shared[i] * scale
        mean[i] += gain * error
        for j in range(size):
            covariance[i, j] -= gain * shared[j]
    # After a long gap the subtraction leaves only rounding error in the entry's own row. This form is exact.
    for i in range(size):
        covariance[entry, i] = covariance[i, entry] = shared[i] * scale * variance
