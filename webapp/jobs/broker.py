"""Telling the workers of a job. The broker carries identifiers alone, so losing it loses nothing."""

import functools
import logging
from typing import Any

from celery import Celery
from django.conf import settings
from django.db.models import QuerySet
from django.utils import timezone
from kombu.exceptions import OperationalError
from redis import RedisError

from webapp.jobs.models import Job, Status

logger = logging.getLogger(__name__)

RUN_JOB = "kalmanac.run_job"
WORK_ON_STUDY = "kalmanac.work_on_study"
WORK_ON_JOB = "kalmanac.work_on_job"
JOBS = "kalmanac.jobs"
BATCHES = "kalmanac.studies"
QUEUES = (JOBS, BATCHES)  # workers look in alphabetical order, so work in batches never holds up a job
BROKER_ERRORS = (OperationalError, RedisError, OSError)


def send(job_id: int) -> bool:
    return publish(RUN_JOB, JOBS, job_id, Job.objects.filter(pk=job_id))


def publish(task: str, queue: str, identifier: int, work: QuerySet[Any] | None) -> bool:
    """If the broker does not answer at once, `work` waits in the database for a worker to send it again."""
    before = timezone.now()
    try:
        _client(settings.BROKER_URL).send_task(task, args=[identifier], queue=queue, retry=False, ignore_result=True)
    except BROKER_ERRORS as error:
        logger.warning("%s(%s) waits in the database, because the broker does not answer: %s", task, identifier, error)
        return False
    if work is not None:
        work.filter(status=Status.QUEUED).update(sent_at=before)
    return True


def waiting_messages(*queues: str) -> int:
    with _client(settings.BROKER_URL).connection_for_write() as connection:
        channel: Any = connection.default_channel
        return sum(int(channel.client.llen(queue)) for queue in queues or QUEUES)


def has_forgotten_everything() -> bool:
    """True once after the broker has been emptied or restarted, even if new messages have come since."""
    with _client(settings.BROKER_URL).connection_for_write() as connection:
        channel: Any = connection.default_channel
        return bool(channel.client.set("kalmanac.remembers", 1, nx=True))


@functools.cache
def _client(url: str) -> Celery:
    client = Celery("kalmanac-client", broker=url, set_as_current=False, fixups=[])
    client.conf.broker_transport_options = {"max_retries": 0, "socket_timeout": 2, "socket_connect_timeout": 2}
    return client
