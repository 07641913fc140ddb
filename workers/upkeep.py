"""What `serve` looks after besides its children, so that it is done even when no worker is alive."""

import logging
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from webapp import disk
from webapp.operations.compacting import Compactor
from workers import recovery

logger = logging.getLogger(__name__)


@contextmanager
def kept_up() -> Iterator[None]:
    file, ended = disk.database_file(), threading.Event()
    compactor = Compactor(file) if file else None
    if compactor and compactor.needs_rebuilding():
        compactor.rebuild()  # now, while nobody waits to write
    threads = [threading.Thread(target=_patrol, args=[ended], daemon=True)]
    if compactor:
        threads.append(threading.Thread(target=_keep_space, args=[compactor, ended], daemon=True))
    for thread in threads:
        thread.start()
    try:
        yield
    finally:
        ended.set()
        for thread in threads:
            thread.join(recovery.PATROL_SECONDS)


def _patrol(ended: threading.Event) -> None:
    watch = recovery.Watch()
    recovery.patrol(watch)
    while not ended.wait(recovery.PATROL_SECONDS):
        recovery.patrol(watch)


def _keep_space(compactor: Compactor, ended: threading.Event) -> None:
    while not ended.wait(1):
        try:
            compactor.give_back()
            disk.keep_spare()
        except (sqlite3.Error, OSError) as error:
            if getattr(error, "sqlite_errorcode", None) != sqlite3.SQLITE_BUSY:
                logger.warning("Space could not be given back, and that will be tried again: %s", error)
                ended.wait(10)
    compactor.close()
