"""The predicted, filtered and smoothed moments, from a record of the UD filter.

A predicted state is α = a + U u, with the entries of u independent. Each row's array is built again
with u as further rows, which regresses u on the innovations and on the next row's u:

    u = C (ē, u⁺) + remainder

So the smoothed covariance of u is that of C u⁺ plus that of the remainder, and one more
orthogonalisation gives its factors. No covariance is subtracted or inverted.
"""

import math
from typing import NamedTuple

import numpy as np

from estimation.core import ud
from estimation.core.arrays import Floats
from estimation.core.compile import inlined, kernel
from estimation.core.lanes import WIDTH, add_row, clear_row, load, multiply, prefetch, short_loops, splat, store, zeros
from estimation.statespace import mean_recursion
from estimation.statespace.mean_recursion import Stretch
from estimation.statespace.ud_filter import Factors, Record, fill_array

PREDICTED, FILTERED, SMOOTHED = range(3)


class Moments(NamedTuple):
    """The outputs are the signal of each channel, then the states."""

    means: Floats  # rows × kinds × outputs
    variances: Floats
    covariances: Floats  # rows × kinds × states × states. May have no rows
    lag_covariances: Floats  # rows × states × states. May have no rows


class Workspace(NamedTuple):
    """The smoothed u of the row after this one, and room to work."""

    array: ud.PreArray
    unit: Floats
    known: Floats  # 2 × outputs: (ē, 0) and (ē, u⁺)
    gains: Floats  # outputs × states: C
    parts: Floats  # 2 × states: the filtered and smoothed u
    shifts: Floats  # kinds × outputs: what each adds to the prediction
    readout: Floats  # states × outputs: (Z U, U)
    images: Floats  # columns × outputs
    weighted: Floats
    later_images: Floats  # states × outputs: the next row's, for the lag covariance
    spreads: Floats  # (kinds + 1) × (states + 1) × outputs: the covariances, and last the variances


def new_workspace(states: int, channels: int) -> Workspace:
    outputs = states + channels
    return Workspace(
        ud.new_pre_array(2 * states + outputs, states),
        np.eye(states),
        np.zeros((2, outputs)),
        zeros(outputs, states),
        zeros(2, states),
        zeros(3, outputs),
        zeros(states, outputs),
        zeros(states + outputs, outputs),
        zeros(states + outputs, outputs),
        zeros(states, outputs),
        zeros(4, states + 1, outputs),
    )


@inlined
def _describe(
    columns: int, parts: Floats, array: ud.PreArray, work: Workspace, kind: int, in_full: bool, is_diffuse: bool
) -> None:
    """The variances of the outputs, where u is `parts` times the independent variables of `array`."""
    images, result, weights = work.images, work.spreads[kind], array.weights
    states, outputs = len(work.unit), len(work.gains)
    if kind == PREDICTED and not is_diffuse:  # `parts` is the identity
        for start in range(0, images.shape[1], WIDTH):
            for c in range(states):
                store(images, c, start, load(work.readout, c, start))
    else:
        multiply(columns, states, parts, work.readout, images, False)
    for start in range(0, images.shape[1], WIDTH):
        total = splat(0.0)
        for c in range(columns):
            image = load(images, c, start)
            store(work.weighted, c, start, image * weights[c])
            total = total + image * weights[c] * image
        store(result, states, start, total)
    if in_full:
        multiply(states - 1, columns, images[:, outputs - states + 1 :].T, work.weighted, result[1:], False)
    for c in range(states if is_diffuse else 0):
        if array.spreads[c] > 0.0:
            for i in range(outputs):
                magnitude = 0.0
                for k in range(states):
                    magnitude += abs(parts[c, k] * work.readout[k, i])
                if ud.exact_sum(images[c, i], magnitude) != 0.0:
                    result[states, i] = math.inf


@inlined
def _restore(kept: Floats, factors: Factors) -> None:
    short_loops()
    states = len(factors.unit)
    for i in range(states):
        for c in range(states):
            factors.unit[c, i] = kept[c, i]
        factors.array.weights[i] = kept[states, i]
        factors.array.spreads[i] = kept[states + 1, i]
    for j in range(len(factors.array.pivots)):
        factors.array.pivot_spreads[j] = 0.0


@inlined
def _read_out(factors: Factors, work: Workspace, is_diffuse: bool) -> None:
    short_loops()
    states, array = len(work.unit), factors.array
    channels = len(work.gains) - states
    for c in range(states):
        for j in range(channels):
            work.readout[c, j] = array.entries[c, j]
        for j in range(channels if is_diffuse and array.spreads[c] else 0):
            work.readout[c, j] /= array.spreads[c]
        for i in range(states):
            work.readout[c, channels + i] = factors.unit[c, i]


@inlined
def _fill_backward(array: ud.PreArray, augmented: Floats, work: Workspace) -> bool:
    """The pre-array of the smoothed u: C U⁺, then the remainder. Returns whether it is diffuse."""
    back, states = work.array, len(work.unit)
    gains = work.gains[len(work.gains) - states :]
    ud.times_unit(states, gains, work.unit, back.entries)
    ud.spread_diffuse(states, gains, work.unit, back)
    for c in range(len(array.weights)):
        back.weights[states + c] = array.weights[c]
        back.spreads[states + c] = array.spreads[c]
        for start in range(0, back.entries.shape[1], WIDTH):
            store(back.entries, states + c, start, load(augmented, c, start))
    clear_row(back.explained, 0)
    for i in range(states):
        back.pivot_spreads[i] = 0.0
    return ud.any_diffuse(back, 2 * states)


@inlined
def _lag_covariance(work: Workspace) -> None:
    """Of the next row's state with this row's. They share only the first columns of the backward array."""
    short_loops()
    states, result = len(work.unit), work.spreads[3]
    channels = len(work.gains) - states
    multiply(states, states, work.array.entries, work.readout, work.images, False)
    for i in range(states):
        clear_row(result, i)
        for c in range(states):
            add_row(work.array.weights[c] * work.later_images[c, channels + i], work.images, c, result, i)


@inlined
def _write(step: int, record: Record, work: Workspace, moments: Moments) -> None:
    short_loops()
    states, outputs = len(work.unit), len(work.gains)
    channels = outputs - states
    for kind in range(moments.means.shape[1]):
        means, variances, spread = moments.means[step, kind], moments.variances[step, kind], work.spreads[kind]
        for i in range(outputs):
            means[i] = record.predicted[step, i] + work.shifts[kind, i]
            variances[i] = spread[states, i]
        if len(moments.covariances):
            covariance, of_states = moments.covariances[step, kind], spread[:, channels:]
            for i in range(states):
                covariance[i, i] = of_states[states, i]
                for j in range(i):
                    covariance[i, j] = covariance[j, i] = of_states[i, j]
    if len(moments.lag_covariances):
        for i in range(states):
            for j in range(states):
                moments.lag_covariances[step, i, j] = work.spreads[3, i, channels + j]


@inlined
def _prefetch_row(step: int, record: Record, moments: Moments) -> None:
    if step >= 0:
        prefetch(record.factors, record.slots[step])
        prefetch(record.predicted, step)
        prefetch(moments.means, step)
        prefetch(moments.variances, step)
        prefetch(moments.covariances, step)


@inlined
def _run(stretch: Stretch, record: Record, factors: Factors, work: Workspace, moments: Moments) -> None:
    array, back, observations = factors.array, work.array, stretch.observations
    states, outputs, width = len(work.unit), len(work.gains), factors.noise_unit.shape[1]
    channels, noise_row = outputs - states, states + stretch.regressors.shape[1] + 1
    augmented, in_full = array.entries[:, width:], len(moments.covariances) > 0
    slot, is_steady = -1, False
    for step in range(len(observations) - 1, -1, -1):
        _prefetch_row(step - 3, record, moments)
        is_new = record.slots[step] != slot
        if is_new:
            mean_recursion.set_varying(stretch, step)
            if slot < 0 or stretch.noise_varies:
                ud.factorise(outputs, stretch.matrices[0, noise_row:], factors.noise_unit, array.weights[states:])
            slot, is_steady = record.slots[step], False
            _restore(record.factors[slot], factors)
            is_diffuse = ud.any_diffuse(array, states)
            fill_array(stretch.matrices[0], factors, is_diffuse, True)
            _read_out(factors, work, is_diffuse)
            for kind in range(FILTERED + 1):
                first, last = (channels, outputs) if kind == FILTERED else (0, channels)
                _describe(states + first, augmented, array, work, kind, in_full, is_diffuse)
                ud.eliminate(array, first, last, states + 1, observations[step], is_diffuse)
            for j in range(outputs):
                for start in range(0, work.gains.shape[1], WIDTH):
                    store(work.gains, j, start, load(array.factor, j, width + start))

        if moments.means.shape[1] > SMOOTHED and not is_steady:
            is_diffuse = _fill_backward(array, augmented, work)
            if len(moments.lag_covariances):
                _lag_covariance(work)
            ud.eliminate(back, 0, states, len(back.weights), observations[step, :0], is_diffuse)
            is_steady = ud.adopt(back, 0, states, work.unit, not (is_new or is_diffuse))
            _describe(states, back.factor[:, :states], back, work, SMOOTHED, in_full, is_diffuse)
            for c in range(states if len(moments.lag_covariances) else 0):
                for start in range(0, width, WIDTH):
                    store(work.later_images, c, start, load(work.images, c, start))

        for j in range(channels):
            work.known[0, j] = record.innovations[step, j]
            work.known[1, j] = record.innovations[step, j]
        multiply(2, outputs, work.known, work.gains, work.parts, False)
        multiply(2, states, work.parts, work.readout, work.shifts[FILTERED:], False)
        for i in range(states):
            work.known[1, channels + i] = work.parts[1, i]
        _write(step, record, work, moments)


@kernel
def run(stretch: Stretch, record: Record, factors: Factors, work: Workspace, moments: Moments) -> None:
    """Fill the moments of a stretch, from its last row to its first. Smooths if they have room for that."""
    short_loops()
    # Small models get their own copy of the same code, compiled for rows of one lane group.
    if (
        ud.has_widths(factors.array, 2 * WIDTH, 2 * WIDTH)
        and ud.has_widths(work.array, WIDTH, WIDTH)
        and stretch.matrices.shape[2] == factors.noise_unit.shape[1] == work.spreads.shape[2] == WIDTH
        and work.gains.shape[1] == work.parts.shape[1] == work.shifts.shape[1] == WIDTH
        and work.readout.shape[1] == work.images.shape[1] == work.later_images.shape[1] == WIDTH
        and work.weighted.shape[1] == WIDTH
    ):
        _run(stretch, record, factors, work, moments)
        return
    _run(stretch, record, factors, work, moments)
