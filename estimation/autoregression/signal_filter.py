"""The steps of a filter whose state starts with (x(n), …, x(n−p+1)), shared by the dual and joint kernels.

The transition is a companion matrix: it computes one new block, and shifts the rest. So a prediction costs
M (Mp)² for M channels, where a general one costs (Mp)³.
"""

import math
from typing import NamedTuple

from estimation.autoregression.updates import Update, correct, leave_out_gaps
from estimation.core.arrays import Floats, Integers
from estimation.core.compile import inlined
from estimation.core.lanes import add_row, clear_row, short_loops

SYMMETRISING_INTERVAL = 8
# Forgetting pauses at this mean variance, or a channel that stands still would wind it up without end.
MOST_COEFFICIENT_VARIANCE = 1e3


class Signal(NamedTuple):
    """Rows are padded to whole lanes."""

    state: Floats  # one row
    covariance: Floats
    newest: Floats  # channels × state: the covariance of the new block with the old state
    drive: Floats
    noise: Floats  # a variance for each channel
    update: Update


class Record(NamedTuple):
    moments: Floats  # 4 × rows × channels, in the order of `Recovery`
    slots: Integers  # by row: its place in the paths, or −1
    theta: Floats  # slots × channels × states
    theta_variance: Floats
    noise: Floats  # slots × channels
    drive: Floats


@inlined
def shift(states: int, signal: Signal) -> None:
    """Age the state and its covariance by one step. The new block's mean and own covariance are left to fill."""
    short_loops()
    covariance, channels = signal.covariance, len(signal.noise)
    size = len(covariance)
    for i in range(states - 1, channels - 1, -1):
        signal.state[0, i] = signal.state[0, i - channels]
        older, newer = covariance[i, channels:], covariance[i - channels]
        for j in range(states - channels):
            older[j] = newer[j]
        for j in range(states, size):
            covariance[i, j] = covariance[j, i] = covariance[i - channels, j]
    for i in range(channels):
        for j in range(channels, size):
            covariance[i, j] = covariance[j, i] = signal.newest[i, j - channels if j < states else j]


@inlined
def observe(step: int, sample: Floats, zeta: float, signal: Signal, record: Record) -> int:
    """Update the predicted state by the channels that are present. Returns their number, or −1 on overflow."""
    short_loops()
    update, channels, present, total = signal.update, len(sample), 0, 0.0
    for i in range(channels):
        record.moments[2, step, i] = signal.state[0, i]
        record.moments[3, step, i] = signal.covariance[i, i] + signal.noise[i]
        total += abs(signal.state[0, i]) + signal.covariance[i, i]
        present += not math.isnan(sample[i])
        update.innovation[0, i] = sample[i] - signal.state[0, i]
        clear_row(update.cross, i)
        add_row(1.0, signal.covariance, i, update.cross, i)
        for k in range(channels):
            update.spread[i, k] = signal.covariance[i, k]
        update.noise[i, i] = signal.noise[i]
    if not math.isfinite(total):
        return -1
    if present < channels:
        leave_out_gaps(sample, update)
    correct(update, zeta, signal.covariance)
    add_row(1.0, update.change, 0, signal.state, 0)
    for i in range(channels):
        record.moments[0, step, i] = signal.state[0, i]
        record.moments[1, step, i] = max(signal.covariance[i, i], 0.0)
    return present


@inlined
def may_forget(covariance: Floats, first: int) -> bool:
    """Whether the coefficients, which start at `first`, are still known well enough."""
    short_loops()
    total = 0.0
    for i in range(first, len(covariance)):
        total += covariance[i, i]
    return total < MOST_COEFFICIENT_VARIANCE * (len(covariance) - first)
