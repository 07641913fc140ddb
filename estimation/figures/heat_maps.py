"""Many columns against one axis, as colours."""

from collections.abc import Mapping

import numpy as np

from estimation.figures import drawing
from estimation.figures.charts import HeatMap
from estimation.figures.drawing import Figure, listed, plain
from estimation.figures.paths import path_traces
from estimation.figures.sources import EVERYTHING, Source, Window, drawn_values
from estimation.figures.tracing import Tracing

MOST_CELLS = 60_000
MOST_STEPS = 900  # about the pixels of a chart: the browser would drop any more, and their peaks with them


def figure(chart: HeatMap, sources: Mapping[str, Source], window: Window) -> Figure:
    source = sources[chart.table]
    positions, frame = source.rows(chart.columns, window)
    steps = min(MOST_STEPS, max(MOST_CELLS // len(chart.columns), 100))
    starts = np.arange(0, len(positions), max(-(-len(positions) // steps), 1))
    ends = np.append(starts[1:], len(positions))[: len(starts)] - 1
    trace: Figure = {
        "type": "heatmap",
        "name": plain(chart.value_label),
        "x": drawing.axis_values((positions[starts] + positions[ends]) / 2, source.has_dates),
        "y": chart.y,
        "z": [listed(np.fmax.reduceat(drawn_values(stripe), starts)) for stripe in frame],
        "colorscale": "Viridis",
        "colorbar": {"title": {"text": plain(chart.value_label), "side": "right"}, "thickness": 12, "outlinewidth": 0},
        "zhoverformat": ".4~g",
        "hoverongaps": False,
        **dict(zip(("zmin", "zmax"), chart.value_range or (), strict=False)),
    }
    traces, thinned = [trace], len(starts) < len(positions)
    for path, colour in zip(chart.marks, drawing.colours(path.style for path in chart.marks), strict=True):
        tracing = Tracing.of(path, sources[path.table], window, EVERYTHING)
        traces += path_traces(tracing, colour)
        thinned |= tracing.is_thinned
    layout = drawing.layout(chart, thinned, source.has_dates)
    for axis, centres in (("xaxis", trace["x"]), ("yaxis", chart.y)):
        layout[axis] |= {"showgrid": False, "zeroline": False, **drawing.whole_ticks(centres)}
        layout[axis] |= {"tickvals": chart.y, "ticktext": list(map(plain, chart.names))} if chart.names else {}
    if len(starts) > drawing.FEW_POINTS:  # Plotly would leave a margin for the marks
        layout["xaxis"]["autorangeoptions"] = {"clipmin": trace["x"][0], "clipmax": trace["x"][-1]}
    return {"data": traces, "layout": layout}
