"""The path and its prediction: their tables, the map that shows both, and how far the prediction can be trusted."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
import polars as pl

from estimation.analyses.report import Columns, Tables, as_table
from estimation.analyses.tracking import units
from estimation.analyses.tracking.coordinates import GeographicFrame
from estimation.analyses.tracking.fitting import Motion, TrackFit
from estimation.analyses.tracking.inputs import Prepared, TrackingSettings
from estimation.analyses.tracking.journey import Journey
from estimation.analyses.tracking.kinematics import ELLIPSE, ellipse_columns, estimate_columns, label_column
from estimation.analyses.views import Path, PathChart
from estimation.core.arrays import Integers
from estimation.core.wording import figure
from estimation.figures.charts import Globe, Route
from estimation.figures.globe import POLAR_LABELS, about_pole
from estimation.tracking.geodesy import Points

# Degrees of latitude. Beyond the first a map is centred on the pole, and beyond the second if it is wide too.
POLAR_LATITUDE, HIGH_LATITUDE, WIDE_LONGITUDES = 85.0, 75.0, 30.0
MOST_PREDICTED = 8  # with more tracks, their predictions are hidden until asked for
NOWHERE = complex(np.nan, np.nan)


def prediction_table(data: Prepared, fitted: TrackFit) -> pl.DataFrame:
    tracks, seconds = fitted.plane.prediction.tracks, fitted.plane.prediction.seconds_ahead
    columns: Columns = {"seconds_ahead": seconds}
    if "time" in data.selection:
        last_rows = np.searchsorted(data.tracks, tracks, side="right") - 1
        columns["time"] = data.selection.time_axis.shifted(last_rows, seconds)
    columns |= label_column(data, tracks) | estimate_columns(data, fitted, ahead=True)
    return as_table(columns)


@dataclass(frozen=True, eq=False)
class _Sheet:
    """The axes of the chart."""

    data: Prepared
    globe: Globe | None

    def points(self, points: Points, tracks: Integers) -> Points:
        drawn = self.data.frame.drawn(points, tracks)[0]
        return about_pole(drawn, self.globe)[0] if self.globe in POLAR_LABELS else drawn

    def columns(self, motion: Motion, tracks: Integers) -> Columns:
        points, sizes = self.data.frame.drawn(motion.points, tracks)
        # A track of one or two fixes has only the diffuse start's ellipses, which would dwarf the chart.
        is_known = np.bincount(self.data.tracks, self.data.measurements.has_position)[tracks] > 2
        covariances = motion.covariances[0] * is_known[:, np.newaxis, np.newaxis]
        if self.globe in POLAR_LABELS:
            points, east = about_pole(points, self.globe)
            turns = np.stack([east.real, -east.imag, east.imag, east.real], axis=1).reshape(-1, 2, 2)
            covariances, sizes = turns @ covariances @ turns.transpose(0, 2, 1), np.ones_like(sizes)
        ellipses = ellipse_columns(covariances, sizes)
        return {**label_column(self.data, tracks), "x": points.real, "y": points.imag, **ellipses}


def draw(
    data: Prepared,
    fitted: TrackFit,
    settings: TrackingSettings,
    track: pl.DataFrame,
    journey: Journey,
    stops: tuple[Integers, Integers],
) -> tuple[PathChart, Tables]:
    """The map, and the tables that it draws."""
    sheet = _Sheet(data, _globe(data, track[journey.fixes]))
    tables = {"path": _path_table(sheet, fitted, track, journey, stops)}
    if settings.horizon:
        tables["predicted_path"] = _predicted_path_table(sheet, fitted)
    return _chart(sheet, settings, tables, has_moved=bool(journey.is_moving.any())), tables


def _globe(data: Prepared, fixes: pl.DataFrame) -> Globe | None:
    if not isinstance(data.frame, GeographicFrame):
        return None
    latitudes = fixes["latitude"].to_numpy()
    side = np.sign(latitudes[np.argmax(np.abs(latitudes))])
    highest, lowest = np.max(side * latitudes), np.min(side * latitudes)
    is_wide = min(np.ptp((fixes["longitude"].to_numpy() + cut) % 360) for cut in (0, 180)) > WIDE_LONGITUDES
    if lowest > -30 and highest > (HIGH_LATITUDE if is_wide else POLAR_LATITUDE):
        return "north" if side > 0 else "south"
    return "degrees"


def _path_table(
    sheet: _Sheet, fitted: TrackFit, track: pl.DataFrame, journey: Journey, stops: tuple[Integers, Integers]
) -> pl.DataFrame:
    """The track on the axes of its chart."""
    data = sheet.data
    columns: Columns = {track.columns[0]: track.to_series(), **sheet.columns(fitted.motion, data.tracks)}
    estimated = np.where(journey.is_extrapolated, NOWHERE, columns["x"] + 1j * columns["y"])
    measured = sheet.points(data.measured, data.tracks)
    is_wild = fitted.plane.wild
    firsts, lasts = stops
    middles, times = journey.fixes[(firsts + lasts) // 2], data.measurements.times
    rests = np.full(len(times), np.nan)
    rests[middles] = times[journey.fixes[lasts]] - times[journey.fixes[firsts]]
    sets = {
        "": estimated,
        "measured_": np.where(is_wild, NOWHERE, measured),
        "wild_": np.where(is_wild, measured, NOWHERE),
        "stop_": np.where(np.isnan(rests), NOWHERE, estimated),
    }
    if data.true_positions is not None:
        sets["true_"] = sheet.points(data.true_positions, data.tracks)
    for prefix, points in sets.items():
        columns |= {f"{prefix}x": points.real, f"{prefix}y": points.imag}
    # A track that goes round the world leaves the map at one edge, and comes back at the other.
    wraps = np.abs(np.diff(estimated.real, prepend=np.nan)) > (270 if sheet.globe == "degrees" else np.inf)
    pieces = journey.trip_of_row + np.cumsum(wraps)
    return as_table(columns | {"speed": track["speed"], "stop_duration": rests, "piece": pieces})


def _predicted_path_table(sheet: _Sheet, fitted: TrackFit) -> pl.DataFrame:
    prediction = fitted.plane.prediction
    columns = {"seconds_ahead": prediction.seconds_ahead, **sheet.columns(fitted.ahead, prediction.tracks)}
    is_last = np.diff(prediction.tracks, append=-1) != 0
    return as_table(columns | {name: np.where(is_last, columns[name], 0.0) for name in ELLIPSE})


def _chart(sheet: _Sheet, settings: TrackingSettings, tables: Tables, *, has_moved: bool) -> PathChart:
    data, path, speed = sheet.data, tables["path"], units.speed_unit(settings)
    tracks, time = int(data.tracks[-1]) + 1, path.columns[0]
    drawn = partial(Path, table="path", group="track" if "track" in path.columns else None)
    when = {time: data.time_label}
    by_speed = settings.colour_by == "speed" or (settings.colour_by == "auto" and tracks == 1 and has_moved)
    paths = [
        drawn(label="Measurements", x="measured_x", y="measured_y", style="data", hover=when),
        drawn(
            label="Estimate",
            x="x",
            y="y",
            ellipse=ELLIPSE,
            hover=when | {"speed": speed.heading("Speed")},
            units={"speed": speed.size},
            piece="piece",
            route=Route(time=time, colour="speed" if by_speed else None),
        ),
    ]
    if "true_x" in path.columns:
        paths.append(drawn(label="Truth", x="true_x", y="true_y", style="truth"))
    if "predicted_path" in tables:
        ahead = partial(drawn, table="predicted_path", hover={"seconds_ahead": "Seconds ahead"}, ellipse=ELLIPSE)
        paths.append(ahead(label="Prediction", x="x", y="y", framed=False, hidden=tracks > MOST_PREDICTED))
    if len(rests := path["stop_duration"].drop_nulls().to_numpy()):
        unit = units.duration_unit(float(np.median(rests)))
        hover, sizes = when | {"stop_duration": unit.heading("Stopped for")}, {"stop_duration": unit.size}
        paths.append(drawn(label="Stops", x="stop_x", y="stop_y", style="places", hover=hover, units=sizes))
    if path["wild_x"].count():
        paths.append(drawn(label="Wild points", x="wild_x", y="wild_y", style="marks", hover=when, framed=False))
    aspect, labels = 1.0, POLAR_LABELS.get(sheet.globe, data.frame.axis_labels)
    if sheet.globe == "degrees":
        latitudes = path["y"].drop_nulls().to_numpy()
        aspect = 1 / max(math.cos(math.radians((latitudes.min() + latitudes.max()) / 2)), 0.02)
    return PathChart(
        name="path",
        title="Path",
        caption="At equal scale. The ellipses should hold the true position 95% of the time. Zoom in for small ones.",
        x_label=labels[0],
        y_label=labels[1],
        paths=paths,
        aspect=aspect,
        globe=sheet.globe,
    )


def prediction_finding(data: Prepared, fitted: TrackFit) -> str:
    prediction = fitted.plane.prediction
    last = np.flatnonzero(prediction.tracks == data.shown_track)[-1]
    reach = math.sqrt(-2 * math.log(0.05) * max(np.linalg.eigvalsh(fitted.ahead.covariances[0][last])[-1], 0))
    seconds, whose = (
        units.duration_text(prediction.seconds_ahead[last]),
        " of the charted track" if data.tracks[-1] else "",
    )
    return f"Predicted {seconds} past the end{whose}, the position is within {figure(reach)} m (95%)."
