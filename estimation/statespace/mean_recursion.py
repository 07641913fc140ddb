"""What the kernels share: the packed model, and the step of the mean with its derivatives.

With n states and m channels, a step maps the point (α, x, 1) and the noise (ε, η) to m + n outputs: this
row's y, then the next row's α. `layout.py` packs that map, with the outputs along the lanes.
"""

import math
from typing import NamedTuple

import numpy as np

from estimation.core import ud
from estimation.core.arrays import Floats, Integers
from estimation.core.compile import inlined
from estimation.core.lanes import (
    WIDTH,
    add_row,
    clear_row,
    load,
    multiply,
    multiply_add,
    short_loops,
    splat,
    store,
    zeros,
)

FINE, INDEFINITE_NOISE, NO_VARIANCE, OVERFLOW, LOST_PRECISION = range(5)

# The entries of `Mean.totals`.
LOG_DETERMINANT, DETERMINANT, SQUARES, COUNT = range(4)


class Stretch(NamedTuple):
    """Some consecutive rows, with the model for them. Kernels write each row's entries into `matrices`."""

    observations: Floats  # rows × channels
    regressors: Floats  # rows × regressors
    matrices: Floats  # (1 + parameters) × packed rows × lanes: the values, then their derivatives
    places: Integers  # for each place that varies: its packed row, its lane, and its column in `varying`
    varying: Floats  # rows × (1 + parameters, or 1 if no derivative varies) × entries
    noise_varies: bool
    moves_mean: Integers  # by parameter: whether anything but the noise depends on it


class Mean(NamedTuple):
    point: Floats  # 1 × (states + regressors + 1)
    outputs: Floats  # 2 × lanes: as predicted, and what the observations add
    innovations: Floats  # by channel, each independent of those before it: the paper's ē
    totals: Floats


class MeanSlopes(NamedTuple):
    """Derivatives by each parameter, and the sums that are made of them."""

    state: Floats  # parameters × states
    outputs: Floats  # parameters × lanes
    factor: Floats  # parameters × outputs × lanes: the paper's ∂Ū and ∂K̄
    log_pivots: Floats  # channels × parameters
    terms: Floats  # 2 × parameters: of this channel's innovation, and of this row's log-likelihood
    sums: Floats  # the gradient, the information's rows, and those of the products of each row's gradient with itself


def new_mean(states: int, channels: int, regressors: int) -> Mean:
    point = np.ones((1, states + regressors + 1))
    return Mean(point, zeros(2, states + channels), np.zeros(channels), np.zeros(4))


def new_mean_slopes(states: int, channels: int, parameters: int) -> MeanSlopes:
    outputs = states + channels
    return MeanSlopes(
        np.zeros((parameters, states)),
        zeros(parameters, outputs),
        zeros(parameters, outputs, outputs),
        *(zeros(rows, parameters) for rows in (channels, 2, 1 + 2 * parameters)),
    )


@inlined
def set_varying(stretch: Stretch, step: int) -> None:
    short_loops()
    places = stretch.places
    for layer in range(stretch.varying.shape[1]):
        for e in range(len(places)):
            stretch.matrices[layer, places[e, 0], places[e, 1]] = stretch.varying[step, layer, places[e, 2]]


@inlined
def predict(stretch: Stretch, step: int, states: int, mean: Mean) -> None:
    point, outputs, matrix = mean.point, mean.outputs, stretch.matrices[0]
    constant = point.shape[1] - 1
    for r in range(stretch.regressors.shape[1]):
        point[0, states + r] = stretch.regressors[step, r]
    for start in range(0, outputs.shape[1], WIDTH):
        total = load(matrix, constant, start)
        for k in range(constant):
            total = multiply_add(point[0, k], load(matrix, k, start), total)
        store(outputs, 0, start, total)
        store(outputs, 1, start, splat(0.0))


@inlined
def innovate(stretch: Stretch, step: int, array: ud.PreArray, mean: Mean) -> int:
    """Correct the predicted outputs by each observation, and add to the likelihood."""
    outputs, totals = mean.outputs, mean.totals
    for j in range(len(mean.innovations)):
        observed = stretch.observations[step, j]
        if math.isnan(observed):
            mean.innovations[j] = 0.0
            continue
        # The large numbers cancel first, exactly. The order matters when the noise is near their rounding.
        innovation = (observed - outputs[0, j]) - outputs[1, j]
        mean.innovations[j] = innovation
        add_row(innovation, array.factor, j, outputs, 1)
        pivot = array.pivots[j]
        if pivot == 0.0:
            if array.pivot_spreads[j] == 0.0:
                return NO_VARIANCE
            totals[LOG_DETERMINANT] += 2.0 * math.log(array.pivot_spreads[j])
        else:
            totals[SQUARES] += innovation * innovation * (1.0 / pivot)  # the division need not wait
            # One logarithm serves for many pivots.
            product = totals[DETERMINANT] * pivot
            if not 1e-60 < product < 1e60:
                totals[LOG_DETERMINANT] += math.log(product)
                product = 1.0
            totals[DETERMINANT] = product
        totals[COUNT] += 1.0
    return FINE if math.isfinite(totals[SQUARES] + totals[LOG_DETERMINANT]) else OVERFLOW


@inlined
def differentiate_mean(stretch: Stretch, step: int, array: ud.PreArray, mean: Mean, slopes: MeanSlopes) -> None:
    """Lines 5, 20 and 22 of the paper's Algorithm 1b, and the row's share of the score."""
    short_loops()
    parameters, states = slopes.state.shape
    channels, outputs, terms = len(mean.innovations), slopes.outputs, slopes.terms
    multiply(parameters, states, slopes.state, stretch.matrices[0], outputs, False)
    for a in range(parameters):
        if stretch.moves_mean[a]:
            multiply(1, mean.point.shape[1], mean.point, stretch.matrices[1 + a], outputs[a:], True)
    clear_row(terms, 1)
    for j in range(channels):
        if math.isnan(stretch.observations[step, j]):
            continue
        innovation = mean.innovations[j]
        for a in range(parameters):
            terms[0, a] = -outputs[a, j]
            add_row(terms[0, a], array.factor, j, outputs, a)
            add_row(innovation, slopes.factor[a], j, outputs, a)
        # ∂ ln L = −½ (∂D/D + 2 ē ∂ē/D − ē² ∂D/D²). The paper prints the middle term with the other sign.
        precision = 1.0 / array.pivots[j] if array.pivots[j] > 0.0 else 0.0
        add_row(0.5 * (innovation * innovation * precision - 1.0), slopes.log_pivots, j, terms, 1)
        if precision > 0.0:
            add_row(-innovation * precision, terms, 0, terms, 1)
            for a in range(parameters):
                add_row(0.5 * slopes.log_pivots[j, a], slopes.log_pivots, j, slopes.sums, 1 + a)
                add_row(precision * terms[0, a], terms, 0, slopes.sums, 1 + a)
    add_row(1.0, terms, 1, slopes.sums, 0)
    for a in range(parameters):
        add_row(terms[1, a], terms, 1, slopes.sums, 1 + parameters + a)
        for i in range(states):
            slopes.state[a, i] = outputs[a, channels + i]


@inlined
def advance(states: int, mean: Mean) -> None:
    short_loops()
    channels = len(mean.innovations)
    for i in range(states):
        mean.point[0, i] = mean.outputs[0, channels + i] + mean.outputs[1, channels + i]


@inlined
def run_steady_state(stretch: Stretch, first: int, states: int, array: ud.PreArray, mean: Mean) -> int:
    """`predict`, `innovate` and `advance` in a steady state, for outputs that fit one group of lanes.

    Each step waits for the last, so this keeps values out of memory. It returns the first row that it leaves to
    those three: one with a gap, or with an overflow.
    """
    point, outputs, matrix, totals = mean.point, mean.outputs, stretch.matrices[0], mean.totals
    channels, regressors = len(mean.innovations), stretch.regressors
    log_determinant = 0.0
    for j in range(channels):
        if not array.pivots[j] > 0.0:  # the steady state of a channel that is missing
            return first
        log_determinant += math.log(array.pivots[j])
    for i in range(states):
        outputs[1, channels + i] = point[0, i]
    step, squares = max(first, 0), totals[SQUARES]
    while step < len(stretch.observations):
        predicted, correction = load(matrix, point.shape[1] - 1, 0), splat(0.0)
        for i in range(states):
            predicted = multiply_add(outputs[1, channels + i], load(matrix, i, 0), predicted)
        for r in range(regressors.shape[1]):
            predicted = multiply_add(regressors[step, r], load(matrix, states + r, 0), predicted)
        store(outputs, 0, 0, predicted)
        foreseen, with_row = 0.0, squares
        for j in range(channels):
            innovation = mean.innovations[j] = (stretch.observations[step, j] - outputs[0, j]) - foreseen
            with_row += innovation * innovation * (1.0 / array.pivots[j])
            correction = multiply_add(innovation, load(array.factor, j, 0), correction)
            foreseen = 0.0
            for i in range(j):
                foreseen = multiply_add(mean.innovations[i], array.factor[i, j + 1], foreseen)
            foreseen = multiply_add(innovation, array.factor[j, j + 1], foreseen)
        if not math.isfinite(with_row):
            break
        store(outputs, 1, 0, predicted + correction)
        step, squares = step + 1, with_row
    for i in range(states):
        point[0, i] = outputs[1, channels + i]
    totals[SQUARES] = squares
    totals[LOG_DETERMINANT] += (step - first) * log_determinant
    totals[COUNT] += (step - first) * channels
    return step
