"""Telling the workers of a job. The broker carries identifiers alone, so losing it loses nothing."""

import functools
import logging
from typing import Any

from celery import Celery
from django.conf import settings
from django.utils import timezone
from kombu.exceptions import OperationalError
from redis import RedisError

from webapp.jobs.models import Job, Status

logger = logging.getLogger(__name__)

RUN_JOB = "kalmanac.run_job"
QUEUE = "kalmanac.jobs"
BROKER_ERRORS = (OperationalError, RedisError, OSError)


def send(job_id: int) -> bool:
    """If the broker does not answer at once, the job waits in the database for a worker to send it again."""
    before = timezone.now()
    try:
        _client(settings.BROKER_URL).send_task(RUN_JOB, args=[job_id], queue=QUEUE, retry=False, ignore_result=True)
    except BROKER_ERRORS as error:
        logger.warning("Job %s waits in the database, because the broker does not answer: %s", job_id, error)
        return False
    Job.objects.filter(pk=job_id, status=Status.QUEUED).update(sent_at=before)
    return True


def waiting_messages() -> int:
    with _client(settings.BROKER_URL).connection_for_write() as connection:
        channel: Any = connection.default_channel
        return int(channel.client.llen(QUEUE))


@functools.cache
def _client(url: str) -> Celery:
    client = Celery("kalmanac-client", broker=url, set_as_current=False, fixups=[])
    client.conf.broker_transport_options = {"max_retries": 0, "socket_timeout": 2, "socket_connect_timeout": 2}
    return client
