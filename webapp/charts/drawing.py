"""What every kind of chart shares: colours, strokes, and values as JSON takes them."""

import html
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from estimation.analyses.views import Chart, Style
from estimation.core.arrays import Floats

Figure = dict[str, Any]
Colour = tuple[int, int, int]

MOST_POINTS = 4_000
FEW_POINTS = 60  # so few are marked one by one

# Okabe and Ito's colours, which colour-blind readers can tell apart, and which show on light and dark.
COLOURS = [(0, 130, 200), (213, 94, 0), (0, 158, 115), (204, 121, 167), (230, 159, 0), (86, 180, 233)]
# Then some of Paul Tol's, for studies of many methods.
COLOURS += [(153, 153, 51), (170, 68, 153), (140, 110, 80), (110, 100, 220), (68, 170, 153), (204, 102, 119)]
GREY = (135, 143, 155)
ALERT = (230, 50, 70)


def colours(styles: Iterable[Style]) -> Iterator[Colour]:
    estimates = 0
    for style in styles:
        estimates += style in ("line", "points", "bars")
        yield {"data": GREY, "marks": ALERT}.get(style) or COLOURS[max(estimates - 1, 0) % len(COLOURS)]


def stroke(style: Style, colour: Colour, few: bool = False) -> Figure:
    return _stroke(style, colour, few) | {"meta": style}


def _stroke(style: Style, colour: Colour, few: bool) -> Figure:
    if style == "bars":
        return {"type": "bar", "marker": {"color": rgba(colour, 1)}}
    if style in ("points", "marks"):
        shape = {"symbol": "x", "size": 7} if style == "marks" else {"size": 9 if few else 4}
        return {"type": "scatter", "mode": "markers", "marker": {"color": rgba(colour, 0.9), **shape}}
    line = {
        "line": {"color": rgba(colour, 1), "width": 1.8 if few else 1.2},
        "data": {"color": rgba(colour, 0.65), "width": 0.8},
        "truth": {"color": rgba(colour, 0.9), "width": 1.6, "dash": "dot"},
    }[style]
    return {"type": "scatter", "mode": "lines+markers" if few else "lines", "line": line}


def layout(chart: Chart, thinned: bool, has_dates: bool = False) -> Figure:
    """`meta.thinned` says whether a narrower window would show more."""
    return {
        "xaxis": {"title": {"text": plain(chart.x_label)}, "type": "date" if has_dates else "linear"},
        "yaxis": {"title": {"text": plain(chart.y_label)}, "exponentformat": "power"},
        "title": {"text": plain(chart.title)},
        "showlegend": True,
        "hovermode": "closest",
        "meta": {"kind": chart.kind, "thinned": thinned},
    }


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


def plain(text: str) -> str:
    """Plotly reads tags and entities in its labels, and %{…} where they enter a hover template."""
    return html.escape(text, quote=False).replace("%{", "%&#123;")


def rgba(colour: Colour, opacity: float) -> str:
    return f"rgba({colour[0]},{colour[1]},{colour[2]},{opacity})"
