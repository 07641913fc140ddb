"""Columns against each other, in a plane at equal scale."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from estimation.core.arrays import Floats, Integers
from estimation.figures import drawing
from estimation.figures.charts import Path, PathChart
from estimation.figures.drawing import Colour, Figure, listed, plain, rgba
from estimation.figures.sources import Source, Window, axis_positions
from estimation.figures.thinning import extremes

MOST_ELLIPSES = 40
RADIUS_95 = math.sqrt(-2 * math.log(0.05))  # of a standard normal in two dimensions


def figure(chart: PathChart, sources: Mapping[str, Source], window: Window, heights: Window) -> Figure:
    traces, thinned = [], False
    for path, colour in zip(chart.paths, drawing.colours(path.style for path in chart.paths), strict=True):
        drawn, is_thinned = path_traces(path, colour, sources[path.table], window, heights)
        traces += drawn
        thinned |= is_thinned
    layout = drawing.layout(chart, thinned)
    layout["yaxis"] |= {"scaleanchor": "x", "scaleratio": chart.aspect}
    for axis in ("xaxis", "yaxis"):
        layout[axis] |= {"exponentformat": "none", "zeroline": chart.unit_circle}
    if chart.unit_circle:
        layout["shapes"] = [{"type": "circle", "x0": -1, "y0": -1, "x1": 1, "y1": 1, "line": drawing.guide()}]
    return {"data": traces, "layout": layout}


def path_traces(
    path: Path, colour: Colour, source: Source, window: Window, heights: Window
) -> tuple[list[Figure], bool]:
    """A path after its ellipses, and whether it was thinned."""
    frame = source.rows(list(dict.fromkeys(path.columns)))[1]
    if path.group:
        frame = frame.sort(path.group, maintain_order=True)
    x, y = axis_positions(frame[path.x]), axis_positions(frame[path.y])
    is_joined = path.style in ("line", "truth")
    inside = window.holds(x) & heights.holds(y)
    if is_joined:  # one more on each side, so that a line reaches the edges
        padded = np.pad(inside, 1)
        inside = np.isfinite(x + y) & (inside | padded[:-2] | padded[2:])
    visible = np.flatnonzero(inside)
    buckets = drawing.MOST_POINTS // 2
    kept = visible[np.union1d(extremes(x[visible], buckets), extremes(y[visible], buckets))]

    # The pen is lifted where the path leaves the window, has a gap, or gives way to the next one.
    pieces = np.cumsum(~inside) + (frame[path.group].rle_id().to_numpy() if path.group else 0)
    lifts = np.flatnonzero(np.diff(pieces[kept])) + 1 if is_joined else np.empty(0, np.int64)
    has_dates = frame[path.x].dtype.is_temporal()
    trace = {
        "name": plain(path.label),
        "legendgroup": path.label,
        "x": _lifted(drawing.axis_values(x[kept], has_dates), lifts),
        "y": _lifted(listed(y[kept]), lifts),
        "hovertext": _lifted(_hover_texts(path, frame[kept]), lifts),
        **drawing.stroke("points" if path.style == "data" else path.style, colour, len(kept)),
    }
    if is_joined:  # markers would be taken for measurements
        trace["mode"] = "lines"
    if path.style == "data":
        trace |= {"marker": {"color": rgba(colour, 0.55), "size": 4}, "meta": path.style}
    traces = [trace]
    if path.ellipse and len(visible):
        rows = visible[np.unique(np.linspace(0, len(visible) - 1, MOST_ELLIPSES).astype(int))]
        moments = (axis_positions(frame[name][rows]) for name in path.ellipse)
        traces.insert(0, _ellipses(path, colour, x[rows], y[rows], *moments))
    return traces, len(kept) < len(visible)


def _lifted(values: list[Any], lifts: Integers) -> list[Any]:
    return list(np.insert(np.array(values, dtype=object), lifts, np.array(None))) if values else []


def _hover_texts(path: Path, frame: pl.DataFrame) -> list[str]:
    labels = ({path.group: path.group} if path.group else {}) | path.hover

    def line(label: str, value: Any) -> str:
        return plain(f"{label}: {value:.5g}" if isinstance(value, float) else f"{label}: {value}")

    rows = frame[list(labels)].iter_rows() if labels else []
    return ["<br>".join(line(*pair) for pair in zip(labels.values(), row, strict=True)) for row in rows]


def _ellipses(
    path: Path, colour: Colour, x: Floats, y: Floats, variance_x: Floats, covariance: Floats, variance_y: Floats
) -> Figure:
    """Circles through the Cholesky factor of each covariance. A last angle of NaN parts them."""
    angles = np.append(np.linspace(0, 2 * np.pi, 33), np.nan)[:, np.newaxis]
    spread_x = np.sqrt(np.maximum(variance_x, 0))
    shear = np.divide(covariance, spread_x, out=np.zeros(len(x)), where=spread_x > 0)
    rest = np.sqrt(np.maximum(variance_y - shear**2, 0))
    return {
        "type": "scatter",
        "name": f"{plain(path.label)}, 95% ellipses",
        "legendgroup": path.label,
        "x": listed((x + RADIUS_95 * spread_x * np.cos(angles)).T.ravel()),
        "y": listed((y + RADIUS_95 * (shear * np.cos(angles) + rest * np.sin(angles))).T.ravel()),
        "mode": "lines",
        "line": {"color": rgba(colour, 0.5), "width": 0.8},
        "fill": "toself",
        "fillcolor": rgba(colour, 0.1),
        "hoverinfo": "skip",
        "showlegend": False,
    }
