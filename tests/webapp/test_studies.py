import io
from dataclasses import replace
from datetime import timedelta

import polars as pl
import pytest
from django.utils import timezone

from estimation.analyses import catalogue
from estimation.analyses.studies import batches
from estimation.analyses.studies.running import run_study
from webapp.jobs import queue, transitions
from webapp.studies.models import Batch, Study
from webapp.studies.transitions import STUDIES

REQUEST = {"scenario": "garch-paper", "scenario_settings": {"length": 300}, "methods": ["ekf", "qmle"], "runs": 6}


@pytest.fixture
def study(api, monkeypatch):
    """Queued, as three batches and the merge."""
    monkeypatch.setattr(batches, "BATCH_SECONDS", 0.04)
    answer = api.post("/api/v1/studies/", REQUEST | {"title": "50% <b>of_it</b>"})
    assert (answer.status_code, Batch.objects.count()) == (202, 4), answer.json()
    return answer.json()


def download(api, url):
    return b"".join(api.get(url).streaming_content)


def test_a_study_is_read_like_a_job_and_gives_the_numbers_of_the_library(api, site, study, work_on):
    assert api.get(f"{study['url']}tables/statistics.csv").status_code == 409
    expected = run_study(work_on(study["id"]).design)
    done = api.get(study["url"]).json()
    assert (done["status"], done["progress"], done["summary"]) == ("succeeded", 1, expected.summary())
    for name in ("statistics", "runs", "study-alpha-rmse"):
        assert pl.read_parquet(io.BytesIO(download(api, done["tables"][name]["parquet"]))).equals(expected.tables[name])
    assert "ekf, claimed" in [trace["name"] for trace in api.get(done["charts"]["study-alpha-rmse"]).json()["data"]]
    assert not Batch.objects.exists()

    cell = expected.tables["study-measure-1"]["RMSE"][0]
    markdown, latex = (download(api, done["typeset"][kind]).decode() for kind in ("md", "tex"))
    assert markdown.startswith("# 50% \\<b>of\\_it\\</b>\n")
    assert f"| ekf | {cell} |" in markdown
    assert latex.isascii()
    assert latex.count("\\begin{longtable}") == len(expected.listings)
    assert "95\\% intervals" in latex
    for page in (site.get(done["page"]).text, download(api, done["report"]).decode()):
        assert cell in page
        assert "<b>of_it" not in page
    assert api.get("/api/v1/studies/?status=succeeded&search=50%25").json()["count"] == 1
    again = api.post(f"{study['url']}rerun/").json()
    assert work_on(again["id"]).result.summary == Study.objects.get(pk=study["id"]).result.summary


def test_progress_and_the_figures_so_far_show_and_cancel_stops_the_rest(api, site, study, work_on):
    assert work_on(study["id"], batches=1).progress == pytest.approx(1 / 3)
    running = api.get(study["url"]).json()
    assert (running["status"], running["summary"]) == ("running", None)
    assert "from 4 fits that have finished" in site.get(f"{study['page']}so-far/").text
    assert api.post(f"{study['url']}cancel/").json()["status"] == "cancelled"
    assert STUDIES.claim_next(study["id"], "late") is None


def test_the_merge_waits_for_a_dead_workers_batch(study, work_on):
    dead = STUDIES.claim_next(study["id"], "dead")
    assert (work_on(study["id"], batches=3).status, queue.has_work()) == ("running", False)
    dead.held().update(heartbeat_at=timezone.now() - timedelta(hours=1))
    assert (transitions.recover_silent(Batch), queue.has_work()) == (1, True)
    assert not STUDIES.finish_batch(dead, study["id"], 0.3, lambda: {"outcome": b"too late"})
    assert work_on(study["id"]).status == "succeeded"


def test_an_internal_error_fails_the_study_and_its_other_batches(study, work_on, monkeypatch):
    monkeypatch.setitem(catalogue.ANALYSES, "volatility", replace(catalogue.ANALYSES["volatility"], fit=None))
    failed = work_on(study["id"])
    assert (failed.status, "internal error" in failed.error) == ("failed", True)
    assert sorted(Batch.objects.values_list("status", flat=True)) == ["cancelled"] * 3 + ["failed"]


@pytest.mark.parametrize(
    ("body", "path"),
    [
        ({}, ["scenario"]),
        ({"paper": "nonesuch"}, ["paper"]),
        ({"paper": "volatility", "methods": ["ekf"]}, ["methods"]),
        ({"paper": "volatility", "runs": 100_000}, ["runs"]),
        (REQUEST | {"sweep": {"setting": "horizon", "values": [1, "x"]}}, ["sweep", "values"]),
        (REQUEST | {"scenario_settings": {"alpha": 2}}, ["scenario_settings", "alpha"]),
    ],
)
def test_a_bad_request_is_refused_by_name_and_stores_nothing(api, body, path):
    answer = api.post("/api/v1/studies/", body)
    problem = answer.json()
    for key in path:
        problem = problem[key]
    assert (answer.status_code, len(problem), Study.objects.count()) == (400, 1, 0)


def test_the_form_builds_a_sweep_and_opens_again_as_it_was(site):
    form = {"methods": ["ekf"], "runs": 3, "sweep.setting": "transform", "sweep.values": "none, difference"}
    assert (
        "methods" in site.post("/studies/new/?scenario=garch-persistent", form | {"methods": []}).context["form"].errors
    )
    page = site.post("/studies/new/?scenario=garch-persistent", form).url
    assert [case.label for case in Study.objects.get().design.experiments[0].cases] == ["none", "difference"]
    assert site.get(f"{page}change/").context["form"]["sweep.values"].value() == '"none", "difference"'


def test_a_study_from_the_api_opens_in_the_form_with_its_scenarios_model(site, api):
    made = api.post("/api/v1/studies/", {"scenario": "ill-conditioned", "settings": {"gradient": "numerical"}}).json()
    form = site.get(f"{made['page']}change/").context["form"]
    assert (form["settings.model"].value(), form["settings.gradient"].value()) == ("custom", "numerical")


@pytest.mark.parametrize(
    "extra", ['"scenario_settings": {"length": 1e999}', '"settings": {"method": "\\u0000"}', '"x": ' + "[" * 5_000]
)
def test_json_that_no_database_could_store_is_refused(api, extra):
    body = f'{{"scenario": "garch-paper", "methods": ["ekf"], {extra}}}'
    assert api.post("/api/v1/studies/", body, content_type="application/json").status_code == 400


def test_a_paper_is_one_click_from_the_home_page(site, api):
    assert 'action="/studies/papers/volatility/"' in site.get("/").text
    assert "No worker is running" in site.post("/studies/papers/volatility/", follow=True).text
    assert "volatility" in [paper["name"] for paper in api.get("/api/v1/papers/").json()]
