"""The conventional filter and its derivative: the paper's Algorithm 1.

It forms the covariance of this row's y and the next row's α, and subtracts what each channel explains.
That subtraction is what loses precision when the innovations' covariance is nearly singular.
"""

import math
from typing import NamedTuple

from estimation.core import ud
from estimation.core.arrays import Floats
from estimation.core.compile import inlined, kernel
from estimation.core.lanes import add_row, clear_row, multiply, short_loops, zeros
from estimation.statespace import mean_recursion
from estimation.statespace.mean_recursion import Mean, MeanSlopes, Stretch
from estimation.statespace.smoother import FILTERED, PREDICTED, Moments

# A variance this small beside the one that it was subtracted from has no digit left.
NO_DIGITS = 1e-15


class Covariances(NamedTuple):
    """The first layer of each holds values, and the others their derivatives."""

    state: Floats  # layers × states × states: P
    joint: Floats  # layers × outputs × lanes
    cross: Floats  # states × lanes: of this row's state with the outputs
    scratch: Floats  # states × lanes


def new_covariances(state: Floats, channels: int) -> Covariances:
    layers, states, _ = state.shape
    outputs = states + channels
    joint = zeros(layers, outputs, outputs)
    return Covariances(state, joint, zeros(states, outputs), zeros(states, outputs))


@inlined
def _predict(stretch: Stretch, noise_row: int, work: Covariances) -> None:
    """F P Fᵀ + Σ for F = (Z; T), and its derivatives."""
    short_loops()
    layers, states, _ = work.state.shape
    outputs, matrix = work.joint.shape[1], stretch.matrices[0]
    for layer in range(layers):
        joint, product = work.joint[layer], work.scratch if layer else work.cross
        multiply(states, states, work.state[layer], matrix, product, False)
        if layer and stretch.moves_mean[layer - 1]:
            for i in range(states):
                for k in range(states):
                    add_row(2.0 * work.state[0, i, k], stretch.matrices[layer], k, product, i)
        multiply(outputs, states, matrix.T, product, joint, False)
        for i in range(outputs):
            for j in range(i + 1):
                entry = 0.5 * (joint[i, j] + joint[j, i]) + stretch.matrices[layer, noise_row + i, j]
                joint[i, j] = entry
                joint[j, i] = entry


@inlined
def _condition(j: int, work: Covariances, array: ud.PreArray, slopes: MeanSlopes) -> None:
    """Subtract what channel j explains. The gain goes where the UD filter keeps its own."""
    short_loops()
    joint, gains, outputs = work.joint[0], array.factor, work.joint.shape[1]
    pivot = joint[j, j]
    array.pivots[j] = pivot
    for i in range(j + 1, outputs):
        gains[j, i] = joint[j, i] / pivot
    for a in range(len(slopes.state)):
        change, gain_slopes = work.joint[1 + a], slopes.factor[a]
        slopes.log_pivots[j, a] = change[j, j] / pivot
        clear_row(gain_slopes, j)
        for i in range(j + 1, outputs):
            gain_slopes[j, i] = (change[j, i] - gains[j, i] * change[j, j]) / pivot
        for i in range(j + 1, outputs):
            add_row(-change[j, i], gains, j, change, i)
            add_row(-joint[j, i], gain_slopes, j, change, i)
    for i in range(j + 1, outputs):
        add_row(-joint[j, i], gains, j, joint, i)


@inlined
def _write(matrix: Floats, step: int, array: ud.PreArray, mean: Mean, work: Covariances, moments: Moments) -> None:
    """The predicted and filtered moments. This uses up P, which the next row no longer needs."""
    short_loops()
    covariance, states, channels = work.state[0], len(work.cross), len(mean.innovations)
    for kind in (PREDICTED, FILTERED):
        means, variances = moments.means[step, kind], moments.variances[step, kind]
        for i in range(states):
            means[channels + i] = mean.point[0, i]
        for j in range(channels if kind == FILTERED else 0):
            if array.pivots[j] > 0.0:
                for i in range(states):
                    gain = work.cross[i, j] / array.pivots[j]
                    means[channels + i] += gain * mean.innovations[j]
                    for k in range(states):
                        covariance[i, k] -= gain * work.cross[k, j]
                for i in range(states):
                    add_row(-work.cross[i, j], array.factor, j, work.cross, i)
        for j in range(channels):
            means[j], variances[j] = mean.outputs[0, j], 0.0
            for i in range(states):
                means[j] += matrix[i, j] * (means[channels + i] - mean.point[0, i])
                for k in range(states):
                    variances[j] += matrix[i, j] * covariance[i, k] * matrix[k, j]
        for i in range(states):
            variances[channels + i] = covariance[i, i]
            for k in range(states if len(moments.covariances) else 0):
                moments.covariances[step, kind, i, k] = covariance[max(i, k), min(i, k)]


@kernel
def run(
    stretch: Stretch,
    array: ud.PreArray,
    mean: Mean,
    work: Covariances,
    slopes: MeanSlopes,
    moments: Moments,
    residuals: Floats,
) -> tuple[int, int]:
    """Filter a stretch. Returns the number of rows done, and why it stopped if that was early."""
    short_loops()
    layers, states, _ = work.state.shape
    channels, noise_row = len(mean.innovations), mean.point.shape[1]
    for step in range(len(stretch.observations)):
        mean_recursion.set_varying(stretch, step)
        if (step == 0 or stretch.noise_varies) and not ud.factorise(
            channels + states, stretch.matrices[0, noise_row:], work.joint[0], array.pivots
        ):
            return step, mean_recursion.INDEFINITE_NOISE
        _predict(stretch, noise_row, work)
        for j in range(channels):
            array.explained[0, j] = work.joint[0, j, j]
        for j in range(channels):
            ud.skip(array, j)
            if not math.isnan(stretch.observations[step, j]):
                if not work.joint[0, j, j] > NO_DIGITS * abs(array.explained[0, j]):
                    return step, mean_recursion.LOST_PRECISION
                _condition(j, work, array, slopes)

        mean_recursion.predict(stretch, step, states, mean)
        status = mean_recursion.innovate(stretch, step, array, mean)
        if status != mean_recursion.FINE:
            return step, status
        if layers > 1:
            mean_recursion.differentiate_mean(stretch, step, array, mean, slopes)
        if len(residuals):
            _write(stretch.matrices[0], step, array, mean, work, moments)
            for j in range(channels):
                pivot = array.pivots[j]
                residuals[step, j] = mean.innovations[j] / math.sqrt(pivot) if pivot > 0.0 else math.nan
        mean_recursion.advance(states, mean)
        for layer in range(layers):
            for i in range(states):
                for k in range(states):
                    work.state[layer, i, k] = work.joint[layer, channels + max(i, k), channels + min(i, k)]
    return len(stretch.observations), mean_recursion.FINE
