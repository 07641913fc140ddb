"""The UD filter and its derivative: the paper's Algorithms 1a and 1b, with both updates in one array.

With P = U D Uᵀ predicted for this row, and G Dₙ Gᵀ the covariance of (ε, η):

    [ Z U │   ]   [ Ū  0  ]
    [ T U │ G ] = [ K̄  U⁺ ] W,     D ⊕ Dₙ  →  Dₑ ⊕ D⁺

Eliminating the channels is the measurement update, and eliminating the states is the time update. H is
never inverted, so it may be singular, and a missing channel is a row that is passed over.

The derivative of a covariance is carried as M, with ∂P = U M Uᵀ. The paper's step gives
M⁺ = M₀ + M₀ᵀ + M₂ and then divides by the pivots. Here only the channels' columns are divided, so the
states' pivots may be zero.
"""

import math
from typing import NamedTuple

import numpy as np

from estimation.core import ud
from estimation.core.arrays import Floats, Integers
from estimation.core.compile import inlined, kernel
from estimation.core.lanes import WIDTH, add_row, clear_row, load, multiply, short_loops, store, zeros
from estimation.statespace import mean_recursion
from estimation.statespace.mean_recursion import Mean, MeanSlopes, Stretch

SETTLED_SLOPE = 1e-12


class Factors(NamedTuple):
    array: ud.PreArray  # its first weights and spreads are those of the predicted state
    unit: Floats
    noise_unit: Floats


class FactorSlopes(NamedTuple):
    state: Floats  # parameters × states × states: M
    noise: Floats  # parameters × outputs × lanes: the same for the noise
    entries: Floats  # states × lanes: R⁻¹ ∂A
    halves: Floats  # columns × lanes
    outputs: Floats  # outputs × lanes: twice the paper's M₀, plus M₂
    turns: Floats  # outputs × lanes: R⁻¹ ∂R


class Record(NamedTuple):
    """What a pass backwards needs. Rows in a steady state share one slot."""

    predicted: Floats  # rows × outputs: the signal, then this row's state
    innovations: Floats  # rows × channels
    residuals: Floats  # rows × channels
    slots: Integers  # by row
    factors: Floats  # slots × (states + 2) × states: U, the weights and the spreads
    gains: Floats  # slots × channels × outputs: R's first columns, with the pivots on the diagonal. May be empty


def new_factors(states: int, channels: int, augmented: bool = False) -> Factors:
    """The smoother's array is `augmented` with a row for each state, to be regressed on the outputs."""
    outputs = states + channels
    array = ud.new_pre_array(states + outputs, outputs, states * augmented, states * (not augmented))
    return Factors(array, np.eye(states), zeros(outputs, outputs))


def new_factor_slopes(states: int, channels: int, parameters: int) -> FactorSlopes:
    outputs = states + channels
    return FactorSlopes(
        np.zeros((parameters, states, states)),
        zeros(parameters, outputs, outputs),
        *(zeros(rows, outputs) for rows in (states, states + outputs, outputs, outputs)),
    )


@inlined
def fill_array(matrix: Floats, factors: Factors, is_diffuse: bool, with_tags: bool) -> None:
    """Build the pre-array. Tags are rows of the identity, which follow the state's independent parts."""
    array, noise_unit = factors.array, factors.noise_unit
    states, (outputs, width) = len(factors.unit), noise_unit.shape
    ud.times_unit(states, matrix, factors.unit, array.entries)
    for start in range(0, width, WIDTH):
        for c in range(outputs):
            store(array.entries, states + c, start, load(noise_unit, c, start))
    clear_row(array.explained, 0)
    if is_diffuse:
        ud.spread_diffuse(states, matrix, factors.unit, array)
    if with_tags:
        for c in range(states + outputs):
            clear_row(array.entries[:, width:], c)
        for c in range(states):
            array.entries[c, width + c] = array.spreads[c] if array.spreads[c] > 0.0 else 1.0


@inlined
def _turn_diffuse(matrix: Floats, factors: Factors, unit_slopes: Floats, slopes: FactorSlopes) -> None:
    """Give ∂A the diffuse columns' own derivatives, and the scaling and rotations that A has had."""
    short_loops()
    array, (states, width) = factors.array, slopes.entries.shape
    channels = len(array.pivots) - states
    multiply(states, states, unit_slopes[channels:, channels:], matrix, slopes.entries, True)
    multiply(states, states, array.entries[:, width:], slopes.entries, slopes.halves, False)
    for c in range(states):
        clear_row(slopes.entries, c)
        add_row(1.0, slopes.halves, c, slopes.entries, c)


@inlined
def _absorb_diffuse(array: ud.PreArray, channels: int, slopes: FactorSlopes) -> None:
    """Move what ∂A has in the diffuse columns into ∂R, and out of the finite rows."""
    short_loops()
    turns, spreads = slopes.turns, array.pivot_spreads
    for j in range(len(turns)):
        if spreads[j] > 0.0:
            kept = array.absorbed[j]
            add_row(1.0 / array.entries[kept, j], slopes.entries, kept, turns, j)
            for c in range(len(array.weights)):
                add_row(-2.0 * array.weights[c] * array.entries[c, j], turns, j, slopes.halves, c)
            # A channel cannot depend on a later row. A rotation of the two moves that below the diagonal.
            for i in range(min(j, channels)):
                if spreads[i] > 0.0:
                    turns[i, j] += turns[j, i] * (spreads[j] / spreads[i]) * (spreads[j] / spreads[i])
                turns[j, i] = 0.0


@inlined
def _differentiate(
    stretch: Stretch, a: int, factors: Factors, slopes: FactorSlopes, of_mean: MeanSlopes, is_diffuse: bool
) -> None:
    """The paper's differentiated UD step, for one parameter. It leaves M⁺ in `slopes.outputs`."""
    short_loops()
    array, halves, turns, changes = factors.array, slopes.halves, slopes.turns, slopes.outputs
    states, outputs = len(factors.unit), len(turns)
    channels = outputs - states
    turned = outputs if is_diffuse else channels
    if stretch.moves_mean[a] or is_diffuse:
        ud.times_unit(states, stretch.matrices[1 + a], factors.unit, slopes.entries)
        if is_diffuse:
            _turn_diffuse(stretch.matrices[0], factors, of_mean.factor[a], slopes)
        ud.solve(states, outputs, array.factor, slopes.entries)
    multiply(states, states, slopes.state[a], array.entries, halves, False)
    multiply(outputs, outputs, slopes.noise[a], array.entries[states:], halves[states:], False)
    if stretch.moves_mean[a] or is_diffuse:
        for c in range(states):
            add_row(2.0 * array.weights[c], slopes.entries, c, halves, c)
    for j in range(turned):
        clear_row(turns, j)
    if is_diffuse:
        _absorb_diffuse(array, channels, slopes)
    multiply(outputs, states + outputs, array.entries.T, halves, changes, False)
    for j in range(channels):
        of_mean.log_pivots[j, a] = 2.0 * turns[j, j]
        turns[j, j] = 0.0
        if array.pivots[j] > 0.0:
            of_mean.log_pivots[j, a] = changes[j, j] / array.pivots[j]
            for i in range(j + 1, outputs):
                turns[j, i] = 0.5 * (changes[i, j] + changes[j, i]) / array.pivots[j]
    multiply(turned, outputs, turns, array.factor, of_mean.factor[a], False)


@inlined
def _adopt_slopes(pivots: Floats, changes: Floats, carried: Floats, compare: bool) -> bool:
    """Keep the states' block of M⁺. With `compare`, returns whether it is what it was."""
    short_loops()
    states = len(carried)
    channels = len(pivots) - states
    scale = 0.0
    if compare:
        for i in range(channels + states):
            if pivots[i] > 0.0:
                scale = max(scale, abs(changes[i, i]) / pivots[i])
    is_same = compare
    for i in range(states):
        for j in range(i + 1):
            entry = 0.5 * (changes[channels + i, channels + j] + changes[channels + j, channels + i])
            if is_same:
                usual = abs(entry) + scale * math.sqrt(pivots[channels + i]) * math.sqrt(pivots[channels + j])
                is_same = abs(entry - carried[i, j]) <= SETTLED_SLOPE * usual
            carried[i, j] = entry
            carried[j, i] = entry
    return is_same


@inlined
def _differentiate_noise(covariance_slope: Floats, noise_unit: Floats, target: Floats) -> None:
    """G⁻¹ ∂Σ G⁻ᵀ."""
    short_loops()
    outputs = len(noise_unit)
    for i in range(outputs):
        clear_row(target, i)
        add_row(1.0, covariance_slope, i, target, i)
    for _ in range(2):
        ud.solve(outputs, outputs, noise_unit, target)
        for i in range(outputs):
            for j in range(i):
                target[i, j], target[j, i] = target[j, i], target[i, j]


@inlined
def _keep_factors(factors: Factors, kept: Floats) -> None:
    short_loops()
    states = len(factors.unit)
    for i in range(states):
        for c in range(states):
            kept[c, i] = factors.unit[c, i]
        kept[states, i] = factors.array.weights[i]
        kept[states + 1, i] = factors.array.spreads[i]


@inlined
def _keep_row(step: int, array: ud.PreArray, mean: Mean, record: Record, slot: int) -> None:
    short_loops()
    channels, outputs = len(mean.innovations), len(array.pivots)
    record.slots[step] = slot
    for j in range(channels):
        pivot = array.pivots[j]
        record.predicted[step, j] = mean.outputs[0, j]
        record.innovations[step, j] = mean.innovations[j]
        record.residuals[step, j] = mean.innovations[j] / math.sqrt(pivot) if pivot > 0.0 else math.nan
        if len(record.gains) and (step == 0 or record.slots[step - 1] != slot):
            for i in range(outputs):
                record.gains[slot, j, i] = pivot if i == j else array.factor[j, i]
    for i in range(outputs - channels):
        record.predicted[step, channels + i] = mean.point[0, i]


@inlined
def _run(
    stretch: Stretch,
    factors: Factors,
    mean: Mean,
    slopes: FactorSlopes,
    mean_slopes: MeanSlopes,
    record: Record,
    shortcut: bool,
    only_diffuse: bool,
) -> tuple[int, int]:
    short_loops()
    array, observations = factors.array, stretch.observations
    parameters, states = mean_slopes.state.shape
    channels, outputs, noise_row = len(mean.innovations), len(array.pivots), mean.point.shape[1]
    is_recorded = len(record.slots) > 0
    is_diffuse, is_steady, slot = True, False, -1
    step = 0
    while step < len(observations):
        if is_steady:
            for j in range(channels):
                is_steady &= math.isnan(observations[step, j]) == math.isnan(observations[step - 1, j])
        if len(stretch.places):
            mean_recursion.set_varying(stretch, step)
        mean_recursion.predict(stretch, step, states, mean)
        if not is_steady:
            if is_diffuse:
                is_diffuse = ud.any_diffuse(array, states)
                if only_diffuse and not is_diffuse:
                    return step, mean_recursion.FINE
                for j in range(outputs):
                    array.pivot_spreads[j] = 0.0
            if step == 0 or stretch.noise_varies:
                if not ud.factorise(
                    outputs, stretch.matrices[0, noise_row:], factors.noise_unit, array.weights[states:]
                ):
                    return step, mean_recursion.INDEFINITE_NOISE
                for a in range(parameters):
                    _differentiate_noise(stretch.matrices[1 + a, noise_row:], factors.noise_unit, slopes.noise[a])
            slot += 1
            if is_recorded:
                _keep_factors(factors, record.factors[slot])

            fill_array(stretch.matrices[0], factors, is_diffuse, is_diffuse)
            ud.eliminate(array, 0, outputs, states + 1, observations[step], is_diffuse)

            is_steady = shortcut and not is_diffuse and len(stretch.places) == 0
            for a in range(parameters):
                _differentiate(stretch, a, factors, slopes, mean_slopes, is_diffuse)
                is_steady = _adopt_slopes(array.pivots, slopes.outputs, slopes.state[a], is_steady)
            is_steady = ud.adopt(array, channels, states, factors.unit, is_steady)

        status = mean_recursion.innovate(stretch, step, array, mean)
        if status != mean_recursion.FINE:
            return step, status
        if parameters:
            mean_recursion.differentiate_mean(stretch, step, array, mean, mean_slopes)
        if is_recorded:
            _keep_row(step, array, mean, record, slot)
        mean_recursion.advance(states, mean)
        step += 1
        if is_steady and outputs <= WIDTH and not (parameters or is_recorded):
            step = mean_recursion.run_steady_state(stretch, step, states, array, mean)
    return len(observations), mean_recursion.FINE


@kernel
def run(
    stretch: Stretch,
    factors: Factors,
    mean: Mean,
    slopes: FactorSlopes,
    mean_slopes: MeanSlopes,
    record: Record,
    shortcut: bool,
    only_diffuse: bool,
) -> tuple[int, int]:
    """Filter a stretch. Returns the number of rows done, and why it stopped if that was early.

    With `shortcut`, the factors are left alone for as long as a step would not change them.
    """
    short_loops()
    # Small models get their own copy of the same code, compiled for rows of one lane group.
    if (
        ud.has_widths(factors.array, 2 * WIDTH, WIDTH)
        and stretch.matrices.shape[2] == factors.noise_unit.shape[1] == mean.outputs.shape[1] == WIDTH
        and stretch.matrices.shape[2] == slopes.noise.shape[2] == mean_slopes.factor.shape[2] == WIDTH
        and slopes.entries.shape[1] == slopes.halves.shape[1] == slopes.outputs.shape[1] == WIDTH
        and slopes.turns.shape[1] == mean_slopes.outputs.shape[1] == WIDTH
    ):
        return _run(stretch, factors, mean, slopes, mean_slopes, record, shortcut, only_diffuse)
    return _run(stretch, factors, mean, slopes, mean_slopes, record, shortcut, only_diffuse)
