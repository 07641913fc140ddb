"""What a map shows when it opens, and what lies beneath its paths."""

import math
from collections.abc import Sequence

import numpy as np

from estimation.core.arrays import Complexes, Floats
from estimation.figures import globe
from estimation.figures.charts import PathChart
from estimation.figures.drawing import GREY, Figure, rgba
from estimation.figures.globe import Box
from estimation.figures.sources import Window, axis_positions
from estimation.figures.tracing import RADIUS_95, Tracing

# As shares of the longer side of the framed paths: the margin, and the most room that ellipses and the rest may take.
MARGIN, MOST_ROOM = 0.06, 0.3
SURROUNDINGS = 1.7  # how far from its middle the land is drawn, as a share of the view's longer side
# In degrees of latitude. In a narrower view the coast's own error would put a harbour's ships on land.
NARROWEST_COAST = 0.2
CREDIT = "Coasts and borders: Natural Earth."


def opening_view(tracings: Sequence[Tracing], aspect: float) -> Box:
    """All the framed paths, and as much of the other paths and of the ellipses as leaves those large."""
    shown = [tracing for tracing in tracings if not tracing.path.hidden]
    core = Box.around(np.concatenate([tracing.x + 1j * tracing.y for tracing in shown if tracing.path.framed]))
    size = core.longer_side(aspect) or 1e-5 * max(abs(core.left), 1.0)
    room = core.grown(MOST_ROOM * size, aspect)
    outlines = [_outline(tracing) for tracing in shown if tracing.is_joined]
    marks = [points[room.holds(points)] for points in (tracing.x + 1j * tracing.y for tracing in shown)]
    return Box.around(room.clipped(np.concatenate([core.corners, *outlines, *marks]))).grown(MARGIN * size, aspect)


def _outline(tracing: Tracing) -> Complexes:
    """The corners of the box around each point's ellipse."""
    points, reach = tracing.x + 1j * tracing.y, np.zeros(len(tracing.x), dtype=np.complex128)
    if ellipse := tracing.path.ellipse:
        across, up = (np.sqrt(np.abs(axis_positions(tracing.frame[name]))) for name in ellipse[::2])
        reach = RADIUS_95 * (across + 1j * up)
    return np.append(points - reach, points + reach)


def frame(layout: Figure, chart: PathChart, opening: Box, window: Window, heights: Window) -> None:
    """Give a layout its view, and on the globe the land around that."""
    asked = (window.start, window.end, heights.start, heights.end)
    edges = [edge if abs(edge) < 1e15 else usual for edge, usual in zip(asked, opening, strict=True)]
    view = Box(*edges) if edges[0] < edges[1] and edges[2] < edges[3] else opening
    for axis, shown, (least, most) in (("xaxis", view[:2], opening[:2]), ("yaxis", view[2:], opening[2:])):
        layout[axis] |= {"range": list(shown), "autorangeoptions": {"minallowed": least, "maxallowed": most}}
    layout["meta"] |= {"is_map": True, "globe": chart.globe}
    if not chart.globe:
        return
    size = view.longer_side(chart.aspect)
    around = Box.around(view.corners.mean(keepdims=True)).grown(SURROUNDINGS * size, chart.aspect)
    narrowest = NARROWEST_COAST * (chart.aspect if chart.globe == "degrees" else globe.KILOMETRES_A_DEGREE)
    land, borders = globe.outlines(chart.globe, around) if size >= narrowest else ("", "")
    layout["shapes"] = [
        *([_shape("land", land, 0.55) | {"fillcolor": rgba(GREY, 0.16), "fillrule": "evenodd"}] if land else []),
        *([_shape("land", borders, 0.7, "dot")] if borders else []),
    ]
    layout["meta"] |= {"credit": CREDIT if land else "", "narrowest_coast": narrowest}
    if chart.globe != "degrees":
        _add_graticule(layout, chart, view, around)
        return
    if max(-around.left, around.right) > 180:
        ticks = _round_values(around.left, around.right, 24)
        texts = [_degrees(180 - (180 - tick) % 360) for tick in ticks]
        layout["xaxis"] |= {"tickvals": ticks.tolist(), "ticktext": texts}
    if max(-around.bottom, around.top) > 90:
        layout["yaxis"]["tickvals"] = _round_values(max(around.bottom, -90), min(around.top, 90), 18).tolist()


def _shape(name: str, path: str, opacity: float, dash: str = "solid") -> Figure:
    line = {"color": rgba(GREY, opacity), "width": 0.8, "dash": dash}
    return {"type": "path", "name": name, "path": path, "layer": "below", "line": line}


def _add_graticule(layout: Figure, chart: PathChart, view: Box, around: Box) -> None:
    """Meridians and parallels in place of the square grid."""
    side = 1 if chart.globe == "north" else -1
    furthest = min(float(np.abs(around.corners).max()) / globe.KILOMETRES_A_DEGREE, 120.0)
    parallels = side * (90 - _round_values(0, furthest, 12)[1:])
    circles = [np.linspace(0, 360, 181) + 1j * latitude for latitude in parallels]
    spokes = [longitude + 1j * side * np.array([90, 90 - furthest]) for longitude in range(0, 360, 30)]
    lines = [globe.about_pole(line, chart.globe)[0] for line in (*circles, *spokes)]
    layout["shapes"].append(_shape("graticule", "".join(map(globe.svg_path, lines)), 0.3))
    # Each parallel is named along the meridian that runs furthest through the view, between the spokes.
    meridians = np.arange(15, 360, 30)[:, np.newaxis]
    places = globe.about_pole(meridians + 1j * parallels, chart.globe)[0]
    along = places[np.argmax(view.holds(places).sum(axis=1))]
    font = {"size": 10, "color": rgba(GREY, 1)}
    layout["annotations"] = [
        {"x": place.real, "y": place.imag, "text": f"{_degrees(latitude)}°", "showarrow": False, "font": font}
        for place, latitude in zip(along.tolist(), parallels, strict=True)
    ]
    for axis in ("xaxis", "yaxis"):
        layout[axis]["showgrid"] = False


def _round_values(least: float, most: float, count: int) -> Floats:
    rough = max((most - least) / count, 1e-9)
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(
        digit * power for digit in ((1, 2, 3, 6, 10) if power == 10 else (1, 2, 5, 10)) if digit * power >= rough
    )
    return np.asarray(step * np.arange(math.ceil(least / step), math.floor(most / step) + 1), dtype=np.float64)


def _degrees(value: float) -> str:
    return f"{round(value, 9):.12g}".replace("-", "−")
