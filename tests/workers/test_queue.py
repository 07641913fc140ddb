"""Whose turn it is, with workers that are simulated on a clock of their own."""

import heapq
from collections import Counter
from datetime import UTC, datetime, timedelta

import pytest
from django.utils import timezone

from webapp.accounts import services as accounts
from webapp.jobs import queue
from webapp.jobs.models import Job, Worker
from webapp.studies.models import Batch, Study
from webapp.studies.transitions import STUDIES

START = datetime(2020, 1, 1, tzinfo=UTC)


class Workers:
    """A job takes its estimated seconds, and a batch one."""

    def __init__(self, places):
        self.places, self.now, self.running, self.started = places, 0.0, [], []

    def run(self, seconds):
        until = self.now + seconds
        while True:
            while len(self.running) < self.places and (claim := queue.claim_next("simulated")):
                work = claim.held().get()
                claim.held().update(started_at=START + timedelta(seconds=self.now))
                self.started.append(work)
                heapq.heappush(self.running, (self.now + seconds_of(work), len(self.started), claim))
            if not self.running or self.running[0][0] > until:
                self.now = until
                return
            self.now, _, claim = heapq.heappop(self.running)
            claim.held().update(status="succeeded", finished_at=START + timedelta(seconds=self.now))

    def seconds_by(self, key):
        seconds = Counter()
        for work in self.started:
            seconds[key(work)] += seconds_of(work)
        return seconds


def seconds_of(work):
    return getattr(work, "estimated_seconds", 1)


def owner_of(work):
    return getattr(work, "study", work).owner.username


@pytest.fixture
def person(user):
    return lambda name: accounts.user_create(name, "a long password")


@pytest.fixture
def add_jobs(submit):
    fields = Job.objects.values().get(pk=submit().pk) | {"id": None}
    Job.objects.all().delete()

    def add_jobs(owner, count, seconds):
        own = fields | {"owner_id": owner.pk, "estimated_seconds": seconds}
        return Job.objects.bulk_create(Job(**own) for _ in range(count))

    return add_jobs


def add_study(owner, batches=200):
    study = Study.objects.create(owner=owner, request={}, fits=1, estimated_seconds=batches)
    STUDIES.queue(study.pk, [{"runs": 1}] * batches)
    return study


@pytest.mark.parametrize("places", [1, 2, 3])
def test_a_newcomers_job_takes_the_next_free_place(add_jobs, person, places):
    add_jobs(person("ada"), 8, 10), add_jobs(person("bo"), 8, 7), add_study(person("cy"))
    workers = Workers(places)
    workers.run(25.5)
    (job,), before = add_jobs(person("new"), 1, 600), len(workers.started)
    assert queue.Queue().position_of(job) == 1
    workers.run(10)
    assert workers.started[before] == job


@pytest.mark.parametrize("places", [1, 2])
@pytest.mark.parametrize("is_own", [False, True])
def test_a_study_gets_half_the_time_beside_long_jobs_that_came_later(add_jobs, user, teammate, places, is_own):
    add_study(user), add_jobs(user if is_own else teammate, 30, 10)
    workers = Workers(places)
    workers.run(80 // places)
    seconds = workers.seconds_by(type)
    assert 0.4 < seconds[Batch] / seconds.total() < 0.6


def test_many_studies_give_a_person_no_more_than_their_share(add_jobs, user, teammate):
    studies = [add_study(user, 30) for _ in range(3)]
    add_jobs(teammate, 60, 1)
    workers = Workers(2)
    workers.run(29.5)
    assert workers.seconds_by(owner_of) == {"owner": 30, "teammate": 30}
    assert [workers.seconds_by(lambda work: getattr(work, "study", None))[study] for study in studies] == [10] * 3


def test_people_who_send_one_job_at_a_time_starve_nobody(add_jobs, person, user):
    add_study(user)
    workers, others = Workers(1), [person("ada"), person("bo")]
    for _ in range(45):
        for other in others:
            if not other.jobs.filter(status__in=("queued", "running")).exists():
                add_jobs(other, 1, 1)
        workers.run(1)
    assert workers.seconds_by(owner_of)["owner"] >= 15


def test_a_quick_job_does_not_pay_for_a_long_one(add_jobs, user, teammate):
    add_jobs(user, 1, 3_600)
    workers = Workers(1)
    workers.run(3_599)
    (quick,) = add_jobs(user, 1, 0.3)
    add_jobs(teammate, 20, 10)
    workers.run(12)
    assert quick in workers.started


def test_a_waiting_job_is_told_the_position_in_which_it_starts(add_jobs, api, site, user, teammate, person):
    jobs = [*add_jobs(user, 5, 1), *add_jobs(teammate, 2, 1), *add_jobs(person("ada"), 3, 1)]
    Worker.objects.create(name="busy", seen_at=timezone.now())
    told = {job["id"]: job for job in api.get("/api/v1/jobs/").json()["results"]}
    assert told[jobs[0].pk]["stage"] == "Waiting for a worker: next in the queue"
    assert "number 4 in the queue" in site.get(jobs[1].get_absolute_url()).text
    workers = Workers(1)
    workers.run(20)
    assert [told[job.pk]["position"] for job in workers.started] == list(range(1, 11))
    assert api.get(f"/api/v1/jobs/{jobs[0].pk}/").json()["position"] is None
