"""Columns against each other, in a plane at equal scale."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from estimation.core.arrays import Floats
from estimation.figures import drawing, maps, routes
from estimation.figures.charts import Path, PathChart
from estimation.figures.drawing import Colour, Figure, lifted, listed, plain, rgba
from estimation.figures.sources import Source, Window, axis_positions
from estimation.figures.tracing import RADIUS_95, Tracing

MOST_ELLIPSES, FEW_ELLIPSES = 40, 10


def figure(chart: PathChart, sources: Mapping[str, Source], window: Window, heights: Window) -> Figure:
    traces, on_top, thinned, meta = [], [], False, {}
    tracings = [Tracing.of(path, sources[path.table], window, heights) for path in chart.paths]
    for tracing, colour in zip(tracings, drawing.colours(path.style for path in chart.paths), strict=True):
        drawn = path_traces(tracing, colour)
        if tracing.path.route:
            drawn[-1:] = routes.traces(tracing, drawn[-1], chart.aspect)
            meta["moments"] = routes.moments(tracing)
            on_top += [routes.labels(tracing, chart.aspect)] if len(tracing.kept) else []
        traces += drawn
        thinned |= tracing.is_thinned
    layout = drawing.layout(chart, thinned)
    layout["meta"] |= meta
    layout["yaxis"] |= {"scaleanchor": "x", "scaleratio": chart.aspect}
    for axis in ("xaxis", "yaxis"):
        layout[axis] |= {"exponentformat": "none", "zeroline": chart.unit_circle}
    if chart.unit_circle:
        layout["shapes"] = [{"type": "circle", "x0": -1, "y0": -1, "x1": 1, "y1": 1, "line": drawing.guide()}]
    if chart.is_map:
        traces += [*on_top, routes.now(meta["moments"])]
        maps.frame(layout, chart, maps.opening_view(tracings, chart.aspect), window, heights)
    return {"data": traces, "layout": layout}


def path_traces(tracing: Tracing, colour: Colour) -> list[Figure]:
    """A path after its ellipses."""
    path, frame, kept, visible, lifts = tracing.path, tracing.frame, tracing.kept, tracing.visible, tracing.lifts
    trace = {
        "name": plain(path.label),
        "legendgroup": path.label,
        "x": lifted(drawing.axis_values(tracing.x[kept], frame[path.x].dtype.is_temporal()), lifts),
        "y": lifted(listed(tracing.y[kept]), lifts),
        "hovertext": lifted(_hover_texts(path, frame[kept]), lifts),
        **drawing.stroke("points" if path.style == "data" else path.style, colour, len(kept)),
    }
    if tracing.is_joined:  # markers would be taken for measurements
        trace["mode"] = "lines"
    if path.style == "data":
        trace |= {"marker": {"color": rgba(colour, 0.55), "size": 4}, "meta": path.style}
    traces = [trace]
    if path.ellipse and len(visible):
        rows = visible[frame[path.ellipse[0]].to_numpy()[visible] != 0]
        rows = rows[np.unique(np.linspace(0, len(rows) - 1, min(MOST_ELLIPSES, len(rows))).astype(int))]
        moments = (axis_positions(frame[name][rows]) for name in path.ellipse)
        traces.insert(0, _ellipses(path, colour, tracing.x[rows], tracing.y[rows], *moments))
    return [one | {"visible": "legendonly"} for one in traces] if path.hidden else traces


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
    angles = np.append(np.linspace(0, 2 * np.pi, 33 if len(x) > FEW_ELLIPSES else 129), np.nan)[:, np.newaxis]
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
