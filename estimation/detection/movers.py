"""Echoes that travel through range.

One that passes through the calibration data is in no cell for long, and would be learnt as the clutter's tail. So a
first look finds the clear ones by medians and quartiles, which they hardly move, and the calibration leaves them out.
"""

import math

import numpy as np

from estimation.core.arrays import Flags, Floats, Integers
from estimation.detection import chains, radar
from estimation.detection.plots import Plots, find_plots, range_sidelobes

LEAST_CELLS = 8  # of a recording in which an echo can be seen to travel
LEAST_VISITED = 5  # cells
LEAST_PLOTS = 6
LEAST_SEEN = 0.4  # of the dwells from its first plot to its last
FALSE_MOVERS = 0.001  # in a recording, if false plots were independent
QUARTILES_OUT = 3.3  # from the median, in decibels: one Gaussian bin in a thousand lies beyond
NARROW = 10.0  # times the median over its cell's Doppler bins
MAIN_LOBE = 1.5  # cells to each side
DOPPLER_STEPS = 16  # over which the density of false plots is counted
FINEST_DOPPLER = 0.008  # cycles a pulse: a target's own wander


def movers_among(plots: Plots, dwells: int, cells: int, bins: int) -> list[Integers]:
    """The indices of each travelling echo's plots, in order of time."""
    if cells < LEAST_CELLS or len(plots.dwell) < LEAST_PLOTS:
        return []
    order = np.lexsort((plots.cell, plots.dwell))
    dwell, cell, doppler = plots.dwell[order], plots.cell[order], np.nan_to_num(plots.doppler[order])
    deviation = max(0.35 / bins, FINEST_DOPPLER)
    steps = min(bins, DOPPLER_STEPS)
    step = np.round(doppler * steps).astype(np.int64) % steps
    density = np.bincount(step)[step] / (dwells * cells) * min(steps * math.sqrt(2 * math.pi) * deviation, 1.0)
    chain, scores = chains.link(dwell, cell, doppler, -np.log(density), deviation**2)

    is_long = (scores > math.log(len(order) / FALSE_MOVERS)) & (np.bincount(chain, minlength=len(order)) >= LEAST_PLOTS)
    members = np.flatnonzero(is_long[chain])
    members = members[np.argsort(chain[members], kind="stable")]
    return [
        order[own]
        for own in np.split(members, np.flatnonzero(np.diff(chain[members])) + 1)
        if len(np.unique(np.round(cell[own]))) >= LEAST_VISITED and len(own) >= LEAST_SEEN * (np.ptp(dwell[own]) + 1)
    ]


def path_of(plots: Plots, mover: Integers, dwells: int, beyond: int) -> tuple[Integers, Floats]:
    """Its dwells, missed ones included and so many `beyond` each end, and its cell in each."""
    dwell, cell = plots.dwell[mover], plots.cell[mover]
    during = np.arange(max(dwell[0] - beyond, 0), min(dwell[-1] + beyond + 1, dwells))
    first, last = (np.polyfit(dwell[end], cell[end], 1)[0] for end in (slice(12), slice(-12, None)))
    outside = first * np.minimum(during - dwell[0], 0) + last * np.maximum(during - dwell[-1], 0)
    return during, np.interp(during, dwell, cell) + outside


def places_of_movers(power: Floats, median: Floats, window: Floats, chirp_length: int) -> Flags:
    """Dwells × cells, from the power of dwells × Doppler bins × cells and the clutter's median in each bin."""
    dwells, bins, cells = power.shape
    ratio = power / median
    middle, upper = np.quantile(ratio[:: math.ceil(power.size / 2**18)], (0.5, 0.75), axis=(0, 2))[..., np.newaxis]
    limit = middle * (upper / middle) ** QUARTILES_OUT
    excess = ratio / limit
    if bins >= radar.LEAST_BINS_FOR_FLOOR:  # a breaking wave travels too, but lifts every Doppler bin
        np.minimum(excess, ratio / (NARROW * radar.doppler_floor(ratio) + radar.SILENCE), out=excess)
    plots = Plots(*find_plots(power, median, excess, 1.0, window, chirp_length))

    places, lobes = np.zeros((dwells, cells), np.bool_), range_sidelobes(cells, chirp_length) ** 2
    for mover in movers_among(plots, dwells, cells, bins):
        during, path = path_of(plots, mover, dwells, beyond=2)
        places[during] |= np.abs(path[:, np.newaxis] - np.arange(cells)) <= MAIN_LOBE
        # A strong one's sidelobes stand out further away.
        dwell, cell = plots.dwell[mover], np.round(plots.cell[mover]).astype(np.int64)
        own_bin = radar.bin_of(plots.doppler[mover], bins)
        line = power[dwell, own_bin]
        reach = power[dwell, own_bin, cell][:, np.newaxis] * lobes[np.abs(cell[:, np.newaxis] - np.arange(cells))]
        places[dwell] |= (line > (median * limit)[own_bin] / 2) & (line <= reach)
    return places
