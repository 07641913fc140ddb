"""Finding wild points.

A row outside the gate is either wild or the start of a sharp manoeuvre, and a filter that refuses a manoeuvre
loses its target. The next rows tell which: they are predicted better without a wild point, and better with a
manoeuvre. So the filter tries both, and also leaving out a short burst.
"""

import math

import numpy as np

from estimation.core.arrays import Flags
from estimation.core.progress import Progress, portion
from estimation.tracking import imm
from estimation.tracking.methods import Values
from estimation.tracking.observations import Observations
from estimation.tracking.running import PILOT, SETTLING_FIXES

LONGEST_BURST = 5
WITNESSES = 3
LOG_CHANCE_OF_WILD = math.log(0.01)
# Where no later row can speak, a point that no mode explains is taken for wild.
BENEFIT_OF_DOUBT = 1.0
OPENING_ROWS = 30


def find_wild(observations: Observations, values: Values, gate: float, progress: Progress) -> Flags:
    """`gate` is in standard deviations, and `values` are those of the pilot."""
    wild = np.zeros(len(observations.times), dtype=np.bool_)
    if observations.starts is None:
        # A diffuse start believes any first points. They are judged from the other side.
        opening = np.flatnonzero(observations.is_measured & (observations.fixes_before < OPENING_ROWS))
        backwards = _screen(observations.take(opening).backwards(), values, gate, portion(progress, 0.0, 0.1))
        wild[opening] = backwards[::-1] & (observations.fixes_before[opening] < SETTLING_FIXES)
    is_kept = observations.is_measured & ~wild
    is_kept[observations.first_rows] = True
    kept = np.flatnonzero(is_kept)
    wild[kept] |= _screen(observations.without(wild).take(kept), values, gate, portion(progress, 0.1, 1.0))
    return wild


def _screen(observations: Observations, values: Values, gate: float, progress: Progress) -> Flags:
    modes = imm.build_modes(PILOT.name, values, observations.scales.step)
    bank = imm.BankFilter(observations.rows(values), modes, screens=True)
    length = len(observations.times)
    most_nis = gate**2 + int(observations.seen.sum(axis=1).max()) - 1
    wild = np.zeros(length, dtype=np.bool_)
    row = 0
    while row < length:
        stop = min(row + imm.SLICE_ROWS, length)
        row = bank.advance(row, stop, gate=most_nis)
        if row < stop:
            end = min(row + LONGEST_BURST + WITNESSES, int(observations.last_rows[observations.tracks[row]]) + 1)
            burst = _likeliest_burst(bank, row, end, most_nis)
            wild[row : row + burst] = True
            row = bank.advance(row, row + max(burst, 1), used_from=row + burst)
        progress(row / length)
    return wild


def _likeliest_burst(bank: imm.BankFilter, row: int, end: int, most_nis: float) -> int:
    """How many rows to leave out, from `row` on, so that those until `end` are likeliest."""
    saved = [part.copy() for part in bank.bank]
    totals = []
    for burst in range(min(LONGEST_BURST, end - row) + 1):
        bank.advance(row, end, used_from=row + burst)
        for part, before in zip(bank.bank, saved, strict=True):
            part[...] = before
        as_wild = bank.innovations.wild_log_likelihood[row:end] + LOG_CHANCE_OF_WILD
        # Heavy tails for the rows that are used, too: otherwise the sharpest manoeuvres would lose to any burst.
        as_used = np.logaddexp(bank.innovations.log_likelihood[row + burst : end], as_wild[burst:])
        totals.append(as_wild[:burst].sum() + as_used.sum() + BENEFIT_OF_DOUBT * (burst > 0))
        if row + burst < end and bank.innovations.prior_nis[row + burst] <= most_nis:
            break
    return int(np.argmax(totals))
