"""Rows in which a feed has no new fix, and repeats its last."""

import numpy as np

from estimation.core.arrays import Flags, Floats, Integers
from estimation.tracking.lasting import usual_accuracy
from estimation.tracking.measurements import LEAST_POSITIONS, Measurements

# A repeat is stale if the target kept this share of its speed across it, or left it with a move this many times longer.
KEPT_SPEED, LEAP = 0.25, 3.0
NEIGHBOURS = 3  # the changes of height on each side of a run that say how fast it was climbing
# At rest a receiver pins or rounds its position. The next is then within so many of its errors, and m/s.
WANDER, CREEP_SPEED = 7.0, 0.3


def find_stale(measurements: Measurements, *, is_receiver: bool = False) -> Flags:
    """Rows that only repeat the last position, as a feed does when it has no new fix.

    They are repeats at the same time, and repeats while the target must have moved on. A height also repeats
    because it is level or rounded, so there only a leap at the end shows that it was held.
    """
    rows = np.flatnonzero(measurements.has_position)
    times, tracks, places = measurements.times[rows], measurements.tracks[rows], measurements.positions[rows]
    repeats = np.append(False, (places[1:] == places[:-1]).all(axis=1) & (tracks[1:] == tracks[:-1]))
    stale = np.zeros(len(measurements.times), dtype=np.bool_)
    stale[rows] = repeats & (np.diff(times, prepend=np.nan) == 0)
    fresh = np.flatnonzero(~repeats)
    if repeats.any() and not measurements.polar:
        lengths = np.diff(fresh, append=len(rows))
        if places.shape[1] == 2:
            was_held = _moved_on(times[fresh], tracks[fresh], places[fresh], lengths)
            if is_receiver:
                was_held &= ~_crept(times[fresh], places[fresh], WANDER * usual_accuracy(measurements))
        else:
            was_held = _climbed_on(times[fresh], tracks[fresh], places[fresh, 0]) & (lengths >= LEAP)
        stale[rows] |= repeats & np.repeat(was_held, lengths)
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
    moved &= departure > KEPT_SPEED * np.nanmedian(distances)  # or else it only crept by a digit, at rest
    # A run goes with a stale neighbour that was held about as long. That also settles a track's first and last.
    with_earlier = continues & moved[:-1] & (lengths[1:] < 2 * lengths[:-1])
    with_later = continues & moved[1:] & (lengths[:-1] < 2 * lengths[1:])
    return np.asarray(moved | np.append(False, with_earlier) | np.append(with_later, False))


def _crept(times: Floats, places: Floats, reach: float) -> Flags:
    distances = np.hypot(*np.diff(places, axis=0).T)
    has_crept = distances < np.minimum(reach, CREEP_SPEED * np.diff(times))
    return np.append(has_crept, has_crept[-1:].any())


def _climbed_on(times: Floats, tracks: Integers, heights: Floats) -> Flags:
    """For each run of one height: it ended in a leap to about where the climb before or after it would have led."""
    continues = (np.diff(tracks) == 0) & (np.diff(times) > 0)
    changes = np.append(np.where(continues, np.diff(heights), np.nan), np.nan)
    seconds = np.append(np.diff(times), np.nan)
    padded = np.pad([changes, seconds], ((0, 0), (NEIGHBOURS, NEIGHBOURS)), constant_values=np.nan)
    around = np.lib.stride_tricks.sliding_window_view(padded, NEIGHBOURS, axis=1)
    climbed = np.zeros(len(times), dtype=np.bool_)
    with np.errstate(divide="ignore", invalid="ignore"):
        for rises, spans in (around[:, : len(times)], around[:, NEIGHBOURS + 1 :]):
            share = changes / seconds / (rises.sum(axis=1) / spans.sum(axis=1))
            is_leap = np.abs(changes) > LEAP * np.abs(rises).max(axis=1)
            climbed |= is_leap & (share > KEPT_SPEED) & (share < 1 / KEPT_SPEED)
    # A wild height after a level stretch is a leap too, and is undone by the next.
    return np.asarray(climbed & ~(np.append(changes[1:], np.nan) / changes < -0.5))
