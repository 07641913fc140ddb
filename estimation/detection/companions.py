"""What the default detector runs beside its filter: tests for brief and for lasting echoes, and a guard for sea spikes.

Powers are dwells × Doppler bins × cells.
"""

import math
from collections.abc import Callable

import numpy as np

from estimation.core.arrays import Flags, Floats
from estimation.detection import radar, thresholds
from estimation.detection.background import Background
from estimation.detection.recording import Recording
from estimation.detection.settings import DetectorSettings

AROUND = np.array([1.0] * 8 + [0.0] * 3 + [1.0] * 8) / 16  # the CFAR's references and guards, in dwells
TAIL_RATE = 0.01  # at which the Doppler bins' tails are made alike
MOST_TAIL_SCALE = 4.0
FAINTEST_BIN = 0.1  # of a lasting echo's best. Fainter ones would bring more false alarms than detections
LEANING = 0.25
CALM_DWELLS = 256
SPIKE = 4.0  # times the calm floor


def cfar_level(power: Floats, clutter_dwells: Flags, clutter_cells: Flags) -> Floats:
    """Raised in the Doppler bins where the clutter is spiky, which would otherwise take all the false alarms."""
    from scipy.ndimage import convolve1d

    level = convolve1d(power, AROUND, axis=0, mode="mirror") + radar.SILENCE
    tails = _tails((power[clutter_dwells] / level[clutter_dwells])[:, :, clutter_cells])
    return np.asarray(level * np.clip(tails / np.median(tails), 1 / MOST_TAIL_SCALE, MOST_TAIL_SCALE))


def lasting_test(
    power: Floats, of_clutter: Floats, recording: Recording, background: Background, settings: DetectorSettings
) -> Callable[[Floats], Floats] | None:
    """For the bins with a persistent echo. It passes 0 where the other cells' clutter would with the chance pfa."""
    others = background.clutter_cells & ~background.persistent.any(axis=0)
    if not (background.persistent.any() and others.any()):
        return None
    # Those cells hold no lasting echo, so they can speak for the whole recording unless rows were named.
    dwells = recording.clutter_dwells | (not settings.clutter_rows)
    ratios = of_clutter[dwells][:, :, others] / background.level[:, others]
    tails = _tails(ratios)
    level = background.level * tails
    typical = np.zeros_like(level)
    typical[background.persistent] = np.median(power[:, background.persistent], axis=0) / level[background.persistent]
    tested = background.persistent & (typical >= FAINTEST_BIN * typical.max(axis=0))

    there = (ratios / tails)[:, tested.any(axis=1)]
    clutter = np.sort(radar.decibels(there if settings.decision == "bin" else there.max(axis=1)), axis=None)
    clutter = thresholds.without_targets(clutter)
    limit, slope = thresholds.quantile_threshold(clutter, settings.pfa), thresholds.tail_slope(clutter, settings.pfa)
    level = np.where(tested, level, np.inf)
    return lambda power: (radar.decibels(power / level) - limit) / slope


def cfar_ratio(power: Floats, level: Floats, by_floor: bool) -> Floats:
    """If `by_floor`, the level leans a little on the dwell's other Doppler bins, which swell with it."""
    ratio = power / level
    return ratio / (1 - LEANING + LEANING * radar.doppler_floor(ratio) / math.log(2)) if by_floor else ratio


def calm_floor(power: Floats, level: Floats) -> Floats:
    """The usual floor of each cell's spectrum, stretch by stretch, so that a sea which grows is no spike."""
    stretches = np.array_split(radar.doppler_floor(power / level), math.ceil(len(power) / CALM_DWELLS))
    return np.concatenate([np.broadcast_to(np.median(one, axis=0), one.shape) for one in stretches]) + radar.SILENCE


def spike_gain(power: Floats, level: Floats, calm: Floats) -> Floats:
    """By how much a breaking wave has raised each cell. It lifts every Doppler bin, and a target only a few."""
    rise = radar.doppler_floor(power / level) / calm
    # A small rise is chance. From there the gain catches up, so that a clear spike is taken out whole.
    return np.asarray(np.maximum(np.minimum(rise / SPIKE, SPIKE) * rise / SPIKE, 1.0))


def _tails(ratios: Floats) -> Floats:
    """From dwells × Doppler bins × cells, a high quantile of each bin, as a column.

    A long dwell has many bins and few samples of each, so neighbouring bins are averaged.
    """
    from scipy.ndimage import uniform_filter1d

    dwells, bins, cells = ratios.shape
    width = max(bins // 64, 1) | 1
    rate = min(max(TAIL_RATE, thresholds.TAIL / (dwells * cells * width)), 0.5)
    logs = np.log(np.quantile(ratios, 1 - rate, axis=(0, 2)) + radar.SILENCE)
    return np.asarray(np.exp(uniform_filter1d(logs, width, mode="wrap"))[:, np.newaxis])
