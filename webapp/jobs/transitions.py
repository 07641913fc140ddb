"""Every change in the status of a job, or of a batch. `batches.py` has those of work that has been cut.

Each is a conditional update, so of two that race exactly one wins. Times are the database's, since workers' clocks
may differ.

queued ──claim──▶ running ──▶ succeeded or failed
   ▲                 │
   └─────────────────┘        its worker stopped or died
queued or running ──▶ cancelled
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from django.db import transaction
from django.db.models import F, QuerySet
from django.db.models.functions import Now

from webapp.jobs.models import SILENCE_LIMIT, UNFINISHED, Status, Work, Worker

MOST_LOSSES = 3
BACK_IN_THE_QUEUE: dict[str, Any] = {
    "status": Status.QUEUED,
    "progress": 0,
    "stage": "",
    "started_at": None,
}


@dataclass(frozen=True)
class Claim:
    """The right to run a job. It lapses when the job is cancelled or given to another worker."""

    model: type[Work]
    pk: int
    attempt: int

    def __str__(self) -> str:
        return f"{self.model.__name__} {self.pk}"

    def held(self) -> QuerySet[Work]:
        return (
            _all(self.model).filter(pk=self.pk, status=Status.RUNNING, attempts=self.attempt).exclude(heartbeat_at=None)
        )


@transaction.atomic
def claim(model: type[Work], pk: int, worker: str, **details: Any) -> Claim | None:
    """None unless the job is waiting: another worker may have been quicker."""
    claimed = (
        _all(model)
        .filter(pk=pk, status=Status.QUEUED)
        .update(
            status=Status.RUNNING,
            attempts=F("attempts") + 1,
            worker=worker,
            started_at=Now(),
            heartbeat_at=Now(),
            **details,
        )
    )
    return Claim(model, pk, _all(model).values_list("attempts", flat=True).get(pk=pk)) if claimed else None


def beat(claim: Claim, progress: float, stage: str) -> bool:
    """Report that the work goes on. False means that it should stop."""
    return bool(claim.held().update(heartbeat_at=Now(), progress=progress, stage=stage))


@transaction.atomic
def succeed(claim: Claim, save_result: Callable[[], dict[str, Any]]) -> bool:
    """`save_result` runs in the same transaction, and gives the fields that hold the result."""
    if not claim.held().update(status=Status.SUCCEEDED, progress=1, stage=""):
        return False
    _all(claim.model).filter(pk=claim.pk).update(**save_result(), finished_at=Now())
    return True


@transaction.atomic
def while_held(claim: Claim, save: Callable[[], None]) -> bool:
    """Store something that belongs to the work, unless that has been stopped."""
    if is_held := bool(claim.held().update(heartbeat_at=Now())):
        save()
    return is_held


@transaction.atomic
def hand_over(claim: Claim, stage: str, queue_batches: Callable[[], None]) -> bool:
    """The job goes on in its batches, and the claim ends. With no heartbeat at all, it is not taken for dead."""
    if is_held := bool(claim.held().update(worker="", heartbeat_at=None, stage=stage, progress=0)):
        queue_batches()
    return is_held


def fail(claim: Claim, error: str) -> bool:
    return bool(claim.held().update(status=Status.FAILED, stage="", error=error, finished_at=Now()))


def cancel(model: type[Work], **which: Any) -> bool:
    unfinished = _all(model).filter(**which, status__in=UNFINISHED)
    return bool(unfinished.update(status=Status.CANCELLED, stage="", finished_at=Now()))


def release(model: type[Work], worker: str) -> int:
    """Put back the jobs of a worker that was stopped on purpose. That does not count against them."""
    return _all(model).filter(status=Status.RUNNING, worker=worker).update(**BACK_IN_THE_QUEUE)


def recover_silent(model: type[Work]) -> int:
    """Put back running jobs whose heartbeat has stopped, and fail those that keep losing their worker."""
    silent = _all(model).filter(status=Status.RUNNING, heartbeat_at__lt=Now() - SILENCE_LIMIT)
    if not silent.exists():  # the usual case, which then needs no write lock
        return 0
    stopped = silent.filter(worker__in=Worker.objects.filter(is_stopping=True).values("name"))
    released = stopped.update(**BACK_IN_THE_QUEUE)  # it was told to stop, and was killed before the job ended
    failed = silent.filter(losses__gte=MOST_LOSSES - 1).update(
        status=Status.FAILED,
        stage="",
        losses=F("losses") + 1,
        error=f"Its worker died {MOST_LOSSES} times while running it. The job may need more memory than there is.",
        finished_at=Now(),
    )
    lost = silent.filter(losses__lt=MOST_LOSSES - 1).update(losses=F("losses") + 1, **BACK_IN_THE_QUEUE)
    return released + failed + lost


def _all(model: type[Work]) -> QuerySet[Work]:
    return model._default_manager.all()
