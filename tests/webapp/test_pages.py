import html
import json
import re
import shlex

import numpy as np
import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from pydantic import Field

from estimation.analyses import catalogue
from estimation.analyses.declaration import Analysis
from estimation.analyses.report import Report
from estimation.analyses.roles import Role
from estimation.analyses.settings import AnalysisSettings
from estimation.analyses.views import Line, LineChart
from estimation.core.estimates import Estimate
from webapp.datasets.models import Dataset
from webapp.jobs import results
from webapp.jobs.models import Job

MARKUP = "<img src=x onerror=alert(1)></script>"


def filled_form(response, **changes):
    values = {field.name: field.value() for field in response.context["form"]}
    return {name: value for name, value in (values | changes).items() if value is not None and value is not False}


def problem_beside(response, field):
    return html.unescape(re.search(rf'id="id_{field}_error"[^>]*>(.*?)<', response.text)[1])


def snippet(response, name):
    return html.unescape(re.search(rf'id="{name}">(.*?)</code>', response.text, re.S)[1])


def test_the_form_comes_filled_and_runs_as_it_is(site, dataset):
    url = f"/datasets/{dataset.pk}/new/volatility/"
    response = site.post(url, filled_form(site.get(url)))
    job = Job.objects.get()
    assert response.url == f"/jobs/{job.pk}/"
    assert job.inputs == {"series": "Close", "time": "Date"}
    assert job.settings == catalogue.ANALYSES["volatility"].settings(model="auto", distribution="auto").model_dump()


@pytest.mark.parametrize(
    ("field", "value", "words"),
    [
        ("settings.horizon", "0", "greater than or equal to 1"),
        ("settings.horizon", "soon", "whole number"),
        ("settings.window", "3", "greater than or equal to 10"),
        ("inputs.series", "Volume", "constant"),
        ("inputs.series", "", "Choose a column"),
    ],
)
def test_an_error_stands_beside_its_field_and_keeps_the_rest(site, dataset, field, value, words):
    url = f"/datasets/{dataset.pk}/new/volatility/"
    response = site.post(url, filled_form(site.get(url), **{field: value, "title": "Kept"}))
    assert response.status_code == 400
    assert words in problem_beside(response, field)
    assert 'value="Kept"' in response.text
    assert ('<details class="fold" open>' in response.text) == (field == "settings.window")
    assert not Job.objects.exists()


def test_one_click_on_unfit_data_opens_the_form_with_the_reason(site, upload):
    short = upload(b"x\n1\n2\n")
    response = site.post(f"/datasets/{short.pk}/run/volatility/")
    assert "has 2 values" in problem_beside(response, "inputs.series")
    assert f'action="/datasets/{short.pk}/new/volatility/"' in response.text


@pytest.mark.parametrize(
    ("header", "rows", "first"),
    [
        ("Close", 1000, "volatility"),
        ("flow", 100, "state-space"),
        ("Fc5,Fc3,Fc1", 1000, "autoregression"),
        ("x,y", 1000, "tracking"),
        ("I,Q", 1000, "detection"),
    ],
)
def test_the_likeliest_analysis_is_offered_first(site, upload, header, rows, first):
    values = np.random.default_rng(0).uniform(1, 2, (rows, header.count(",") + 1))
    values = 100 + np.cumsum(values - 1.5, axis=0) if header in ("Close", "x,y") else values
    if first == "autoregression":  # a recording has a rhythm, unlike the rows of a survey
        values += np.sin(np.arange(rows)[:, None] * [0.3, 0.4, 0.5])
    dataset = upload("\n".join([header, *(",".join(map(str, row)) for row in values)]).encode())
    assert site.get(dataset.get_absolute_url()).context["suggestions"][0].analysis.name == first


def test_a_bad_upload_says_why(site):
    response = site.post("/datasets/upload/", {"file": SimpleUploadedFile("e.csv", b"")})
    assert (response.status_code, "is empty" in response.text) == (400, True)


@pytest.mark.parametrize(
    "scenario",
    [
        pytest.param(scenario, id=scenario.name, marks=[pytest.mark.slow] * (scenario is not analysis.scenarios[0]))
        for analysis, scenario in catalogue.scenarios()
    ],
)
def test_every_scenario_runs_in_one_click_to_charts_with_labelled_axes_and_captions(site, work, scenario):
    site.post(f"/scenarios/{scenario.name}/run/")
    job = work(Job.objects.get())
    assert job.settings.items() >= scenario.suggested.items()
    page = site.get(job.get_absolute_url()).text
    assert 2 <= page[page.index('class="headlines"') : page.index("<figure")].count("<dt>") <= 3
    charts = re.findall(r'data-chart="(.*?)".*?<p class="help">(.*?)</p>', page, re.S)
    assert len(charts) == len(results.charts_of(job.result)) > 0
    for address, caption in charts:
        layout = site.get(address).json()["layout"]
        assert all([caption.endswith("."), layout["xaxis"]["title"]["text"], layout["yaxis"]["title"]["text"]]), address
    assert scenario.credit in site.get(job.dataset.get_absolute_url()).text


def test_a_scenario_can_be_adjusted(site):
    url = "/scenarios/garch-paper/"
    refused = site.post(url, filled_form(site.get(url), **{"settings.beta": "0.9"}))
    assert "below 1" in problem_beside(refused, "settings.beta")
    site.post(url, filled_form(site.get(url), **{"settings.length": "77", "seed": "5"}))
    assert (Dataset.objects.get().reading.table.rows, Dataset.objects.get().seed) == (77, 5)


def test_change_and_run_again_starts_from_the_job(site, submit):
    first = submit(settings={"method": "ekf", "smooth": False, "process_noise": 0})
    url = f"/jobs/{first.pk}/change/"
    site.post(url, filled_form(site.get(url), **{"settings.horizon": "3"}))
    assert Job.objects.first().settings == first.settings | {"horizon": 3}


def test_a_waiting_job_says_that_no_worker_runs_and_can_be_cancelled(site, submit):
    job = submit()
    assert "No worker is running" in site.get(job.get_absolute_url()).text
    assert "was cancelled" in site.post(f"/jobs/{job.pk}/cancel/", follow=True).text


def test_notes_and_tags_are_saved_and_found(site, finished, submit):
    submit(title="Another")
    site.post(finished.get_absolute_url(), {"title": "Board paper", "notes": "see crash", "tags": "Oil, q3,"})
    assert [job.title for job in site.get("/jobs/", {"tag": "oil", "search": "crash"}).context["page"]] == [
        "Board paper"
    ]
    refused = site.post(finished.get_absolute_url(), {"title": "T", "notes": "kept", "tags": "x" * 99})
    assert "40 characters" in problem_beside(refused, "tags")


def test_the_job_page_folds_away_the_rare_settings_that_were_left_alone(site, submit, work):
    shown = site.get(work(submit(settings={"window": 50})).get_absolute_url()).context
    assert {("Moving window (steps)", 50), ("Forecast horizon (steps)", 20)} <= set(shown["choices"])
    assert {("Every n-th row", 1), ("Remove the mean", True), ("ARCH order", 1)} <= set(shown["defaults"])
    assert not {title for title, _ in shown["choices"]} & {title for title, _ in shown["defaults"]}


def test_an_untouched_form_counts_nothing_as_set(site):
    sections = site.get("/studies/new/?scenario=ar-paper").context["form"].sections()
    assert {section.changes for section in sections} == {0}


def test_the_code_on_the_job_page_gives_the_same_job(site, api, dataset, work, prices_csv, tmp_path, monkeypatch):
    request = {"analysis": "volatility", "dataset": dataset.pk, "inputs": {"time": None}, "settings": {"method": "ekf"}}
    job = work(Job.objects.get(pk=api.post("/api/v1/jobs/", request).json()["id"]))
    page = site.get(job.get_absolute_url())

    again = api.post("/api/v1/jobs/", json.loads(shlex.split(snippet(page, "as-curl"))[-1])).json()
    assert (again["inputs"], again["settings"]) == ({"series": "Close"}, job.settings)

    (tmp_path / "prices.csv").write_bytes(prices_csv)
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(snippet(page, "as-python"), names)
    assert names["report"].summary()["parameters"] == results.summary_of(job.result)["parameters"]


def test_users_text_stays_text(site, upload, submit, work, prices_csv):
    marked = upload(prices_csv.replace(b"Close", MARKUP.encode()), "<b>'x\".csv")
    job = work(submit(marked, title=MARKUP, notes=MARKUP, tags=[MARKUP]))
    urls = ["/", "/jobs/", "/datasets/", marked.get_absolute_url(), job.get_absolute_url(), f"/jobs/{job.pk}/change/"]
    pages = [site.get(url).text for url in urls]
    pages.append(b"".join(site.get(f"/api/v1/jobs/{job.pk}/report.html").streaming_content).decode())
    assert not any("<img src=x" in page or "<b>'x" in page for page in pages)
    assert "&lt;img" in site.get(f"/api/v1/datasets/{marked.pk}/chart/").json()["data"][0]["name"]


def test_a_new_analysis_needs_only_its_declaration(site, api, dataset, work, monkeypatch):
    class SumSettings(AnalysisSettings):
        weights: list[float] = Field([1.0], title="Weights")

    def fit(selection, settings, seed, progress):
        return Estimate(sum(settings.weights))

    def describe(selection, weight, settings, seed, progress):
        total = selection.frame.select("Volume").drop_nulls().with_row_index()
        line = Line(label="Volume", column="Volume")
        chart = LineChart(name="c", title="C", caption="", table="t", x_label="x", y_label="y", lines=[line])
        return Report("sum", ["It added up."], [], {"w": weight}, {}, {"t": total}, [chart])

    roles = (Role("channels", "Channels", "", many=True),)
    declared = Analysis(
        "sum", "Sum", "", roles, SumSettings, (), {}, lambda *_: {}, lambda s, _: s, fit, describe, None, lambda: None
    )
    monkeypatch.setitem(catalogue.ANALYSES, "sum", declared)
    site.post(
        f"/datasets/{dataset.pk}/new/sum/", {"inputs.channels": ["Close", "Volume"], "settings.weights": "[2, 3]"}
    )
    job = work(Job.objects.get())
    assert "It added up." in site.get(job.get_absolute_url()).text
    assert api.get(f"/api/v1/jobs/{job.pk}/").json()["summary"]["parameters"]["w"]["value"] == 5
    assert api.get(f"/api/v1/jobs/{job.pk}/charts/c/").json()["data"][0]["y"][0] == 7


def test_a_box_that_the_method_hides_keeps_its_default(site, dataset):
    url = f"/datasets/{dataset.pk}/new/volatility/"
    site.post(url, filled_form(site.get(url), **{"settings.smooth": None}))
    site.post(url, filled_form(site.get(url), **{"settings.smooth": None, "settings.method": "ekf"}))
    assert {job.method: job.settings["smooth"] for job in Job.objects.all()} == {"qmle": True, "ekf": False}


def test_the_form_shows_the_chosen_columns_and_leaves_out_roles_that_none_could_play(site, upload):
    track = upload(b"t,lat,lon\n" + b"".join(b"%d,48.%03d,16.%03d\n" % (n, n, n * n) for n in range(30)))
    form = site.get(f"/datasets/{track.pk}/new/tracking/").context["form"]
    assert [field.value() for field in form.column_fields()] == ["t", "lat", "lon"]
    assert "inputs.range" in [field.name for field in form.column_sections()[0].fields]
    assert "inputs.iq" not in site.get(f"/datasets/{track.pk}/new/detection/").context["form"].fields


def test_a_folded_section_counts_what_is_set_in_it(site, submit):
    job = submit(settings={"first_row": 5, "every": 2})
    sections = site.get(f"/jobs/{job.pk}/change/").context["form"].sections()
    assert [(section.title, section.changes) for section in sections[-2:]] == [("Rows", 2), ("More settings", 0)]


def test_a_search_of_a_projects_data_stays_in_the_project(site, dataset):
    assert 'name="project" value="1"' in site.get("/datasets/?project=1").text
    assert site.get("/datasets/?project=x").status_code == 200


def test_no_refusal_is_a_blank_page(site, client):
    assert "press the button again" in site.get("/account/tokens/").text
    stranger = client.get("/", headers={"Host": "elsewhere.example"})
    assert (stranger.status_code, "KALMANAC_ALLOWED_HOSTS" in stranger.text) == (400, True)
