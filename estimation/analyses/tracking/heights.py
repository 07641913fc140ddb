"""A height's own troubles: stretches in which it is noisy, and an error that would add up to a climb."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage, signal

from estimation.core.arrays import Floats, Integers
from estimation.tracking import Measurements, Tuning
from estimation.tracking.lasting import USUAL_MEMORY
from estimation.tracking.scales import roughness, spread

WINDOW = 21  # rows, over which the noise is judged
# Of minus the product of neighbouring roughnesses. The first is the variance of white noise, and finds a noisy stretch.
# The second weighs its rows, and still passes over one wild height.
PERCENTILES = (75, 90)
NOISY = 3.0  # times the usual noise. Chance alone does not reach it
WIDEST_RATIO = 30.0  # between the noises of two rows. A level stretch has none at all
# A barometer or a filtered receiver looks smooth, and still wanders by about so many metres.
LEAST_CLIMB = 5.0
LEAST_REACH = 4  # fixes within the error's memory. With fewer, its scatter cannot be seen
SCATTERS = 5.0  # noise swings by so many of its standard deviations


def weighed(heights: Measurements, tuning: Tuning) -> tuple[Measurements, Tuning]:
    """With an accuracy for each row, if some stretches are far noisier than the rest. They would pass for manoeuvres.

    Noise falls above and below the line between its neighbours in turn, and a manoeuvre stays on one side.
    """
    times, tracks, values = heights.times, heights.tracks, heights.positions
    rows = np.flatnonzero(heights.has_position)
    rows = rows[(np.diff(times[rows], prepend=np.nan) != 0) | (np.diff(tracks[rows], prepend=-1) != 0)]
    inner = rows[1:-1][tracks[rows[2:]] == tracks[rows[:-2]]]
    if tuning.position_noise is not None or len(inner) < 2 * WINDOW:
        return heights, tuning
    offsets = roughness(times, tracks, values)[:, 0]
    typical, high = (
        ndimage.percentile_filter(-offsets[1:] * offsets[:-1], share, WINDOW, mode="mirror") for share in PERCENTILES
    )
    if not (usual := spread(offsets)) or typical.max() < (NOISY * usual) ** 2:
        return heights, tuning
    # Noise that is judged too small is still taken for motion, so each row goes by the worst nearby.
    noises = np.sqrt(np.maximum(ndimage.maximum_filter1d(high, 3 * WINDOW), usual**2))
    accuracy = np.interp(np.arange(len(times)), inner[1:], np.minimum(noises, WIDEST_RATIO * usual))
    stated = Measurements(times, values, heights.velocities, tracks=tracks, accuracy=accuracy)
    # A fit would lower the noise again, and explain the worst rows as motion.
    return stated, replace(tuning, position_noise=float(np.median(accuracy)))


class Profile(NamedTuple):
    """In metres, for each fix."""

    sure: Floats  # it turns only where the target did, by over `least`, but its peaks are blunt
    sharp: Floats  # it has the peaks' heights
    least: float


def profile(times: Floats, trips: Integers, metres: Floats, widths: Floats, *, is_altitude: bool) -> Profile:
    """An altitude loses the swings that its lasting error explains.

    `widths` are those of the 95% band. That may rest on an assumed error, so the altitude's own scatter has a say.
    """
    if np.isnan(widths).all():
        return Profile(metres, metres, LEAST_CLIMB * is_altitude)
    width, intervals = float(np.nanmedian(widths)), np.diff(times)[np.diff(trips) == 0]
    if not is_altitude or not len(intervals) or (reach := int(USUAL_MEMORY / np.median(intervals))) < LEAST_REACH:
        return Profile(metres, metres, width)
    sure, sharp, known = metres.copy(), metres.copy(), np.flatnonzero(~np.isnan(metres))
    margins = np.where(np.isnan(widths), width, widths) / 2
    for rows in np.split(known, np.flatnonzero(np.diff(trips[known])) + 1):
        if (half := min(reach, len(rows) // 2)) >= LEAST_REACH:
            # A median leaves a slope as it is, and takes out what comes and goes within the error's memory.
            level = ndimage.median_filter(metres[rows], 2 * half + 1, mode="nearest")
            departures = np.clip(metres[rows] - level, -margins[rows], margins[rows])
            sure[rows] -= departures
            sharp[rows] = sure[rows] + signal.savgol_filter(departures, half | 1, 2, mode="nearest")
    scatter = float(np.sqrt(np.nanmean((metres - sure) ** 2)))
    return Profile(sure, sharp, min(max(SCATTERS * scatter, LEAST_CLIMB), width))
