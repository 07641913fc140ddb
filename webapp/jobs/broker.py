"""Calling a worker. A message says only that work waits, and the database says which, so losing one loses nothing."""

import functools
import logging
from typing import Any

from celery import Celery
from django.conf import settings
from kombu.exceptions import OperationalError
from redis import RedisError

logger = logging.getLogger(__name__)

TAKE_TURN = "kalmanac.take_turn"
QUEUE = "kalmanac.work"
BROKER_ERRORS = (OperationalError, RedisError, OSError)


def call_a_worker() -> None:
    """After the work is committed. One message is enough, since the worker that takes it calls the next."""
    try:
        if not waiting_messages():
            _client(settings.BROKER_URL).send_task(TAKE_TURN, queue=QUEUE, retry=False, ignore_result=True)
    except BROKER_ERRORS as error:
        logger.warning("Work waits in the database, because the broker does not answer: %s", error)


def waiting_messages() -> int:
    with _client(settings.BROKER_URL).connection_for_write() as connection:
        channel: Any = connection.default_channel
        return int(channel.client.llen(QUEUE))


@functools.cache
def _client(url: str) -> Celery:
    client = Celery("kalmanac-client", broker=url, set_as_current=False, fixups=[])
    client.conf.broker_transport_options = {"max_retries": 0, "socket_timeout": 2, "socket_connect_timeout": 2}
    return client
