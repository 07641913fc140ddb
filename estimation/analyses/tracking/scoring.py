"""A tracker's run for a study."""

import math

import polars as pl

from estimation.analyses.evaluation import Curve, Evaluation, Measure, curve_rows
from estimation.analyses.report import Report
from estimation.data import Dataset

LOST_NOISES = 5  # a run is lost when its error is so many times that of the measurements
QUANTITIES = {"position": ("", "m"), "velocity": ("v", "m/s"), "acceleration": ("a", "m/s²")}


def score(report: Report, data: Dataset) -> Evaluation:
    metrics, track = report.metrics, report.tables["track"]
    measures = [
        Measure(name, f"Error in {name}, per axis ({unit})", "error", metrics.get(f"{name}_rmse_per_axis"))
        for name, (_, unit) in QUANTITIES.items()
    ]
    measures.append(Measure("position_nees", "NEES of position (2 is right)", "figure", metrics.get("position_nees")))
    error, noise = metrics.get("position_rmse") or 0.0, metrics.get("measured_position_rmse") or math.inf
    curves = (
        [_error_curve(track[curve_rows(track.height)], name) for name in QUANTITIES]
        if "true_x" in track.columns
        else []
    )
    return Evaluation(measures, curves, lost=error > LOST_NOISES * noise)


def _error_curve(track: pl.DataFrame, name: str) -> Curve:
    letter, unit = QUANTITIES[name]
    squares = [(track[f"{letter}{axis}"].to_numpy() - track[f"true_{letter}{axis}"].to_numpy()) ** 2 for axis in "xy"]
    claimed = (track["x_variance"].to_numpy() + track["y_variance"].to_numpy()) / 2 if name == "position" else None
    return Curve(
        name=name,
        title=f"Error in {name} over time",
        caption="Peaks follow the manoeuvres.",
        x_label="Time (s)",
        y_label=f"RMSE per axis ({unit})",
        x=track.to_series().to_numpy(),
        values=(squares[0] + squares[1]) / 2,
        is_error=True,
        claimed=claimed,
    )
