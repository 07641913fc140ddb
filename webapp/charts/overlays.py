"""Several jobs' versions of a chart in one figure. A colour stands for a job, and a dash for one of its lines."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from estimation.analyses.views import Chart
from webapp.charts.drawing import COLOURS, GREY, Colour, Figure, plain, rgba
from webapp.charts.figures import figure, has_dates
from webapp.charts.sources import Source, Window

DASHES = ("solid", "dash", "dashdot", "longdash")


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
    of_dates = has_dates(layers[0].chart, layers[0].sources)
    fitting = [layer for layer in layers if has_dates(layer.chart, layer.sources) == of_dates]
    figures = [figure(layer.chart, layer.sources, window, heights) for layer in fitting]
    notes = [f"{layer.label} has another kind of axis, and is not shown." for layer in layers if layer not in fitting]
    if layers[0].chart.kind == "heatmap":
        notes.append(f"The map is that of {layers[0].label}.")

    traces: list[Figure] = []
    shared: list[tuple[object, object]] = []
    for layer, drawn in zip(fitting, figures, strict=True):
        lines = 0
        for trace in drawn["data"]:
            style, points = trace.get("meta"), (trace["x"], trace["y"])
            if trace["type"] == "heatmap":
                traces += [trace] if layer is fitting[0] else []
            elif style in ("data", "truth") and all(_has_points(other, points) for other in figures):
                # What all the jobs have in common is drawn once.
                traces += [] if points in shared else [_coloured(trace, GREY)]
                shared.append(points)
            else:
                own = _coloured(trace, colour_at(layer.place))
                if style == "line":
                    own["line"]["dash"] = DASHES[lines % len(DASHES)]
                    lines += 1
                name = f"{plain(layer.label)} · {trace['name']}"
                traces.append(own | {"name": name, "legendgroup": f"{layer.place} {trace['legendgroup']}"})

    layout = figures[0]["layout"]
    layout["shapes"] = [s for s in layout.get("shapes", []) if all(s in f["layout"].get("shapes", []) for f in figures)]
    layout["meta"] |= {"thinned": any(drawn["layout"]["meta"]["thinned"] for drawn in figures), "note": " ".join(notes)}
    return {
        "data": sorted(traces, key=lambda trace: trace["type"] != "heatmap" and "fill" not in trace),
        "layout": layout,
    }


def _has_points(drawn: Figure, points: tuple[object, object]) -> bool:
    return any((trace["x"], trace["y"]) == points for trace in drawn["data"])


def _coloured(trace: Figure, colour: Colour) -> Figure:
    coloured = trace | ({"fillcolor": rgba(colour, 0.12)} if "fillcolor" in trace else {})
    opacity = 0.5 if trace.get("meta") == "data" else 0.9
    return coloured | {
        part: trace[part] | {"color": rgba(colour, opacity)} for part in ("line", "marker") if part in trace
    }
