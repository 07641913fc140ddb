"""The evidence for errors in the times, from the raw fixes."""

import numpy as np

from estimation.core.arrays import Complexes, Floats, Integers

STEADY_COURSE = 0.8  # the cosine between one stretch of the path and the next
ALONG_TRACK = 1.5  # the roughness along the path, over that across it
MINUTE = 60.0


def shows_timing_errors(times: Floats, tracks: Integers, points: Complexes) -> bool:
    """Whether the target holds its course, and its fixes fall ahead and behind in turn, more than to the sides.

    Times that are rounded to the minute are evidence enough, on a steady course.

    The likelihood alone would also take stops and starts between sparse fixes for errors of the clock.
    """
    at = np.flatnonzero((tracks[8:] == tracks[:-8]) & (times[5:-3] > times[3:-5])) + 4
    chords = points[at + 4] - points[at - 4]
    if not chords.any():
        return False
    is_fast = np.abs(chords) > np.quantile(np.abs(chords), 0.9) / 4
    at, directions = at[is_fast], np.exp(1j * np.angle(chords[is_fast]))
    bends = np.angle((points[at + 2] - points[at]) * (points[at] - points[at - 2]).conj())
    later = (times[at] - times[at - 1]) / (times[at + 1] - times[at - 1])
    offsets = (points[at] - points[at - 1] - later * (points[at + 1] - points[at - 1])) / directions
    changes = np.diff(offsets, append=offsets[-1])  # an acceleration that lasts drops out of these
    along, across = np.median(np.abs([changes.real, changes.imag]), axis=1)
    leads = np.clip(offsets.real, *np.quantile(offsets.real, [0.05, 0.95]))
    alternates = leads[1:] @ leads[:-1] < 0
    slips = (along > ALONG_TRACK * across and alternates) or _are_rounded(np.diff(times)[np.diff(tracks) == 0])
    return bool(np.median(np.cos(bends)) > STEADY_COURSE and slips)


def _are_rounded(intervals: Floats) -> bool:
    """Whole minutes, and not by a schedule, which would make most intervals the same."""
    return bool((intervals % MINUTE == 0).all() and np.mean(intervals == np.median(intervals)) < 0.5)
