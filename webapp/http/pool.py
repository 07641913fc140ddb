"""Many threads, and few connections to the database. A thread that only waits for a client holds none.

Django's own pool is for PostgreSQL alone.
"""

import queue
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from django.db import DEFAULT_DB_ALIAS, connections

CONNECTIONS = 32  # so also the most requests that a process works on at once

# The last one back goes out first, so that a quiet site opens few.
_idle: queue.LifoQueue[Any] = queue.LifoQueue()
for _ in range(CONNECTIONS):
    _idle.put(None)


class _Thread(threading.local):
    is_pooled = False  # tests and commands keep their own connection
    holds = False


_thread = _Thread()


def pooled(application: WSGIApplication) -> WSGIApplication:
    def answer(environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        _thread.is_pooled = True
        with borrowed():
            return application(environ, start_response)

    return answer


@contextmanager
def borrowed() -> Iterator[None]:
    """For queries while a response is sent, or inside `given_back`."""
    if is_needed := _thread.is_pooled and not _thread.holds:
        _take()
    try:
        yield
    finally:
        if is_needed:
            _give_back()


@contextmanager
def given_back() -> Iterator[None]:
    """For a long wait, outside any transaction."""
    if was_held := _thread.holds:
        _give_back()
    try:
        yield
    finally:
        if was_held:
            _take()


def _take() -> None:
    if (connection := _idle.get()) is None:
        connection = connections.create_connection(DEFAULT_DB_ALIAS)
        connection.inc_thread_sharing()
    connections[DEFAULT_DB_ALIAS], _thread.holds = connection, True
    connection.close_if_unusable_or_obsolete()


def _give_back() -> None:
    _idle.put(connections[DEFAULT_DB_ALIAS])
    del connections[DEFAULT_DB_ALIAS]
    _thread.holds = False
