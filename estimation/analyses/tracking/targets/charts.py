"""The tracks over the plots, and the number of targets and their GOSPA over time."""

import math
from functools import partial

import numpy as np
import polars as pl

from estimation.analyses.report import Columns, Tables, as_table
from estimation.analyses.tracking.coordinates import GEOGRAPHIC, points_of
from estimation.analyses.tracking.path import NOWHERE, POLAR_LATITUDE
from estimation.analyses.tracking.targets.accuracy import Accuracy
from estimation.analyses.tracking.targets.axes import titled
from estimation.analyses.tracking.targets.fitting import TargetsFit
from estimation.analyses.tracking.targets.inputs import Unlabelled
from estimation.analyses.views import Chart, Line, LineChart, Path, PathChart
from estimation.core.arrays import Complexes, Floats
from estimation.figures.charts import Globe, Route
from estimation.figures.globe import POLAR_LABELS, about_pole

HEIGHT = 0.45  # over the width, of a chart whose axes have different units
CAPTION = "Grey plots were taken for clutter. The slider shows where each target was at a moment."


def maps(fitted: TargetsFit) -> tuple[list[Chart], Tables]:
    data, seen, labels = fitted.data, fitted.sightings, fitted.association.labels
    globe, seconds = _globe(data), fitted.association.scans.times[seen.scans]
    order = np.lexsort((seen.scans, seen.tracks))
    drawn = {"plots": _drawn(data, data.plots.points, globe), "tracks": _drawn(data, seen.points[order], globe)}
    plots: Columns = {"time": data.selection.time, "track": pl.Series(labels + 1).replace(0, None)}
    for name, is_kept in (("taken", labels >= 0), ("clutter", labels < 0)):
        points = np.where(is_kept, drawn["plots"], NOWHERE)
        plots |= {f"{name}_x": points.real, f"{name}_y": points.imag}
    tracks: Columns = {"time": data.times(seconds[order]), "track": seen.tracks[order] + 1}
    tracks |= {"x": drawn["tracks"].real, "y": drawn["tracks"].imag}
    when = {"time": data.time_label}

    def chart(name: str, title: str, x: str, y: str, labels: tuple[str, str], aspect: float) -> PathChart:
        dots = partial(Path, table="plots_map")
        paths = [
            dots(label="Clutter", x=f"clutter_{x}", y=f"clutter_{y}", style="data", hover=when),
            dots(
                label="Plots of targets",
                x=f"taken_{x}",
                y=f"taken_{y}",
                style="points",
                hover=when | {"track": "Track"},
            ),
        ]
        if len(order):
            route = Route(time="time")
            paths.append(Path(label="Tracks", table="targets_map", x=x, y=y, group="track", hover=when, route=route))
        if "truth_map" in tables:
            paths.append(Path(label="Truth", table="truth_map", x=x, y=y, group="target", style="truth", hidden=True))
        caption = CAPTION if len(order) else "All the plots were taken for clutter."
        return PathChart(
            name=name,
            title=title,
            caption=caption,
            x_label=labels[0],
            y_label=labels[1],
            paths=paths,
            aspect=aspect,
            globe=globe,
        )

    tables: Tables = {}
    if data.frame:
        if data.truth and data.truth.targets is not None:
            truth = _drawn(data, data.truth.points, globe)
            tables["truth_map"] = as_table({"target": data.truth.targets + 1, "x": truth.real, "y": truth.imag})
        latitude = (drawn["plots"].imag.min() + drawn["plots"].imag.max()) / 2
        aspect = 1 / max(math.cos(math.radians(latitude)), 0.02) if globe == "degrees" else 1.0
        charts = [
            chart("path", "Tracks over the plots", "x", "y", POLAR_LABELS.get(globe, data.frame.axis_labels), aspect)
        ]
    else:
        start = 0.0 if data.selection.has_dates else float(data.selection.time[0])
        for name, is_kept in (("taken", labels >= 0), ("clutter", labels < 0)):
            plots[f"{name}_t"] = np.where(is_kept, start + data.plots.times, np.nan)
        tracks["t"] = start + seconds[order]
        ranges = titled("Range", data.axes.range)
        dopplers = titled("Doppler" if data.rate_role == "doppler" else "Range rate", data.axes.doppler)
        clock = "Seconds from the first plot" if data.selection.has_dates else data.time_label
        width, height = np.ptp(data.plots.points, axis=0)
        charts = [chart("path", "Range over time", "t", "x", (clock, ranges), _filling(data.plots.times[-1], width))]
        if height:
            charts.append(
                chart("range_doppler", "Range and Doppler", "x", "y", (ranges, dopplers), _filling(width, height))
            )
    return [*charts], tables | {"plots_map": as_table(plots), "targets_map": as_table(tracks)}


def _filling(width: float, height: float) -> float:
    return float(HEIGHT * (width or 1.0) / (height or 1.0))


def _globe(data: Unlabelled) -> Globe | None:
    if data.roles != GEOGRAPHIC:
        return None
    latitude = float(np.median(data.selection.values("latitude").real))
    return "degrees" if abs(latitude) < POLAR_LATITUDE else "north" if latitude > 0 else "south"


def _drawn(data: Unlabelled, pairs: Floats, globe: Globe | None) -> Complexes:
    points = data.frame.drawn(points_of(pairs), np.zeros(len(pairs), np.int64))[0] if data.frame else points_of(pairs)
    return about_pole(points, globe)[0] if globe in POLAR_LABELS else points


def over_time(fitted: TargetsFit, accuracy: Accuracy) -> tuple[list[Chart], Tables]:
    data, found, size = fitted.data, fitted.association, len(accuracy.seconds)
    plots = found.scans.numbers + accuracy.first
    columns: Columns = {
        "time": data.times(accuracy.seconds),
        "targets": np.bincount(fitted.sightings.scans + accuracy.first, minlength=size),
        "plots": np.bincount(plots, minlength=size),
        "clutter": np.bincount(plots[found.labels < 0], minlength=size),
    }
    chart = partial(LineChart, table="scans", x_label=data.time_label, linked_axis="time")
    counts, others = [Line(label="Tracked", column="targets")], []
    if accuracy.gospa:
        parts = {"localisation": "Errors of position", "missed": "Missed targets", "false": "False tracks"}
        columns |= {"true_targets": accuracy.true_counts, "gospa": accuracy.gospa.distances}
        columns |= {f"gospa_{name}_root": np.sqrt(getattr(accuracy.gospa, name)) for name in parts}
        counts.append(Line(label="Truth", column="true_targets", style="truth"))
        lines = [Line(label=label, column=f"gospa_{name}_root") for name, label in parts.items()]
        caption = "The distance between the tracks and the true targets. The squares of its parts add up to its square."
        whole = Line(label="GOSPA", column="gospa", style="data")
        others.append(
            chart(name="gospa", title="GOSPA", caption=caption, y_label="Distance (m)", lines=[whole, *lines])
        )
    targets = chart(
        name="targets",
        title="Number of targets",
        caption="The tracks that are alive in each scan, whether it has a plot of theirs or not.",
        y_label="Targets",
        lines=counts,
    )
    clutter = chart(
        name="clutter",
        title="Plots in each scan",
        caption="The clutter is taken to be steady. A burst of it may give false tracks.",
        y_label="Plots",
        lines=[Line(label="All", column="plots", style="data"), Line(label="Clutter", column="clutter")],
        diagnostic=True,
    )
    return [targets, *others, clutter], {"scans": as_table(columns)}
