"""What keeps the service steady: bounds, repeats, waiting, and a large archive."""

import threading
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest
from django.core.cache import cache
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

from estimation.analyses import catalogue
from tests.system.service import wait_for
from tests.working import run_job
from webapp.api import policies
from webapp.api.models import Receipt
from webapp.datasets.models import Dataset
from webapp.jobs import search, transitions
from webapp.jobs.models import Job


@pytest.fixture
def body(dataset):
    return {"analysis": "volatility", "dataset": dataset.pk}


def test_a_repeated_submission_gives_the_first_ones_answer(api, api_of, teammate, body, prices_csv):
    def send(route, content, client=api, **details):
        return client.post(f"/api/v1/{route}/", content, headers={"Idempotency-Key": route}, **details)

    first, again = send("jobs", body), send("jobs", body)
    assert (again.status_code, again.json()["id"], Job.objects.count()) == (202, first.json()["id"], 1)
    assert send("jobs", body | {"seed": 1}).status_code == 409
    assert send("jobs", body, api_of(teammate)).json()["id"] != first.json()["id"]
    for route, content in {
        "compare": body | {"methods": ["ekf", "ukf"]},
        "studies": {"scenario": "garch-paper"},
    }.items():
        assert send(route, content).json()["url"] == send(route, content).json()["url"]

    uploads = [{"file": SimpleUploadedFile("a.csv", content)} for content in (prices_csv, prices_csv, prices_csv[:-9])]
    assert [send("datasets", upload, format="multipart").status_code for upload in uploads] == [201, 201, 409]
    assert Dataset.objects.count() == 2


def test_a_refused_request_does_not_use_up_its_key(api, body):
    key = {"Idempotency-Key": "k"}
    assert api.post("/api/v1/jobs/", body | {"seed": -1}, headers=key).status_code == 400
    assert api.post("/api/v1/jobs/", body, headers=key).status_code == 202


def test_a_key_is_free_again_after_a_week(api, body):
    key = {"Idempotency-Key": "weekly"}
    first = api.post("/api/v1/jobs/", body, headers=key).json()["id"]
    Receipt.objects.update(created_at=timezone.now() - timedelta(days=7, minutes=1))
    assert api.post("/api/v1/jobs/", body, headers=key).json()["id"] != first


def test_a_client_can_wait_for_the_end(transactional_db, api, submit):
    job = submit()
    assert api.get(f"/api/v1/jobs/{job.pk}/?wait=0.05").json()["status"] == "queued"
    assert list(api.get(f"/api/v1/jobs/{job.pk}/?wait=nan").json()) == ["wait"]
    ender = threading.Timer(0.3, lambda: (transitions.cancel(Job, pk=job.pk), connection.close()))
    ender.start()
    assert api.get(f"/api/v1/jobs/{job.pk}/?wait=60").json()["status"] == "cancelled"
    ender.join()


def test_each_user_has_a_bound_on_queued_work(api, api_of, site, teammate, body, settings):
    settings.MOST_QUEUED_JOBS = 2
    assert [api.post("/api/v1/jobs/", body).status_code for _ in range(3)] == [202, 202, 429]
    assert "which is the limit" in site.post(f"/datasets/{body['dataset']}/run/volatility/").text
    assert api_of(teammate).post("/api/v1/jobs/", body).status_code == 202
    assert Job.objects.count() == 3


def test_the_api_is_throttled_by_user(api, api_of, teammate, settings):
    cache.clear()
    settings.REQUESTS_A_MINUTE = 3
    answers = [api.get("/api/v1/papers/") for _ in range(4)]
    assert [answer.status_code for answer in answers] == [200, 200, 200, 429]
    assert "Retry-After" in answers[-1]
    assert api_of(teammate).get("/api/v1/papers/").status_code == 200


def test_a_job_that_would_run_too_long_is_refused_up_front(api, body, settings):
    settings.JOB_SECONDS = 0.001
    assert "would take about" in api.post("/api/v1/jobs/", body).json()["non_field_errors"][0]


@pytest.mark.parametrize(("limit", "said"), [("JOB_SECONDS", "ran for longer"), ("JOB_MEGABYTES", "MB of memory")])
def test_a_job_past_a_limit_fails_with_the_reason(transactional_db, submit, settings, monkeypatch, limit, said):
    def greedy(data, job_settings, seed, progress):
        held = np.ones(20_000_000)
        wait_for(lambda: progress(held[0] / 2), "the limit", seconds=30)

    job = submit()
    setattr(settings, limit, 1)
    monkeypatch.setitem(catalogue.ANALYSES, "volatility", replace(catalogue.ANALYSES["volatility"], fit=greedy))
    run_job(job.pk)
    job.refresh_from_db()
    assert (job.status, said in job.error) == ("failed", True)


@pytest.mark.parametrize("few", [0, 500])
def test_search_finds_the_beginnings_of_words_whether_they_are_rare_or_common(api, submit, monkeypatch, few):
    monkeypatch.setattr(search, "FEW_JOBS", few)
    zurich, other = submit(title="Zürich_drone 2021"), submit(title="東京の株価", notes="a drone too")

    def found(text):
        return [job["id"] for job in api.get("/api/v1/jobs/", {"search": text}).json()["results"]]

    assert (found("ZURI dro"), found("drone"), found("株価")) == ([zurich.pk], [other.pk, zurich.pk], [other.pk])
    assert found("rone") == found("%") == []
    api.patch(f"/api/v1/jobs/{zurich.pk}/", {"title": "Bern", "tags": ["alps"]})
    api.patch(f"/api/v1/datasets/{zurich.dataset_id}/", {"name": "Renamed"})
    assert (found("zurich"), found("bern alps renamed")) == ([], [zurich.pk])


def test_the_queries_of_a_page_do_not_grow_with_the_archive(site, api, finished, monkeypatch):
    def queries():
        counts = []
        for client, url in ((site, "/"), (site, "/jobs/?search=prices"), (site, "/datasets/"), (api, "/api/v1/jobs/")):
            with CaptureQueriesContext(connection) as captured:
                assert client.get(url).status_code == 200
            counts.append(len(captured))
        return counts

    api.post(f"/api/v1/jobs/{finished.pk}/rerun/")
    few = queries()
    for _ in range(29):
        api.post(f"/api/v1/jobs/{finished.pk}/rerun/")
    assert queries() == few
    monkeypatch.setattr(policies, "MOST_COUNTED", 5)
    pages = [api.get("/api/v1/jobs/", {"page": page, "page_size": 10}).json() for page in (1, 4)]
    assert [(page["count"], page["count_is_exact"], bool(page["next"])) for page in pages] == [
        (15, False, True),
        (31, True, False),
    ]


def test_every_answer_carries_a_policy_that_allows_only_the_sites_own_scripts(site, api):
    for answer in (site.get("/"), site.get("/nowhere/"), site.get("/jobs/%00/"), api.get("/api/v1/jobs/")):
        assert "default-src 'none'; script-src 'self';" in answer["Content-Security-Policy"]


def test_the_status_shows_the_queue_and_the_storage(site, api, submit, prices_csv):
    submit()
    status = api.get("/api/v1/status/").json()
    assert (status["queued_jobs"], status["workers"], status["broker_messages"]) == (1, [], None)
    assert status["database_bytes"] > status["uploaded_bytes"] == len(prices_csv)
    assert "The broker does not answer" in site.get("/status/").text
