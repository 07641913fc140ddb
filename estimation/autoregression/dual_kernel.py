"""The dual and serial filters: one filter for the signal, and one for the coefficients.

The coefficients θ are the rows of Θ, and are measured through H = I ⊗ hᵀ. In the dual filters (the paper's
Tables 1 and 2) h is the last filtered state, and the innovation is ν, the signal filter's correction. In the
serial ones h holds the last noisy samples. H is never formed: H P is a sum of rows of P.

If the innovation's covariance is taken as a multiple of the identity, P stays I ⊗ Pₕ. That Kronecker form
keeps Pₕ alone, and costs (Mp)² a step in place of M (M²p)².
"""

import math
from typing import NamedTuple

from estimation.autoregression.signal_filter import SYMMETRISING_INTERVAL, Record, Signal, may_forget, observe, shift
from estimation.autoregression.updates import Update, correct, diagonalise, leave_out_gaps, symmetrise
from estimation.core.arrays import Floats
from estimation.core.compile import inlined, kernel
from estimation.core.lanes import add_row, multiply, short_loops

# The n-th update first divides P by 1 − 0.1 × 0.98ⁿ, so that the errors made while Θ was far off do not linger.
STARTUP_FORGETTING = 0.1
STARTUP_FADING = 0.98
AVERAGING = 0.05  # the weight of the newest ν νᵀ
LEAST_VARIANCE = 1e-4  # of an adapted noise, beside the channel's own


class Options(NamedTuple):
    is_serial: bool
    is_averaged: bool
    zeta: float
    forgetting: float
    adaptation: float  # 1 − λ in the paper's (39) to (41), or 0
    adapt_from: int  # the first step that adapts
    least_drive: float


class Coefficients(NamedTuple):
    """Rows are padded to whole lanes."""

    theta: Floats
    covariance: Floats  # P, or Pₕ
    regressors: Floats  # one row: h
    errors: Floats  # the innovation of each channel
    error_covariance: Floats
    startup: Floats  # one number: what is left of the start-up forgetting
    update: Update


@inlined
def _predict(theta: Floats, signal: Signal) -> None:
    short_loops()
    channels, states, covariance = len(theta), len(signal.covariance), signal.covariance
    means = signal.update.pull
    multiply(channels, states, theta, covariance, signal.newest, False)
    for i in range(channels):
        mean = 0.0
        for j in range(states):
            mean += theta[i, j] * signal.state[0, j]
        means[0, i] = mean
    shift(states, signal)
    for i in range(channels):
        signal.state[0, i] = means[0, i]
        for k in range(i + 1):
            entry = signal.drive[i, k]
            for j in range(states):
                entry += signal.newest[i, j] * theta[k, j]
            covariance[i, k] = covariance[k, i] = entry


@inlined
def _dual_errors(signal: Signal, is_averaged: bool, coefficients: Coefficients) -> None:
    """ν, and its covariance: K₁ C K₁ᵀ as in the paper's (34), or a running mean of its (42)."""
    short_loops()
    update, errors, covariance = signal.update, coefficients.errors, coefficients.error_covariance
    channels = len(errors)
    for i in range(channels):
        errors[i] = update.change[0, i]
    if is_averaged:
        for i in range(channels):
            for k in range(channels):
                if update.gain[i, i] > 0.0 and update.gain[k, k] > 0.0:
                    covariance[i, k] += AVERAGING * (errors[i] * errors[k] - covariance[i, k])
        return
    top_gain, weighted = update.scratch[0], update.scratch[1]
    multiply(channels, channels, update.spread, update.gain, top_gain, False)
    multiply(channels, channels, top_gain, update.spread, weighted, False)
    multiply(channels, channels, top_gain, update.noise, weighted, True)
    for i in range(channels):
        for k in range(i + 1):
            entry = 0.0
            for j in range(channels):
                entry += weighted[i, j] * top_gain[k, j]
            covariance[i, k] = covariance[k, i] = entry


@inlined
def _serial_errors(states: int, sample: Floats, signal: Signal, coefficients: Coefficients) -> None:
    short_loops()
    for i in range(len(sample)):
        error = sample[i]
        for j in range(states):
            error -= coefficients.theta[i, j] * coefficients.regressors[0, j]
        coefficients.errors[i] = 0.0 if math.isnan(error) else error
        for k in range(len(sample)):
            coefficients.error_covariance[i, k] = signal.drive[i, k]
        coefficients.error_covariance[i, i] += signal.noise[i]


@inlined
def _forget(forgetting: float, coefficients: Coefficients) -> None:
    short_loops()
    coefficients.startup[0] = coefficients.startup[0] * STARTUP_FADING if coefficients.startup[0] > 1e-16 else 0.0
    kept, covariance = forgetting * (1.0 - coefficients.startup[0]), coefficients.covariance
    if kept < 1.0 and may_forget(covariance, 0):
        for i in range(len(covariance)):
            add_row(1.0 / kept - 1.0, covariance, i, covariance, i)


@inlined
def _learn(states: int, sample: Floats, present: int, zeta: float, coefficients: Coefficients) -> None:
    short_loops()
    update, theta, regressors = coefficients.update, coefficients.theta, coefficients.regressors
    channels, measured = len(sample), len(update.gain)
    for i in range(measured):
        multiply(1, states, regressors, coefficients.covariance[i * states :], update.cross[i:], False)
        update.innovation[0, i] = coefficients.errors[i]
        for k in range(i + 1):
            entry = 0.0
            for j in range(states):
                entry += update.cross[i, k * states + j] * regressors[0, j]
            update.spread[i, k] = update.spread[k, i] = entry
            update.noise[i, k] = update.noise[k, i] = coefficients.error_covariance[i, k]
    if measured < channels:
        # An innovation of one makes the change the gain, which every row of Θ shares.
        update.innovation[0, 0], update.noise[0, 0] = 1.0, 0.0
        for i in range(channels):
            if not math.isnan(sample[i]):
                update.noise[0, 0] += coefficients.error_covariance[i, i] / present
    elif present < channels:
        leave_out_gaps(sample, update)
    correct(update, zeta, coefficients.covariance)
    for i in range(channels):
        if measured < channels:
            add_row(coefficients.errors[i], update.change, 0, theta, i)
        else:
            for j in range(states):
                theta[i, j] += update.change[0, i * states + j]


@inlined
def _adapt(signal: Signal, options: Options) -> None:
    """The paper's (39) to (41), with the updated covariance, a diagonal noise, and floors under both."""
    short_loops()
    update, drive, channels, rate = signal.update, signal.drive, len(signal.noise), options.adaptation
    values, vectors = update.scratch[0], update.scratch[1]
    for i in range(channels):
        seen = update.innovation[0, i] * update.innovation[0, i] - update.spread[i, i]
        signal.noise[i] = max(signal.noise[i] + rate * (seen - signal.noise[i]), LEAST_VARIANCE)
        for k in range(i + 1):
            excess = update.change[0, i] * update.change[0, k] + signal.covariance[i, k] - update.spread[i, k]
            values[i, k] = values[k, i] = drive[i, k] + rate * excess
    diagonalise(values, vectors)
    for i in range(channels):
        for k in range(i + 1):
            entry = 0.0
            for j in range(channels):
                entry += vectors[j, i] * max(values[j, j], options.least_drive) * vectors[j, k]
            drive[i, k] = drive[k, i] = entry


@inlined
def _keep(slot: int, signal: Signal, coefficients: Coefficients, record: Record) -> None:
    short_loops()
    _, channels, states = record.theta.shape
    update, covariance = coefficients.update, coefficients.covariance
    is_kronecker = len(update.gain) < channels
    for i in range(channels):
        record.noise[slot, i], record.drive[slot, i] = signal.noise[i], signal.drive[i, i]
        share = coefficients.error_covariance[i, i] / update.noise[0, 0] if is_kronecker else 1.0
        first = 0 if is_kronecker else i * states
        for j in range(states):
            record.theta[slot, i, j] = coefficients.theta[i, j]
            record.theta_variance[slot, i, j] = share * covariance[first + j, first + j]


@kernel
def run(
    samples: Floats, start: int, stop: int, options: Options, signal: Signal, coefficients: Coefficients, record: Record
) -> int:
    """Filter these rows. Returns the step at which the arithmetic overflowed, or −1."""
    return _run(samples, start, stop, options, signal, coefficients, record)


@inlined
def _run(
    samples: Floats, start: int, stop: int, options: Options, signal: Signal, coefficients: Coefficients, record: Record
) -> int:
    short_loops()
    channels, states, regressors = samples.shape[1], len(signal.covariance), coefficients.regressors
    for step in range(start, stop):
        sample = samples[step]
        _predict(coefficients.theta, signal)
        present = observe(step, sample, options.zeta, signal, record)
        if present < 0:
            return step
        if present:
            if options.is_serial:
                _serial_errors(states, sample, signal, coefficients)
            else:
                _dual_errors(signal, options.is_averaged, coefficients)
            _forget(options.forgetting, coefficients)
            _learn(states, sample, present, options.zeta, coefficients)
        if step % SYMMETRISING_INTERVAL == 0:
            symmetrise(coefficients.covariance)
        if options.adaptation > 0.0 and present == channels and step >= options.adapt_from:
            _adapt(signal, options)
        if record.slots[step] >= 0:
            _keep(record.slots[step], signal, coefficients, record)
        for j in range(states - 1, -1, -1):
            if options.is_serial and j >= channels:
                regressors[0, j] = regressors[0, j - channels]
            elif options.is_serial and not math.isnan(sample[j]):
                regressors[0, j] = sample[j]
            else:
                regressors[0, j] = signal.state[0, j]
    return -1
