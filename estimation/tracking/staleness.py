"""Rows that only repeat the last position, as a feed does when it has no new fix."""

import numpy as np

from estimation.core.arrays import Flags, Floats, Integers
from estimation.tracking.measurements import LEAST_POSITIONS, Measurements

KEPT_SPEED = 0.25
LEAP = 3.0


def find_stale(measurements: Measurements) -> Flags:
    """Repeats at the same time, and repeats while the target must have moved on.

    A height repeats simply because it is level, so one axis is judged by the first rule alone.
    """
    rows = np.flatnonzero(measurements.has_position)
    times, tracks, places = measurements.times[rows], measurements.tracks[rows], measurements.positions[rows]
    repeats = np.append(False, (places[1:] == places[:-1]).all(axis=1) & (tracks[1:] == tracks[:-1]))
    stale = np.zeros(len(measurements.times), dtype=np.bool_)
    stale[rows] = repeats & (np.diff(times, prepend=np.nan) == 0)
    fresh = np.flatnonzero(~repeats)
    if repeats.any() and places.shape[1] == 2 and not measurements.polar:
        lengths = np.diff(fresh, append=len(rows))
        stale[rows] |= repeats & np.repeat(_moved_on(times[fresh], tracks[fresh], places[fresh], lengths), lengths)
    return stale


def _moved_on(times: Floats, tracks: Integers, places: Floats, lengths: Integers) -> Flags:
    """For each run of one position: the target kept its speed across it, or froze at speed and then leapt."""
    continues = np.diff(tracks) == 0
    seconds = np.where(continues & (np.diff(times) > 0), np.diff(times), np.nan)
    distances = np.where(continues, np.hypot(*np.diff(places, axis=0).T), np.nan)
    if np.count_nonzero(seconds > 0) < LEAST_POSITIONS - 1:
        return np.zeros(len(times), dtype=np.bool_)
    speeds = distances / seconds
    moved = np.append(speeds, np.nan) > KEPT_SPEED * np.append(np.nan, speeds)
    arrival, departure = np.append(np.nan, distances), np.append(distances, np.nan)
    moved |= (arrival > KEPT_SPEED * np.nanmedian(distances)) & (departure > LEAP * arrival)
    # A run goes with a stale neighbour that was held about as long. That also settles a track's first and last.
    with_earlier = continues & moved[:-1] & (lengths[1:] < 2 * lengths[:-1])
    with_later = continues & moved[1:] & (lengths[:-1] < 2 * lengths[1:])
    return np.asarray(moved | np.append(False, with_earlier) | np.append(with_later, False))
