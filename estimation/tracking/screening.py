"""Finding wild points.

A row outside the gate is either wild or the start of a sharp manoeuvre, and a filter that refuses a manoeuvre
loses its target. The next rows tell which: they are predicted better without a wild point, and better with a
manoeuvre. So the filter tries both, and also leaving out a short burst.
"""

import math

import numpy as np

from estimation.core.arrays import Flags, Integers
from estimation.core.compile import kernel
from estimation.core.progress import Progress, portion
from estimation.tracking import imm
from estimation.tracking.gaussians import Rows
from estimation.tracking.imm_kernels import Arrays, Bank, Modes, Span, copy_bank, filter_rows, new_bank
from estimation.tracking.methods import Values
from estimation.tracking.observations import Observations
from estimation.tracking.running import SETTLING_FIXES

LONGEST_BURST = 5
WITNESSES = 3
LOG_CHANCE_OF_WILD = math.log(0.01)
# Where no later row can speak, a point that no mode explains is taken for wild.
BENEFIT_OF_DOUBT = 1.0
OPENING_ROWS = 30


def find_wild(observations: Observations, pilot: str, values: Values, gate: float, progress: Progress) -> Flags:
    """`gate` is in standard deviations, and `values` are those of the pilot."""
    wild = np.zeros(len(observations.times), dtype=np.bool_)
    if observations.starts is None:
        # A diffuse start believes any first points. They are judged from the other side.
        opening = np.flatnonzero(observations.is_measured & (observations.fixes_before < OPENING_ROWS))
        backwards = _screen(observations.take(opening).backwards(), pilot, values, gate, portion(progress, 0.0, 0.1))
        wild[opening] = backwards[::-1] & (observations.fixes_before[opening] < SETTLING_FIXES)
    is_kept = observations.is_measured & ~wild
    is_kept[observations.first_rows] = True
    kept = np.flatnonzero(is_kept)
    wild[kept] |= _screen(observations.without(wild).take(kept), pilot, values, gate, portion(progress, 0.1, 1.0))
    return wild


def _screen(observations: Observations, pilot: str, values: Values, gate: float, progress: Progress) -> Flags:
    modes = imm.build_modes(pilot, values, observations.scales.step)
    bank = imm.BankFilter(observations.rows(values), modes, screens=True)
    length = len(observations.times)
    most_nis = float(gate) ** 2 + int(observations.seen.sum(axis=1).max()) - 1
    wild = np.zeros(length, dtype=np.bool_)
    saved, row = new_bank(*bank.history.means.shape[1:]), 0
    ends = np.minimum(np.arange(length) + LONGEST_BURST + WITNESSES, observations.last_rows[observations.tracks] + 1)
    while row < length:
        span = Span(row, min(row + imm.SLICE_ROWS, length), 0, most_nis)
        row = _screen_rows(bank.rows, modes, span, bank.arrays, saved, ends, wild)
        progress(row / length)
    return wild


@kernel
def _screen_rows(rows: Rows, modes: Modes, span: Span, arrays: Arrays, saved: Bank, ends: Integers, wild: Flags) -> int:
    """Returns the row that comes next. The rows before a row's entry in `ends` have a say about it."""
    row = span.start
    while row < span.stop:
        row = filter_rows(rows, modes, Span(row, span.stop, 0, span.gate), *arrays)
        if row < span.stop:
            burst = _likeliest_burst(rows, modes, Span(row, ends[row], 0, span.gate), arrays, saved)
            wild[row : row + burst] = True
            row = filter_rows(rows, modes, Span(row, row + max(burst, 1), row + burst, math.inf), *arrays)
    return row


@kernel
def _likeliest_burst(rows: Rows, modes: Modes, span: Span, arrays: Arrays, saved: Bank) -> int:
    """How many rows to leave out at the start of a span, so that all its rows are likeliest."""
    (row, end), bank, innovations = span[:2], arrays[1], arrays[4]
    size, best, highest = bank.covariances.shape[1], 0, -math.inf
    copy_bank(size, bank, saved)
    for burst in range(min(LONGEST_BURST, end - row) + 1):
        filter_rows(rows, modes, Span(row, end, row + burst, math.inf), *arrays)
        copy_bank(size, saved, bank)
        total = BENEFIT_OF_DOUBT * (burst > 0)
        for each in range(row, end):
            as_wild = innovations.wild_log_likelihood[each] + LOG_CHANCE_OF_WILD
            # Heavy tails for the rows that are used, too: otherwise the sharpest manoeuvres would lose to any burst.
            total += as_wild if each < row + burst else np.logaddexp(innovations.log_likelihood[each], as_wild)
        if total > highest:
            best, highest = burst, total
        if row + burst < end and innovations.prior_nis[row + burst] <= span.gate:
            break
    return best
