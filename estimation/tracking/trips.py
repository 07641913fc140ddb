"""Where a track breaks: at a long gap, and at a jump that no motion explains.

This goes by the raw positions, before any filter, since a jump would spoil the fit that should find it. A stretch that
jumps away and returns is set aside. After a jump that stays, or a long gap, a new trip begins.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from estimation.core.arrays import Complexes, Flags, Floats, Integers
from estimation.tracking.lasting import relative_accuracy
from estimation.tracking.measurements import LEAST_POSITIONS, Measurements
from estimation.tracking.shifts import find_shifts
from estimation.tracking.stale import find_stale
from estimation.tracking.states import States
from estimation.tracking.timing import shows_timing_errors

# A gap is long if it has this many of the intervals around it, and also lasts this many seconds or intervals.
GAP_STEPS, LONG_GAP = 20, 300
JUMP = 10.0  # times the pace around it, and times that which the data exceeds in 5% of its moves
LEAST_JUMP_SPEED = 15.0  # m/s. An animal or a ship that mostly rests may well move this fast for one interval
NEIGHBOURS = 11  # moves on each side
MOST_HOPS = 8  # jumps before a return


@dataclass(frozen=True, eq=False)
class Trips:
    """One entry a row."""

    numbers: Integers  # from 0, and on through all the tracks
    stale: Flags
    astray: Flags  # in a stretch that was set aside
    jumped: Flags  # the first row after a jump that stayed
    shifts: Complexes  # the step that a receiver's error took on the way to the row, which is mostly 0
    gaps: Integers  # rows × (a row in a long gap, the fix before it, the fix after it). At a track's end they are one


def find_trips(measurements: Measurements, *, splits: bool, screens: bool, is_receiver: bool) -> Trips:
    """Without `splits` each track is one trip. Without `screens` there are no jumps. A receiver's are in metres."""
    times, tracks = measurements.times, measurements.tracks
    stale = find_stale(measurements, is_receiver=is_receiver)
    astray, jumped, opens = np.zeros((3, len(times)), dtype=np.bool_)
    shifts = np.zeros(len(times), dtype=np.complex128)
    if not splits:
        return Trips(tracks, stale, astray, jumped, shifts, np.empty((0, 3), dtype=np.int64))
    fixes = np.flatnonzero(measurements.has_position & ~stale)
    if screens and len(fixes) > 2 * LEAST_POSITIONS:
        is_astray, has_jumped = _jumps(measurements, fixes, LEAST_JUMP_SPEED * is_receiver)
        astray[fixes], jumped[fixes] = is_astray, has_jumped
        fixes = fixes[~is_astray]
    continues, intervals = np.diff(tracks[fixes]) == 0, np.diff(times[fixes])
    limits = _longest_intervals(intervals, continues)
    opens[fixes[1:]] = continues & (intervals > limits)
    opens |= jumped | (np.diff(tracks, prepend=0) != 0)
    numbers = np.cumsum(opens, dtype=np.int64)
    timed = continues & (intervals > 0) & (np.diff(numbers[fixes]) == 0)
    if not timed.any():  # nothing but leaps, so there would be no motion left to follow
        return find_trips(measurements, splits=False, screens=False, is_receiver=is_receiver)
    path = times[fixes], numbers[fixes], _points(measurements)[fixes]
    if screens and is_receiver and not (measurements.positions.shape[1] == 2 and shows_timing_errors(*path)):
        shifts[fixes], astray[fixes] = find_shifts(*path, relative_accuracy(measurements)[fixes])
    gaps = _rows_in_gaps(times, tracks, numbers, fixes, float(np.median(limits)))
    return Trips(numbers, stale, astray, jumped, shifts, gaps)


def _longest_intervals(intervals: Floats, continues: Flags) -> Floats:
    timed = np.flatnonzero(continues & (intervals > 0))
    if not len(timed):
        return np.full(len(intervals), np.inf)
    usual = intervals[timed]
    if usual.max() > GAP_STEPS * usual.min():  # otherwise there is no gap, and the medians can be spared
        usual = ndimage.median_filter(usual, 2 * NEIGHBOURS + 1, mode="mirror")
    steps = np.interp(np.arange(len(intervals)), timed, usual)
    return np.asarray(np.maximum(GAP_STEPS * steps, LONG_GAP * np.minimum(steps, 1.0)))


def _jumps(measurements: Measurements, fixes: Integers, least_speed: float) -> tuple[Flags, Flags]:
    """Of each fix: whether it is set aside, and whether it follows a jump that stays."""
    times, tracks, points = measurements.times[fixes], measurements.tracks[fixes], _points(measurements)[fixes]
    astray, jumped = np.zeros((2, len(fixes)), dtype=np.bool_)
    continues, intervals, moves = np.diff(tracks) == 0, np.diff(times), np.diff(points)
    if not (timed := continues & (intervals > 0)).any() or not moves[continues].any():
        return astray, jumped
    speeds = continues * np.abs(moves) / np.maximum(intervals, np.median(intervals[timed]))
    around = np.pad(ndimage.median_filter(speeds, NEIGHBOURS, mode="mirror"), NEIGHBOURS // 2 + 1, mode="edge")
    paces = np.maximum(around[: len(speeds)], around[-len(speeds) :])
    paces = np.maximum(paces, np.quantile(speeds[speeds > 0], 0.95, method="lower"))
    leaps = np.flatnonzero(speeds > np.maximum(JUMP * paces, least_speed))
    firsts, ends = (np.searchsorted(tracks, tracks[leaps], side=side) for side in ("left", "right"))

    for place, leap in enumerate(leaps):
        if astray[leap]:
            continue
        later = leaps[place : place + MOST_HOPS + 1]
        later = later[(later < ends[place]) & (later - leap < (ends[place] - firsts[place]) / 2)]
        offsets = np.abs(np.cumsum(moves[later]))
        is_reached = np.abs(points[later + 1] - points[leap]) < paces[leap] * (times[later + 1] - times[leap])
        if len(returns := later[(offsets < 0.25 * abs(moves[leap])) | is_reached]):
            astray[leap + 1 : returns[0] + 1] = True
        else:
            jumped[leap + 1] = True

    # A few fixes between jumps are no trip, if their track has a real one.
    opens = np.append(True, ~continues)
    pieces = np.cumsum(jumped | opens) - 1
    is_trip = (np.bincount(pieces, ~astray) > LEAST_POSITIONS)[pieces]
    astray |= ~is_trip & (np.bincount(tracks, is_trip) > 0)[tracks]
    kept = np.flatnonzero(~astray)
    jumped[:] = False
    jumped[kept[1:]] = (np.diff(pieces[kept]) > 0) & (np.diff(tracks[kept]) == 0)
    return astray, jumped


def _points(measurements: Measurements) -> Complexes:
    first, last = measurements.positions[:, 0], measurements.positions[:, -1]
    if measurements.polar:
        return np.asarray(first * np.exp(1j * np.radians(last)))
    return np.asarray(first + 1j * last * (measurements.positions.shape[1] == 2))


def _rows_in_gaps(times: Floats, tracks: Integers, numbers: Integers, fixes: Integers, limit: float) -> Integers:
    """Those between two trips, and those further than `limit` before a track's first fix or after its last."""
    rows = np.setdiff1d(np.arange(len(times)), fixes, assume_unique=True)
    places = np.searchsorted(fixes, rows)
    before, after = fixes[np.maximum(places - 1, 0)], fixes[np.minimum(places, len(fixes) - 1)]
    before = np.where(tracks[before] == tracks[rows], before, after)
    after = np.where(tracks[after] == tracks[rows], after, before)
    is_far = (before == after) & (np.abs(times[rows] - times[before]) > limit)
    return np.asarray(np.column_stack([rows, before, after])[is_far | (numbers[before] != numbers[after])])


def bridge_gaps(states: States, times: Floats, trips: Trips, *, looks_ahead: bool) -> None:
    """In a long gap the target does not coast. It is put on the line between the gap's ends, or stays where it was.

    Its variance there is that of a random walk which has to cover the distance. A filter keeps its own.
    """
    rows, before, after = trips.gaps.T
    axes, start = states.axes, states.positions[before]
    states.means[rows] = 0.0
    states.positions[rows] = start
    if looks_ahead:
        chords, seconds = states.positions[after] - start, times[after] - times[before]
        shares = (times[rows] - times[before]) / np.where(seconds > 0, seconds, np.inf)
        states.positions[rows] += shares[:, np.newaxis] * chords
        states.covariances[rows] = states.covariances[before]
        for axis in range(axes):
            states.covariances[rows, axis, axis] += shares * (1 - shares) * (chords**2).sum(axis=1)
