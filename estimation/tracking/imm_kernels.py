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
from estimation.tracking import gaussians, motion
from estimation.tracking.gaussians import CONTINUES, Rows
from estimation.tracking.turning import RATE, TURN_SIZE, predict_turn

LEAST_PROBABILITY = 1e-100


class Modes(NamedTuple):
    kinds: Integers
    intensities: Floats
    first_probabilities: Floats
    decay: float  # μ
    manoeuvre_start: float  # the chance in one usual step
    manoeuvre_end: float
    usual_step: float
    turn_variance: float  # of the rate of a new turn
    turn_drift: float  # what that variance gains in a second of turning
    noise_scales: Floats  # rows × axes, a factor on the intensities. Without rows it is 1


class Bank(NamedTuple):
    """Each mode's Gaussian and probability. As a history, every array has a first axis of rows."""

    means: Floats
    covariances: Floats
    probabilities: Floats


class Scores(NamedTuple):
    """One value a row. The last two serve the search for wild points, and are skipped if they are empty."""

    log_likelihood: Floats
    nis: Floats  # the normalised innovation squared, averaged over the modes as they stand after the row
    surprise: Floats  # the same, as they stood before it
    wild_log_likelihood: Floats  # with Student's t of 2 degrees of freedom for each mode's Gaussian


class Interval(NamedTuple):
    """What depends on the time between two rows, for each mode, and scratch for the prediction."""

    columns: Floats
    noises: Floats
    switching: Floats
    cross: Floats
    turn_scratch: Floats


@kernel
def fill_interval(modes: Modes, seconds: float, interval: Interval) -> None:
    for mode in range(len(modes.kinds)):
        motion.linear_step(modes.kinds[mode], seconds, modes.decay, interval.columns[mode], interval.noises[mode])
    motion.fill_switching(modes.manoeuvre_start, modes.manoeuvre_end, seconds / modes.usual_step, interval.switching)


@inlined
def predict(
    size: int, rows: Rows, row: int, modes: Modes, mode: int, interval: Interval, mean: Floats, covariance: Floats
) -> None:
    """Advance a Gaussian to `row`. `interval.cross` gets the covariance of the old state with the new."""
    axes, seconds = size // 3, rows.intervals[row]
    kind, cross = modes.kinds[mode], interval.cross
    if kind >= motion.EXTENDED_TURN:
        predict_turn(kind == motion.UNSCENTED_TURN, seconds, mean, covariance, cross, interval.turn_scratch)
        covariance[RATE, RATE] += modes.turn_drift * seconds
    else:
        column = interval.columns[mode]
        gaussians.move_mean(axes, seconds, column, mean)
        gaussians.move_columns(size, axes, seconds, column, covariance)
        for i in range(size):
            for j in range(size):
                cross[i, j] = covariance[j, i]
        for i in range(size):
            for j in range(size):
                covariance[i, j] = cross[i, j]
        gaussians.move_columns(size, axes, seconds, column, covariance)
        if size == TURN_SIZE:
            for i in range(size):
                covariance[i, RATE] = covariance[RATE, i] = cross[i, RATE] = 0.0
            mean[RATE] = 0.0
            covariance[RATE, RATE] = modes.turn_variance
    for axis in range(axes):
        intensity = modes.intensities[mode] * (modes.noise_scales[row, axis] if len(modes.noise_scales) else 1.0)
        for i in range(3):
            for j in range(3):
                covariance[i * axes + axis, j * axes + axis] += intensity * interval.noises[mode, i, j]
    if len(rows.slips):
        for i in range(2):
            for j in range(2):
                covariance[i, j] += rows.slips[row, i] * rows.slips[row, j]


@inlined
def _open_track(size: int, rows: Rows, track: int, modes: Modes, bank: Bank) -> None:
    for mode in range(len(modes.kinds)):
        bank.probabilities[mode] = modes.first_probabilities[mode]
        for i in range(size):
            for j in range(size):
                bank.covariances[mode, i, j] = 0.0
            bank.means[mode, i] = 0.0 if i == RATE else rows.start_means[track, i]
            bank.covariances[mode, i, i] = modes.turn_variance if i == RATE else rows.start_variances[i]


@inlined
def _mix(size: int, bank: Bank, switching: Floats, mode: int, weights: Floats, mixed: Bank) -> None:
    total = 0.0
    for source in range(len(weights)):
        weights[source] = switching[source, mode] * bank.probabilities[source]
        total += weights[source]
    for source in range(len(weights)):
        weights[source] = weights[source] / total if total > 0.0 else bank.probabilities[source]
    mixed.probabilities[mode] = max(total, LEAST_PROBABILITY)
    gaussians.merge(size, weights, bank.means, bank.covariances, mixed.means[mode], mixed.covariances[mode])


@inlined
def _update(size: int, rows: Rows, row: int, mean: Floats, covariance: Floats, shared: Floats) -> tuple[float, float]:
    """Use a row's measurements. Returns their NIS, and the logarithm of the density at its peak."""
    cosine, sine = rows.directions[row, 0], rows.directions[row, 1]
    is_turned = size > 3 and sine != 0.0
    if is_turned:
        gaussians.turn_position(size, cosine, sine, mean, covariance)
    nis, volume, count = 0.0, 1.0, 0
    for channel in range(2 * (size // 3)):
        value, variance = rows.values[row, channel], rows.variances[row, channel]
        spread = covariance[channel, channel] + variance
        if math.isnan(value) or spread <= 0.0:
            continue
        error = value - mean[channel]
        nis += error * error / spread
        volume *= spread
        count += 1
        gaussians.measure_entry(size, channel, error, variance, mean, covariance, shared)
    if is_turned:
        gaussians.turn_position(size, cosine, -sine, mean, covariance)
    return nis, -0.5 * (math.log(volume) + count * LOG_TWO_PI)


@inlined
def _weigh(row: int, nis: Floats, peaks: Floats, probabilities: Floats, scores: Scores) -> None:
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
    scores.log_likelihood[row] = best + math.log(total)
    scores.nis[row] = average


@inlined
def _suspect(rows: Rows, row: int, nis: Floats, peaks: Floats, probabilities: Floats, scores: Scores) -> float:
    count = 0
    for channel in range(rows.values.shape[1]):
        count += not math.isnan(rows.values[row, channel])
    surprise = density = 0.0
    for mode in range(len(nis)):
        surprise += probabilities[mode] * nis[mode]
        density += probabilities[mode] * math.exp(peaks[mode] - (1 + 0.5 * count) * math.log(1 + 0.5 * nis[mode]))
    scores.surprise[row] = surprise
    scores.wild_log_likelihood[row] = math.log(density)
    return surprise


@inlined
def _copy_bank(size: int, source: Bank, means: Floats, covariances: Floats, probabilities: Floats) -> None:
    for mode in range(len(probabilities)):
        probabilities[mode] = source.probabilities[mode]
        gaussians.copy_gaussian(size, source.means[mode], source.covariances[mode], means[mode], covariances[mode])


class Span(NamedTuple):
    """The rows to filter. Those before `used_from` are scored and not used.

    The filter halts before the first row whose surprise is over `gate`.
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
    scores: Scores,
    scratch: Floats,
) -> int:
    count = len(modes.kinds)
    weights, nis, peaks, shared = scratch[0, :count], scratch[1, :count], scratch[2, :count], scratch[3]
    seconds = -1.0
    for row in range(span.start, span.stop):
        if rows.openings[row] != CONTINUES:
            _open_track(size, rows, rows.openings[row], modes, bank)
        if rows.intervals[row] != seconds:
            seconds = rows.intervals[row]
            fill_interval(modes, seconds, interval)
        for mode in range(count):
            _mix(size, bank, interval.switching, mode, weights, ahead)
            predict(size, rows, row, modes, mode, interval, ahead.means[mode], ahead.covariances[mode])
        if row < span.used_from:
            _copy_bank(size, ahead, bank.means, bank.covariances, bank.probabilities)
        for mode in range(count):
            nis[mode], peaks[mode] = _update(size, rows, row, ahead.means[mode], ahead.covariances[mode], shared)
        if len(scores.surprise) and _suspect(rows, row, nis, peaks, ahead.probabilities, scores) > span.gate:
            return row
        _weigh(row, nis, peaks, ahead.probabilities, scores)
        if row >= span.used_from:
            _copy_bank(size, ahead, bank.means, bank.covariances, bank.probabilities)
        if len(history.means):
            _copy_bank(size, bank, history.means[row], history.covariances[row], history.probabilities[row])
    return span.stop


@kernel
def filter_rows(
    rows: Rows, modes: Modes, span: Span, interval: Interval, bank: Bank, history: Bank, scores: Scores
) -> int:
    """Carry `bank` over a span, and return the row that comes next. An empty `history` is not kept."""
    count, size = bank.means.shape
    ahead = Bank(np.empty((count, size)), np.empty((count, size, size)), np.empty(count))
    return _filter(size, rows, modes, span, interval, bank, ahead, history, scores, np.empty((4, TURN_SIZE)))


@kernel
def merge_history(history: Bank, means: Floats, covariances: Floats) -> None:
    """The moments over all modes, row by row."""
    for row in range(len(means)):
        weights, size = history.probabilities[row], means.shape[1]
        gaussians.merge(size, weights, history.means[row], history.covariances[row], means[row], covariances[row])
