"""Holding a request until a job or a study has ended."""

import threading
import time
from typing import Any

from django.db.models import QuerySet
from drf_spectacular.utils import OpenApiParameter
from rest_framework.request import Request

from estimation.core.errors import InputError
from webapp.jobs.models import UNFINISHED

MOST_SECONDS = 60
WAIT_PARAMETER = OpenApiParameter(
    "wait", float, description=f"Answer when it has ended, or after this many seconds ({MOST_SECONDS} at most)."
)

# Fewer than a process has threads, so that waiting clients never shut out the others.
_seats = threading.BoundedSemaphore(24)


def wait_for_end(request: Request, work: QuerySet[Any]) -> None:
    try:
        seconds = float(request.query_params.get("wait", 0))
    except ValueError:
        seconds = -1
    if not seconds >= 0:
        raise InputError("Give a number of seconds.", "wait")
    if not seconds:
        return
    is_seated = _seats.acquire(blocking=False)
    try:
        # Without a seat the wait is short, but still keeps a client's loop from spinning.
        deadline, pause = time.monotonic() + min(seconds, MOST_SECONDS if is_seated else 0.3), 0.01
        while work.filter(status__in=UNFINISHED).exists() and (left := deadline - time.monotonic()) > 0:
            time.sleep(min(pause, left))
            pause = min(pause * 1.05, 0.3)
    finally:
        if is_seated:
            _seats.release()
