"""A report and a dataset in a notebook: printed, shown, drawn, pickled and copied."""

import copy
import json
import pickle
import re
import sys
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import plotly.graph_objects as go
import plotly.io as pio
import pytest

from estimation import InputError, NumericalError, figures
from estimation.analyses import Dataset, Estimate, run, simulate
from estimation.analyses.studies.building import Sweep, design_study
from estimation.analyses.studies.running import run_study
from estimation.figures.drawing import MOST_POINTS
from estimation.figures.sources import FrameSource

MARKUP = "<img src=x></script>"
COPIERS = [copy.copy, copy.deepcopy, lambda value: pickle.loads(pickle.dumps(value))]


@pytest.fixture(scope="module")
def report():
    return run("volatility", simulate("wti-oil"))


@pytest.fixture
def published(monkeypatch):
    """What IPython would be handed."""
    bundles = []
    monkeypatch.setitem(sys.modules, "IPython.display", SimpleNamespace(publish_display_data=bundles.append))
    return bundles


def test_a_report_prints_its_findings_warnings_and_names(report):
    text = " ".join(repr(report).split())
    names = [*report.tables, *(chart.name for chart in report.charts)]
    assert all(part in text for part in [report.findings[0], report.warnings[0], "beta = 0.908", *names])


@pytest.mark.parametrize("length", [1, 9, 48, 140, 5_000])
def test_a_report_prints_short_however_much_it_holds(report, length):
    names = [f"{place}{'x' * length}" for place in range(500)]
    crowded = replace(
        report,
        findings=names,
        warnings=names,
        parameters=dict.fromkeys(names, Estimate(1.5, 0.1)),
        tables=dict.fromkeys(names, report.tables["variance"]),
        charts=[report.charts[0].model_copy(update={"name": name}) for name in names],
    )
    assert len(repr(crowded)) < 1_500
    assert len(re.findall(r"and 4\d\d more", repr(crowded))) == 5


def test_a_figure_is_the_sites_chart_with_a_title_and_a_theme(report):
    figure, chart = report.figure(), report.charts[0]
    drawn = figures.figure(chart, {chart.table: FrameSource(report.tables[chart.table])})
    assert isinstance(figure, go.Figure)
    assert json.loads(figure.to_json())["data"] == drawn["data"]
    assert (figure.layout.title.text, figure.layout.yaxis.title.text) == (chart.title, chart.y_label)
    assert figure.layout.xaxis.type == "date"
    assert figure.layout.template.layout.plot_bgcolor == "white"
    assert all(len(trace.x) <= MOST_POINTS + 2 for trace in figure.data)
    assert "Thinned" in figure.layout.title.subtitle.text
    assert report.figure("forecast").layout.title.subtitle.text is None


def test_a_figure_keeps_the_users_theme(report, monkeypatch):
    monkeypatch.setattr(pio.templates, "default", "plotly_dark")
    assert report.figure("forecast").layout.template == pio.templates["plotly_dark"]


def test_the_main_chart_is_the_first_that_is_no_diagnostic(report):
    check = next(chart for chart in report.charts if chart.diagnostic)
    assert replace(report, charts=[check, report.charts[0]]).figure().layout.title.text == report.charts[0].title


def test_an_unknown_chart_is_refused_with_the_choices(report):
    with pytest.raises(InputError, match=r"no chart “varience”\. Choose from: series, variance, "):
        report.figure("varience")
    with pytest.raises(InputError, match="has no charts"):
        replace(report, charts=[]).figure()
    assert "<script" not in replace(report, charts=[])._repr_html_()


@pytest.mark.parametrize("sweep", [None, Sweep("scenario.length", [300, 400])])
def test_every_chart_of_a_study_is_a_figure(sweep):
    choices = {"scenario_settings": {}, "methods": ["ekf", "qmle"], "settings": {}, "runs": 3, "seed": 0}
    study = run_study(design_study("garch-paper", sweep=sweep, **choices))
    assert study.charts
    assert all(study.figure(chart.name).data for chart in study.charts)
    assert len(repr(study)) < 1_500


def test_a_report_as_html_is_whole_needs_no_network_and_keeps_text_as_text():
    found = run("volatility", {MARKUP: simulate("wti-oil").values("price")[:500]})
    page = replace(found, parameters={MARKUP: Estimate(1.5)}, metrics={MARKUP: 2.5}, findings=[MARKUP])._repr_html_()
    assert "<img src=x" not in page
    assert page.count("&lt;img src=x&gt;") >= 4
    assert "Plotly.newPlot" in page
    assert not re.search(r"<script[^>]*\ssrc=", page)


def test_ipython_gets_text_without_scripts_and_a_figure_without_plotlys_code(report, published, monkeypatch):
    monkeypatch.setattr(pio.renderers, "default", "plotly_mimetype")
    report._ipython_display_()
    text, chart = published
    assert text["text/plain"] == repr(report)
    assert all(name in text["text/html"] for name in [*report.parameters, *report.metrics])
    assert "<script" not in text["text/html"]
    assert chart["application/vnd.plotly.v1+json"]["layout"]["title"]["text"] == report.charts[0].title
    assert len(json.dumps(published)) < 500_000


def test_a_terminal_gets_the_text_alone(report, published, monkeypatch):
    monkeypatch.setattr(pio.renderers, "default", "browser")
    report._ipython_display_()
    assert [bundle["text/plain"] for bundle in published] == [repr(report)]


def test_a_dataset_shows_its_corners_and_keeps_text_as_text():
    columns = {MARKUP: [MARKUP * 50] * 1_000, "year": np.arange(1_001, 2_001), "iq": np.full(1_000, 1 + 2j)}
    wide = Dataset.from_columns(columns | {f"x{place}": np.zeros(1_000) for place in range(500)})
    page = replace(wide, warnings=(MARKUP,))._repr_html_()
    assert all(part in page for part in ("1,000 rows and 503 columns", ">1001<", ">2000<", "1+2j", "480 more"))
    assert "<img" not in page
    assert len(page) < 10_000


@pytest.mark.parametrize("copied", COPIERS)
def test_reports_and_datasets_survive_copying(report, copied):
    again = copied(report)
    assert again.summary() == report.summary()
    assert again.figure("forecast") == report.figure("forecast")
    assert copied(simulate("nile")).digest == simulate("nile").digest


@pytest.mark.parametrize("copied", COPIERS)
@pytest.mark.parametrize(
    "error", [InputError("No.", "file"), InputError.of({"a": "One.", "b": "Two."}), NumericalError("overflow", 7)]
)
def test_errors_survive_copying_with_their_fields(error, copied):
    again = copied(error)
    assert (type(again), str(again), vars(again)) == (type(error), str(error), vars(error))
