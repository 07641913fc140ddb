"""What every worker does every few seconds, so that no job is forgotten."""

import logging
from datetime import timedelta
from typing import Any

from django.db import Error as DatabaseError
from django.db import connection
from django.db.models import Q, QuerySet
from django.utils import timezone

from webapp import home
from webapp.jobs import broker, parts, transitions
from webapp.jobs.models import Job, Status, Work, Worker
from webapp.studies.transitions import STUDIES

logger = logging.getLogger(__name__)

# Time for a message to get from the broker to a claim.
DELIVERY_ALLOWANCE = timedelta(seconds=5)
MOST_SENT_AT_ONCE = 500
BATCHED = (parts.JOBS, STUDIES)
WORK: tuple[type[Work], ...] = (Job, *(batches.model for batches in BATCHED))


def patrol(worker: str, slots: int = 1) -> None:
    try:
        Worker.objects.update_or_create(name=worker, defaults={"seen_at": timezone.now(), "slots": slots})
        (home.folder() / "worker-alive").touch()  # for a container's health check
        if lost := sum(map(transitions.recover_silent, WORK)):
            logger.warning("%s running job(s) or batch(es) had lost their worker", lost)
        for batches in BATCHED:
            batches.fail_with_their_batches()
        parts.delete_abandoned()
        send_forgotten()
    except (DatabaseError, *broker.BROKER_ERRORS) as error:
        logger.warning("The recovery will try again: %s", error)
    finally:
        connection.close()  # the worker may fork before the next patrol


def send_forgotten() -> None:
    """Send the queued jobs that never reached the broker, and those that it has lost.

    A job that waits while the broker's queue is empty has been lost. A long queue alone resends nothing.
    """
    if broker.has_forgotten_everything():
        for model in WORK:
            model._default_manager.filter(status=Status.QUEUED).update(sent_at=None)
    for job_id in _forgotten(Job.objects.order_by("id"), broker.JOBS, "id"):
        if not broker.send(job_id):
            return
    for batches in BATCHED:
        for pk in _forgotten(batches.model.objects.order_by(batches.key), broker.BATCHES, batches.key):
            if not batches.send(pk):
                return


def _forgotten(work: QuerySet[Any], queue: str, identifier: str) -> list[int]:
    queued = work.filter(status=Status.QUEUED)
    if not queued.exists():
        return []
    forgotten = Q(sent_at=None)
    if not broker.waiting_messages(queue):
        forgotten |= Q(sent_at__lt=timezone.now() - DELIVERY_ALLOWANCE)
    return list(queued.filter(forgotten).values_list(identifier, flat=True).distinct()[:MOST_SENT_AT_ONCE])


def sign_off(worker: str) -> None:
    """For a worker that was stopped on purpose."""
    for model in WORK:
        transitions.release(model, worker)
    Worker.objects.filter(Q(name=worker) | Q(seen_at__lt=timezone.now() - timedelta(days=1))).delete()
