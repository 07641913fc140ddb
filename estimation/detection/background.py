"""What the clutter is like in the long run. Every method starts from this."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from estimation.core.arrays import Complexes, Flags, Floats
from estimation.core.progress import Progress
from estimation.detection import movers, radar
from estimation.detection.radar import SILENCE
from estimation.detection.recording import Recording, fill_gaps
from estimation.detection.settings import COVARIANCE_FILTERS, DetectorSettings

NEIGHBOURHOOD = 25  # range cells over which the long-run level is smoothed
MOST_AVERAGED = 2**21  # samples
MOST_COMPARED = 2**17  # samples on which a taper or a walk is chosen
PERSISTENT_DECIBELS = 6.0
ENOUGH_DWELLS = 32  # for a median that is good to about 1 dB
LEAST_PERSISTENT_DWELLS = 4
MOST_MEDIAN_DWELLS = 256
TREND_CELLS = slice(0, 9), slice(9, 25), slice(25, 50)
STEEPEST_FALL = 4.0  # the power of the range, as for a point


@dataclass(frozen=True, eq=False)
class Background:
    """Arrays are Doppler bins × tested cells, and powers are those of one scatterer cell."""

    tapered: bool
    window: Floats
    level: Floats  # the mean power of clutter and noise
    noise: float
    power: Floats  # by cell, in one pulse: what a signal-to-clutter ratio refers to
    walk: float
    persistent: Flags  # far above the neighbouring cells for most of the recording
    clutter_cells: Flags  # the recording's, less those that seem to hold a target
    movers: Flags  # dwells × cells: where an echo passes on its way through range
    clutter: Complexes  # the recording's dwells, with clutter from other dwells in those places

    def spectra(self, dwells: Complexes) -> Complexes:
        return radar.doppler_spectra(dwells, self.window)

    def target_variance(self, scr: float) -> Floats:
        """By cell: what a target of this ratio adds to its Doppler bin."""
        return self.power * float(self.window.sum()) ** 2 * 10 ** (scr / 10)


def estimate_background(recording: Recording, settings: DetectorSettings, progress: Progress) -> Background:
    most = max(MOST_AVERAGED // recording.dwells[0].size, ENOUGH_DWELLS)
    calibrating = np.flatnonzero(recording.clutter_dwells)[:most]
    compared = calibrating[: max(MOST_COMPARED // recording.dwells[0].size, 2)]
    tapered = _taper_helps(recording, recording.dwells[compared]) if settings.taper is None else settings.taper
    tapered = tapered and recording.has_phase
    window = radar.taper_window(recording.bins, tapered)

    def power_in(dwells: Complexes) -> Floats:
        power = recording.range_doppler(dwells, window) + SILENCE
        progress(0.0)
        return power

    passing = np.zeros_like(recording.usable)
    if not recording.is_named and recording.cells >= movers.LEAST_CELLS and len(recording.dwells) >= movers.LEAST_PLOTS:
        passing = _passing_echoes(recording, power_in(recording.dwells), window, settings)
    clutter = _without(passing, recording)
    power = power_in(clutter[calibrating])
    named = recording.clutter_cells & recording.is_named & ~recording.clutter_cells.all()
    throughout = recording.dwells[:: math.ceil(len(recording.dwells) / most)]
    persistent = _persistent_echoes(power_in(throughout), named)
    cells = recording.clutter_cells
    if not recording.is_named and settings.decision != "dwell":
        echoes = _persistent_echoes(power, named) if len(power) >= ENOUGH_DWELLS else persistent
        clear = cells & ~echoes.any(axis=0)
        cells = clear if recording.usable[np.ix_(recording.clutter_dwells, clear)].any() else cells

    # A compressed cell also takes in its neighbours, through the chirp's sidelobes.
    overlap = float(radar.power_of(np.correlate(recording.waveform, recording.waveform, "full")).sum())
    level = _among_neighbours(_winsorised(power, slack=1.0).mean(axis=0), named) / overlap
    level /= (1 - 1 / (9 * len(power) * recording.looks)) ** 3  # the median of a mean of so many exponentials
    level = np.maximum(level, 1e-12 * np.median(level.max(axis=0)))
    # The weakest tenth of the quietest bin, read as if it were noise alone. A little is left for its clutter.
    noise = 0.8 * float(np.quantile(power[:, :, cells], 0.1, axis=(0, 2)).min()) / -math.log(0.9)
    noise = max(noise, 1e-10 * float(level.mean()))
    profile = level.mean(axis=0)
    mean_power = float(_winsorised(power[:, :, cells], slack=10.0).mean()) / overlap
    walk = settings.range_walk
    if walk is None:
        walk = _likeliest_walk(power[: len(compared)] / level) if settings.method in COVARIANCE_FILTERS else 0.0
    progress(1.0)
    profile *= mean_power / profile[cells].mean()
    return Background(tapered, window, level, noise, profile, walk, persistent, cells, passing, clutter)


def _passing_echoes(recording: Recording, power: Floats, window: Floats, settings: DetectorSettings) -> Flags:
    """None where the clutter itself walks through range, or where too little of it would be left."""
    median = _running_median(np.median(power[:: math.ceil(len(power) / MOST_MEDIAN_DWELLS)], axis=0))
    passing = movers.places_of_movers(power, median, window, len(recording.waveform))
    if not passing.any():
        return passing
    opening = power[: max(MOST_COMPARED // power[0].size, 2)] / median
    walks = _likeliest_walk(opening) if settings.range_walk is None else settings.range_walk
    calibrating = np.outer(recording.clutter_dwells, recording.clutter_cells) & recording.usable
    left = calibrating & ~passing
    if settings.decision == "dwell":
        calibrating, left = np.asarray(calibrating.all(axis=1)), np.asarray(left.all(axis=1))
    return passing & (not walks and left.sum() >= calibrating.sum() / 4)


def _without(passing: Flags, recording: Recording) -> Complexes:
    if not passing.any():
        return recording.dwells
    is_clear = np.ones((len(passing), recording.samples), np.bool_)
    for lag in range(len(recording.waveform)):
        is_clear[:, lag : lag + recording.cells] &= ~passing
    dwells = recording.dwells.copy()
    fill_gaps(dwells, np.tile(is_clear | ~is_clear.any(axis=0), recording.antennas))
    return dwells


def _taper_helps(recording: Recording, clutter: Complexes) -> bool:
    """Whether it raises a target's ratio to the clutter, in decibels and on average over the Doppler bins."""
    cells = recording.compressed(clutter)[..., recording.clutter_cells]
    plain, tapered = (
        radar.decibels(radar.power_of(radar.doppler_spectra(cells, window)) / window.sum() ** 2).mean()
        for window in (radar.taper_window(recording.pulses, choice) for choice in (False, True))
    )
    return bool(tapered < plain - 0.1)


def _winsorised(power: Floats, slack: float) -> Floats:
    """Held down to `slack` times what all but one dwell in 200 stay below, so that no wild sample sets a mean."""
    if len(power) < 20:
        return power
    rank = len(power) - 1 - math.ceil(len(power) / 200)
    return np.asarray(np.minimum(power, slack * np.partition(power, rank, axis=0)[rank]))


def _among_neighbours(values: Floats, named: Flags) -> Floats:
    """The median over nearby cells, which a target does not move. Cells named as clutter speak for those near them."""
    smoothed = _running_median(values)
    if named.any():
        places, cells = np.flatnonzero(named), np.arange(len(named))
        nearest = np.round(np.interp(cells, places, np.arange(len(places)))).astype(int)
        is_near = np.abs(places[nearest] - cells) <= NEIGHBOURHOOD // 2
        smoothed[:, is_near] = _running_median(values[:, named])[:, nearest[is_near]]
    return smoothed


def _running_median(values: Floats) -> Floats:
    """Along range. Of two middle values it takes the lower, so that of two cells the quieter is the clutter."""
    from scipy import ndimage

    cells = values.shape[1]
    if cells <= NEIGHBOURHOOD:
        return np.repeat(np.quantile(values, 0.5, axis=1, method="lower", keepdims=True), cells, axis=1)
    trend = near_range_trend(values)
    return np.array([ndimage.median_filter(row, NEIGHBOURHOOD, mode="mirror") for row in values / trend]) * trend


def near_range_trend(power: Floats) -> Floats:
    """For Doppler bins × cells: how clutter that falls steeply from the first cell lies above its later level, or 1.

    The first cells have all their neighbours on the weaker side, and would otherwise stand out as a target.
    """
    if power.shape[1] <= NEIGHBOURHOOD:
        return np.ones_like(power)
    first, second, third = (radar.decibels(np.median(power.sum(axis=0)[cells])) for cells in TREND_CELLS)
    if first - second < 3 or second - third < 1:
        return np.ones_like(power)
    # A power of the range, which is taken to be three cells at the first one.
    ranges = np.log(np.minimum(np.arange(power.shape[1]), TREND_CELLS[2].start + 8) + 3.0)
    nearer, further = (np.log(np.median(power[:, cells], axis=1) + SILENCE) for cells in TREND_CELLS[:2])
    exponent = (nearer - further) / (np.median(ranges[TREND_CELLS[1]]) - np.median(ranges[TREND_CELLS[0]]))
    exponent = np.clip((np.roll(exponent, 1) + exponent + np.roll(exponent, -1)) / 3, 0, STEEPEST_FALL)
    return np.asarray(np.exp(np.outer(exponent, ranges[-1] - ranges)))


def _persistent_echoes(power: Floats, named: Flags) -> Flags:
    """Bins whose median is far above their neighbours', and by more than cells usually differ."""
    if len(power) < LEAST_PERSISTENT_DWELLS:
        return np.zeros(power.shape[1:], np.bool_)
    typical = np.median(power, axis=0)
    excess = radar.decibels(typical / _among_neighbours(typical, named))
    others = excess[:, named] if named.any() else excess
    spread = 1.48 * np.median(np.abs(others), axis=1, keepdims=True) if others.shape[1] >= 5 else 0.0
    deviations = max(-float(special.ndtri(0.01 / excess.size)), 3.5)  # that one recording in a hundred has by chance
    least = PERSISTENT_DECIBELS * math.sqrt(max(ENOUGH_DWELLS / len(power), 1.0))
    return np.asarray((excess > np.maximum(least, deviations * spread)) & ~named)


def _likeliest_walk(relative_power: Floats) -> float:
    """1 or −1 if the texture clearly follows its Doppler bin through range from dwell to dwell, and otherwise 0."""
    count, pulses, cells = relative_power.shape
    texture = np.log(relative_power)
    texture -= texture.mean(axis=(0, 2), keepdims=True)
    texture /= texture.std() or 1.0
    evidence = {0.0: 0.0}
    for walk in (1, -1):
        gain, pairs = 0.0, 0
        for index, shift in enumerate(walk * radar.doppler_bins(pulses)):
            if 0 < abs(shift) < cells and count > 1:
                now = np.arange(max(-shift, 0), cells - max(shift, 0))
                before = texture[:-1, index]
                gain += float((texture[1:, index, now] * (before[:, now + shift] - before[:, now])).sum())
                pairs += (count - 1) * len(now)
        evidence[float(walk)] = gain / math.sqrt(2 * pairs) - 4.0 if pairs else -1.0  # standard errors beyond four
    return max(evidence, key=lambda walk: evidence[walk])
