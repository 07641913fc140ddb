"""Charts as Plotly figures, for the site, the downloaded report and the notebook alike. All of it is internal.

Figures are drawn as plain dictionaries, since plotly.py's own objects take longer than all the rest. Only
`standalone` imports Plotly.
"""

from collections.abc import Mapping

from estimation.figures import heat_maps, lines, paths
from estimation.figures.charts import Chart, HeatMap, LineChart
from estimation.figures.drawing import Figure
from estimation.figures.sources import EVERYTHING, Source, Window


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
