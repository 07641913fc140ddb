"""A tracking job, from its measurements to its report."""

import numpy as np
import polars as pl

from estimation.analyses.report import Parameter, Report
from estimation.analyses.tracking import fitting, wording
from estimation.analyses.tracking.accuracy import Metrics, errors_against_truth
from estimation.analyses.tracking.charts import build_charts, build_listings
from estimation.analyses.tracking.inputs import Prepared
from estimation.analyses.tracking.settings import TrackingSettings
from estimation.analyses.tracking.tables import build_tables
from estimation.core.progress import Progress, portion
from estimation.tracking import TrackResult
from estimation.tracking.methods import SAMPLING

NAME = "tracking"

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
    **_PARAMETERS,
    "height_noise": "Height noise (the column's unit)",
    **{f"height_{name}": f"For the height: {title.split(' (')[0].lower()}" for name, title in _PARAMETERS.items()},
    "observations": "Observations",
    "tracks": "Tracks",
    "manoeuvres": "Manoeuvres",
    "wild_points": "Wild points",
    "log_likelihood": "Log-likelihood",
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


def compute(data: Prepared, settings: TrackingSettings, seed: int, progress: Progress) -> Report:
    fit = fitting.fit(data, settings, seed, portion(progress, 0.0, 0.9))
    errors, nees = errors_against_truth(data, fit)
    progress(0.95)
    tables = build_tables(data, fit, settings, nees)
    metrics = _metrics(data, settings, fit.plane, tables) | errors
    parameters = _parameters(fit.plane)
    if fit.height:
        of_height = _parameters(fit.height).items()
        parameters |= {f"height_{name.removeprefix('position_')}": parameter for name, parameter in of_height}
    progress(1.0)
    return Report(
        analysis=NAME,
        findings=wording.findings(data, fit, settings, tables, metrics),
        warnings=[*data.selection.warnings, *wording.warnings(data, fit, settings, metrics)],
        parameters=parameters,
        metrics=metrics,
        tables=tables,
        charts=build_charts(data, settings, tables),
        listings=build_listings(data, tables),
    )


def _parameters(result: TrackResult) -> dict[str, Parameter]:
    return {
        name: Parameter(value, result.std_errors.get(name), note=result.notes.get(name))
        for name, value in result.tuning.given().items()
    }


def _metrics(
    data: Prepared, settings: TrackingSettings, plane: TrackResult, tables: dict[str, pl.DataFrame]
) -> Metrics:
    known = plane.nis[~np.isnan(plane.nis)]
    metrics: Metrics = {
        "observations": len(data.tracks),
        "tracks": int(data.tracks[-1]) + 1,
        "manoeuvres": tables["manoeuvres"].height,
        "wild_points": tables["wild_points"]["row"].n_unique(),
        "log_likelihood": plane.log_likelihood,
        "mean_nis": float(known.mean()) if len(known) else None,
    }
    if plane.effective_size is not None:
        sizes = plane.effective_size[~np.isnan(plane.effective_size)]
        metrics["median_effective_size"] = float(np.median(sizes)) if len(sizes) else None
    if settings.method in SAMPLING:
        metrics["restarts"] = int(plane.restarted.sum())
    return metrics
