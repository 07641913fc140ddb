"""From measurements and noise levels to the rows that the kernels take.

Timing jitter τ moves a position by τ v along the track. Range and bearing become a position with one error along
the line of sight and another across it. Either way the two errors are independent on turned axes.

A timing error that carries over from row to row is a drift. The position then slips along the track, with no
change of velocity.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from estimation.core.arrays import Complexes, Flags, Floats, Integers
from estimation.tracking.gaussians import CONTINUES, Rows
from estimation.tracking.lasting import relative_accuracy, wander_steps
from estimation.tracking.measurements import Measurements
from estimation.tracking.methods import Values
from estimation.tracking.scales import Scales, measure_scales, roughness, spread
from estimation.tracking.trips import Trips, find_trips

# A start this many times wider than the data's own scales says next to nothing, and costs few digits.
DIFFUSE = 30.0
# The direction of travel is itself estimated, and the track bends. So a little jitter acts across it. In radians.
HEADING_ERROR = 0.03
SHIFT_DOUBT = 2.0  # a shift's standard deviation over its size, so that none of it passes for motion


@dataclass(frozen=True, eq=False)
class Observations:
    """One entry a row in each array. Positions are Cartesian, and counted from an origin on their own track.

    Each trip of a target is a track here, since the filter starts it afresh.
    """

    times: Floats
    tracks: Integers
    positions: Floats
    velocities: Floats
    seen: Flags  # rows × channels, as in `Rows.values`
    sight_lines: Floats | None  # from the sensor to the target, for range and bearing
    travel_velocities: Floats | None  # the velocities along which timing errors act
    starts: Floats | None  # tracks × entries, where the first state is known
    scales: Scales
    error_sizes: Floats  # of each position, where the usual one has 1
    shifts: Complexes  # as in `Trips`

    @property
    def axes(self) -> int:
        return int(self.positions.shape[1])

    @property
    def sensor_parameters(self) -> tuple[str, ...]:
        """All but the timing errors."""
        names = ("position_noise",) if self.sight_lines is None else ("range_noise", "bearing_noise")
        return names if self.scales.velocity_noise is None else (*names, "velocity_noise")

    @cached_property
    def is_measured(self) -> Flags:
        return np.asarray(self.seen.any(axis=1))

    @cached_property
    def first_rows(self) -> Integers:
        return np.flatnonzero(np.diff(self.tracks, prepend=-1))

    @cached_property
    def last_rows(self) -> Integers:
        return np.append(self.first_rows[1:], len(self.times)) - 1

    @cached_property
    def fixes_before(self) -> Integers:
        """How many earlier rows of the same track have a position."""
        has_position = self.seen[:, : self.axes].any(axis=1)
        before: Integers = np.cumsum(has_position) - has_position
        return np.asarray(before - before[self.first_rows][self.tracks])

    @cached_property
    def has_future(self) -> Flags:
        """Whether a later row of the same track is measured."""
        so_far = np.cumsum(self.is_measured)
        return np.asarray(so_far < so_far[self.last_rows][self.tracks])

    def without(self, rows: Flags) -> "Observations":
        return replace(self, seen=self.seen & ~rows[:, np.newaxis])

    def take(self, rows: Integers, tracks: Integers | None = None) -> "Observations":
        """Some of the rows, perhaps cut into other `tracks`. A known start holds only if every first row is kept."""
        labels = self.tracks[rows] if tracks is None else tracks
        opens = np.diff(labels, prepend=labels[0] - 1) != 0
        owners = self.tracks[rows[opens]]
        keeps_starts = np.array_equal(rows[opens], self.first_rows[owners])
        return Observations(
            self.times[rows],
            np.cumsum(opens) - 1,
            self.positions[rows],
            self.velocities[rows],
            self.seen[rows],
            None if self.sight_lines is None else self.sight_lines[rows],
            None if self.travel_velocities is None else self.travel_velocities[rows],
            self.starts[owners] if self.starts is not None and keeps_starts else None,
            self.scales,
            self.error_sizes[rows],
            self.shifts[rows],
        )

    def backwards(self) -> "Observations":
        """The same tracks, with time running the other way."""
        mirrored = self.take(np.arange(len(self.times))[::-1])
        shifts = np.roll(mirrored.shifts, 1)
        return replace(mirrored, times=-mirrored.times, velocities=-mirrored.velocities, starts=None, shifts=shifts)

    def rough_noise(self) -> Values:
        """First guesses of the `sensor_parameters`."""
        guesses = {"position_noise": self.scales.noise, "velocity_noise": self.scales.velocity_noise or 0.0}
        if self.sight_lines is not None:
            whole = self.seen[:, :2].all(axis=1)
            times, tracks, (x, y) = self.times[whole], self.tracks[whole], self.sight_lines[whole].T
            ranges, bearings = np.hypot(x, y)[:, np.newaxis], np.unwrap(np.arctan2(x, y))[:, np.newaxis]
            least = 1e-3 * self.scales.noise
            guesses["range_noise"] = max(spread(roughness(times, tracks, ranges)), least)
            radians = max(spread(roughness(times, tracks, bearings)), least / float(ranges.max()))
            guesses["bearing_noise"] = math.degrees(radians)
        return {name: guesses[name] for name in self.sensor_parameters}

    def rows(self, values: Values) -> Rows:
        template, error_scales = self._geometry
        axes = self.axes
        measured, variances = template.values, np.empty_like(template.values)
        variances[:, axes:] = values.get("velocity_noise", 0.0) ** 2
        if self.sight_lines is None:
            white, jitter = (values["position_noise"] * self.error_sizes) ** 2, values.get("timing_jitter")
            for axis in range(axes):
                variances[:, axis] = white + (jitter * error_scales[:, axis]) ** 2 if jitter else white
        else:
            # With an error δ in the bearing, the target lies r cos δ along the measured line and r sin δ off it.
            ranges, angle_variance = error_scales[:, 0], math.radians(values["bearing_noise"]) ** 2
            measured = measured.copy()
            measured[:, 0] += ranges * math.expm1(-angle_variance / 2)
            variances[:, 0] = values["range_noise"] ** 2 + 0.5 * (ranges * math.expm1(-angle_variance)) ** 2
            variances[:, 1] = -0.5 * (ranges**2 + values["range_noise"] ** 2) * math.expm1(-2 * angle_variance)
        start_variances = template.start_variances.copy()
        if "start_acceleration" in values:
            start_variances[2 * axes :] = values["start_acceleration"] ** 2
        slips = values["timing_drift"] * template.slips if values.get("timing_drift") else template.slips[:0]
        shifted, steps = self._shift_slips
        if len(shifted):
            slips = slips if len(slips) else np.zeros((len(self.times), 2))
            slips[shifted] = steps
        if values.get("wander"):
            template = template._replace(wander=wander_steps(template, self.error_sizes, values))
        return template._replace(values=measured, variances=variances, slips=slips, start_variances=start_variances)

    @cached_property
    def _shift_slips(self) -> tuple[Integers, Floats]:
        """The rows and their slips. A shift may have come at any time since the last fix."""
        fixes = np.flatnonzero(self.seen[:, : self.axes].all(axis=1))
        if not self.shifts.any() or len(fixes) < 2:
            return fixes[:0], np.empty((0, 2))
        rows = np.arange(fixes[0] + 1, fixes[-1] + 1)
        spans = np.searchsorted(fixes, rows) - 1
        totals, seconds = np.add.reduceat(self.shifts[rows], fixes[:-1] - fixes[0]), np.diff(self.times[fixes])
        is_shifted = ((totals != 0) & (seconds > 0) & (np.diff(self.tracks[fixes]) == 0))[spans]
        rows, spans = rows[is_shifted], spans[is_shifted]
        steps = SHIFT_DOUBT * totals[spans] * np.sqrt((self.times[rows] - self.times[rows - 1]) / seconds[spans])
        return rows, np.column_stack([steps.real, steps.imag])

    @cached_property
    def _geometry(self) -> tuple[Rows, Floats]:
        """What does not depend on the noise levels, and the ranges or speeds that scale them on the turned axes."""
        count, axes = self.positions.shape
        intervals = np.diff(self.times, prepend=0.0)
        intervals[self.first_rows] = 0.0
        openings = np.full(count, CONTINUES)
        openings[self.first_rows] = np.arange(len(self.first_rows))

        directions = np.tile([1.0, 0.0], (count, 1))
        values = np.hstack([self.positions, self.velocities])
        guide = self.travel_velocities if self.sight_lines is None else self.sight_lines
        error_scales = np.zeros((count, axes)) if guide is None else np.nan_to_num(guide)
        if guide is not None and axes == 2:
            lengths = np.hypot(*error_scales.T) * np.where(error_scales[:, 0] < 0, -1, 1)
            turned = (lengths != 0) & (self.seen[:, :2].all(axis=1) | (self.sight_lines is not None))
            directions[turned] = error_scales[turned] / lengths[turned, np.newaxis]
            (cosine, sine), (x, y) = directions[turned].T, self.positions[turned].T
            values[turned, 0], values[turned, 1] = cosine * x + sine * y, cosine * y - sine * x
            error_scales[turned, 0], error_scales[turned, 1] = lengths[turned], HEADING_ERROR * lengths[turned]
        values[~self.seen] = np.nan
        slips = (
            np.empty((0, 2))
            if self.travel_velocities is None
            else self.travel_velocities * np.sqrt(intervals)[:, np.newaxis]
        )
        rows = Rows(intervals, openings, values, values, directions, slips, np.empty((0, 2)), *self._start())
        return rows, error_scales

    def _start(self) -> tuple[Floats, Floats]:
        axes, scales = self.axes, self.scales
        if self.starts is not None:
            return self.starts, np.zeros(3 * axes)
        means = np.zeros((len(self.first_rows), 3 * axes))
        fixes = np.flatnonzero(self.seen[:, :axes].all(axis=1))
        tracks, first = np.unique(self.tracks[fixes], return_index=True)
        means[tracks, :axes] = self.positions[fixes[first]]
        spreads = [DIFFUSE * max(scales.noise, scales.speed * scales.step), DIFFUSE * scales.speed, scales.acceleration]
        return means, np.repeat(spreads, axes) ** 2


def split_axes(rows: Rows) -> list[Rows]:
    """One problem for x and one for y. The errors must lie along them, so a position cannot slip."""
    rows = rows._replace(slips=rows.slips[:0])
    axes = rows.values.shape[1] // 2
    names = ("values", "variances", "start_means", "start_variances")
    return [
        rows._replace(**{name: getattr(rows, name)[..., axis::axes].copy() for name in names}) for axis in range(axes)
    ]


def observe(
    measurements: Measurements, starts: Floats | None, trips: Trips | None = None
) -> tuple[Observations, Floats]:
    """Also returns each trip's origin."""
    trips = trips or find_trips(measurements, splits=False, screens=False, is_receiver=False)
    times, tracks, axes = measurements.times, trips.numbers, measurements.positions.shape[1]
    seen = ~np.isnan(np.hstack([measurements.positions, measurements.velocities]))
    seen[trips.stale | trips.astray, :axes] = False
    sight_lines = _sight_lines(measurements) if measurements.polar else None
    positions = measurements.positions if sight_lines is None else sight_lines

    # The middle fix is less often wild than the first.
    fixes = np.flatnonzero(seen[:, :axes].all(axis=1))
    counts = np.bincount(tracks[fixes])
    origins = positions[fixes[np.cumsum(counts) - 1 - counts // 2]]
    positions = positions - origins[tracks]
    if starts is not None:
        starts = starts.copy()
        starts[:, :axes] -= origins
    scales = measure_scales(times, tracks, np.where(seen[:, :axes], positions, np.nan), measurements.velocities)
    sizes = relative_accuracy(measurements)
    observations = Observations(
        times, tracks, positions, measurements.velocities, seen, sight_lines, None, starts, scales, sizes, trips.shifts
    )
    return observations, origins


def _sight_lines(measurements: Measurements) -> Floats:
    """A row with only a range, or only a bearing, takes the other from its neighbours to place its axes."""
    ranges, bearings = measurements.positions.T
    rows, whole = np.arange(len(ranges)), np.flatnonzero(measurements.has_position)
    counts = np.bincount(measurements.tracks[whole])
    ends = np.cumsum(counts)
    rows = np.clip(rows, whole[ends - counts][measurements.tracks], whole[ends - 1][measurements.tracks])
    angles = np.radians(bearings)
    ranges = np.where(np.isnan(ranges), np.interp(rows, whole, ranges[whole]), ranges)
    angles = np.where(np.isnan(angles), np.interp(rows, whole, np.unwrap(angles[whole])), angles)
    return np.column_stack([ranges * np.sin(angles), ranges * np.cos(angles)])
