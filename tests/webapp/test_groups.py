"""A job of many series, at once and in batches, and the recommended run."""

import io
import re
from datetime import timedelta

import numpy as np
import polars as pl
import pytest
from django.utils import timezone

from estimation.analyses import run
from estimation.data import read
from tests.tables import many_prices
from tests.working import run_batch
from webapp.jobs import transitions
from webapp.jobs.models import Job, JobBatch, Part
from webapp.jobs.parts import JOBS
from webapp.tables.models import Table

MARKUP = "<img src=x onerror=alert(1)>&=1"
LABELS = ["S0", "flat", "S2", MARKUP, "S4"]
LONG = many_prices(5, 300).with_columns(pl.col("ticker").replace(["S1", "S3"], ["flat", MARKUP]))
LONG = LONG.with_columns(
    close=pl.when(ticker="flat").then(7.0).when(pl.int_range(pl.len()) == 504).then(9_999.0).otherwise("close")
)
FORMS = {"long": LONG, "wide": LONG.pivot("ticker", index="date")}


@pytest.fixture
def in_batches(monkeypatch):
    monkeypatch.setattr("workers.groups.BATCH_SERIES", 2)
    monkeypatch.setattr("webapp.tables.storage.CHUNK_ROWS", 128)


@pytest.fixture
def start(upload, api, work):
    def start(table=LONG, **request):
        dataset = upload(table.write_csv().encode())
        answer = api.post("/api/v1/jobs/", {"analysis": "volatility", "dataset": dataset.pk, **request})
        assert answer.status_code == 202, answer.text
        return work(Job.objects.get(pk=answer.json()["id"]))

    return start


def finish(job, batches=100):
    while batches and job.batches.filter(status="queued").exists():
        run_batch(JOBS, job.pk)
        batches -= 1
    job.refresh_from_db()
    return job


def downloads(api, job):
    links = api.get(f"/api/v1/jobs/{job.pk}/").json()["tables"]
    return {name: pl.read_parquet(b"".join(api.get(urls["parquet"]).streaming_content)) for name, urls in links.items()}


def check_equals_the_library(api, job, table=LONG, **request):
    expected = run("volatility", read(table.write_csv().encode()), **request)
    assert api.get(f"/api/v1/jobs/{job.pk}/").json()["summary"] == expected.summary()
    found = downloads(api, job)
    assert found.keys() == expected.tables.keys()
    for name, frame in expected.tables.items():
        assert found[name].equals(frame), name


@pytest.mark.parametrize("is_large", [False, True])
@pytest.mark.parametrize("form", FORMS)
def test_the_stored_result_is_the_librarys_however_it_was_cut(request, api, start, form, is_large):
    if is_large:
        request.getfixturevalue("in_batches")
    choices = {"inputs": {"series": LABELS} if form == "wide" else {}, "settings": {"show_group": "S2", "first_row": 3}}
    job = start(FORMS[form], **choices)
    assert (job.status, job.batches.count()) == (("running", 4) if is_large else ("succeeded", 0))
    check_equals_the_library(api, finish(job), FORMS[form], **choices)
    assert not JobBatch.objects.exists()
    assert not Part.objects.filter(name="_rows").exists()


def test_a_batch_whose_worker_dies_is_run_again_and_counts_once(api, start, in_batches):
    job = start()
    assert transitions.recover_silent(Job) == transitions.release(Job, "test-worker") == 0
    dead = JOBS.claim_next(job.pk, "dead")
    assert finish(job, batches=5).status == "running"
    JobBatch.objects.filter(pk=dead.pk).update(heartbeat_at=timezone.now() - timedelta(hours=1))
    assert transitions.recover_silent(JobBatch) == 1
    assert not JOBS.finish_batch(dead, job.pk, 0.3, dict)
    check_equals_the_library(api, finish(job))


@pytest.mark.parametrize("ending", ["cancel", "delete", "delete when done", "fail"])
def test_nothing_is_left_of_a_job_that_ends_without_a_result(api, start, in_batches, monkeypatch, ending):
    job = finish(start(), batches=100 if ending == "delete when done" else 1)
    if ending == "cancel":
        assert api.post(f"/api/v1/jobs/{job.pk}/cancel/").json()["status"] == "cancelled"
    elif ending == "fail":
        monkeypatch.setattr("estimation.analyses.groups.run_each", None)
        assert finish(job).error.startswith("A batch of series failed. An internal error")
    else:
        assert api.delete(f"/api/v1/jobs/{job.pk}/").status_code == 204
    run_batch(JOBS, job.pk)
    assert (Part.objects.count(), Table.objects.count()) == (0, 1)


def listed(page):
    return [row["group"] for row in page.context["groups"]["rows"]]


def test_the_page_sorts_searches_and_opens_any_series(site, api, start, in_batches):
    job = finish(start())
    url, overview = job.get_absolute_url(), downloads(api, job)["groups"]
    page = site.get(url)
    assert (listed(page), page.context["group"], page.text.count("<polyline")) == (LABELS, "S0", 4)
    assert "<img src=x" not in page.text
    falling = overview.sort("next_volatility", descending=True, nulls_last=True)["group"].to_list()
    assert listed(site.get(url, {"sort": "-next_volatility"})) == falling
    assert listed(site.get(url, {"find": "s", "sort": "-group"})) == ["S4", "S2", "S0", MARKUP]
    assert listed(site.get(url, {"sort": "notes"}))[0] == "flat"
    assert listed(site.get(url, {"find": "(", "page": "9"})) == []

    for label in (MARKUP, "S4"):
        alone = run("volatility", LONG, settings={"where": {"ticker": label}})
        opened = site.get(url, {"group": label})
        shown = [one.text for part in ("cautions", "answer", "checks", "findings") for one in opened.context[part]]
        assert sorted(shown) == sorted(alone.findings + alone.doubts[1:])
        chart = site.get(re.search(r'data-chart="(.*?)"', opened.text)[1]).json()
        assert chart["data"][-1]["y"] == list(alone.figure().data[-1].y)
    assert "Wild value" in opened.text
    assert "are constant" in site.get(url, {"group": "flat"}).text
    assert site.get(url, {"group": "absent"}).status_code == 404
    assert api.get(f"/api/v1/jobs/{job.pk}/charts/series/", {"group": "flat"}).status_code == 400


def test_a_link_and_the_report_show_the_series_too(client, api, start):
    job = start()
    link = api.put(f"/api/v1/jobs/{job.pk}/link/").json()["link"]
    assert client.get(link, {"group": "S2"}).context["group"] == "S2"
    table = pl.read_csv(io.BytesIO(b"".join(client.get(f"{link}tables/forecast.csv").streaming_content)))
    assert table["group"].n_unique() == 4
    report = b"".join(api.get(f"/api/v1/jobs/{job.pk}/report.html").streaming_content).decode()
    assert all(words in report for words in ("All the series", "S4", "are constant"))


def test_a_job_in_which_no_series_could_run_is_refused(api, upload):
    dataset = upload(LONG.head(50).write_csv().encode())
    answer = api.post("/api/v1/jobs/", {"analysis": "volatility", "dataset": dataset.pk})
    assert answer.json()["inputs"]["series"][0].startswith("For “S0”: “close” has 10 values")


@pytest.mark.parametrize(
    ("text", "where"),
    [
        ("ticker = S0, S2", {"ticker": ["S0", "S2"]}),
        ("Ticker=S0;", {"ticker": "S0"}),
        (f'{{"ticker": "{MARKUP}"}}', {"ticker": MARKUP}),
    ],
)
def test_the_form_takes_where_and_gives_it_back(site, upload, text, where):
    dataset = upload(LONG.write_csv().encode())
    site.post(f"/datasets/{dataset.pk}/new/volatility/", {"inputs.series": "close", "settings.where": text})
    job = Job.objects.get()
    assert (job.settings["where"], job.inputs) == (where, {"series": "close"})
    field = site.get(f"/jobs/{job.pk}/change/").context["form"]["settings.where"]
    assert field.field.clean(field.value()) == where


def test_auto_does_what_the_first_button_does(site, api, upload):
    months = np.arange("2001-01", "2011-01", dtype="datetime64[M]").astype("datetime64[D]")
    sales = np.resize([5, 9, 2, 4, 7, 1, 0, 3, 8, 6, 2, 9], 120) + np.random.default_rng(0).standard_normal(120) / 3
    dataset = upload(pl.DataFrame({"month": months, "sales": sales}).write_csv().encode())
    page = site.get(dataset.get_absolute_url()).text
    site.post(re.search(r'action="([^"]*/run/[^"]*)"', page)[1])
    site.post(f"/datasets/{dataset.pk}/run/auto/")
    stored = api.post("/api/v1/jobs/", {"analysis": "auto", "dataset": dataset.pk}).json()
    assert (stored["analysis"], stored["settings"]["model"]) == ("state-space", "auto")
    jobs = list(Job.objects.values_list("analysis", "inputs", "settings"))
    assert jobs == [(stored["analysis"], stored["inputs"], stored["settings"])] * 3


def test_where_auto_cannot_choose_nothing_is_queued(site, api, upload):
    dataset = upload(pl.DataFrame(np.random.default_rng(0).standard_normal((60, 3))).write_csv().encode(), "a.csv")
    answer = api.post("/api/v1/jobs/", {"analysis": "auto", "dataset": dataset.pk})
    assert "kalmanac run autoregression a.csv --input" in answer.json()["analysis"][0]
    assert "No one analysis clearly suits" in site.post(f"/datasets/{dataset.pk}/run/auto/", follow=True).text
    assert not Job.objects.exists()


def test_a_result_in_doubt_says_so_first_on_its_page_in_the_archive_and_in_its_summary(site, api, submit, work):
    sound, short = work(submit()), work(submit(settings={"last_row": 90}))
    assert (sound.doubt, short.doubt[:21]) == ("", "89 samples say little")
    assert api.get(f"/api/v1/jobs/{short.pk}/").json()["summary"]["findings"][0].endswith(short.doubt)
    page = site.get(short.get_absolute_url()).text
    assert page.index("Do not rely on this result") < page.index("<h2>Findings</h2>")
    assert site.get("/jobs/").text.count("Do not rely on it") == 1
