import threading
from dataclasses import replace
from datetime import timedelta
from types import SimpleNamespace
from unittest.mock import Mock

import pytest
from django.db import OperationalError, connection, transaction
from django.utils import timezone

from estimation.analyses import catalogue
from tests.system.service import wait_for
from tests.working import run_job
from webapp.jobs import broker, transitions
from webapp.jobs.models import Job, Result, ResultTable, Worker
from webapp.tables.models import Table
from workers import recovery
from workers.execution import take_turn

LONG_AGO = timezone.now() - timedelta(hours=1)


@pytest.fixture
def fit_with(monkeypatch):
    def install(fit):
        monkeypatch.setitem(catalogue.ANALYSES, "volatility", replace(catalogue.ANALYSES["volatility"], fit=fit))

    return install


@pytest.fixture
def calls(monkeypatch):
    calls = []
    monkeypatch.setattr(broker, "call_a_worker", lambda: calls.append(1))
    return calls


@pytest.fixture
def clock(monkeypatch):
    """Moves the time that a patrol keeps, and gives a patrol every three seconds of it."""
    now = [0.0]
    monkeypatch.setattr(recovery, "time", SimpleNamespace(monotonic=lambda: now[0]))

    def pass_time(seconds, watch=None):
        for _ in range(seconds // 3):
            now[0] += 3
            if watch:
                recovery.patrol(watch, "patrolling")

    return pass_time


def test_a_job_that_has_run_cannot_be_claimed_again(finished, work):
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


def test_a_worker_is_called_only_after_the_commit(transactional_db, submit, calls):
    with transaction.atomic():
        submit()
        assert not calls
    assert calls


def test_without_a_broker_the_job_waits_in_the_database_for_a_patrol(transactional_db, submit, request):
    job, calls = submit(), request.getfixturevalue("calls")
    recovery.patrol(recovery.Watch(), "worker")
    assert (Job.objects.get().status, len(calls)) == ("queued", 1)
    take_turn("worker")
    recovery.patrol(recovery.Watch(), "worker")
    assert (Job.objects.get(pk=job.pk).status, len(calls)) == ("succeeded", 1)


@pytest.mark.parametrize("seconds", [30, -30])
def test_a_workers_own_clock_decides_nothing(submit, monkeypatch, seconds):
    healthy, own, now = submit(), submit(), timezone.now
    transitions.claim(Job, healthy.pk, "healthy")
    with monkeypatch.context() as skewed:
        skewed.setattr(timezone, "now", lambda: now() + timedelta(seconds=seconds))
        assert transitions.beat(transitions.claim(Job, own.pk, "skewed"), 0.5, "")
        assert transitions.recover_silent(Job) == 0
    assert transitions.recover_silent(Job) == 0


@pytest.mark.parametrize("outage", ["an error", "a hang"])
def test_silence_counts_only_while_the_database_could_have_heard(transactional_db, submit, clock, monkeypatch, outage):
    job, watch = submit(), recovery.Watch()
    transitions.claim(Job, job.pk, "healthy")
    clock(30, watch)
    with monkeypatch.context() as away:
        away.setattr(Worker.objects, "update_or_create", Mock(side_effect=OperationalError))
        clock(30, watch if outage == "an error" else None)
    Job.objects.update(heartbeat_at=LONG_AGO)
    clock(18, watch)
    assert Job.objects.values_list("status", "losses").get() == ("running", 0)
    clock(6, watch)
    assert Job.objects.values_list("status", "losses").get() == ("queued", 1)


def test_a_result_is_stored_once_the_database_is_back(transactional_db, submit, fit_with, monkeypatch):
    job, tables, fits, usual = submit(), Table.objects.count(), [], catalogue.ANALYSES["volatility"].fit
    fit_with(lambda *arguments: fits.append(1) or usual(*arguments))
    failures, create = [OperationalError("gone")], ResultTable.objects.create

    def create_or_fail(**fields):
        if failures and ResultTable.objects.exists():
            raise failures.pop()
        return create(**fields)

    monkeypatch.setattr(ResultTable.objects, "create", create_or_fail)
    run_job(job.pk)
    assert Job.objects.values_list("status", "attempts", "losses").get() == ("succeeded", 1, 0)
    assert (failures, fits, Table.objects.count() - tables) == ([], [1], ResultTable.objects.count())


def test_a_worker_that_is_killed_after_its_notice_costs_its_jobs_nothing(submit):
    job = submit()
    Worker.objects.create(name="stopping", seen_at=timezone.now())
    transitions.claim(Job, job.pk, "stopping")
    recovery.give_notice("stopping")
    assert (transitions.recover_silent(Job), Worker.objects.alive().count()) == (0, 0)
    Job.objects.update(heartbeat_at=LONG_AGO)
    transitions.recover_silent(Job)
    assert Job.objects.values_list("status", "losses").get() == ("queued", 0)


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
    run_job(job.pk)
    assert (stopped_by, Job.objects.get().status, Result.objects.count()) == (["ClaimLapsedError"], "cancelled", 0)
