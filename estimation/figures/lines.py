"""Columns against a rising axis."""

import math
from typing import Any

import numpy as np

from estimation.core.arrays import Floats
from estimation.figures import drawing
from estimation.figures.charts import Level, Line, LineChart
from estimation.figures.drawing import MOST_POINTS, Colour, Figure, axis_values, listed, plain, rgba
from estimation.figures.sources import Source, Window
from estimation.figures.thinning import envelope, extremes

BAND_BUCKETS = 1_000
LONE_SHARE = 0.1


def figure(chart: LineChart, source: Source, window: Window) -> Figure:
    traces: list[Figure] = []
    bands, thinned = [], False
    for line, colour in zip(chart.lines, drawing.colours(line.style for line in chart.lines), strict=True):
        points = source.points(line.column, window, MOST_POINTS)
        x, y = points.x, points.y / chart.unit
        if line.style in ("points", "marks"):
            x, y = x[np.isfinite(y)], y[np.isfinite(y)]
        kept = extremes(y, MOST_POINTS // 2)
        thinned |= len(kept) < len(y)
        trace = {"x": axis_values(x[kept], source.has_dates), "y": listed(y[kept])}
        named = {
            "name": plain(line.label),
            "legendgroup": line.goes_with or line.column,
            "yhoverformat": ".5~g",
            "showlegend": not line.goes_with,
        }
        traces.append(
            trace | named | drawing.stroke(line.style, colour, len(kept)) | _for_lone_values(y[kept], line, colour)
        )
        if line.band:
            bands.append(_band(line, line.band, colour, source, window, chart.unit))
    layout = drawing.layout(chart, thinned, source.has_dates)
    layout |= {"shapes": [_level(level) for level in chart.levels], "hovermode": "x unified"}
    across, up = ([value for trace in traces for value in trace[axis]] for axis in "xy")
    layout["xaxis"] |= _log_axis(across) if chart.log_x else drawing.whole_ticks(across)
    heights = [*up, *(value for band in bands for value in band["y"]), *(level.value for level in chart.levels)]
    layout["yaxis"] |= _log_axis(up) if chart.log_y else drawing.whole_ticks([y for y in heights if y is not None])
    return {"data": bands + traces, "layout": layout}


def _for_lone_values(values: Floats, line: Line, colour: Colour) -> Figure:
    """A line does not show a value between two gaps, as are all those of sensors that take turns."""
    is_known = np.pad(np.isfinite(values), 1)
    lone = np.count_nonzero(is_known[1:-1] & ~is_known[:-2] & ~is_known[2:])
    if line.style not in ("line", "data") or len(values) <= drawing.FEW_POINTS or lone <= LONE_SHARE * is_known.sum():
        return {}
    return {"mode": "lines+markers", "marker": {"color": rgba(colour, 0.9), "size": 3.5}}


def _log_axis(values: list[float | None]) -> Figure:
    """Over a few decades, labels at 2 and 5 would run into those at the powers of ten."""
    positive = [value for value in values if value is not None and value > 0]
    decades = math.log10(max(positive)) - math.log10(min(positive)) if positive else 0
    ticks = {"dtick": math.ceil(decades / 7)} if decades > 2.2 else {"minorloglabels": "complete", "nticks": 7}
    return {"type": "log", "minexponent": 4, **ticks}


def _band(line: Line, edges: tuple[str, str], colour: Colour, source: Source, window: Window, unit: float) -> Figure:
    """One closed outline for each stretch without a gap."""
    low, high = (source.points(edge, window, MOST_POINTS) for edge in edges)
    x, lower, upper = envelope(low.x, low.y / unit, high.x, high.y / unit, BAND_BUCKETS)
    known = np.flatnonzero(np.isfinite(lower) & np.isfinite(upper))
    outline_x: list[Any] = []
    outline_y: list[float | None] = []
    for stretch in np.split(known, np.flatnonzero(np.diff(known) > 1) + 1):
        outline_x += [*axis_values(x[np.append(stretch, stretch[::-1])], source.has_dates), None]
        outline_y += [*listed(np.append(upper[stretch], lower[stretch[::-1]])), None]
    return {
        "type": "scatter",
        "name": f"{plain(line.label)}, band",
        "legendgroup": line.column,
        "x": outline_x[:-1],
        "y": outline_y[:-1],
        "mode": "lines",
        "line": {"width": 0},
        "fill": "toself",
        "fillcolor": rgba(colour, 0.22),
        "hoverinfo": "skip",
        "showlegend": False,
    }


def _level(level: Level) -> Figure:
    return {
        "type": "line",
        "xref": "paper",
        "x0": 0,
        "x1": 1,
        "y0": level.value,
        "y1": level.value,
        "line": drawing.guide(),
        "name": plain(level.label),
        "showlegend": bool(level.label),
    }
