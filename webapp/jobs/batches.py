"""Work that is cut into batches: a study, or a job of many series. Batches are claimed, and recovered, as jobs are.

Every idle worker can join in, and `queue.py` says whose turn it is. The last batch has no part of its own: it merges
the others.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from django.db import transaction
from django.db.models import Exists, F, OuterRef, QuerySet
from django.db.models.functions import Now

from webapp import disk
from webapp.jobs import broker, transitions
from webapp.jobs.models import UNFINISHED, Status

Save = Callable[[], dict[str, Any]]  # runs in the transaction that records a success, and gives the fields to set


@dataclass(frozen=True)
class Batches:
    """Every change in the status of one kind of whole, once it has been cut."""

    whole: Any  # its model
    model: Any  # that of its batches, an AnyBatch
    contents: str  # what a batch is of
    ending: Mapping[str, Any] = field(default_factory=dict)  # more fields to set when a whole ends
    discard: Callable[[int], None] = lambda pk: None  # what its batches have stored, if it ends without a result

    @property
    def key(self) -> str:
        return f"{self.whole._meta.model_name}_id"

    @property
    def owner(self) -> str:
        """The path from a batch to its owner."""
        return f"{self.whole._meta.model_name}__owner"

    def of(self, pk: int) -> QuerySet[Any]:
        batches: QuerySet[Any] = self.model.objects.filter(**{self.key: pk})
        return batches

    def queue(self, pk: int, parts: Iterable[Any]) -> None:
        """Call this in a transaction."""
        work = [self.model(index=index, part=part, **{self.key: pk}) for index, part in enumerate([*parts, None])]
        self.model.objects.bulk_create(work, batch_size=500)
        transaction.on_commit(broker.call_a_worker, robust=True)

    def waiting(self) -> list[tuple[int, int]]:
        """Each whole that has a batch to claim, with its owner. The earliest comes first."""
        queued = self.model.objects.filter(status=Status.QUEUED, **{self.key: OuterRef("pk")})
        wholes = self.whole.objects.filter(Exists(queued), status__in=UNFINISHED).order_by()
        return sorted((pk, owner) for pk, owner in wholes.values_list("pk", "owner") if self._next(pk))

    def claim_next(self, pk: int, worker: str) -> transitions.Claim | None:
        while batch := self._next(pk):
            if claim := transitions.claim(self.model, batch.pk, worker):
                waiting = self.whole.objects.filter(pk=pk, status=Status.QUEUED)
                waiting.update(status=Status.RUNNING, started_at=Now())
                return claim
        return None

    @transaction.atomic
    def finish_batch(self, claim: transitions.Claim, pk: int, share: float, save: Save) -> bool:
        # The whole's row first, as in every transaction here, so that two of them cannot deadlock.
        unfinished = self._locked(pk)
        if is_held := transitions.succeed(claim, save):
            unfinished.update(progress=F("progress") + share)
        return is_held

    @transaction.atomic
    def succeed(self, claim: transitions.Claim, pk: int, save: Save) -> bool:
        unfinished = self._locked(pk)
        if is_held := transitions.succeed(claim, dict):
            unfinished.update(status=Status.SUCCEEDED, progress=1, finished_at=Now(), **self.ending, **save())
            self.of(pk).delete()  # the result has all that they held
        return is_held

    @disk.with_spare_room
    def cancel(self, pk: int) -> bool:
        return self._end(pk, Status.CANCELLED)

    def fail_with_their_batches(self) -> None:
        unfinished = {f"{self.whole._meta.model_name}__status__in": UNFINISHED}
        failed = self.model.objects.filter(status=Status.FAILED, **unfinished)
        for pk, part, error in failed.values_list(self.key, "part", "error"):
            self._end(pk, Status.FAILED, f"A batch of {self.contents} failed. {error}" if part else error)

    @transaction.atomic
    def _end(self, pk: int, status: Status, error: str = "") -> bool:
        ended = self._locked(pk).update(status=status, error=error, finished_at=Now(), **self.ending)
        transitions.cancel(self.model, **{self.key: pk})
        if ended:
            self.discard(pk)
        return bool(ended)

    def _locked(self, pk: int) -> Any:
        """The whole if it is unfinished, held until the transaction ends."""
        list(self.whole.objects.select_for_update(no_key=True).filter(pk=pk).values_list("pk"))
        return self.whole.objects.filter(pk=pk, status__in=UNFINISHED)

    def _next(self, pk: int) -> Any:
        batches = self.of(pk)
        first = batches.filter(status=Status.QUEUED).order_by("index").only("part").first()
        if first and not first.part and batches.exclude(pk=first.pk).exclude(status=Status.SUCCEEDED).exists():
            return None  # the merge waits for all the others
        return first
