"""Whose turn it is. Workers are shared first between people, and then between one person's lanes.

A lane is a person's jobs in the order in which they came, or the batches of one study or of one job of many series.
The next free place goes to whoever holds the fewest. Between equals it goes to the one whose rest ended first: after
each piece of work, a lane rests for as long as that took. So a newcomer is next, and a study's short batches get as
much time as someone else's long jobs. A rest only decides the order, and leaves no worker idle.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property, partial
from typing import Any

from django.db.models import QuerySet

from estimation.analyses.studies.batches import BATCH_SECONDS
from webapp.jobs import transitions
from webapp.jobs.batches import Batches
from webapp.jobs.models import Job, Status
from webapp.jobs.parts import JOBS
from webapp.reports.presentation import library_versions
from webapp.studies.transitions import STUDIES

BATCHED = (JOBS, STUDIES)

Rank = tuple[int, float]  # the places held, and the end of the rest


@dataclass(frozen=True)
class Lane:
    owner: int
    claim: Callable[[str], transitions.Claim | None]  # its next piece, for the worker of this name
    running: QuerySet[Any]
    begun: QuerySet[Any]  # the latest first
    next_seconds: Callable[[], float]

    @cached_property
    def rank(self) -> Rank:
        latest: tuple[datetime, datetime | None] | None = self.begun.values_list("started_at", "finished_at").first()
        if latest is None:
            return self.running.count(), 0.0
        start, end = latest[0].timestamp(), (latest[1] or latest[0]).timestamp()
        # A quick job does not sit out the rest of a long one.
        return self.running.count(), end + min(end - start, self.next_seconds())


class Queue:
    """What waits at one moment."""

    @cached_property
    def lanes(self) -> list[Lane]:
        of_jobs = [_lane_of_jobs(owner, jobs[0]) for owner, jobs in self._waiting_jobs.items()]
        return of_jobs + [lane for batches in BATCHED for lane in _lanes_of_batches(batches)]

    def next_lane(self) -> Lane | None:
        if len(self.lanes) <= 1:
            return next(iter(self.lanes), None)
        return min(self.lanes, key=lambda lane: (self._people[lane.owner], lane.rank))

    def position_of(self, job: Job) -> int | None:
        """From 1, among the jobs that wait, if people's turns were all as long. None unless it waits."""
        if job.status != Status.QUEUED or job.pk not in (waiting := self._waiting_jobs).get(job.owner_id, ()):
            return None
        own = waiting[job.owner_id].index(job.pk)
        others = (
            min(len(jobs), own + (self._people[owner] < self._people[job.owner_id]))
            for owner, jobs in waiting.items()
            if owner != job.owner_id
        )
        return 1 + own + sum(others)

    @cached_property
    def _waiting_jobs(self) -> dict[int, list[int]]:
        """By owner. The earliest comes first."""
        waiting: dict[int, list[int]] = {}
        for pk, owner in sorted(Job.objects.filter(status=Status.QUEUED).order_by().values_list("pk", "owner")):
            waiting.setdefault(owner, []).append(pk)
        return waiting

    @cached_property
    def _people(self) -> dict[int, tuple[Rank, int]]:
        """The rank of each who waits, and the place of their first lane, which settles a tie."""
        held = Counter(_running_jobs().values_list("owner", flat=True))
        for batches in BATCHED:
            held.update(batches.model.objects.filter(status=Status.RUNNING).values_list(batches.owner, flat=True))
        owners = dict.fromkeys(lane.owner for lane in self.lanes)
        return {
            owner: ((held[owner], max(lane.rank[1] for lane in self.lanes if lane.owner == owner)), place)
            for place, owner in enumerate(owners)
        }


def claim_next(worker: str) -> transitions.Claim | None:
    """None if nothing waits."""
    while lane := Queue().next_lane():
        if claim := lane.claim(worker):
            return claim
    return None


def has_work() -> bool:
    return Job.objects.filter(status=Status.QUEUED).exists() or any(batches.waiting() for batches in BATCHED)


def _running_jobs() -> QuerySet[Job]:
    """A job that has been cut holds no place of its own."""
    return Job.objects.filter(status=Status.RUNNING).exclude(heartbeat_at=None).order_by()


def _lane_of_jobs(owner: int, first: int) -> Lane:
    return Lane(
        owner,
        partial(transitions.claim, Job, first, versions=library_versions()),
        _running_jobs().filter(owner=owner),
        Job.objects.filter(owner=owner, started_at__isnull=False).order_by("-started_at"),
        lambda: Job.objects.filter(pk=first).values_list("estimated_seconds", flat=True).first() or 0.0,
    )


def _lanes_of_batches(batches: Batches) -> Iterator[Lane]:
    for pk, owner in batches.waiting():
        yield Lane(
            owner,
            partial(batches.claim_next, pk),
            batches.of(pk).filter(status=Status.RUNNING),
            batches.of(pk).filter(status=Status.SUCCEEDED).order_by("-index"),
            lambda: BATCH_SECONDS,
        )
