import threading
from dataclasses import replace
from datetime import timedelta

import pytest
from django.db import connection, transaction
from django.utils import timezone

from estimation.analyses import catalogue
from tests.system.service import wait_for
from webapp.jobs import broker, transitions
from webapp.jobs.models import Job, Result
from webapp.tables.models import Table
from workers import recovery
from workers.execution import run_job

LONG_AGO = timezone.now() - timedelta(hours=1)


@pytest.fixture
def fit_with(monkeypatch):
    def install(fit):
        monkeypatch.setitem(catalogue.ANALYSES, "volatility", replace(catalogue.ANALYSES["volatility"], fit=fit))

    return install


@pytest.fixture
def sent(monkeypatch):
    sent = []
    monkeypatch.setattr(broker, "send", lambda job_id: sent.append(job_id) or True)
    return sent


def test_a_job_delivered_twice_runs_once(finished, work):
    assert (work(finished).attempts, Result.objects.count()) == (1, 1)


def test_of_workers_that_race_for_a_job_one_gets_it(transactional_db, submit):
    job, start, claims = submit(), threading.Barrier(6), []

    def race():
        start.wait()
        claims.append(transitions.claim(Job, job.pk, "racer"))
        connection.close()

    threads = [threading.Thread(target=race) for _ in range(6)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert (len(claims), sum(claim is not None for claim in claims)) == (6, 1)


def test_a_job_is_published_only_after_its_commit(transactional_db, submit, sent):
    with transaction.atomic():
        job = submit()
        assert sent == []
    assert sent == [job.pk]


def test_without_a_broker_the_job_waits_in_the_database(transactional_db, submit):
    job = submit()
    job.refresh_from_db()
    assert (job.status, job.sent_at) == ("queued", None)


@pytest.mark.parametrize(
    ("waiting", "was_emptied", "resent"),
    [(0, False, ["never", "long ago"]), (5, False, ["never"]), (5, True, ["never", "long ago", "just now"])],
)
def test_only_jobs_that_the_broker_cannot_hold_are_sent_again(submit, sent, monkeypatch, waiting, was_emptied, resent):
    for title, sent_at in {"never": None, "long ago": LONG_AGO, "just now": timezone.now()}.items():
        Job.objects.filter(pk=submit(title=title).pk).update(sent_at=sent_at)
    monkeypatch.setattr(broker, "waiting_messages", lambda queue: waiting)
    monkeypatch.setattr(broker, "has_forgotten_everything", lambda: was_emptied)
    recovery.send_forgotten()
    assert [Job.objects.get(pk=job_id).title for job_id in sent] == resent


def test_a_job_that_keeps_killing_its_worker_fails_with_a_reason(submit):
    job = submit()
    for expected in ("queued", "queued", "failed"):
        transitions.claim(Job, job.pk, "doomed")
        assert transitions.recover_silent(Job) == 0
        Job.objects.update(heartbeat_at=LONG_AGO)
        assert transitions.recover_silent(Job) == 1
        job.refresh_from_db()
        assert job.status == expected
    assert "died 3 times" in job.error


def test_a_worker_taken_for_dead_can_no_longer_write(submit):
    job = submit()
    stale = transitions.claim(Job, job.pk, "slow")
    Job.objects.update(heartbeat_at=LONG_AGO)
    transitions.recover_silent(Job)
    current = transitions.claim(Job, job.pk, "other")
    assert not transitions.beat(stale, 0.5, "")
    assert not transitions.fail(stale, "late")
    assert not transitions.succeed(stale, lambda: pytest.fail("a lapsed claim saved its result"))
    assert transitions.beat(current, 0.5, "")


def test_stopping_a_worker_on_purpose_costs_its_jobs_nothing(submit):
    mine, other = submit(), submit()
    transitions.claim(Job, mine.pk, "mine")
    transitions.claim(Job, other.pk, "other")
    recovery.sign_off("mine")
    assert list(Job.objects.order_by("id").values_list("status", "losses")) == [("queued", 0), ("running", 0)]


def test_a_numerical_failure_fails_that_job_alone_with_its_row(submit, upload, work):
    huge = upload(b"x\n" + b"1\n-2\n" * 30 + b"3.7e200\n")
    failed, other = work(submit(huge, settings={"method": "ukf"})), work(submit())
    assert (failed.status, failed.error) == (
        "failed",
        "Numerical failure at row 61: the sample is too large to square.",
    )
    assert other.status == "succeeded"


def test_a_bug_fails_the_job_without_showing_the_servers_insides(submit, work, fit_with):
    fit_with(lambda *_: {}["/secret/path"])
    job = work(submit())
    assert (job.status, "KeyError" in job.error, "secret" in job.error) == ("failed", True, False)


def test_a_failure_while_storing_leaves_no_part_of_the_result(submit, work, monkeypatch):
    job, tables = submit(), Table.objects.count()
    monkeypatch.setattr("webapp.jobs.models.ResultTable.save", lambda *args, **kwargs: 1 / 0)
    assert work(job).status == "failed"
    assert (Result.objects.count(), Table.objects.count()) == (0, tables)


def test_progress_goes_out_and_a_cancel_stops_the_work(transactional_db, submit, fit_with):
    job, stopped_by = submit(), []

    def endless(data, settings, seed, progress):
        progress(0.5)
        wait_for(Job.objects.filter(progress__gt=0.2, stage="Computing").exists, "the progress")
        transitions.cancel(Job, pk=job.pk)
        try:
            wait_for(lambda: progress(0.6), "the cancel", seconds=20)
        except Exception as error:
            stopped_by.append(type(error).__name__)
            raise

    fit_with(endless)
    run_job(job.pk, "worker")
    assert (stopped_by, Job.objects.get().status, Result.objects.count()) == (["ClaimLapsedError"], "cancelled", 0)
