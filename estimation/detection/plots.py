"""From the bins that crossed the threshold to plots: one for each echo in each dwell, placed between the bins."""

import numpy as np

from estimation.core.arrays import Flags, Floats, Integers
from estimation.core.results import result
from estimation.detection import radar

MOST_MASKERS = 64  # of a dwell's peaks, only the strongest have sidelobes that matter
MARGIN = 2.0  # in amplitude: clutter adds to a sidelobe
MOST_RANGE_SIDELOBE = 0.3  # in amplitude, with the margin

Place = tuple[Integers, Integers, Integers]  # dwells, Doppler bins and cells


@result
class Plots:
    """One entry for each echo in each dwell, in order of time. Dwells and cells count from 0."""

    dwell: Integers
    cell: Floats  # with a fraction
    doppler: Floats  # in cycles a pulse; NaN where the data has none
    strength: Floats  # in decibels over the long-run clutter in the same range-Doppler bin
    statistic: Floats  # the greatest of its bins

    def __repr__(self) -> str:
        return f"Plots(<{len(self.cell):,}, each with {', '.join(vars(self))}>)"


def doppler_sidelobes(window: Floats) -> Floats:
    """The most amplitude, as a share of a peak's, that its echo can have so many bins away."""
    pulses, fine = len(window), 8
    response = np.abs(np.fft.fft(window, fine * pulses))
    straddles = np.arange(-fine // 2, fine // 2 + 1)
    apart = (fine * np.arange(pulses)[:, np.newaxis] + straddles) % len(response)
    return np.asarray(np.minimum(MARGIN * (response[apart] / response[straddles]).max(axis=1), 1.0))


def range_sidelobes(cells: int, chirp_length: int) -> Floats:
    """The same in range: those of a pulse with no weighting, whose sinc is the usual worst, or the chirp's own."""
    lobes = np.minimum(MARGIN * 0.5 / np.maximum(np.arange(cells) - 0.5, 0.5), MOST_RANGE_SIDELOBE)
    chirp = radar.chirp(chirp_length)
    own = MARGIN * np.abs(np.correlate(chirp, chirp, "full"))[chirp_length - 1 :][:cells]
    lobes[: len(own)] = np.maximum(lobes[: len(own)], own)
    lobes[:2] = 1.0
    return np.asarray(np.minimum(lobes, 1.0))


def find_plots(
    power: Floats, level: Floats, statistic: Floats, threshold: float, window: Floats, chirp_length: int
) -> tuple[Integers, Floats, Floats, Floats, Floats]:
    """The fields of `Plots`, from dwells × Doppler bins × cells. `statistic` has one bin if it is blind to Doppler."""
    bins, cells = power.shape[1:]
    crossing = statistic > threshold
    if statistic.shape[1] < bins:
        crossing = crossing & (power == power.max(axis=1, keepdims=True))
    statistic = np.broadcast_to(statistic, power.shape)
    dwell, doppler, cell = np.nonzero(crossing)

    # Sidelobes in a quiet bin may cross where their peak, in the clutter, does not. They are one plot still.
    is_peak = np.ones(len(dwell), np.bool_)
    for beside in _around((dwell, doppler, cell), bins, cells):
        is_peak &= ~(crossing[beside] & (power[beside] > power[dwell, doppler, cell]))
    order = np.flatnonzero(is_peak)
    order = order[np.lexsort((-power[dwell, doppler, cell][order], dwell[order]))]
    lobes = doppler_sidelobes(window) if bins > 1 else np.ones(1), range_sidelobes(cells, chirp_length)
    amplitude = np.sqrt(power[dwell, doppler, cell])
    kept = order[~_are_sidelobes(dwell[order], doppler[order], cell[order], amplitude[order], *lobes)]

    place = dwell[kept], doppler[kept], cell[kept]
    strength = radar.decibels(power[place] / level[place[1:]])
    return place[0], _cell(power, *place), _doppler(power, *place, window), strength, _greatest(power, statistic, place)


def _around(place: Place, bins: int, cells: int) -> list[Place]:
    """Each bin and the eight that touch it."""
    dwell, doppler, cell = place
    return [(dwell, (doppler + up - 1) % bins, np.clip(cell + out - 1, 0, cells - 1)) for up, out in np.ndindex(3, 3)]


def _greatest(power: Floats, statistic: Floats, peak: Place) -> Floats:
    """Of the bins around each peak, less those that touch a stronger echo and may be its skirt."""
    greatest, (bins, cells) = statistic[peak], power.shape[1:]
    for beside in _around(peak, bins, cells):
        is_own = np.max([power[further] for further in _around(beside, bins, cells)], axis=0) <= power[peak]
        greatest = np.where(is_own, np.fmax(greatest, statistic[beside]), greatest)
    return np.asarray(greatest)


def _are_sidelobes(
    dwell: Integers, doppler: Integers, cell: Integers, amplitude: Floats, in_doppler: Floats, in_range: Floats
) -> Flags:
    """Of peaks in order of dwell, and the strongest first within each."""
    first = np.searchsorted(dwell, dwell)
    rank = np.arange(len(dwell)) - first
    explained = np.zeros(len(dwell), np.bool_)
    for stronger in range(min(int(rank.max(initial=0)), MOST_MASKERS)):
        weak = np.flatnonzero(rank > stronger)
        strong = first[weak] + stronger
        reach = in_doppler[np.abs(doppler[weak] - doppler[strong])] * in_range[np.abs(cell[weak] - cell[strong])]
        explained[weak] |= ~explained[strong] & (amplitude[weak] <= reach * amplitude[strong])
    return explained


def _cell(power: Floats, dwell: Integers, doppler: Integers, cell: Integers) -> Floats:
    """The centre of the power in the peak's cell and the two beside it."""
    last, peak = power.shape[2] - 1, power[dwell, doppler, cell]
    nearer = np.minimum(power[dwell, doppler, np.maximum(cell - 1, 0)], peak) * (cell > 0)
    further = np.minimum(power[dwell, doppler, np.minimum(cell + 1, last)], peak) * (cell < last)
    return np.asarray(cell + (further - nearer) / (nearer + peak + further + radar.SILENCE))


def _doppler(power: Floats, dwell: Integers, doppler: Integers, cell: Integers, window: Floats) -> Floats:
    """The offset at which a tone gives the same balance between the bins on each side, through this window."""
    bins = power.shape[1]
    if bins < 3:
        return radar.doppler_bins(bins)[doppler] / bins if bins > 1 else np.full(len(dwell), np.nan)

    def balance(below: Floats, peak: Floats, above: Floats) -> Floats:
        if np.ptp(window):
            return (above - below) / (below + peak + above + radar.SILENCE)
        # With no taper the lesser side is mostly noise, and the difference grows only as the offset's square.
        side = np.maximum(below, above)
        return np.asarray(np.sign(above - below) * side / (peak + side + radar.SILENCE))

    offsets = np.linspace(-0.5, 0.5, 41)
    of_a_tone = balance(*(np.abs(radar.steering(bins, (offsets - side) / bins) @ window) for side in (-1, 0, 1)))
    seen = balance(*(np.sqrt(power[dwell, (doppler + side) % bins, cell]) for side in (-1, 0, 1)))
    cycles = (radar.doppler_bins(bins)[doppler] + np.interp(seen, of_a_tone, offsets)) / bins
    return np.asarray((cycles + 0.5) % 1 - 0.5)
