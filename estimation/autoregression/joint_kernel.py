"""The joint filters, whose one state holds the signal's last p samples h and then the rows of Θ.

Only the prediction Θ h is not linear, and the extended filter uses its Jacobian (Θ, I ⊗ hᵀ). The measurement is
linear, so both filters update as Kalman's does.

The unscented filter's sigma points are x̂ ± c Lₖ, with L Lᵀ = P and c² = N + κ. They need not be formed. Θ h is
bilinear, so at such a point it is the extended filter's value plus c² qₖ, where qₖ is Θ h at Lₖ itself. Their
moments are then exactly the extended filter's, but for

    mean += m = Σ qₖ,    covariance of the new block += c² Σ qₖ qₖᵀ − m mᵀ

L is lower triangular and h comes first, so qₖ is zero beyond the first Mp columns. A step costs N (Mp)², not N³.
"""

import math

from estimation.autoregression.signal_filter import SYMMETRISING_INTERVAL, Record, Signal, may_forget, observe, shift
from estimation.autoregression.updates import symmetrise
from estimation.core.arrays import Floats
from estimation.core.compile import inlined, kernel
from estimation.core.dense import PIVOT_TOLERANCE
from estimation.core.lanes import add_row, clear_row, short_loops

KAPPA = 1.0  # every weight is positive


@inlined
def _predict_extended(states: int, signal: Signal) -> None:
    short_loops()
    state, covariance, newest, channels = signal.state[0], signal.covariance, signal.newest, len(signal.noise)
    means, block = signal.update.pull, signal.update.spread
    for i in range(channels):
        row = states * (1 + i)
        clear_row(newest, i)
        means[0, i] = 0.0
        for j in range(states):
            means[0, i] += state[row + j] * state[j]
            add_row(state[row + j], covariance, j, newest, i)
            add_row(state[j], covariance, row + j, newest, i)
        for k in range(i + 1):
            entry, other = 0.0, states * (1 + k)
            for j in range(states):
                entry += newest[i, j] * state[other + j] + newest[i, other + j] * state[j]
            block[i, k] = entry
    shift(states, signal)
    for i in range(channels):
        state[i] = means[0, i]
        for k in range(i + 1):
            covariance[i, k] = covariance[k, i] = block[i, k]


@inlined
def _leading_columns(covariance: Floats, roots: Floats) -> None:
    """Of the Cholesky factor. A direction without variance gets zeros."""
    short_loops()
    for k in range(len(roots)):
        clear_row(roots, k)
        pivot = covariance[k, k]
        for j in range(k):
            pivot -= roots[j, k] * roots[j, k]
        if pivot > PIVOT_TOLERANCE * abs(covariance[k, k]):
            scale = 1.0 / math.sqrt(pivot)
            add_row(scale, covariance, k, roots, k)
            for j in range(k):
                add_row(-scale * roots[j, k], roots, j, roots, k)


@inlined
def _add_curvature(roots: Floats, signal: Signal) -> None:
    """Turn the extended filter's prediction into the unscented one's."""
    short_loops()
    states, channels, covariance = len(roots), len(signal.noise), signal.covariance
    q, m = signal.update.pull[0], signal.update.innovation[0]
    for i in range(channels):
        m[i] = 0.0
    for k in range(states):
        for i in range(channels):
            total = 0.0
            for j in range(k, states):
                total += roots[k, states * (1 + i) + j] * roots[k, j]
            q[i] = total
            m[i] += total
        for i in range(channels):
            for j in range(channels):
                covariance[i, j] += (len(covariance) + KAPPA) * (q[i] * q[j])
    for i in range(channels):
        signal.state[0, i] += m[i]
        for j in range(channels):
            covariance[i, j] -= m[i] * m[j]


@kernel
def run(
    samples: Floats, start: int, stop: int, forgetting: float, signal: Signal, roots: Floats, record: Record
) -> int:
    """Filter these rows. Returns the step at which the arithmetic overflowed, or −1.

    `roots` is room for the first Mp columns of L, as padded rows. For the extended filter it has none.
    """
    short_loops()
    _, channels, states = record.theta.shape
    covariance, size = signal.covariance, len(signal.covariance)
    for step in range(start, stop):
        _leading_columns(covariance, roots)
        _predict_extended(states, signal)
        _add_curvature(roots, signal)
        for i in range(channels):
            for k in range(channels):
                covariance[i, k] += signal.drive[i, k]
        present = observe(step, samples[step], math.inf, signal, record)
        if present < 0:
            return step
        if forgetting < 1.0 and present and may_forget(covariance, states):
            for i in range(states, size):
                for k in range(states, size):
                    covariance[i, k] /= forgetting
        if step % SYMMETRISING_INTERVAL == 0:
            symmetrise(covariance)
        slot = record.slots[step]
        for i in range(channels if slot >= 0 else 0):
            for j in range(states):
                place = states * (1 + i) + j
                record.theta[slot, i, j] = signal.state[0, place]
                record.theta_variance[slot, i, j] = covariance[place, place]
    return -1
