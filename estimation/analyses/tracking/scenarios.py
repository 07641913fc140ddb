"""The paper's trajectories, a turning aircraft and a target on radar, and how a study judges a run on one."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from estimation.analyses.declaration import Scenario
from estimation.analyses.evaluation import Curve, Evaluation, Measure, curve_rows
from estimation.analyses.settings import length_setting
from estimation.analyses.tracking.accuracy import errors_against_truth
from estimation.analyses.tracking.coordinates import (
    pairs_of,
    read_pair,
)
from estimation.analyses.tracking.fitting import Motion, TrackFit
from estimation.analyses.tracking.inputs import Prepared, TrackingSettings
from estimation.core.arrays import Floats
from estimation.core.progress import Progress
from estimation.core.settings import Settings, setting
from estimation.data import Dataset
from estimation.tracking import simulation

MOST_ROWS = 1_000_000
STATE = ("x", "y", "vx", "vy", "ax", "ay")
FAST_STEP = 0.05
RADAR_STEP = 2.0
LOST_NOISES = 5  # a run is lost when its error is so many times that of the measurements
QUANTITIES = {"position": ("", "m"), "velocity": ("v", "m/s"), "acceleration": ("a", "m/s²")}


def _noise(default: float, what: str, unit: str, most: float = 1e6) -> Any:
    return setting(default, f"{what} noise", "The sensor's standard deviation.", unit=unit, ge=0, le=most)


def _with_velocity(default: bool) -> Any:
    return setting(default, "Measure velocity", "The sensor reports vx and vy beside the position.")


class TrajectorySettings(Settings):
    length: int = length_setting(200, "rows", 20, 20_000)  # the speed grows without end
    position_noise: float = _noise(10.0, "Position", "m")
    velocity_noise: float = _noise(5.0, "Velocity", "m/s")
    measure_velocity: bool = _with_velocity(True)


class SteppedTrajectorySettings(TrajectorySettings):
    position_noise: float = _noise(100.0, "Position", "m")


class TurnSettings(TrajectorySettings):
    length: int = length_setting(200, "rows", 20, MOST_ROWS)
    position_noise: float = _noise(50.0, "Position", "m")
    measure_velocity: bool = _with_velocity(False)
    turn_rate: float = setting(3.0, "Turn rate", "The second turn is twice as tight.", unit="degrees/s", ge=0, le=45)


class RadarTrackSettings(Settings):
    length: int = length_setting(200, "rows", 20, MOST_ROWS)
    range_noise: float = _noise(20.0, "Range", "m")
    bearing_noise: float = _noise(0.5, "Bearing", "degrees", most=20)


def _dataset(step: float, measured: dict[str, Floats], truth: Floats) -> Dataset:
    times = np.round(np.arange(len(truth)) * step, 9)
    true_columns = {f"true_{name}": column for name, column in zip(STATE, truth.T, strict=True)}
    return Dataset.from_columns({"time": times, **measured, **true_columns})


def _observe(
    path: Callable[[Any, np.random.Generator], Floats], step: float, settings: TrajectorySettings, seed: int
) -> Dataset:
    rng = np.random.default_rng(seed)
    truth = path(settings, rng)
    noise = rng.standard_normal((len(truth), 4)) * np.repeat([settings.position_noise, settings.velocity_noise], 2)
    names = STATE[: 4 if settings.measure_velocity else 2]
    return _dataset(step, dict(zip(names, (truth[:, :4] + noise).T, strict=False)), truth)


def _turn_rates(rows: int, rate: float) -> Floats:
    """Left for 30 rows, and later twice as fast to the right, in every 200."""
    row = np.arange(rows) % 200
    return np.select([(row >= 40) & (row < 70), (row >= 110) & (row < 140)], [rate, -2 * rate], 0.0)


def _turning(settings: TurnSettings, rng: np.random.Generator) -> Floats:
    return simulation.turning_path((0, 0, 150, 0), _turn_rates(settings.length, settings.turn_rate), 1.0)


def _radar(settings: RadarTrackSettings, seed: int) -> Dataset:
    truth = simulation.turning_path((-14_000, 3_000, 100, 0), _turn_rates(settings.length, 1.0), RADAR_STEP)
    range_errors, bearing_errors = np.random.default_rng(seed).standard_normal((2, settings.length))
    x, y = truth[:, :2].T
    measured = {
        "range": np.abs(np.hypot(x, y) + settings.range_noise * range_errors),
        "bearing": (np.degrees(np.arctan2(x, y)) + settings.bearing_noise * bearing_errors) % 360,
    }
    return _dataset(RADAR_STEP, measured, truth)


SCENARIOS = (
    Scenario(
        "track-turn",
        "A turning aircraft",
        "At 150 m/s through a standard turn to the left and a tighter one to the right, seen with 50 m of noise.",
        TurnSettings,
        partial(_observe, _turning, 1.0),
        suggested={"method": "ekf-imm"},
    ),
    Scenario(
        "track-radar",
        "A target on radar",
        "An aircraft seen in range and bearing as it passes to the north, where the bearing wraps from 360° to 0°.",
        RadarTrackSettings,
        _radar,
    ),
    Scenario(
        "track-1a",
        "A violent manoeuvre",
        "The acceleration jumps by about 40 m/s², first in y and then in x. Hajiramezanali et al., trajectory 1A.",
        SteppedTrajectorySettings,
        partial(_observe, lambda settings, _: simulation.stepped_path(settings.length, (40, 38), FAST_STEP), FAST_STEP),
    ),
    Scenario(
        "track-1b",
        "A gentle manoeuvre",
        "Jumps of about 1 m/s², nearly hidden in the noise. Hajiramezanali et al., trajectory 1B.",
        SteppedTrajectorySettings,
        partial(_observe, lambda settings, _: simulation.stepped_path(settings.length, (0.8, 1), FAST_STEP), FAST_STEP),
    ),
    Scenario(
        "track-2",
        "Heavy-tailed jolts",
        "Cauchy noise drives the acceleration, so a rare jolt dwarfs all the others. "
        "Hajiramezanali et al., trajectory 2.",
        TrajectorySettings,
        partial(_observe, lambda settings, rng: simulation.heavy_tailed_path(settings.length, 1.0, rng), 1.0),
    ),
    Scenario(
        "track-3",
        "A weaving target",
        "Two constant accelerations, then one that swings from side to side. Hajiramezanali et al., trajectory 3.",
        TrajectorySettings,
        partial(_observe, lambda settings, _: simulation.weaving_path(settings.length, 1.0), 1.0),
    ),
)


def evaluate(
    data: Prepared, fitted: TrackFit, settings: TrackingSettings, scenario: Dataset, progress: Progress
) -> Evaluation:
    metrics = errors_against_truth(data, fitted)[0]
    measures = [
        Measure(name, f"Error in {name}, per axis ({unit})", "error", metrics.get(f"{name}_rmse_per_axis"))
        for name, (_, unit) in QUANTITIES.items()
    ]
    measures.append(Measure("position_nees", "NEES of position (2 is right)", "figure", metrics.get("position_nees")))
    error, noise = metrics.get("position_rmse") or 0.0, metrics.get("measured_position_rmse") or math.inf
    curves = [] if data.true_positions is None else [_error_curve(data, fitted.motion, name) for name in QUANTITIES]
    return Evaluation(measures, curves, lost=error > LOST_NOISES * noise)


def _error_curve(data: Prepared, motion: Motion, name: str) -> Curve:
    (letter, unit), rows = QUANTITIES[name], data.by_time[curve_rows(len(data.tracks))]
    estimates = {"position": motion.points, "velocity": motion.velocities, "acceleration": motion.accelerations}[name]
    errors = pairs_of(estimates[rows]) - read_pair(data.selection, f"true_{letter}x", f"true_{letter}y")[rows]
    claimed = np.trace(motion.covariances[0][rows], axis1=1, axis2=2) / 2 if name == "position" else None
    return Curve(
        name=name,
        title=f"Error in {name} over time",
        caption="Peaks follow the manoeuvres.",
        x_label="Time (s)",
        y_label=f"RMSE per axis ({unit})",
        x=next(iter(data.selection.axis().values())).to_numpy()[rows],
        values=(errors**2).mean(axis=1),
        is_error=True,
        claimed=claimed,
    )
