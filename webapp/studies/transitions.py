"""Every change of a study's status. Its batches are claimed, and recovered, as jobs are.

A study has one message in the broker, however many batches it has. The worker that takes the message claims the
next batch and sends the message again. So every idle worker joins in, and several studies take turns.
"""

from collections.abc import Callable
from typing import Any

from django.db import transaction
from django.db.models import F
from django.utils import timezone

from webapp.jobs import broker, transitions
from webapp.jobs.models import UNFINISHED, Result, Status
from webapp.studies.models import Batch, Study


def send(study_id: int) -> bool:
    return broker.publish(broker.WORK_ON_STUDY, broker.STUDIES, study_id, Batch.objects.filter(study_id=study_id))


def pass_on(study_id: int, only_to_merge: bool = False) -> None:
    """Send the message again if there is a batch to claim."""
    if (batch := _next_batch(study_id)) and not (only_to_merge and batch.part):
        broker.publish(broker.WORK_ON_STUDY, broker.STUDIES, study_id, None)


def claim_next(study_id: int, worker: str) -> transitions.Claim | None:
    while batch := _next_batch(study_id):
        if claim := transitions.claim(Batch, batch.pk, worker):
            started = Study.objects.filter(pk=study_id, status=Status.QUEUED)
            started.update(status=Status.RUNNING, started_at=timezone.now())
            return claim
    return None


@transaction.atomic
def finish_batch(claim: transitions.Claim, study_id: int, share: float, outcome: bytes) -> bool:
    # The study's row first, as in every transaction here, so that two of them cannot deadlock.
    unfinished = _locked(study_id)
    if is_held := transitions.succeed(claim, lambda: {"outcome": outcome}):
        unfinished.update(progress=F("progress") + share)
    return is_held


@transaction.atomic
def succeed(
    claim: transitions.Claim, study_id: int, save_result: Callable[[], Result], versions: dict[str, str]
) -> bool:
    unfinished = _locked(study_id)
    if is_held := transitions.succeed(claim, dict):
        ending = {"status": Status.SUCCEEDED, "progress": 1, "finished_at": timezone.now()}
        unfinished.update(**ending, result=save_result(), versions=versions)
        Batch.objects.filter(study_id=study_id).delete()  # the result has all that they held
    return is_held


def cancel(study_id: int) -> bool:
    return _end(study_id, Status.CANCELLED)


def fail_with_their_batches() -> None:
    failed = Batch.objects.filter(status=Status.FAILED, study__status__in=UNFINISHED)
    for study_id, error in failed.values_list("study_id", "error"):
        _end(study_id, Status.FAILED, f"A batch of runs failed. {error}")


@transaction.atomic
def _end(study_id: int, status: Status, error: str = "") -> bool:
    ended = _locked(study_id).update(status=status, error=error, finished_at=timezone.now())
    transitions.cancel(Batch, study_id=study_id)
    return bool(ended)


def _locked(study_id: int) -> Any:
    """The study if it is unfinished, held until the transaction ends."""
    list(Study.objects.select_for_update(no_key=True).filter(pk=study_id).values_list("pk"))
    return Study.objects.filter(pk=study_id, status__in=UNFINISHED)


def _next_batch(study_id: int) -> Batch | None:
    batches = Batch.objects.filter(study_id=study_id)
    first = batches.filter(status=Status.QUEUED).order_by("index").only("part").first()
    if first and not first.part and batches.exclude(pk=first.pk).exclude(status=Status.SUCCEEDED).exists():
        return None  # the merge waits for all the others
    return first
