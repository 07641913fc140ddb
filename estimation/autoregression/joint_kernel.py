"""The joint filters, whose one state holds the signal's last p samples h and then the rows of Θ.

Only the prediction Θ h is not linear. The extended filter uses its Jacobian (Θ, I ⊗ hᵀ), and the unscented one
sigma points. The measurement is linear, so both update as Kalman's filter does.
"""

import math
from typing import NamedTuple

from estimation.autoregression.signal_filter import SYMMETRISING_INTERVAL, Record, Signal, may_forget, observe, shift
from estimation.autoregression.updates import symmetrise
from estimation.core import sigma_points
from estimation.core.arrays import Floats
from estimation.core.compile import inlined, kernel
from estimation.core.lanes import add_row, clear_row, short_loops

KAPPA = 1.0  # every weight is positive


class Points(NamedTuple):
    """Room for the unscented transform. For the extended filter it is empty."""

    root: Floats
    points: Floats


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
def _predict_unscented(states: int, signal: Signal, room: Points) -> None:
    short_loops()
    state, points, size, channels = signal.state[0], room.points, len(signal.covariance), len(signal.noise)
    means = signal.update.pull
    sigma_points.draw(size, KAPPA, state, signal.covariance, room.root, points)
    for point in range(2 * size + 1):
        for i in range(channels):
            means[0, i] = 0.0
            for j in range(states):
                means[0, i] += points[states * (1 + i) + j, point] * points[j, point]
        for j in range(states - 1, -1, -1):
            points[j, point] = points[j - channels, point] if j >= channels else means[0, j]
    sigma_points.centre(size, KAPPA, size, points, state)
    sigma_points.covariance_of(size, KAPPA, size, points, signal.covariance)


@kernel
def run(samples: Floats, start: int, stop: int, forgetting: float, signal: Signal, room: Points, record: Record) -> int:
    """Filter these rows. Returns the step at which the arithmetic overflowed, or −1."""
    short_loops()
    _, channels, states = record.theta.shape
    covariance, size = signal.covariance, len(signal.covariance)
    for step in range(start, stop):
        if len(room.points):
            _predict_unscented(states, signal, room)
        else:
            _predict_extended(states, signal)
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
