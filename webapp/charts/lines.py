"""Plotly figures, as plain dictionaries: plotly.py's own objects take longer than all the rest."""

import html
from typing import Any

import numpy as np

from estimation.analyses.report import Chart, Level, Line
from estimation.core.arrays import Floats
from webapp.charts.sources import Source, Window
from webapp.charts.thinning import envelope, extremes

Figure = dict[str, Any]

MOST_POINTS = 4_000
BAND_BUCKETS = 1_000
FEW_POINTS = 60  # so few are marked one by one

# Okabe and Ito's colours, which colour-blind readers can tell apart, and which show on light and dark.
COLOURS = [(0, 130, 200), (213, 94, 0), (0, 158, 115), (204, 121, 167), (230, 159, 0), (86, 180, 233)]
GREY = (135, 143, 155)


def figure(chart: Chart, source: Source, window: Window | None = None) -> Figure:
    """`layout.meta.thinned` says whether a narrower window would show more."""
    window = window or Window()
    bands, traces, thinned = [], [], False
    estimates = 0
    for line in chart.lines:
        if line.style in ("line", "bars"):
            estimates += 1
        colour = GREY if line.style == "data" else COLOURS[(estimates - 1) % len(COLOURS)]
        points = source.points(line.column, window, MOST_POINTS)
        kept = extremes(points.y, MOST_POINTS // 2)
        thinned |= len(kept) < len(points.y)
        trace = {"x": _axis_values(points.x[kept], source), "y": _values(points.y[kept])}
        traces.append(trace | _style(line, colour, few=len(kept) <= FEW_POINTS))
        if line.band:
            bands.append(_band(line, line.band, colour, source, window))
    layout = {
        "xaxis": {"title": {"text": _plain(chart.x_label)}, "type": "date" if source.has_dates else "linear"},
        "yaxis": {"title": {"text": _plain(chart.y_label)}, "exponentformat": "power"},
        "title": {"text": _plain(chart.title)},
        "shapes": [_level(level) for level in chart.levels],
        "showlegend": True,
        "hovermode": "x unified",
        "meta": {"thinned": thinned},
    }
    return {"data": bands + traces, "layout": layout}


def _style(line: Line, colour: tuple[int, int, int], few: bool) -> dict[str, Any]:
    named = {"name": _plain(line.label), "legendgroup": line.column, "yhoverformat": ".5~g"}
    if line.style == "bars":
        return named | {"type": "bar", "marker": {"color": _rgba(colour, 1)}}
    stroke = {
        "line": {"color": _rgba(colour, 1), "width": 1.8 if few else 1.2},
        "data": {"color": _rgba(colour, 0.65), "width": 0.8},
        "truth": {"color": _rgba(colour, 0.9), "width": 1.6, "dash": "dot"},
    }[line.style]
    return named | {"type": "scatter", "mode": "lines+markers" if few else "lines", "line": stroke}


def _band(line: Line, edges: tuple[str, str], colour: tuple[int, int, int], source: Source, window: Window) -> Figure:
    """One closed outline for each stretch without a gap."""
    low, high = (source.points(edge, window, MOST_POINTS) for edge in edges)
    x, lower, upper = envelope(low.x, low.y, high.x, high.y, BAND_BUCKETS)
    known = np.flatnonzero(np.isfinite(lower) & np.isfinite(upper))
    outline_x: list[Any] = []
    outline_y: list[float | None] = []
    for stretch in np.split(known, np.flatnonzero(np.diff(known) > 1) + 1):
        outline_x += [*_axis_values(x[np.append(stretch, stretch[::-1])], source), None]
        outline_y += [*_values(np.append(upper[stretch], lower[stretch[::-1]])), None]
    return {
        "type": "scatter",
        "name": f"{_plain(line.label)}, band",
        "legendgroup": line.column,
        "x": outline_x[:-1],
        "y": outline_y[:-1],
        "mode": "lines",
        "line": {"width": 0},
        "fill": "toself",
        "fillcolor": _rgba(colour, 0.22),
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
        "line": {"color": _rgba(GREY, 1), "width": 1.2, "dash": "dash"},
        "name": _plain(level.label),
        "showlegend": bool(level.label),
    }


def _axis_values(positions: Floats, source: Source) -> list[Any]:
    if not source.has_dates:
        return _values(positions)
    moments = np.round(positions * 1000).astype("datetime64[us]")
    unit = next(unit for unit in ("D", "s", "ms", "us") if (moments == moments.astype(f"datetime64[{unit}]")).all())
    return list(moments.astype(f"datetime64[{unit}]").astype(str).tolist())


def _values(values: Floats) -> list[float | None]:
    listed: list[float | None] = values.tolist()
    for gap in np.flatnonzero(~np.isfinite(values)):
        listed[gap] = None
    return listed


def _plain(text: str) -> str:
    """Plotly reads tags and entities in its labels."""
    return html.escape(text, quote=False)


def _rgba(colour: tuple[int, int, int], opacity: float) -> str:
    return f"rgba({colour[0]},{colour[1]},{colour[2]},{opacity})"
