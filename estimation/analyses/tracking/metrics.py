"""A tracking report's parameters and metrics."""

import numpy as np

from estimation.analyses.metrics import SHARED_GLOSSARY
from estimation.analyses.report import Metrics, Tables
from estimation.analyses.tracking.fitting import Outcome
from estimation.analyses.tracking.inputs import Prepared
from estimation.analyses.tracking.settings import TrackingSettings
from estimation.core.diagnostics import mean_of_known
from estimation.core.estimates import Estimate
from estimation.tracking import TrackResult
from estimation.tracking.methods import SAMPLING

_PARAMETERS = {
    "position_noise": "Position noise (m)",
    "range_noise": "Range noise (m)",
    "bearing_noise": "Bearing noise (°)",
    "velocity_noise": "Velocity noise (m/s)",
    "timing_jitter": "Timing jitter (s)",
    "timing_drift": "Timing drift (s/√s)",
    "process_noise": "Intensity of quiet motion",
    "manoeuvre_noise": "Intensity in a manoeuvre (m²/s⁵)",
    "manoeuvre_start": "Chance of a manoeuvre's start, per step",
    "manoeuvre_end": "Chance of its end, per step",
    "time_constant": "Time constant of the acceleration (s)",
    "turn_noise": "Intensity in a turn (m²/s³)",
    "turn_rate": "Spread of turn rates (°/s)",
    "omega": "Constant in the volatility (m²/s⁵)",
    "alpha": "Weight of the last shock",
    "beta": "Weight of the last volatility",
    "start_acceleration": "Doubt in the first acceleration (m/s²)",
}
_ERRORS = {
    "position_rmse": "RMSE of position (m)",
    "horizontal_rmse": "RMSE of position in the plane (m)",
    "height_rmse": "RMSE of height",
    "velocity_rmse": "RMSE of velocity (m/s)",
    "acceleration_rmse": "RMSE of acceleration (m/s²)",
}
GLOSSARY = {
    **SHARED_GLOSSARY,
    **_PARAMETERS,
    "height_noise": "Height noise (the column's unit)",
    **{f"height_{name}": f"For the height: {title.split(' (')[0].lower()}" for name, title in _PARAMETERS.items()},
    "tracks": "Tracks",
    "manoeuvres": "Manoeuvres",
    "wild_points": "Wild points",
    "mean_nis": "Mean NIS per channel (1 is right)",
    "median_effective_size": "Median effective sample size",
    "restarts": "Restarts of the particles",
    **_ERRORS,
    **{f"{name}_per_axis": title.replace(" (", ", per axis (") for name, title in _ERRORS.items()},
    **{f"filtered_{name}": f"Before smoothing: {title}" for name, title in _ERRORS.items()},
    "measured_position_rmse": "RMSE of the measured positions (m)",
    "position_nees": "Mean NEES of position (1 an axis is right)",
    "velocity_nees": "Mean NEES of velocity (2 is right)",
    "position_coverage": "Share of true positions inside the 95% ellipse",
}


def build_parameters(outcome: Outcome) -> dict[str, Estimate]:
    of_height = _parameters(outcome.height) if outcome.height else {}
    renamed = {f"height_{name.removeprefix('position_')}": parameter for name, parameter in of_height.items()}
    return _parameters(outcome.plane) | renamed


def _parameters(result: TrackResult) -> dict[str, Estimate]:
    return {
        name: Estimate(value, result.std_errors.get(name), note=result.notes.get(name))
        for name, value in result.tuning.given().items()
    }


def build_metrics(data: Prepared, outcome: Outcome, settings: TrackingSettings, tables: Tables) -> Metrics:
    plane = outcome.plane
    metrics: Metrics = {
        "observations": len(data.tracks),
        "tracks": int(data.tracks[-1]) + 1,
        "manoeuvres": tables["manoeuvres"].height,
        "wild_points": tables["wild_points"]["row"].n_unique(),
        "log_likelihood": plane.log_likelihood,
        "mean_nis": mean_of_known(plane.nis),
    }
    if plane.effective_size is not None:
        sizes = plane.effective_size[~np.isnan(plane.effective_size)]
        metrics["median_effective_size"] = float(np.median(sizes)) if len(sizes) else None
    if settings.method in SAMPLING:
        metrics["restarts"] = int(plane.restarted.sum())
    return metrics
