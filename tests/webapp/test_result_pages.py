"""What leads a result's page, the buttons that change a setting, and the home page's pictures."""

import re
from xml.etree import ElementTree

import numpy as np
import polars as pl
import pytest

from estimation.analyses import catalogue, run, simulate
from estimation.analyses.remedies import remedies
from estimation.analyses.views import Line, LineChart
from estimation.figures import figure
from estimation.figures.sources import FrameSource
from tests.routes import WHITE, steady
from webapp.jobs.models import Job
from webapp.jobs.services import job_submit
from webapp.projects import services as projects
from webapp.reports import pictures
from webapp.reports.presentation import Contents, result_context
from webapp.reports.sentences import sorted_sentences


def shown(analysis, data, **settings):
    report = run(analysis, data, settings=settings)
    return report, result_context(catalogue.ANALYSES[analysis], Contents.of(report), settings)


def headlines(context):
    return [(one.title, one.value, one.note) for one in context["headlines"]]


def test_the_nile_opens_on_its_level_and_rounds_as_its_errors_allow():
    _, context = shown("state-space", simulate("nile"))
    assert (
        context["answer"][0].text == "The level moves from 1,110 at the start to 800 (95% band 670 to 920) at the end."
    )
    assert headlines(context)[:2] == [
        ("Next forecast", "800", "95% band 520 to 1,080"),
        ("Last observation", "740", ""),
    ]
    assert [one["value"] for one in context["parameters"]] == ["15,100", "1,500"]  # published: 15,099 and 1,469.1


def test_a_forecast_made_in_logarithms_leads_in_the_datas_own_unit():
    report, context = shown("state-space", simulate("nile"), transform="log")
    assert float(context["headlines"][0].value) == pytest.approx(report.metrics["next_forecast"], abs=5)


def test_a_journey_leads_in_the_chosen_units():
    report, context = shown("tracking", steady(50), **WHITE, speed_unit="knots")
    distance, _, speed = (one.value.split(" ", 1) for one in context["headlines"])
    assert (float(distance[0]), distance[1]) == (
        pytest.approx(report.metrics["distance"] / 1852, 0.01),
        "nautical miles",
    )
    assert (float(speed[0]), speed[1]) == (pytest.approx(report.metrics["top_speed"] * 3600 / 1852, 0.01), "knots")


def test_only_returns_that_were_made_from_prices_are_said_to_be_in_percent():
    prices = simulate("wti-oil").frame.drop_nulls()
    returns = {"x": np.diff(np.log(prices["price"].to_numpy()))}
    assert [shown("volatility", data)[1]["headlines"][0].value[-1] == "%" for data in (prices, returns)] == [
        True,
        False,
    ]


def test_series_that_are_no_recording_lead_with_their_links():
    shocks = np.random.default_rng(0).normal(size=(2, 200))
    report = run("autoregression", {"rate": shocks[0], "output": shocks[1] + 0.8 * np.roll(shocks[0], 1)})
    assert (report.findings[0].endswith(": “rate” → “output”."), report.charts[0].name) == (True, "influence")
    assert report.figure().layout.yaxis.ticktext == ("rate", "output")
    context = result_context(catalogue.ANALYSES["autoregression"], Contents.of(report), {})
    exact = report.tables["links"]["adjusted_p_value"][0]
    assert context["listings"][0]["rows"][0][2][0] == pytest.approx(float(f"{exact:.2g}"), rel=1e-9, abs=0)


@pytest.mark.parametrize(("rows", "changes"), [(400, [("max_order", "2")]), (18, [])])
def test_a_higher_order_is_offered_only_if_the_rows_allow_it(rows, changes):
    values = np.random.default_rng(0).normal(size=(rows, 2))
    _, context = shown("autoregression", {"a": values[:, 0], "b": values[:, 1]}, max_order=1, method="least-squares")
    assert [one.changes for one in context["warnings"] if "highest that was tried" in one.text] == [changes]


@pytest.mark.parametrize("analysis", catalogue.ANALYSES.values(), ids=catalogue.ANALYSES)
def test_a_result_needs_no_later_metric_table_or_setting(analysis):
    metrics = {"observations": 9, "pfa": 0.01, "detections": 3, "persistence": 0.9, "last_slope": 0.1}
    summary = {"findings": ["Found."], "warnings": [], "parameters": {}, "metrics": metrics}
    context = result_context(analysis, Contents(summary, [], [], {}), {})
    assert (len(context["headlines"]), context["answer"][0].text) == (1, "Found.")


def test_doubts_come_first_and_every_sentence_is_shown_once():
    summary = {
        "findings": ["Do not rely on this result. A.", "It rose.", "The residuals look white.", "“residuals” fell."],
        "warnings": ["Columns were guessed: x.", "A.", "A row is wild.", "B."],
        "doubts": ["A.", "B."],
    }
    parts = {part: [one.text for one in found] for part, found in sorted_sentences(summary, lambda text: []).items()}
    assert parts == {
        "cautions": ["Do not rely on this result. A.", "B."],
        "answer": ["It rose."],
        "checks": ["The residuals look white."],
        "warnings": ["A row is wild.", "Columns were guessed: x."],
        "findings": ["“residuals” fell."],
    }


def test_a_long_answer_is_led_by_its_first_sentence():
    details = "One is at 2.5 km. " * 12 + "That is all."
    summary = {"findings": [f"12 targets were found. {details}"], "warnings": []}
    answer = sorted_sentences(summary, lambda text: [])["answer"]
    assert [one.text for one in answer] == ["12 targets were found.", details]


@pytest.mark.parametrize(
    ("analysis", "sentence", "changes"),
    [
        ("volatility", "Try model = auto, which allows for heavy tails.", ["model=auto"]),
        ("volatility", "Set transform to none to use it as it is.", ["transform=none"]),
        ("volatility", "Set keep_bad_values to use them as given.", ["keep_bad_values=true"]),
        ("volatility", "Try risk_method = historical, or rows that are further apart.", ["risk_method=historical"]),
        ("volatility", "Use the method qmle.", []),  # it is the method already
        ("volatility", "“Set transform to none” has no value in row 3.", []),
        ("state-space", "The models auto and structural would follow that.", ["model=auto"]),
        ("state-space", "A model with a slope would.", ["model=local-linear-trend"]),
        ("state-space", "Set period to change it.", []),
        ("autoregression", "Take out any trend, or use ml, which is always stable.", ["method=ml"]),
        ("autoregression", "Set remove_mains to false to keep it.", ["remove_mains=false"]),
        ("tracking", "Set gate to 0 to keep them.", ["gate=0"]),
        ("tracking", "Try recover, or rb-garch.", ["method=rb-garch"]),
        ("detection", "If they are, set rows_are to fmcw-chirps.", ["rows_are=fmcw-chirps"]),
    ],
)
def test_a_suggestion_is_offered_if_it_is_a_valid_change(analysis, sentence, changes):
    assert ["=".join(change) for change in remedies(sentence, catalogue.ANALYSES[analysis].settings, {})] == changes


def test_a_button_changes_its_setting_and_nothing_else(site, user, dataset, work):
    request = {"inputs": {"time": None}, "settings": {"horizon": 3}, "seed": 4, "title": "Oil", "tags": ["board"]}
    job = work(job_submit(user, "volatility", dataset.reading, **request))
    assert 'form="remedy" name="change" value="transform=none"' in site.get(job.get_absolute_url()).text
    response = site.post(f"/jobs/{job.pk}/remedy/", {"change": "model=auto"})
    new = Job.objects.exclude(pk=job.pk).get()
    assert (response.url, new.settings) == (new.get_absolute_url(), job.settings | {"model": "auto"})
    assert (new.inputs, new.seed, new.title, new.tags.get().name) == ({"series": "Close"}, 4, "Oil", "board")

    refused = site.post(f"/jobs/{job.pk}/remedy/", {"change": "horizon=0"}, follow=True)
    assert ("cannot run with that change" in refused.text, Job.objects.count()) == (True, 2)


def test_only_an_editor_sees_the_buttons(site, api, user, teammate, finished):
    link = api.put(f"/api/v1/jobs/{finished.pk}/link/").json()["link"]
    report = b"".join(site.get(f"/api/v1/jobs/{finished.pk}/report.html").streaming_content).decode()
    pages = [site.get(link).text, report]
    Job.objects.update(project=(project := projects.project_create(user, "Harbour")))
    projects.member_set(project, "teammate", "viewer")
    site.force_login(teammate)
    pages.append(site.get(finished.get_absolute_url()).text)
    assert all("Set transform to none" in page and 'form="remedy"' not in page for page in pages)


@pytest.mark.parametrize(("values", "step"), [([0, 1, None, 2], 1), ([0, 0.5, None, 2], None), ([0, 1, 2, 90], None)])
def test_a_few_counts_get_whole_ticks(values, step):
    words = dict.fromkeys(("name", "title", "caption", "x_label", "y_label", "table"), "t")
    chart = LineChart(**words, lines=[Line(label="n", column="n")])
    table = pl.DataFrame({"scan": range(4), "n": pl.Series(values, dtype=pl.Float64)})
    assert figure(chart, {"t": FrameSource(table)})["layout"]["yaxis"].get("dtick") == step


def test_the_home_page_has_a_light_picture_and_one_open_example_for_each_analysis(site):
    page = site.get("/").text
    addresses = re.findall(r'<img src="(\S+/pictures/\S+)"', page)
    files = [b"".join(site.get(address).streaming_content) for address in addresses]
    assert all(len(ElementTree.fromstring(file)) and len(file) < 40_000 for file in files)
    unfolded = re.sub(r"<details.*?</details>", "", page, flags=re.S)
    assert len(files) == unfolded.count('action="/scenarios/') == len(catalogue.ANALYSES)
    assert (page.count('action="/scenarios/'), "plotly" in page) == (len(catalogue.scenarios()), False)


def test_a_picture_is_its_examples_own_output():
    drawn = pictures.picture_of(catalogue.ANALYSES["state-space"])
    flows = simulate("nile").frame["volume"].to_numpy()
    heights = [float(point.split(",")[1]) for point in ElementTree.fromstring(drawn)[1].get("d").split()]
    assert np.corrcoef(heights, flows)[0, 1] < -0.9999
