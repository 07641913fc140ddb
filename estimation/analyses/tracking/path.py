"""The path and its prediction: their tables, the chart that draws both, and how far the prediction can be trusted."""

import math
from functools import partial

import numpy as np
import polars as pl

from estimation.analyses.report import Columns, Tables, as_table
from estimation.analyses.tracking.coordinates import (
    GeographicFrame,
)
from estimation.analyses.tracking.fitting import Motion, TrackFit
from estimation.analyses.tracking.inputs import Prepared
from estimation.analyses.tracking.kinematics import ELLIPSE, ellipse_columns, estimate_columns, label_column
from estimation.analyses.views import Path, PathChart
from estimation.core.arrays import Integers
from estimation.core.wording import figure


def prediction_table(data: Prepared, fitted: TrackFit) -> pl.DataFrame:
    tracks, seconds = fitted.plane.prediction.tracks, fitted.plane.prediction.seconds_ahead
    columns: Columns = {"seconds_ahead": seconds}
    if "time" in data.selection:
        last_rows = np.searchsorted(data.tracks, tracks, side="right") - 1
        columns["time"] = data.selection.time_axis.shifted(last_rows, seconds)
    columns |= label_column(data, tracks) | estimate_columns(data, fitted, ahead=True)
    return as_table(columns)


def _drawn(data: Prepared, motion: Motion, tracks: Integers) -> Columns:
    points, units = data.frame.drawn(motion.points, tracks)
    # A track of one or two fixes has only the diffuse start's ellipses, which would dwarf the chart.
    is_known = np.bincount(data.tracks, data.measurements.has_position)[tracks] > 2
    ellipses = ellipse_columns(motion.covariances[0] * is_known[:, np.newaxis, np.newaxis], units)
    return {**label_column(data, tracks), "x": points.real, "y": points.imag, **ellipses}


def path_table(data: Prepared, fitted: TrackFit, track: pl.DataFrame) -> pl.DataFrame:
    """The track on the axes of its chart."""
    columns: Columns = {track.columns[0]: track.to_series(), **_drawn(data, fitted.motion, data.tracks)}
    measured, wild = data.frame.drawn(data.measured, data.tracks)[0], fitted.plane.wild
    # A wild point on another continent would shrink the path to a dot.
    estimated = np.asarray(columns["x"]) + 1j * np.asarray(columns["y"])
    is_near = np.abs(measured - estimated) < np.hypot(np.ptp(estimated.real), np.ptp(estimated.imag))
    nowhere = complex(np.nan, np.nan)
    sets = {"measured": np.where(wild, nowhere, measured), "wild": np.where(wild & is_near, measured, nowhere)}
    if data.true_positions is not None:
        sets["true"] = data.frame.drawn(data.true_positions, data.tracks)[0]
    for name, points in sets.items():
        columns |= {f"{name}_x": points.real, f"{name}_y": points.imag}
    return as_table(columns | {"speed": track["speed"]})


def predicted_path_table(data: Prepared, fitted: TrackFit) -> pl.DataFrame:
    prediction = fitted.plane.prediction
    columns = {"seconds_ahead": prediction.seconds_ahead, **_drawn(data, fitted.ahead, prediction.tracks)}
    is_last = prediction.seconds_ahead == prediction.seconds_ahead[-1]
    return as_table(columns | {name: np.where(is_last, columns[name], 0.0) for name in ELLIPSE})


def path_chart(data: Prepared, tables: Tables) -> PathChart:
    path = tables["path"]
    group = "track" if "track" in path.columns else None
    drawn = partial(Path, table="path", group=group)
    when = {path.columns[0]: data.time_label}
    paths = [
        drawn(label="Measurements", x="measured_x", y="measured_y", style="data", hover=when),
        drawn(label="Estimate", x="x", y="y", ellipse=ELLIPSE, hover=when | {"speed": "Speed (m/s)"}),
    ]
    if "true_x" in path.columns:
        paths.append(drawn(label="Truth", x="true_x", y="true_y", style="truth"))
    if "predicted_path" in tables:
        ahead = {"seconds_ahead": "Seconds ahead"}
        paths.append(drawn(label="Prediction", table="predicted_path", x="x", y="y", ellipse=ELLIPSE, hover=ahead))
    if path["wild_x"].count():
        paths.append(drawn(label="Wild points", x="wild_x", y="wild_y", style="marks", hover=when))
    aspect = 1.0
    if isinstance(data.frame, GeographicFrame):
        aspect = 1 / max(math.cos(math.radians(path["y"].to_numpy().mean())), 0.02)
    return PathChart(
        name="path",
        title="Path",
        caption="At equal scale. The ellipses should hold the true position 95% of the time. Zoom in for small ones.",
        x_label=data.frame.axis_labels[0],
        y_label=data.frame.axis_labels[1],
        paths=paths,
        aspect=aspect,
    )


def prediction_finding(data: Prepared, fitted: TrackFit) -> str:
    prediction = fitted.plane.prediction
    last = np.flatnonzero(prediction.tracks == data.shown_track)[-1]
    reach = math.sqrt(-2 * math.log(0.05) * max(np.linalg.eigvalsh(fitted.ahead.covariances[0][last])[-1], 0))
    seconds, whose = figure(prediction.seconds_ahead[last]), " of the charted track" if data.tracks[-1] else ""
    return f"Predicted {seconds} s past the end{whose}, the position is within {figure(reach)} m (95%)."
