"""Several jobs' versions of a chart in one figure. A colour stands for a job, and a dash for one of its lines."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from estimation.analyses.views import Chart, LineChart, PathChart
from estimation.figures import figure, has_dates, maps
from estimation.figures.drawing import COLOURS, GREY, Colour, Figure, plain, rgba
from estimation.figures.sources import Source, Window
from estimation.figures.tracing import Tracing

DASHES = ("solid", "dash", "dashdot", "longdash")
SYMBOLS = ("circle", "diamond-open", "square-open", "triangle-up-open")
JOB_KEY = {"mode": "lines", "line": {"width": 4}, "legendrank": 1}


@dataclass(frozen=True)
class Layer:
    label: str
    place: int  # among the compared jobs, which chooses its colour
    chart: Chart
    sources: Mapping[str, Source]


def colour_at(place: int) -> Colour:
    return COLOURS[place % len(COLOURS)]


def overlay(layers: Sequence[Layer], window: Window, heights: Window) -> Figure:
    """Layers whose x axis is of another kind than the first one's are left out, and named."""
    first = layers[0].chart
    fitting = [layer for layer in layers if _kind_of_axis(layer) == _kind_of_axis(layers[0])]
    figures = [figure(_like(first, layer.chart), layer.sources, window, heights) for layer in fitting]
    notes = [f"{layer.label} has another kind of axis, and is not shown." for layer in layers if layer not in fitting]
    if layers[0].chart.kind == "heatmap":
        notes.append(f"The map is that of {layers[0].label}.")

    common: list[Figure] = []
    owned: list[list[Figure]] = [[] for _ in fitting]
    for own, drawn in zip(owned, figures, strict=True):
        for trace in drawn["data"]:
            if trace["type"] == "heatmap":
                common += [trace] if drawn is figures[0] else []
            elif trace.get("meta") in ("data", "truth") and all(_is_among(trace, other["data"]) for other in figures):
                common += [] if _is_among(trace, common) else [_coloured(trace, GREY)]
            else:
                own.append(trace)

    listed = {trace["name"]: trace for own in owned for trace in own if trace.get("showlegend", True)}
    kinds = list(listed)
    traces = list(common)
    for behind, layer, own in zip(np.linspace(1, 0, len(fitting)), fitting, owned, strict=True):
        traces += [_of_job(trace, layer, kinds, behind) for trace in own]
    # A key for each job and one for each kind of line, where a key for each pair would crowd out the chart.
    for layer, own in zip(fitting, owned, strict=True):
        if own:
            traces.append(_key(plain(layer.label), f"job {layer.place}", colour_at(layer.place), JOB_KEY))
    if len(kinds) > 1:
        traces += [_key(name, name, GREY, _of_kind(listed[name], place)) for place, name in enumerate(kinds)]

    layout = figures[0]["layout"]
    layout["shapes"] = [s for s in layout.get("shapes", []) if all(s in f["layout"].get("shapes", []) for f in figures)]
    if isinstance(first, PathChart) and first.is_map:
        paths = [(path, one.sources) for one in fitting if isinstance(one.chart, PathChart) for path in one.chart.paths]
        tracings = [Tracing.of(path, sources[path.table], window, heights) for path, sources in paths]
        maps.frame(layout, first, maps.opening_view(tracings, first.aspect), window, heights)
    layout["meta"] |= {"thinned": any(drawn["layout"]["meta"]["thinned"] for drawn in figures), "note": " ".join(notes)}
    return {
        "data": sorted(traces, key=lambda trace: trace["type"] != "heatmap" and "fill" not in trace),
        "layout": layout,
    }


def _kind_of_axis(layer: Layer) -> tuple[bool, str | None]:
    """Whether it has dates, and the pole that it is centred on."""
    globe = layer.chart.globe if isinstance(layer.chart, PathChart) else None
    return has_dates(layer.chart, layer.sources), None if globe == "degrees" else globe


def _like(first: Chart, chart: Chart) -> Chart:
    """In the first chart's unit, and without a route's colours, since a colour here stands for a job."""
    if isinstance(chart, PathChart):
        return chart.model_copy(
            update={"paths": [path.model_copy(update={"route": None}) for path in chart.paths if not path.hidden]}
        )
    if isinstance(chart, LineChart) and isinstance(first, LineChart):
        return chart.model_copy(update={"unit": first.unit})
    return chart


def _is_among(trace: Figure, others: Sequence[Figure]) -> bool:
    return any((other["x"], other["y"]) == (trace["x"], trace["y"]) for other in others)


def _of_kind(trace: Figure, place: int) -> Figure:
    """A trace with the dash, symbol or shade of its place among the kinds."""
    if trace["type"] == "bar":
        return trace | {"marker": trace["marker"] | {"opacity": 0.45**place}}
    if trace["meta"] == "points":
        return trace | {"marker": trace["marker"] | {"symbol": SYMBOLS[place % len(SYMBOLS)]}}
    if trace["meta"] == "line":
        return trace | {"line": trace["line"] | {"dash": DASHES[place % len(DASHES)]}}
    return trace


def _of_job(trace: Figure, layer: Layer, kinds: Sequence[str], behind: float) -> Figure:
    """A line is wider the further `behind` the others it lies, from 0 to 1, so that it shows where they agree."""
    own = _coloured(
        _of_kind(trace, kinds.index(trace["name"])) if trace["name"] in kinds else trace, colour_at(layer.place)
    )
    if trace.get("meta") == "line":
        own["line"]["width"] *= 0.8 + 1.4 * behind
    if "fill" in trace and layer.chart.kind == "path":  # filled ellipses would hide the paths
        own |= {"fill": "none"}
    return own | {
        "name": f"{plain(layer.label)} · {trace['name']}",
        "legendgroup": f"job {layer.place}",
        "showlegend": False,
    }


def _key(name: str, group: str, colour: Colour, like: Figure) -> Figure:
    """An entry in the legend, with nothing in the plot."""
    look: Figure = {part: like[part] for part in ("mode", "line", "marker", "legendrank") if part in like}
    if like.get("type") == "bar":  # even an empty bar would take a bar's room
        look = {"mode": "markers", "marker": like["marker"] | {"symbol": "square", "size": 10}}
    return _coloured({"type": "scatter", "name": name, "legendgroup": group, "x": [None], "y": [None], **look}, colour)


def _coloured(trace: Figure, colour: Colour) -> Figure:
    coloured = trace | ({"fillcolor": rgba(colour, 0.12)} if "fillcolor" in trace else {})
    opacity = 0.5 if trace.get("meta") == "data" else 0.9
    return coloured | {
        part: trace[part] | {"color": rgba(colour, opacity)} for part in ("line", "marker") if part in trace
    }
