"""An estimated track as trips, each a chain of moves and rests, and what those add up to.

Only rows with a fix that was believed count. Step i leads to fix i from the one before it. The first fix of a trip has
an empty step, so nothing is counted from one trip to the next.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import polars as pl

from estimation.analyses.tracking.fitting import TrackFit
from estimation.analyses.tracking.heights import Profile
from estimation.analyses.tracking.inputs import Prepared
from estimation.analyses.tracking.kinematics import climbs
from estimation.core.arrays import Flags, Floats, Integers

# Slower than both is rest: a ship swings so at its anchor. The share keeps a tortoise or a glacier moving.
CREEP_SPEED, CREEP_SHARE = 0.3, 0.1
# In standard deviations: a velocity under the first may be zero, and one over the second cannot be.
DOUBTFUL_SPEED, CERTAIN_SPEED = 2.5, 5.0
QUICKEST_WANDER = 3.0  # seconds, in which a resting receiver may move by its lasting error
ERRORS_APART = 3.0  # two positions this many root mean square errors apart are different places
WIDEST_SPEED_BAND = 1.0  # as a share of the speed. A speed that is less sure sets no record
MOST_OVERSHOOT = 1.5  # nor does one that is so many times the pace at which the target came and went
SETTLING_FIXES = 3  # nor does a receiver's within so many of a trip's start or of a shift, nor at a trip's last fix

Distances = Callable[[Integers, Integers], Floats]


@dataclass(frozen=True, eq=False)
class Journey:
    trip_of_row: Integers  # counted from 0 through all the tracks
    is_extrapolated: Flags  # the rows before their trip's first fix, and after its last
    fixes: Integers  # their rows. The arrays below have an entry for each, or for its step
    seconds: Floats
    lengths: Floats  # without a resting receiver's wander
    is_moving: Flags
    speeds: Floats
    is_speed_sure: Flags
    between_trips: float  # metres in straight lines, across the gaps but not the jumps
    cut_share: float  # of the distance, that every second fix alone would miss

    @property
    def trips(self) -> Integers:
        return self.trip_of_row[self.fixes]

    @property
    def is_opener(self) -> Flags:
        return np.asarray(np.diff(self.trips, prepend=-1) != 0)

    @property
    def is_closer(self) -> Flags:
        return np.roll(self.is_opener, -1)

    def moving_rows(self) -> Flags:
        """For every row, whether it lies on a step that moves, or at either end of one."""
        edges = np.zeros(len(self.trip_of_row) + 1, dtype=np.int64)
        steps = np.flatnonzero(self.is_moving)
        edges[self.fixes[steps - 1]] += 1
        edges[self.fixes[steps] + 1] -= 1
        return np.asarray(np.cumsum(edges[:-1]) > 0)

    def rests(self, shortest: float) -> tuple[Integers, Integers]:
        """The first and the last fix of each rest that lasts so many seconds."""
        runs = _Runs(self.is_moving, self.is_opener)
        is_kept = ~(self.is_moving | self.is_opener)[runs.lasts] & (runs.total(self.seconds) >= shortest)
        return runs.origins[is_kept], runs.lasts[is_kept]

    def figures(self, groups: Integers) -> dict[str, Floats]:
        """For groups of fixes, such as trips or tracks, that are numbered from 0. Without a move, speeds are 0."""
        moving_seconds = self.seconds * self.is_moving
        is_under_way = (self.is_moving | np.roll(self.is_moving, -1)) & ~np.isnan(self.speeds)
        sure, any_top = np.zeros((2, groups.max(initial=0) + 1))
        for top, rows in ((sure, is_under_way & self.is_speed_sure), (any_top, is_under_way)):
            np.maximum.at(top, groups[rows], self.speeds[rows])
        typical = _medians(np.nan_to_num(_step_means(self.speeds)), moving_seconds, groups)
        return {
            "distance": np.bincount(groups, self.lengths).astype(np.float64),
            "moving_time": np.bincount(groups, moving_seconds).astype(np.float64),
            "top_speed": np.maximum(np.where(sure > 0, sure, any_top), typical),
            "typical_speed": typical,
        }

    def height_changes(self, profile: Profile) -> Floats:
        """At each fix that ends a climb or a descent, that change. A rest's wander is left out."""
        values, sharp, least = profile
        known = np.flatnonzero((self.is_moving | np.roll(self.is_moving, -1)) & ~np.isnan(values))
        changes = np.zeros(len(values))
        for trip in np.split(known, np.flatnonzero(np.diff(self.trips[known])) + 1) if len(known) else []:
            if len(turns := _turning_points(values[trip].tolist(), least)) > 1:
                signs = np.sign(values[trip[turns[0]]] - values[trip[turns[1]]]) * (-1) ** np.arange(len(turns))
                edges = [0, *turns, len(trip)]  # a peak lies somewhere between the troughs beside it
                tops = [np.max(sign * sharp[trip[edges[at] : edges[at + 2] + 1]]) for at, sign in enumerate(signs)]
                changes[trip[turns[1:]]] = np.diff(signs * tops)
        return changes


def follow(data: Prepared, fitted: TrackFit, track: pl.DataFrame) -> Journey:
    """`track` is that table in the order of `data`: by track, and then by time."""
    times, motion = data.measurements.times, fitted.motion
    is_new = (np.diff(data.tracks, prepend=-1) != 0) | (np.diff(track["trip"].to_numpy(), prepend=-1) != 0)
    trip_of_row = np.cumsum(is_new) - 1
    is_left_out = fitted.rejected
    rows = np.flatnonzero(data.measurements.has_position & ~is_left_out & np.isfinite(motion.points))
    is_extrapolated = _outside(rows, trip_of_row)
    rows = rows[(np.diff(times[rows], append=np.inf) != 0) | (np.diff(trip_of_row[rows], append=-1) != 0)]

    is_opener = np.diff(trip_of_row[rows], prepend=-1) != 0
    before = np.arange(len(rows)) - ~is_opener
    seconds = times[rows] - times[rows][before]
    apart, reach = _ruler(data, fitted, track, rows)
    speeds, lower, upper = (track[name].to_numpy()[rows] for name in ("speed", "speed_lower", "speed_upper"))
    lengths = apart(before, np.arange(len(rows)))
    driven, is_shifted = np.nan_to_num(_step_means(speeds)) * seconds, fitted.plane.shifted[rows]
    if not fitted.plane.smoothed:  # a filter's corrections zigzag, and its speed does not
        lengths = np.where(lengths < reach, driven, lengths)
    # The positions follow a receiver's shifts, and keep a wander that cannot be taken out. The speed is free of both.
    keeps_wander = bool(fitted.plane.tuning.wander) and fitted.plane.wander is None
    lengths = np.where(keeps_wander & (np.abs(lengths - driven) < reach), driven, lengths)
    lengths = np.where(is_shifted, np.minimum(lengths, driven), lengths)

    paces = np.divide(lengths, seconds, out=np.zeros(len(rows)), where=seconds > 0)
    is_sure = upper - lower <= WIDEST_SPEED_BAND * speeds
    is_sure &= speeds <= MOST_OVERSHOOT * np.maximum(paces, np.roll(paces, -1))
    if data.sensor == "gps":
        is_sure &= _is_settled(is_opener, is_shifted)

    errors = np.sqrt(np.abs(np.trace(motion.covariances[1][rows], axis1=1, axis2=2)) / 2)
    is_quiet = ~(speeds > DOUBTFUL_SPEED * errors)
    if "at_rest" in track.columns:
        is_quiet |= track["at_rest"].fill_null(0.0).to_numpy()[rows] > 0.5
    tracks = data.tracks[rows]
    creep = np.minimum(CREEP_SPEED, CREEP_SHARE * _medians(paces, lengths, tracks))[tracks] * seconds
    is_still = (lengths <= creep) | (is_quiet & is_quiet[before] & (lengths <= reach))

    # A rest that gets somewhere is a slow move, and a move that gets nowhere is wander.
    wandering = (fitted.plane.tuning.lasting_error or 0.0) / QUICKEST_WANDER
    is_certain = speeds > np.maximum(CERTAIN_SPEED * errors, wandering)
    for _ in range(2):  # a slow move may come in pieces that each get nowhere, until they are joined as one rest
        runs = _Runs(is_still, is_opener)
        is_still &= (runs.extent(apart) <= runs.mean(reach) + runs.total(creep))[runs.numbers] | (lengths <= creep)
        runs = _Runs(is_still, is_opener)
        is_still |= ((runs.extent(apart) <= runs.mean(reach)) & (runs.total(is_certain) == 0))[runs.numbers]
    is_moving = ~is_still & ~is_opener

    runs = _Runs(is_moving, is_opener)
    shifts = apart(runs.origins, runs.lasts)
    has_crept = ~is_moving[runs.lasts] & (shifts > runs.mean(reach))
    lengths = lengths * is_moving
    lengths[runs.lasts[has_crept]] = shifts[has_crept]

    resumed = np.flatnonzero(is_opener & (np.diff(tracks, prepend=-1) == 0) & ~fitted.plane.jumped[rows])
    unseen = float(apart(resumed - 1, resumed).sum())
    cut = _cut_share(apart, lengths, is_moving & (lengths > reach))
    return Journey(trip_of_row, is_extrapolated, rows, seconds, lengths, is_moving, speeds, is_sure, unseen, cut)


def _is_settled(is_opener: Flags, is_shifted: Flags) -> Flags:
    """A receiver's first fixes slide into place, and so do those around a shift. A last speed is extrapolated."""
    is_near = np.roll(is_opener, -1)
    for lag in range(SETTLING_FIXES):
        is_near |= np.roll(is_opener | is_shifted, lag) | np.roll(is_shifted, -1 - lag)
    return np.asarray(~is_near)


def _cut_share(apart: Distances, lengths: Floats, is_long: Flags) -> float:
    """What is lost by going straight past the fix between two long steps. Each step is in two such pairs."""
    middles = np.flatnonzero(is_long[:-1] & is_long[1:])
    lost = np.maximum(lengths[middles] + lengths[middles + 1] - apart(middles - 1, middles + 1), 0).sum() / 2
    return float(lost / lengths.sum()) if lost else 0.0


class _Runs:
    """Stretches of steps of one kind within a trip. A trip's empty first step is a run of its own."""

    def __init__(self, kinds: Flags, is_opener: Flags) -> None:
        begins = is_opener | np.roll(is_opener, 1) | (kinds != np.roll(kinds, 1))
        self.numbers, self.firsts = np.cumsum(begins) - 1, np.flatnonzero(begins)
        self.lasts = np.flatnonzero(np.roll(begins, -1))
        self.origins = self.firsts - ~is_opener[self.firsts]  # the fix that each sets out from

    def total(self, values: Floats | Flags) -> Floats:
        return np.add.reduceat(values.astype(np.float64), self.firsts)

    def mean(self, values: Floats) -> Floats:
        return np.asarray(self.total(values) / (self.lasts - self.firsts + 1))

    def extent(self, apart: Distances) -> Floats:
        return np.maximum.reduceat(apart(self.origins[self.numbers], np.arange(len(self.numbers))), self.firsts)


def _outside(fixes: Integers, trips: Integers) -> Flags:
    firsts, lasts = np.full(trips[-1] + 1, len(trips)), np.full(trips[-1] + 1, -1)
    np.minimum.at(firsts, trips[fixes], fixes)
    np.maximum.at(lasts, trips[fixes], fixes)
    rows = np.arange(len(trips))
    return np.asarray((rows < firsts[trips]) | (rows > lasts[trips]))


def _ruler(data: Prepared, fitted: TrackFit, track: pl.DataFrame, rows: Integers) -> tuple[Distances, Floats]:
    """The metres between fixes, and for each fix the distance that its error could explain."""
    points, stretch = fitted.motion.points[rows], np.abs(fitted.motion.eastward[rows])
    variances = np.abs(np.trace(fitted.motion.covariances[0][rows], axis1=1, axis2=2))
    # However well many fixes pin a place down, a move within their own scatter is not worth the name.
    misses, tracks = np.nan_to_num(np.abs(data.measured[rows] - points) / stretch), data.tracks[rows]
    variances = np.maximum(variances, _medians(misses, np.ones(len(rows)), tracks)[tracks] ** 2)
    heights = np.zeros(len(rows))
    if climbs(data) and "z_upper" in track.columns:
        heights = track["z"].to_numpy()[rows]
        variances = variances + np.nan_to_num((track["z_upper"].to_numpy()[rows] - heights) / 2) ** 2

    def apart(first: Integers, second: Integers) -> Floats:
        ground = np.abs(points[second] - points[first]) / np.sqrt(stretch[first] * stretch[second])
        return np.asarray(np.hypot(ground, np.nan_to_num(heights[second] - heights[first])))

    return apart, ERRORS_APART * np.sqrt(variances)


def _step_means(values: Floats) -> Floats:
    return np.asarray((values + np.roll(values, 1)) / 2)


def _medians(values: Floats, weights: Floats, groups: Integers) -> Floats:
    """The weighted median of each group, or 0 for one of no weight."""
    totals = np.bincount(groups, weights)
    order = np.lexsort((values, groups))
    middles = np.searchsorted(np.cumsum(weights[order]), np.cumsum(totals) - totals / 2)
    return np.where(totals > 0, values[order][np.minimum(middles, len(order) - 1)], 0.0)


def _turning_points(heights: list[float], least: float) -> list[int]:
    """The peaks and troughs that stand out by over `least`, with the ends of the first and last slope."""
    turns: list[int] = []
    low = high = slope = 0
    for index, height in enumerate(heights):
        low, high = index if height < heights[low] else low, index if height > heights[high] else high
        if slope <= 0 and height - heights[low] > least:
            turns.append(low)
            slope, high = 1, index
        elif slope >= 0 and heights[high] - height > least:
            turns.append(high)
            slope, low = -1, index
    return [*turns, high if slope > 0 else low]
