"""Paths, heat maps and listings. test_charts.py has lines, and the storage beneath them all."""

import json

import numpy as np
import polars as pl
import pytest
from scipy import stats

from estimation.analyses.views import HeatMap, Line, LineChart, Path, PathChart
from estimation.figures import figure
from estimation.figures.charts import Route
from estimation.figures.drawing import MOST_POINTS
from estimation.figures.sources import FrameSource, Window
from webapp.reports.presentation import charts_context
from webapp.tables import storage

LABELS = {"name": "c", "title": "", "caption": "", "x_label": "", "y_label": ""}


def path_figure(frame, *windows, **path):
    chart = PathChart(**LABELS, paths=[Path(label="p", table="t", x="x", y="y", **path)])
    drawn = figure(chart, {"t": FrameSource(frame)}, *windows)
    return json.loads(json.dumps(drawn, allow_nan=False))


def test_a_long_path_keeps_a_wild_point_and_zooms_to_its_samples():
    angle = np.linspace(0, 2 * np.pi, 200_000, endpoint=False)
    x, y = np.cos(angle), np.sin(angle)
    y[77_777] = 9
    whole = path_figure(pl.DataFrame({"x": x, "y": y}))
    assert whole["layout"]["meta"]["thinned"]
    assert whole["layout"]["yaxis"]["scaleanchor"] == "x"
    assert 9 in whole["data"][0]["y"]
    assert len(whole["data"][0]["y"]) <= 2 * MOST_POINTS + 2

    zoomed = path_figure(pl.DataFrame({"x": x, "y": y}), Window(-0.01, 0.01), Window(0.5, 2))
    inside = np.flatnonzero((abs(x) <= 0.01) & (y > 0.5))
    assert zoomed["data"][0]["x"] == x[inside[0] - 1 : inside[-1] + 2].tolist()


def test_interleaved_paths_are_drawn_apart_and_their_names_stay_text():
    frame = pl.DataFrame({"id": ["<b>", "a%{x}"] * 2, "x": [0.0, 10, 1, 11], "y": [0.0, 10, 1, 11]})
    (trace,) = path_figure(frame, group="id")["data"]
    assert trace["x"] == [0, 1, None, 10, 11]
    assert trace["hovertext"][::3] == ["id: &lt;b&gt;", "id: a%&#123;x}"]


def test_an_ellipse_holds_95_percent():
    frame = pl.DataFrame({"x": [3.0], "y": [-1.0], "xx": [4.0], "xy": [1.5], "yy": [1.0]})
    outline = path_figure(frame, ellipse=("xx", "xy", "yy"))["data"][0]
    offsets = np.array([outline["x"][:-1], outline["y"][:-1]]).T - [3, -1]
    distances = np.einsum("ni,ij,nj->n", offsets, np.linalg.inv([[4, 1.5], [1.5, 1]]), offsets)
    assert distances == pytest.approx(stats.chi2.ppf(0.95, 2))


def test_an_empty_path_is_drawn_empty():
    assert path_figure(pl.DataFrame(schema={"x": pl.Float64, "y": pl.Float64}), style="marks")["data"][0]["x"] == []


def test_a_heat_map_keeps_its_peak_and_zooms_to_its_cells_and_marks(db):
    values = np.random.default_rng(0).random((100_000, 2))
    values[70_001, 1] = 50
    frame = pl.DataFrame({"t": np.arange(100_000), "a": values[:, 0], "b": values[:, 1]})
    sources = {
        "map": storage.TableSource(storage.encode(frame, "t").save()),
        "found": FrameSource(pl.DataFrame({"t": [5, 70_001], "cell": [1, 2]})),
    }
    marks = [Path(label="Found", table="found", x="t", y="cell", style="marks")]
    chart = HeatMap(**LABELS, table="map", columns=["a", "b"], y=[1, 2], value_label="dB", marks=marks)
    cells, found = figure(chart, sources)["data"]
    assert max(cells["z"][1]) == 50
    assert len(cells["x"]) < 1_000
    assert found["x"] == [5, 70_001]
    cells, found = figure(chart, sources, Window(70_000, 70_010))["data"]
    assert cells["z"] == values[69_999:70_012].T.tolist()
    assert found["x"] == [70_001]


def test_marks_are_drawn_only_where_they_have_a_value():
    frame = pl.DataFrame({"t": np.arange(50_000), "m": [1.0 if row % 10_000 == 3 else None for row in range(50_000)]})
    chart = LineChart(**LABELS, table="t", lines=[Line(label="m", column="m", style="marks")], log_y=True)
    drawn = figure(chart, {"t": FrameSource(frame)})
    assert drawn["data"][0]["x"] == [3, 10_003, 20_003, 30_003, 40_003]
    assert drawn["layout"]["yaxis"]["type"] == "log"


@pytest.mark.parametrize("count", range(1, 8))
def test_no_chart_is_left_alone_in_half_a_row(count):
    charts = [LineChart(**LABELS, table="t", lines=[])] * count
    charts.insert(3, HeatMap(**LABELS, table="t", columns=[], y=[], value_label=""))
    row = "".join("W" if is_wide else "h" for _, is_wide in charts_context(charts)["main_charts"])
    assert (row[:2], "h" in row.replace("hh", "")) == ("WW", False)


def test_a_long_route_keeps_every_corner_of_its_few_quick_moves():
    rng = np.random.default_rng(0)
    corners = rng.uniform(size=(2, 200))
    resting = corners[:, -1:] + 1e-7 * rng.normal(size=(2, 100_000))
    x, y = np.hstack([corners, resting])
    drawn = path_figure(pl.DataFrame({"t": np.arange(len(x)), "x": x, "y": y}), route=Route(time="t"))
    assert drawn["data"][0]["x"][:200] == corners[0].tolist()
    assert len(drawn["data"][0]["x"]) < 300
