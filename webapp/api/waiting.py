"""Holding a request until a job or a study has ended. One of those who wait asks the database for them all."""

import threading
import time
from dataclasses import dataclass, field
from typing import Any

from django.db.models import QuerySet
from drf_spectacular.utils import OpenApiParameter
from rest_framework.request import Request

from estimation.core.errors import InputError
from webapp.http import pool
from webapp.jobs.models import UNFINISHED

MOST_SECONDS = 60
WAIT_PARAMETER = OpenApiParameter(
    "wait", float, description=f"Answer when it has ended, or after this many seconds ({MOST_SECONDS} at most)."
)
SEATS = 160  # fewer than a process has threads, so that waiting clients never shut out the others
UNSEATED_SECONDS = 1.0  # short, but it still keeps a client's loop from spinning
PAUSES = (0.01, 0.2)  # between two looks: a twentieth of the newest wait so far, within these


@dataclass(eq=False)
class _Waiter:
    model: Any
    pk: int
    since: float = field(default_factory=time.monotonic)
    has_ended: bool = False
    bell: threading.Event = field(default_factory=threading.Event)


_waiters: list[_Waiter] = []  # the first does the asking
_lock = threading.Lock()


def wait_for_end(request: Request, visible: QuerySet[Any], pk: int) -> None:
    try:
        seconds = float(request.query_params.get("wait", 0))
    except ValueError:
        seconds = -1
    if not seconds >= 0:
        raise InputError("Give a number of seconds.", "wait")
    if not (seconds and visible.filter(pk=pk, status__in=UNFINISHED).exists()):
        return
    waiter = _Waiter(visible.model, pk)
    with _lock:
        deadline = waiter.since + min(seconds, MOST_SECONDS if len(_waiters) < SEATS else UNSEATED_SECONDS)
        _waiters.append(waiter)
        _waiters[0].bell.set()
    try:
        with pool.given_back():
            _wait(waiter, deadline)
    finally:
        with _lock:
            _waiters.remove(waiter)
            if _waiters:
                _waiters[0].bell.set()


def _wait(waiter: _Waiter, deadline: float) -> None:
    while not waiter.has_ended and (pause := deadline - time.monotonic()) > 0:
        if _waiters[0] is waiter:
            time.sleep(min(pause, PAUSES[0]))
            _look_for_all()
            pause = min(pause, (time.monotonic() - _waiters[-1].since) / 20, PAUSES[1])
        waiter.bell.wait(pause)
        waiter.bell.clear()


def _look_for_all() -> None:
    with _lock:
        waiters = list(_waiters)
    for model in {waiter.model for waiter in waiters}:
        own = [waiter for waiter in waiters if waiter.model is model]
        unfinished = model.objects.filter(pk__in={waiter.pk for waiter in own}, status__in=UNFINISHED)
        with pool.borrowed():
            going_on = set(unfinished.order_by().values_list("pk", flat=True))
        for waiter in own:
            if waiter.pk not in going_on:
                waiter.has_ended = True
                waiter.bell.set()
