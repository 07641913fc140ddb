"""What every kind of chart shares: colours, strokes, and values as JSON takes them."""

import html
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from estimation.core.arrays import Floats, Integers
from estimation.figures.charts import Chart, Style

Figure = dict[str, Any]
Colour = tuple[int, int, int]

MOST_POINTS = 4_000
FEW_POINTS = 60  # so few are marked one by one
DENSE_POINTS = 500

# Okabe and Ito's colours, which colour-blind readers can tell apart, and which show on light and dark.
COLOURS = [(0, 130, 200), (213, 94, 0), (0, 158, 115), (204, 121, 167), (230, 159, 0), (86, 180, 233)]
# Then some of Paul Tol's, for studies of many methods.
COLOURS += [(153, 153, 51), (170, 68, 153), (140, 110, 80), (110, 100, 220), (68, 170, 153), (204, 102, 119)]
GREY = (135, 143, 155)
ALERT = (230, 50, 70)
PLACES = (200, 90, 170)


def colours(styles: Iterable[Style]) -> Iterator[Colour]:
    estimates = 0
    for style in styles:
        estimates += style in ("line", "points", "bars")
        yield {"data": GREY, "marks": ALERT, "places": PLACES}.get(style) or COLOURS[
            max(estimates - 1, 0) % len(COLOURS)
        ]


def stroke(style: Style, colour: Colour, points: int) -> Figure:
    """The more points there are, the finer they are drawn."""
    is_few, is_dense = points <= FEW_POINTS, points > DENSE_POINTS
    if style == "bars":
        return {"type": "bar", "marker": {"color": rgba(colour, 1)}, "meta": style}
    if style == "places":
        ring = {"symbol": "circle-open", "size": 11 if is_few else 7, "line": {"width": 2 if is_few else 1}}
        return {"type": "scatter", "mode": "markers", "marker": {"color": rgba(colour, 0.9), **ring}, "meta": style}
    if style in ("points", "marks"):
        shape = {"symbol": "x", "size": 4 if is_dense else 7} if style == "marks" else {"size": 9 if is_few else 4}
        return {"type": "scatter", "mode": "markers", "marker": {"color": rgba(colour, 0.9), **shape}, "meta": style}
    line = {
        "line": {"color": rgba(colour, 1), "width": 1.2 if is_dense else 1.8},
        "data": {"color": rgba(colour, 0.65 if is_dense else 0.9), "width": 0.8 if is_dense else 1.1},
        "truth": {"color": rgba(colour, 0.9), "width": 1.6, "dash": "dot"},
    }[style]
    return {"type": "scatter", "mode": "lines+markers" if is_few else "lines", "line": line, "meta": style}


def layout(chart: Chart, thinned: bool, has_dates: bool = False) -> Figure:
    """`meta.thinned` says whether a narrower window would show more."""
    numbers = {"exponentformat": "power", "minexponent": 5}
    return {
        "xaxis": {"title": {"text": plain(chart.x_label)}, "type": "date" if has_dates else "linear", **numbers},
        "yaxis": {"title": {"text": plain(chart.y_label)}, **numbers},
        "title": {"text": plain(chart.title)},
        "showlegend": True,
        "hovermode": "closest",
        "meta": {"kind": chart.kind, "thinned": thinned},
    }


def whole_ticks(values: Sequence[Any]) -> Figure:
    """For an axis of a few whole numbers, such as counts, which Plotly would mark at their halves too."""
    is_whole = all(isinstance(value, int | float) and float(value).is_integer() for value in values)
    return {"dtick": 1} if len(values) and is_whole and max(values) - min(values) <= 6 else {}


def guide() -> Figure:
    """The line of something to compare with."""
    return {"color": rgba(GREY, 1), "width": 1.2, "dash": "dash"}


def axis_values(positions: Floats, has_dates: bool) -> list[Any]:
    if not has_dates:
        return listed(positions)
    moments = np.round(positions * 1000).astype("datetime64[us]")
    unit = next(unit for unit in ("D", "s", "ms", "us") if (moments == moments.astype(f"datetime64[{unit}]")).all())
    return list(moments.astype(f"datetime64[{unit}]").astype(str).tolist())


def listed(values: Floats) -> list[float | None]:
    numbers: list[float | None] = values.tolist()
    for gap in np.flatnonzero(~np.isfinite(values)):
        numbers[gap] = None
    return numbers


def lifted(values: list[Any], lifts: Integers) -> list[Any]:
    """With a gap before each of some positions, which lifts the pen."""
    return list(np.insert(np.array(values, dtype=object), lifts, np.array(None))) if values else []


def plain(text: str) -> str:
    """Plotly reads tags and entities in its labels, and %{…} where they enter a hover template."""
    return html.escape(text, quote=False).replace("%{", "%&#123;")


def rgba(colour: Colour, opacity: float) -> str:
    return f"rgba({colour[0]},{colour[1]},{colour[2]},{opacity})"
