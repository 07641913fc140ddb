"""Errors against the truth. An RMSE is the root of the mean squared distance, over the rows that have a truth."""

import math

import numpy as np
from scipy import special

from estimation.analyses.report import Metrics, Tables
from estimation.analyses.tracking.coordinates import (
    points_of,
    read_pair,
)
from estimation.analyses.tracking.fitting import Motion, TrackFit, on_ground
from estimation.analyses.tracking.inputs import Prepared
from estimation.analyses.tracking.kinematics import over_time
from estimation.analyses.trust import Doubt
from estimation.analyses.views import Chart, Level, Line
from estimation.analyses.wording import out_by
from estimation.core.arrays import Floats
from estimation.core.diagnostics import mean_of_known
from estimation.core.wording import figure
from estimation.tracking import States
from estimation.tracking.geodesy import Points

_ERRORS = {
    "position_rmse": "RMSE of position (m)",
    "horizontal_rmse": "RMSE of position in the plane (m)",
    "height_rmse": "RMSE of height",
    "velocity_rmse": "RMSE of velocity (m/s)",
    "acceleration_rmse": "RMSE of acceleration (m/s²)",
}
GLOSSARY = {
    **_ERRORS,
    **{f"{name}_per_axis": title.replace(" (", ", per axis (") for name, title in _ERRORS.items()},
    **{f"filtered_{name}": f"Before smoothing: {title}" for name, title in _ERRORS.items()},
    "measured_position_rmse": "RMSE of the measured positions (m)",
    "position_nees": "Mean NEES of position (1 an axis is right)",
    "velocity_nees": "Mean NEES of velocity (2 is right)",
    "position_coverage": "Share of true positions inside the 95% ellipse",
}


def errors_against_truth(data: Prepared, fitted: TrackFit) -> tuple[Metrics, Floats | None]:
    """Also returns each row's NEES of position."""
    metrics, nees = _errors(data, fitted.motion, fitted.height.states if fitted.height else None)
    if fitted.plane.smoothed and metrics:
        filtered = on_ground(data.frame, fitted.plane.filtered, data.tracks)
        unsmoothed = _errors(data, filtered, fitted.height.filtered if fitted.height else None)[0]
        metrics |= {f"filtered_{name}": value for name, value in unsmoothed.items() if name.endswith("_rmse")}
    if data.true_positions is not None:
        squares = np.abs((data.measured - data.true_positions) / fitted.motion.eastward) ** 2
        if data.height and _has_true_z(data):
            squares = squares + (data.height.values - data.selection.values("true_z").real) ** 2
        metrics["measured_position_rmse"] = _root_mean(squares)
    return metrics, nees


def _has_true_z(data: Prepared) -> bool:
    return "z" in data.selection and "true_z" in data.selection


def _errors(data: Prepared, motion: Motion, height: States | None) -> tuple[Metrics, Floats | None]:
    selection, nees = data.selection, None
    metrics: Metrics = {}
    rise, rise_variance = _height_errors(data, height)
    if data.true_positions is not None:
        errors = (motion.points - data.true_positions) / motion.eastward
        squares, nees, axes = np.abs(errors) ** 2, _nees(errors, motion.covariances[0]), 2
        if _has_true_z(data):
            metrics["horizontal_rmse"] = _root_mean(squares)
            squares, nees, axes = squares + rise**2, nees + rise**2 / rise_variance, 3
        metrics |= _rmse("position", squares, axes)
        metrics["position_nees"] = mean_of_known(nees)
        metrics["position_coverage"] = mean_of_known(
            np.where(np.isnan(nees), np.nan, nees < special.chdtri(axes, 0.05))
        )
    if not np.isnan(rise).all():
        metrics["height_rmse"] = _root_mean(rise**2)
    for name, letter, estimates, covariances in (
        ("velocity", "v", motion.velocities, motion.covariances[1]),
        ("acceleration", "a", motion.accelerations, motion.covariances[2]),
    ):
        roles = (f"true_{letter}x", f"true_{letter}y")
        if all(role in selection for role in roles):
            errors = estimates - points_of(read_pair(selection, *roles))
            metrics |= _rmse(name, np.abs(errors) ** 2, 2)
            if name == "velocity":
                metrics["velocity_nees"] = mean_of_known(_nees(errors, covariances))
    return metrics, nees


def _height_errors(data: Prepared, states: States | None) -> tuple[Floats, Floats]:
    """NaN where either is unknown."""
    errors, variances = np.full((2, len(data.tracks)), np.nan)
    if data.height and f"true_{data.height.role}" in data.selection:
        estimates = data.height.values.copy()
        if states:
            estimates[data.height.rows], variances[data.height.rows] = states.means[:, 0], states.covariances[:, 0, 0]
        errors = estimates - data.selection.values(f"true_{data.height.role}").real
    return errors, np.where(variances > 0, variances, np.nan)


def _nees(errors: Points, covariances: Floats) -> Floats:
    """eᵀ P⁻¹ e. It is NaN where P is singular, as at a known start."""
    xx, xy, yy = covariances[:, 0, 0], covariances[:, 0, 1], covariances[:, 1, 1]
    determinants = xx * yy - xy**2
    weighted = errors.real**2 * yy - 2 * errors.real * errors.imag * xy + errors.imag**2 * xx
    return np.asarray(weighted / np.where(determinants > 1e-12 * np.abs(xx * yy) + 1e-200, determinants, np.nan))


def _rmse(name: str, squares: Floats, axes: int) -> Metrics:
    rmse = _root_mean(squares)
    return {f"{name}_rmse": rmse, f"{name}_rmse_per_axis": rmse and rmse / math.sqrt(axes)}


def _root_mean(squares: Floats) -> float | None:
    mean = mean_of_known(squares)
    return mean and math.sqrt(mean)


def findings(metrics: Metrics) -> list[str]:
    if (rmse := metrics.get("position_rmse")) is None:
        return []
    sentence = out_by("the position is", f"{figure(rmse)} m")
    if (raw := metrics.get("measured_position_rmse")) is not None:
        sentence += f", where the measurements are out by {figure(raw)} m"
    if (coverage := metrics.get("position_coverage")) is not None:
        sentence += f". The 95% ellipses hold it in {coverage:.0%} of the rows"
    return [f"{sentence}."]


def warnings(data: Prepared, metrics: Metrics) -> list[str]:
    if (coverage := metrics.get("position_coverage")) is None or coverage >= 0.5:
        return []
    if data.measurements.polar and data.true_positions is not None:
        mirrored = 1j * data.measured.conj()  # as the other convention for bearings would place them
        misses = [np.nanmedian(np.abs(points - data.true_positions)) for points in (mirrored, data.measured)]
        if misses[0] < misses[1] / 2:
            return [Doubt("The bearings match the truth only if they run the other way. Change bearing_from.")]
    return [
        "The ellipses miss the truth most of the time. A sensor's error that lasts from row to row, as GPS has, "
        "looks like motion to any filter. Set sensor to gps, or give its size as lasting_error."
    ]


def charts(data: Prepared, tables: Tables) -> list[Chart]:
    if "nees" not in tables["track"].columns:
        return []
    return [
        over_time(
            data,
            tables,
            name="nees",
            title="Position error against its covariance",
            caption="The NEES. If the ellipses are honest, it is over the line one twentieth of the time.",
            y_label="NEES",
            lines=[Line(label="NEES", column="nees")],
            levels=[Level(value=float(special.chdtri(3 if _has_true_z(data) else 2, 0.05)), label="95% limit")],
            log_y=True,
            diagnostic=True,
        )
    ]
