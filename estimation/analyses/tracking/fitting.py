"""Running the method on the plane and on the height, and bringing its states down to the ground."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from estimation.analyses.errors import in_file_rows
from estimation.analyses.tracking.coordinates import (
    Frame,
    GeographicFrame,
    points_of,
)
from estimation.analyses.tracking.heights import weighed
from estimation.analyses.tracking.inputs import Prepared, TrackingSettings, method_of, tuning_of
from estimation.analyses.tracking.receiver import restrained
from estimation.core.arrays import Flags, Floats, Integers
from estimation.core.progress import Progress, portion
from estimation.tracking import Measurements, Method, States, TrackResult, Tuning, estimate_track
from estimation.tracking.calibration import MOST_FITTED_ROWS
from estimation.tracking.geodesy import Points
from estimation.tracking.manoeuvres import rate_of_change
from estimation.tracking.methods import TURNING, WITH_PARTICLES, Sensor

# A receiver sees satellites only above it, so its height is about this much worse than either axis of its position.
VERTICAL_DILUTION = 2.0


@dataclass(frozen=True, eq=False)
class Motion:
    """`points` lie in the plane. The rest is east + i north at each of them, in metres and seconds."""

    points: Points
    eastward: Points
    velocities: Points
    accelerations: Points
    covariances: list[Floats]  # of position, velocity and acceleration: each rows × 2 × 2


@dataclass(frozen=True, eq=False)
class TrackFit:
    data: Prepared
    method: Method
    plane: TrackResult
    height: TrackResult | None

    @cached_property
    def trip_numbers(self) -> Integers:
        """From 0, and on through all the tracks."""
        return np.cumsum(np.append(False, (np.diff(self.plane.trips) != 0) | (np.diff(self.data.tracks) != 0)))

    @cached_property
    def rejected(self) -> Flags:
        """The rows whose fix was not used, or that had none."""
        return self.plane.wild | self.plane.stale | np.isnan(self.data.measurements.positions).all(axis=1)

    @cached_property
    def motion(self) -> Motion:
        motion = on_ground(self.data.frame, self.plane.states, self.data.tracks)
        if self.method.name not in ("kf-cv", "imm-walk"):
            return motion
        # Those filters have no acceleration of their own.
        accelerations = rate_of_change(self.data.measurements.times, self.trip_numbers, motion.velocities)
        covariances = [*motion.covariances[:2], np.full_like(motion.covariances[2], np.nan)]
        return replace(motion, accelerations=accelerations, covariances=covariances)

    @cached_property
    def ahead(self) -> Motion:
        return on_ground(self.data.frame, self.plane.prediction.states, self.plane.prediction.tracks)


def fit(data: Prepared, settings: TrackingSettings, seed: int, progress: Progress) -> TrackFit:
    def follow(
        measurements: Measurements,
        rows: Integers,
        method: Method,
        tuning: Tuning,
        start: Floats | None,
        sensor: Sensor,
        stage: Progress,
    ) -> TrackResult:
        with in_file_rows(rows):
            return estimate_track(
                measurements,
                method,
                tuning,
                smooth=settings.smooth,
                gate=settings.gate,
                horizon=settings.horizon,
                start=start,
                sensor=sensor,
                seed=seed,
                progress=stage,
            )

    method, rows, height = method_of(settings), data.selection.rows, None
    share = 0.8 if data.height and data.height.measurements else 1.0
    plane = follow(
        data.measurements, rows, method, tuning_of(settings), data.start, data.sensor, portion(progress, 0.0, share)
    )
    tuning = tuning_of(settings)
    while (limited := restrained(data.selection, data.measurements, tuning, plane.tuning)) != tuning:
        tuning, stage = limited, portion(progress, share, share)
        plane = follow(data.measurements, rows, method, tuning, data.start, data.sensor, stage)
    if data.height and data.height.measurements:
        upright = replace(method, name="imm") if method.name in TURNING else method
        tuning, stage = Tuning(position_noise=settings.height_noise), portion(progress, share, 1.0)
        tuning = replace(tuning, lasting_error=VERTICAL_DILUTION * (plane.tuning.lasting_error or 0.0) or None)
        # A height that shifts while its position never does has another source, such as a barometer.
        sensor: Sensor = "gps" if plane.shifted.any() and tuning.lasting_error else "auto"
        heights, tuning = weighed(data.height.measurements, tuning)
        height = follow(heights, rows[data.height.rows], upright, tuning, None, sensor, stage)
    return TrackFit(data, plane.method, plane, height)


def on_ground(frame: Frame, states: States, tracks: Integers) -> Motion:
    points = points_of(states.positions)
    eastward = frame.eastward(points, tracks)
    covariances = [states.covariances[:, first : first + 2, first : first + 2] for first in (0, 2, 4)]
    if isinstance(frame, GeographicFrame):
        back = 1 / eastward
        turns = np.stack([back.real, -back.imag, back.imag, back.real], axis=1).reshape(-1, 2, 2)
        covariances = [turns @ block @ turns.transpose(0, 2, 1) for block in covariances]
    velocities, accelerations = points_of(states.velocities) / eastward, points_of(states.accelerations) / eastward
    return Motion(points, eastward, velocities, accelerations, covariances)


def seconds(data: Prepared, settings: TrackingSettings) -> float:
    rows, method = len(data.tracks), method_of(settings)
    is_tuned = not settings.gate and set(method.parameters) <= tuning_of(settings).given().keys()
    fitting = 0.0 if is_tuned else 1e-3 * min(rows, MOST_FITTED_ROWS)
    particles = 5e-8 * method.particle_count if method.name in WITH_PARTICLES else 0.0
    return 0.01 + fitting + rows * (2e-5 + particles)


def warm_up() -> None:
    times = np.arange(8.0)
    measurements = Measurements(times, np.column_stack([times, np.sin(times)]))
    tuning = Tuning(position_noise=1, timing_jitter=0, omega=1, alpha=0.1, beta=0.1, time_constant=10)
    for method in ("rb-garch", "pf-garch"):
        estimate_track(measurements, method, tuning)
