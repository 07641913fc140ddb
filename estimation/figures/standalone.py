"""A figure outside the site, whose page would otherwise give it a title, a theme and a legend."""

from typing import Any

from plotly import graph_objects, io

from estimation.figures.drawing import GREY, Figure, rgba
from estimation.figures.routes import MOMENT_KEYS

HEIGHTS = {"lines": 440, "heatmap": 480, "path": 600}
THINNED = "Thinned to its extremes. The tables have every sample."
# Nothing offers to send the data away, and a dollar sign in a column's name is no formula.
CONFIG = {"displaylogo": False, "showSendToCloud": False, "typesetMath": False, "responsive": True}


def plotly_figure(drawn: Figure) -> graph_objects.Figure:
    layout = drawn["layout"]
    moments = layout["meta"].pop("moments", [])
    figure = graph_objects.Figure(drawn)
    if io.templates.default == "plotly":  # a theme that the user chose is kept
        figure.layout.template = "plotly_white"
    axis = {"automargin": True, "ticklabelstandoff": 4, "title": {"standoff": 10}}
    figure.update_layout(
        title={"x": 0, "xref": "paper", "subtitle": {"text": THINNED} if layout["meta"]["thinned"] else None},
        xaxis=axis,
        yaxis=axis,
        legend={"orientation": "h", "x": 0, "y": 0, "yref": "container", "yanchor": "bottom", "traceorder": "normal"},
        height=HEIGHTS[layout["meta"]["kind"]],
        margin={"l": 60, "r": 24, "t": 72, "b": 48},
    )
    if moments:
        figure.update_layout(sliders=[_slider(moments, len(drawn["data"]) - 1)], height=figure.layout.height + 90)
        figure.update_layout(legend={"y": 1, "yref": "paper"}, margin={"t": 110})
    return figure


def _slider(moments: list[Figure], trace: int) -> Figure:
    steps = [
        {"method": "restyle", "label": moment["label"], "args": [{key: [moment[key]] for key in MOMENT_KEYS}, [trace]]}
        for moment in moments
    ]
    # The steps' own labels would run into each other.
    unlabelled = {"font": {"color": "rgba(0,0,0,0)"}, "ticklen": 0, "minorticklen": 0}
    return {"steps": steps, "pad": {"t": 45}, "currentvalue": {"font": {"color": rgba(GREY, 1)}}, **unlabelled}


def as_html(figure: graph_objects.Figure) -> str:
    """With plotly.js inside it, which is 5 MB, so that it needs no network."""
    return str(figure.to_html(CONFIG, include_plotlyjs=True, full_html=False, default_height=figure.layout.height))


def as_mime_bundle(figure: graph_objects.Figure) -> dict[str, Any]:
    """For the renderer that Plotly chose for this notebook. Empty in a terminal, where that would open a browser."""
    return dict(figure._repr_mimebundle_(config=CONFIG))
