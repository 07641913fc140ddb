"""Compiling each analysis before its first job needs it. Those that jobs wait for come first."""

import gc
import logging
import threading
from contextlib import suppress
from typing import Any

from django.db import Error as DatabaseError
from django.db import connection
from filelock import FileLock, Timeout
from numba.core import event

from estimation.analyses import catalogue
from estimation.analyses.declaration import AnyAnalysis
from webapp import home
from webapp.jobs.models import UNFINISHED, Job
from webapp.studies.models import Study
from workers.heartbeat import Heartbeat

logger = logging.getLogger(__name__)

_warm: set[str] = set()
_job_is_compiling = threading.Lock()


def warm_up(analysis: AnyAnalysis, heartbeat: Heartbeat) -> None:
    """Before claimed work, whose limits this does not count against."""
    if analysis.name not in _warm:
        stage = "Compiling the numerical code. This happens once after an install."
        with heartbeat.exempt(stage), _lock_of(analysis.name), _job_is_compiling:
            _compile(analysis)


def warm_all_in_background() -> threading.Thread:
    (thread := threading.Thread(target=_warm_all, name="compile", daemon=True)).start()
    return thread


def _warm_all() -> None:
    """A process passes over what another is compiling, and later loads that from the cache."""
    left = list(catalogue.ANALYSES)
    with event.install_listener("numba:compiler_lock", _GivingWay()):
        while left:
            name, lock = _take_one(_most_wanted_first(left))
            left.remove(name)
            try:
                _compile(catalogue.ANALYSES[name])
            except Exception:
                logger.exception("The kernels of %s could not be compiled", name)
            finally:
                lock.release()


def _take_one(names: list[str]) -> tuple[str, FileLock]:
    for name in names:
        with suppress(Timeout):
            (lock := _lock_of(name)).acquire(timeout=0)
            return name, lock
    (lock := _lock_of(names[0])).acquire()
    return names[0], lock


def _most_wanted_first(names: list[str]) -> list[str]:
    wanted: set[str] = set()
    with suppress(DatabaseError):
        for model in (Job, Study):
            wanted.update(model.objects.filter(status__in=UNFINISHED).order_by().values_list("analysis", flat=True))
    connection.close()
    return sorted(names, key=lambda name: name not in wanted)


def _lock_of(name: str) -> FileLock:
    return home.lock(f"compile-{name}")


def _compile(analysis: AnyAnalysis) -> None:
    if analysis.name not in _warm:
        analysis.warm_up()
        _warm.add(analysis.name)
        gc.freeze()  # numba and Django leave objects by the million, which every full collection would walk


class _GivingWay(event.Listener):  # type: ignore[misc]
    """numba compiles one kernel at a time in a process. Between two, the thread that made this waits for a job's."""

    def __init__(self) -> None:
        self.thread, self.depth = threading.current_thread(), 0

    def on_start(self, _: Any) -> None:
        if threading.current_thread() is self.thread:
            if not self.depth:
                with _job_is_compiling:
                    pass
            self.depth += 1

    def on_end(self, _: Any) -> None:
        self.depth -= threading.current_thread() is self.thread
