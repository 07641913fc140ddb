"""Stringing plots together from dwell to dwell, just well enough to tell that an echo travels.

Each chain has a Kalman filter for its cell and its rate, and takes the nearest free plot in its gate. Its score is the
log-likelihood ratio of a target against false alarms. The `tracking` analysis is what gives tracks to rely on.
"""

import math

import numpy as np

from estimation.core.arrays import Floats, Integers
from estimation.core.compile import kernel

CELL_VARIANCE = 0.35**2
FIRST_RATE_VARIANCE = 2.5**2  # cells a dwell
RATE_DRIFT = 0.04**2  # in a dwell
DOPPLER_DRIFT = 0.005**2  # cycles a pulse, in a dwell
DOPPLER_GAIN = 0.4
DETECTION_CHANCE = 0.7
GATE = 12.0  # squared standard deviations
ESTABLISHED = 12.0  # the score from which a chain chooses first, and may coast for longer
SHORT_COAST, LONG_COAST = 3, 12  # dwells

# A chain's state: its filter's mean and covariance, its Doppler, the dwell of its last plot, and its score.
CELL, RATE, CELL_CELL, CELL_RATE, RATE_RATE, DOPPLER, LAST, SCORE = range(8)


@kernel
def link(
    dwell: Integers, cell: Floats, doppler: Floats, rarity: Floats, doppler_variance: float
) -> tuple[Integers, Floats]:
    """Each plot's chain, which is the index of its first plot, and by that index each chain's best score.

    The plots are in order of dwell, and then of cell. `rarity` is −ln of the false plots that a dwell has in a cell,
    at that plot's Doppler and within √(2π `doppler_variance`) of it.
    """
    count = len(dwell)
    chain, best, states = np.full(count, -1), np.zeros(count), np.zeros((count, 8))
    alive, living, start = np.empty(count, np.int64), 0, 0
    while start < count:
        now = dwell[start]
        stop = np.searchsorted(dwell, now, side="right")
        kept = 0
        for place in range(living):
            own = alive[place]
            if now - states[own, LAST] <= (LONG_COAST if best[own] >= ESTABLISHED else SHORT_COAST):
                alive[kept] = own
                kept += 1
        living = kept
        for turn in range(2 * living):
            own = alive[turn % living]
            state = states[own]
            if (best[own] >= ESTABLISHED) != (turn < living) or state[LAST] == now:
                continue
            step = now - state[LAST]
            expected = state[CELL] + step * state[RATE]
            cell_rate = state[CELL_RATE] + step * state[RATE_RATE] + RATE_DRIFT * step**2 / 2
            cell_cell = state[CELL_CELL] + step * (state[CELL_RATE] + cell_rate) - RATE_DRIFT * step**3 / 6
            in_range, in_doppler = cell_cell + CELL_VARIANCE, doppler_variance + step * DOPPLER_DRIFT
            reach, nearest, least, turned = math.sqrt(GATE * in_range), -1, GATE, 0.0
            for plot in range(start + np.searchsorted(cell[start:stop], expected - reach), stop):
                if cell[plot] > expected + reach:
                    break
                change = (doppler[plot] - state[DOPPLER] + 0.5) % 1 - 0.5
                distance = (cell[plot] - expected) ** 2 / in_range + change**2 / in_doppler
                if chain[plot] < 0 and distance < least:
                    nearest, least, turned = plot, distance, change
            if nearest < 0:
                continue
            width = math.sqrt(2 * math.pi * in_range * in_doppler / doppler_variance)
            evidence = rarity[nearest] - least / 2 + math.log(DETECTION_CHANCE / width)
            if evidence < math.log(1 - DETECTION_CHANCE):  # a miss explains it better
                continue
            chain[nearest], innovation = own, (cell[nearest] - expected) / in_range
            state[CELL], state[RATE] = expected + cell_cell * innovation, state[RATE] + cell_rate * innovation
            state[RATE_RATE] += step * RATE_DRIFT - cell_rate**2 / in_range
            state[CELL_CELL] = cell_cell * CELL_VARIANCE / in_range
            state[CELL_RATE] = cell_rate * CELL_VARIANCE / in_range
            state[DOPPLER] += DOPPLER_GAIN * turned
            state[LAST] = now
            state[SCORE] += evidence + (step - 1) * math.log(1 - DETECTION_CHANCE)
            best[own] = max(best[own], state[SCORE])
        for plot in range(start, stop):
            if chain[plot] < 0:
                chain[plot] = alive[living] = plot
                living += 1
                state = states[plot]
                state[CELL], state[DOPPLER], state[LAST] = cell[plot], doppler[plot], now
                state[CELL_CELL], state[RATE_RATE] = CELL_VARIANCE, FIRST_RATE_VARIANCE
        start = stop
    return chain, best
