"""Plotly figures, as plain dictionaries: plotly.py's own objects take longer than all the rest."""

from collections.abc import Mapping

from estimation.analyses.views import Chart, HeatMap, LineChart
from webapp.charts import heat_maps, lines, paths
from webapp.charts.drawing import Figure
from webapp.charts.sources import EVERYTHING, Source, Window


def figure(
    chart: Chart, sources: Mapping[str, Source], window: Window = EVERYTHING, heights: Window = EVERYTHING
) -> Figure:
    """`window` bounds the x axis. `heights` bounds the y axis of a path."""
    if isinstance(chart, LineChart):
        return lines.figure(chart, sources[chart.table], window)
    if isinstance(chart, HeatMap):
        return heat_maps.figure(chart, sources, window)
    return paths.figure(chart, sources, window, heights)


def has_dates(chart: Chart, sources: Mapping[str, Source]) -> bool:
    """Whether the x axis shows dates."""
    return isinstance(chart, LineChart | HeatMap) and sources[chart.table].has_dates
