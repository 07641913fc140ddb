"""Every change of a job's status. Each is a conditional update, so of two that race exactly one wins.

queued ──claim──▶ running ──▶ succeeded or failed
   ▲                 │
   └─────────────────┘        its worker stopped or died
queued or running ──▶ cancelled
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from django.db import transaction
from django.db.models import F
from django.utils import timezone

from webapp.jobs.models import SILENCE_LIMIT, UNFINISHED, Job, JobQuerySet, Status

MOST_LOSSES = 3
BACK_IN_THE_QUEUE: dict[str, Any] = {
    "status": Status.QUEUED,
    "progress": 0,
    "stage": "",
    "sent_at": None,
    "started_at": None,
}


@dataclass(frozen=True)
class Claim:
    """The right to run a job. It lapses when the job is cancelled or given to another worker."""

    job_id: int
    attempt: int

    def held(self) -> JobQuerySet:
        return Job.objects.filter(pk=self.job_id, status=Status.RUNNING, attempts=self.attempt)


@transaction.atomic
def claim(job_id: int, worker: str, versions: dict[str, str]) -> Claim | None:
    """None unless the job is waiting, which makes a second delivery harmless."""
    now = timezone.now()
    claimed = Job.objects.filter(pk=job_id, status=Status.QUEUED).update(
        status=Status.RUNNING,
        attempts=F("attempts") + 1,
        worker=worker,
        versions=versions,
        started_at=now,
        heartbeat_at=now,
    )
    return Claim(job_id, Job.objects.values_list("attempts", flat=True).get(pk=job_id)) if claimed else None


def beat(claim: Claim, progress: float, stage: str) -> bool:
    """Report that the work goes on. False means that it should stop."""
    return bool(claim.held().update(heartbeat_at=timezone.now(), progress=progress, stage=stage))


@transaction.atomic
def succeed(claim: Claim, save_result: Callable[[], object]) -> bool:
    if not claim.held().update(status=Status.SUCCEEDED, progress=1, stage=""):
        return False
    save_result()
    Job.objects.filter(pk=claim.job_id).update(finished_at=timezone.now())
    return True


def fail(claim: Claim, error: str) -> bool:
    return bool(claim.held().update(status=Status.FAILED, stage="", error=error, finished_at=timezone.now()))


def cancel(job_id: int) -> bool:
    unfinished = Job.objects.filter(pk=job_id, status__in=UNFINISHED)
    return bool(unfinished.update(status=Status.CANCELLED, stage="", finished_at=timezone.now()))


def release(worker: str) -> int:
    """Put back the jobs of a worker that was stopped on purpose. That does not count against them."""
    return Job.objects.filter(status=Status.RUNNING, worker=worker).update(**BACK_IN_THE_QUEUE)


def recover_silent() -> int:
    """Put back running jobs whose heartbeat has stopped, and fail those that keep losing their worker."""
    silent = Job.objects.filter(status=Status.RUNNING, heartbeat_at__lt=timezone.now() - SILENCE_LIMIT)
    if not silent.exists():  # the usual case, which then needs no write lock
        return 0
    failed = silent.filter(losses__gte=MOST_LOSSES - 1).update(
        status=Status.FAILED,
        stage="",
        losses=F("losses") + 1,
        error=f"Its worker died {MOST_LOSSES} times while running it. The job may need more memory than there is.",
        finished_at=timezone.now(),
    )
    return failed + silent.filter(losses__lt=MOST_LOSSES - 1).update(losses=F("losses") + 1, **BACK_IN_THE_QUEUE)
