"""What every worker, and `serve` too, does every few seconds, so that no job is forgotten."""

import logging
import math
import time
from contextlib import suppress
from datetime import timedelta

from django.conf import settings
from django.db import Error as DatabaseError
from django.db import connection
from django.db.models.functions import Now

from webapp import home
from webapp.jobs import broker, parts, queue, transitions
from webapp.jobs.models import Job, Work, Worker

logger = logging.getLogger(__name__)

PATROL_SECONDS = 3.0
WORK: tuple[type[Work], ...] = (Job, *(batches.model for batches in queue.BATCHED))


class Watch:
    """While the database is away or locked, healthy jobs are silent too. Only silence that was watched counts."""

    def __init__(self) -> None:
        self.since = self.latest = -math.inf

    def interrupt(self) -> None:
        self.latest = -math.inf

    def has_lasted(self) -> bool:
        """Call this each time that the database has taken a write."""
        now = time.monotonic()
        if now - self.latest > max(PATROL_SECONDS + 1, settings.SILENCE_SECONDS / 2):
            self.since = now
        self.latest = now
        return bool(now - self.since >= settings.SILENCE_SECONDS)


def patrol(watch: Watch, worker: str | None = None, slots: int = 1) -> None:
    try:
        # Both wait for SQLite's write lock, as a heartbeat does.
        if worker:
            Worker.objects.update_or_create(name=worker, defaults={"seen_at": Now(), "slots": slots})
            (home.folder() / "worker-alive").touch()  # for a container's health check
        else:
            Worker.objects.filter(seen_at__lt=Now() - timedelta(days=1)).delete()
        if watch.has_lasted() and (lost := sum(map(transitions.recover_silent, WORK))):
            logger.warning("%s running job(s) or batch(es) had lost their worker", lost)
        for batches in queue.BATCHED:
            batches.fail_with_their_batches()
        parts.delete_abandoned()
        if worker and queue.has_work():  # the broker may have lost the message, or never had it
            broker.call_a_worker()
    except (DatabaseError, OSError) as error:
        watch.interrupt()
        logger.warning("The recovery will try again: %s", error)
    finally:
        connection.close()  # the worker may fork before the next patrol


def give_notice(worker: str) -> None:
    """For a worker that was told to stop. If it is killed before its jobs end, that does not count against them."""
    with suppress(DatabaseError):
        Worker.objects.filter(name=worker).update(is_stopping=True)


def sign_off(worker: str) -> None:
    """For a worker that has stopped on purpose."""
    for model in WORK:
        transitions.release(model, worker)
    Worker.objects.filter(name=worker).delete()
