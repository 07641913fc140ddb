"""The interacting multiple model filter. With one mode it is the Kalman filter.

Modes of different size are mixed in the state of them all. A mode fills in the entries that it lacks: steady
motion has no acceleration, and outside a turn the turn rate is 0 with the spread of a new turn's.
"""

import math
from typing import NamedTuple

import numpy as np

from estimation.core.arrays import Floats, Integers
from estimation.core.compile import inlined, kernel
from estimation.core.elementary import LOG_TWO_PI
from estimation.core.lanes import Lanes, load, multiply_add, splat, store, with_lane, zeros
from estimation.tracking import gaussians, motion
from estimation.tracking.gaussians import CONTINUES, WANDER, WANDERING_SIZE, Rows
from estimation.tracking.turning import RATE, TURN_SIZE, new_turn_scratch, predict_turn

LEAST_PROBABILITY = 1e-100


class Modes(NamedTuple):
    kinds: Integers
    intensities: Floats
    first_probabilities: Floats
    decay: float  # μ
    manoeuvre_start: float  # the chance in one usual step
    manoeuvre_end: float
    rest_start: float
    rest_end: float
    usual_step: float
    turn_variance: float  # of the rate of a new turn
    turn_drift: float  # what that variance gains in a second of turning
    noise_scales: Floats  # rows × axes, a factor on the intensities. Without rows it is 1


class Bank(NamedTuple):
    """Each mode's Gaussian and probability, padded to lanes. A history has a first axis of rows, and no padding."""

    means: Floats
    covariances: Floats
    probabilities: Floats


class Innovations(NamedTuple):
    """One value a row. The last two serve the search for wild points, and are skipped if they are empty."""

    log_likelihood: Floats
    nis: Floats  # the normalised innovation squared, averaged over the modes as they stand after the row
    prior_nis: Floats  # the same, as they stood before it
    wild_log_likelihood: Floats  # with Student's t of 2 degrees of freedom for each mode's Gaussian


class Interval(NamedTuple):
    """What depends on the time between two rows, for each mode, and scratch for the prediction."""

    moves: Floats  # modes × entries × lanes: Φᵀ
    noises: Floats  # the same shape: Q̄ on every axis
    switching: Floats
    one_axis: Floats  # 4 × 3: Q̄, and then the last column of Φ
    cross: Floats
    turn_scratch: Floats


def new_bank(count: int, size: int) -> Bank:
    return Bank(zeros(count, size), zeros(count, size, size), np.empty(count))


def new_interval(count: int, size: int) -> Interval:
    moves, noises, cross = zeros(count, size, size), zeros(count, size, size), zeros(size, size)
    return Interval(moves, noises, np.empty((count, count)), np.empty((4, 3)), cross, new_turn_scratch())


@kernel
def fill_interval(modes: Modes, seconds: float, interval: Interval) -> None:
    axes, noise, column = len(interval.cross) // 3, interval.one_axis, interval.one_axis[3]
    for mode in range(len(modes.kinds)):
        reach, kept = motion.linear_step(modes.kinds[mode], seconds, modes.decay, column, noise)
        move = interval.moves[mode]
        for axis in range(axes):
            move[axis, axis], move[axes + axis, axis], move[axes + axis, axes + axis] = 1.0, reach, kept
            for i in range(3):
                move[2 * axes + axis, i * axes + axis] = column[i]
                for j in range(3):
                    interval.noises[mode, i * axes + axis, j * axes + axis] = noise[i, j]
    steps, rests = seconds / modes.usual_step, modes.kinds[-1] == motion.REST
    moving = len(modes.kinds) - rests
    motion.fill_switching(modes.manoeuvre_start, modes.manoeuvre_end, steps, interval.switching[:moving])
    if rests:
        motion.add_rest(modes.rest_start, modes.rest_end, steps, interval.switching)


@inlined
def _moved(size: int, matrix: Floats, row: int, move: Floats) -> Lanes:
    """A row times Φᵀ. `lanes.multiply` would also loop over the width, which costs a fit 5%."""
    total = splat(0.0)
    for k in range(size):
        total = multiply_add(matrix[row, k], load(move, k, 0), total)
    return total


@inlined
def _move_linearly(size: int, move: Floats, means: Floats, place: int, covariance: Floats, cross: Floats) -> None:
    axes = size // 3
    store(means, place, 0, _moved(size, means, place, move))
    for i in range(size):
        store(cross, i, 0, _moved(size, covariance, i, move))
    for x in range(axes):
        v, a = axes + x, 2 * axes + x
        velocity, acceleration = load(cross, v, 0), load(cross, a, 0)
        store(covariance, x, 0, load(cross, x, 0) + multiply_add(move[v, x], velocity, move[a, x] * acceleration))
        store(covariance, v, 0, multiply_add(move[a, v], acceleration, move[v, v] * velocity))
        store(covariance, a, 0, move[a, a] * acceleration)


@inlined
def _move_with_wander(
    carried: float, added: float, move: Floats, means: Floats, place: int, covariance: Floats, cross: Floats
) -> None:
    """The position in the state includes the wander, and so changes by as much as that does."""
    for x in range(2):
        move[WANDER + x, x], move[WANDER + x, WANDER + x] = carried - 1.0, carried
    _move_linearly(WANDERING_SIZE, move, means, place, covariance, cross)
    for x in range(2):
        w = WANDER + x
        store(covariance, x, 0, multiply_add(carried - 1.0, load(cross, w, 0), load(covariance, x, 0)))
        store(covariance, w, 0, carried * load(cross, w, 0))
        for i in (x, w):
            covariance[i, x] += added
            covariance[i, w] += added


@inlined
def predict(
    size: int, rows: Rows, row: int, modes: Modes, mode: int, interval: Interval, bank: Bank, place: int
) -> None:
    """Advance one Gaussian of a bank to `row`. `interval.cross` gets the covariance of the old state with the new."""
    axes, seconds = size // 3, rows.intervals[row]
    kind, covariance = modes.kinds[mode], bank.covariances[place]
    if kind >= motion.EXTENDED_TURN:
        is_unscented = kind == motion.UNSCENTED_TURN
        predict_turn(is_unscented, seconds, bank.means[place], covariance, interval.cross, interval.turn_scratch)
        covariance[RATE, RATE] += modes.turn_drift * seconds
    elif size == WANDERING_SIZE:
        carried, added = rows.wander[row, 0], rows.wander[row, 1]
        _move_with_wander(carried, added, interval.moves[mode], bank.means, place, covariance, interval.cross)
    else:
        _move_linearly(size, interval.moves[mode], bank.means, place, covariance, interval.cross)
        if size == TURN_SIZE:
            store(covariance, RATE, 0, with_lane(splat(0.0), RATE, modes.turn_variance))
    for axis in range(axes):
        intensity = modes.intensities[mode] * (modes.noise_scales[row, axis] if len(modes.noise_scales) else 1.0)
        for order in range(3):
            i = order * axes + axis
            store(covariance, i, 0, multiply_add(intensity, load(interval.noises[mode], i, 0), load(covariance, i, 0)))
    if len(rows.slips):
        for i in range(2):
            for j in range(2):
                covariance[i, j] += rows.slips[row, i] * rows.slips[row, j]
    # No update would ever remove an asymmetry that rounding had left.
    for i in range(size):
        for j in range(i):
            covariance[j, i] = covariance[i, j]


@inlined
def _open_track(size: int, rows: Rows, track: int, modes: Modes, bank: Bank) -> None:
    for mode in range(len(modes.kinds)):
        bank.probabilities[mode] = modes.first_probabilities[mode]
        for i in range(size):
            for j in range(size):
                bank.covariances[mode, i, j] = 0.0
            is_motion = i < len(rows.start_variances)
            bank.means[mode, i] = rows.start_means[track, i] if is_motion else 0.0
            bank.covariances[mode, i, i] = rows.start_variances[i] if is_motion else modes.turn_variance
        if modes.kinds[0] == motion.WALK:
            # A velocity that fades has a spread of its own. A wider one would explain a long first move by a dash.
            settled = max(modes.intensities[0], modes.intensities[1]) / (2 * modes.decay)
            for i in range(size // 3, 2 * (size // 3)):
                bank.covariances[mode, i, i] = min(bank.covariances[mode, i, i], settled)


@inlined
def _mix(size: int, bank: Bank, switching: Floats, mode: int, weights: Floats, mixed: Bank, offsets: Floats) -> None:
    total = 0.0
    for source in range(len(weights)):
        weights[source] = switching[source, mode] * bank.probabilities[source]
        total += weights[source]
    mixed.probabilities[mode] = max(total, LEAST_PROBABILITY)
    mean = splat(0.0)
    for source in range(len(weights)):
        weights[source] = weights[source] / total if total > 0.0 else bank.probabilities[source]
        mean = multiply_add(weights[source], load(bank.means, source, 0), mean)
    store(mixed.means, mode, 0, mean)
    covariance = mixed.covariances[mode]
    for source in range(len(weights)):
        weight, offset = weights[source], load(bank.means, source, 0) - mean
        store(offsets, 0, 0, offset)
        for i in range(size):
            about_mean = multiply_add(offsets[0, i], offset, load(bank.covariances[source], i, 0))
            store(covariance, i, 0, multiply_add(weight, about_mean, load(covariance, i, 0) if source else splat(0.0)))


@inlined
def _update(size: int, rows: Rows, row: int, bank: Bank, mode: int, scratch: Floats) -> tuple[float, float]:
    """Use a row's measurements. Returns their NIS, and the logarithm of the density at its peak."""
    cosine, sine, covariance = rows.directions[row, 0], rows.directions[row, 1], bank.covariances[mode]
    is_turned = size > 3 and sine != 0.0
    if is_turned:
        gaussians.turn_position(size, cosine, sine, bank.means, mode, covariance)
    nis, volume, count = 0.0, 1.0, 0
    for channel in range(2 * (size // 3)):
        value, variance = rows.values[row, channel], rows.variances[row, channel]
        spread = covariance[channel, channel] + variance
        if math.isnan(value) or spread <= 0.0:
            continue
        error = value - bank.means[mode, channel]
        nis += error * error / spread
        volume *= spread
        count += 1
        gaussians.measure_entry(size, channel, error, variance, bank.means, mode, covariance, scratch)
    if is_turned:
        gaussians.turn_position(size, cosine, -sine, bank.means, mode, covariance)
    return nis, -0.5 * (math.log(volume) + count * LOG_TWO_PI)


@inlined
def _weigh(row: int, nis: Floats, peaks: Floats, probabilities: Floats, innovations: Innovations) -> None:
    """Turn the modes' probabilities before a row into those after it."""
    best = -math.inf
    for mode in range(len(nis)):
        best = max(best, peaks[mode] - 0.5 * nis[mode])
    total = 0.0
    for mode in range(len(nis)):
        probabilities[mode] *= math.exp(peaks[mode] - 0.5 * nis[mode] - best)
        total += probabilities[mode]
    average = 0.0
    for mode in range(len(nis)):
        probabilities[mode] = max(probabilities[mode] / total, LEAST_PROBABILITY)
        average += probabilities[mode] * nis[mode]
    innovations.log_likelihood[row] = best + math.log(total)
    innovations.nis[row] = average


@inlined
def _screen_row(
    rows: Rows, row: int, kinds: Integers, nis: Floats, peaks: Floats, probabilities: Floats, innovations: Innovations
) -> float:
    count = 0
    for channel in range(rows.values.shape[1]):
        count += not math.isnan(rows.values[row, channel])
    prior_nis = moving = density = 0.0
    for mode in range(len(nis)):
        if kinds[mode] != motion.REST:  # to that mode every departure is wild
            prior_nis += probabilities[mode] * nis[mode]
            moving += probabilities[mode]
        density += probabilities[mode] * math.exp(peaks[mode] - (1 + 0.5 * count) * math.log(1 + 0.5 * nis[mode]))
    # A walk may set off at any time, and go straight back.
    prior_nis = min(nis[0], nis[1]) if kinds[0] == motion.WALK else prior_nis / moving
    innovations.prior_nis[row] = prior_nis
    innovations.wild_log_likelihood[row] = math.log(density)
    return prior_nis


@inlined
def copy_bank(size: int, source: Bank, target: Bank) -> None:
    for mode in range(len(source.probabilities)):
        target.probabilities[mode] = source.probabilities[mode]
        store(target.means, mode, 0, load(source.means, mode, 0))
        for i in range(size):
            store(target.covariances[mode], i, 0, load(source.covariances[mode], i, 0))


@inlined
def _keep(bank: Bank, history: Bank, row: int) -> None:
    size = history.means.shape[2]
    for mode in range(len(bank.probabilities)):
        history.probabilities[row, mode] = bank.probabilities[mode]
        mean, covariance = history.means[row, mode], history.covariances[row, mode]
        gaussians.copy_gaussian(size, bank.means[mode], bank.covariances[mode], mean, covariance)


class Scratch(NamedTuple):
    ahead: Bank  # the modes as predicted, and then as updated
    rows: Floats  # 4 × lanes


# What `filter_rows` works in: the second is the filter's state, and the fourth its history.
Arrays = tuple[Interval, Bank, Scratch, Bank, Innovations]


class Span(NamedTuple):
    """The rows to filter. Those before `used_from` are judged and not used.

    The filter halts before the first row whose `prior_nis` is over `gate`.
    """

    start: int
    stop: int
    used_from: int
    gate: float


@inlined
def _filter(
    size: int,
    rows: Rows,
    modes: Modes,
    span: Span,
    interval: Interval,
    bank: Bank,
    ahead: Bank,
    history: Bank,
    innovations: Innovations,
    scratch: Floats,
) -> int:
    count = len(modes.kinds)
    weights, nis, peaks, spare = scratch[0, :count], scratch[1, :count], scratch[2, :count], scratch[3:]
    seconds = -1.0
    for row in range(span.start, span.stop):
        if rows.openings[row] != CONTINUES:
            _open_track(size, rows, rows.openings[row], modes, bank)
        if rows.intervals[row] != seconds:
            seconds = rows.intervals[row]
            fill_interval(modes, seconds, interval)
        for mode in range(count):
            _mix(size, bank, interval.switching, mode, weights, ahead, spare)
            predict(size, rows, row, modes, mode, interval, ahead, mode)
        if row < span.used_from:
            copy_bank(size, ahead, bank)
        for mode in range(count):
            nis[mode], peaks[mode] = _update(size, rows, row, ahead, mode, spare)
        if (
            len(innovations.prior_nis)
            and _screen_row(rows, row, modes.kinds, nis, peaks, ahead.probabilities, innovations) > span.gate
        ):
            return row
        _weigh(row, nis, peaks, ahead.probabilities, innovations)
        if row >= span.used_from:
            copy_bank(size, ahead, bank)
        if len(history.means):
            _keep(bank, history, row)
    return span.stop


@kernel
def filter_rows(
    rows: Rows,
    modes: Modes,
    span: Span,
    interval: Interval,
    bank: Bank,
    work: Scratch,
    history: Bank,
    innovations: Innovations,
) -> int:
    """Carry `bank` over a span, and return the row that comes next. An empty `history` is not kept."""
    if len(interval.cross) == 6:  # the usual size, for which the compiler can then unroll the loops
        return _filter(6, rows, modes, span, interval, bank, work.ahead, history, innovations, work.rows)
    return _filter(len(interval.cross), rows, modes, span, interval, bank, work.ahead, history, innovations, work.rows)


@kernel
def merge_history(history: Bank, means: Floats, covariances: Floats) -> None:
    """The moments over all modes, row by row."""
    for row in range(len(means)):
        weights, size = history.probabilities[row], means.shape[1]
        gaussians.merge(size, weights, history.means[row], history.covariances[row], means[row], covariances[row])
