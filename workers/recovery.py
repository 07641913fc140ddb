"""What every worker does every few seconds, so that no job is forgotten."""

import logging
from datetime import timedelta

from django.db import Error as DatabaseError
from django.db import connection
from django.db.models import Q
from django.utils import timezone

from webapp.jobs import broker, transitions
from webapp.jobs.models import Job, Status, Worker

logger = logging.getLogger(__name__)

# Time for a message to get from the broker to a claim.
DELIVERY_ALLOWANCE = timedelta(seconds=5)
MOST_SENT_AT_ONCE = 500


def patrol(worker: str) -> None:
    try:
        Worker.objects.update_or_create(name=worker, defaults={"seen_at": timezone.now()})
        if lost := transitions.recover_silent():
            logger.warning("%s running job(s) had lost their worker", lost)
        send_forgotten()
    except (DatabaseError, *broker.BROKER_ERRORS) as error:
        logger.warning("The recovery will try again: %s", error)
    finally:
        connection.close()  # the worker may fork before the next patrol


def send_forgotten() -> None:
    """Send the queued jobs that never reached the broker, and those that it has lost.

    A job that waits while the broker's queue is empty has been lost. A long queue alone resends nothing.
    """
    queued = Job.objects.filter(status=Status.QUEUED)
    if not queued.exists():
        return
    forgotten = Q(sent_at=None)
    if not broker.waiting_messages():
        forgotten |= Q(sent_at__lt=timezone.now() - DELIVERY_ALLOWANCE)
    for job_id in queued.filter(forgotten).order_by("id").values_list("id", flat=True)[:MOST_SENT_AT_ONCE]:
        if not broker.send(job_id):
            return


def sign_off(worker: str) -> None:
    """For a worker that was stopped on purpose."""
    transitions.release(worker)
    Worker.objects.filter(Q(name=worker) | Q(seen_at__lt=timezone.now() - timedelta(days=1))).delete()
