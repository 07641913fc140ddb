"""Sitting out a database that is away. That is no fault of a job's, and costs it neither its work nor an attempt."""

import logging
import time
from collections.abc import Callable
from typing import TypeVar

from django.conf import settings
from django.db import InterfaceError, OperationalError, connection

from webapp import disk

logger = logging.getLogger(__name__)

AWAY = (OperationalError, InterfaceError)
PAUSE_SECONDS = 0.5
RETRIES = 2  # an error that comes again while the database answers is not an outage

Outcome = TypeVar("Outcome")


def patiently(action: Callable[[], Outcome]) -> Outcome:
    """`action` must be safe to repeat."""
    for _ in range(RETRIES):
        try:
            return action()
        except AWAY as error:
            if disk.is_full(error):
                raise
            logger.warning("The worker lost the database, and waits for it: %s", error)
            _wait_for_database()
    return action()


def _wait_for_database() -> None:
    deadline = time.monotonic() + settings.JOB_SECONDS
    while time.monotonic() < deadline:
        connection.close()
        try:
            connection.ensure_connection()
            return
        except AWAY:
            time.sleep(PAUSE_SECONDS)
