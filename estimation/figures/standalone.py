"""A figure outside the site, whose page would otherwise give it a title, a theme and a legend."""

from typing import Any

from plotly import graph_objects, io

from estimation.figures.drawing import Figure

HEIGHTS = {"lines": 440, "heatmap": 480, "path": 600}
THINNED = "Thinned to its extremes. The tables have every sample."
# Nothing offers to send the data away, and a dollar sign in a column's name is no formula.
CONFIG = {"displaylogo": False, "showSendToCloud": False, "typesetMath": False, "responsive": True}


def plotly_figure(drawn: Figure) -> graph_objects.Figure:
    layout = drawn["layout"]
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
    return figure


def as_html(figure: graph_objects.Figure) -> str:
    """With plotly.js inside it, which is 5 MB, so that it needs no network."""
    return str(figure.to_html(CONFIG, include_plotlyjs=True, full_html=False, default_height=figure.layout.height))


def as_mime_bundle(figure: graph_objects.Figure) -> dict[str, Any]:
    """For the renderer that Plotly chose for this notebook. Empty in a terminal, where that would open a browser."""
    return dict(figure._repr_mimebundle_(config=CONFIG))
