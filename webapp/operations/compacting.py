"""Giving back to the disk what has been deleted from SQLite, which by itself only reuses it."""

import logging
import sqlite3
import time
from pathlib import Path

from estimation.data.limits import MEGABYTE
from webapp import disk

logger = logging.getLogger(__name__)

INCREMENTAL = 2  # the mode of auto_vacuum in which free pages can be cut from the file's end
STEP_BYTES = 4 * MEGABYTE  # moved under one lock
WORTHWHILE_BYTES = MEGABYTE
USUAL_LOG_BYTES = 32 * MEGABYTE
MOST_SECONDS = 2.0  # of one round
PATIENCE_SECONDS = 0.5  # for readers and writers. While it waits for the first, it holds up the second


class Compactor:
    """Its connection also keeps SQLite's side files in being, so that reading needs no room on the disk."""

    def __init__(self, file: Path) -> None:
        self.log = file.with_name(f"{file.name}-wal")
        self.link = sqlite3.connect(file, PATIENCE_SECONDS, isolation_level=None, check_same_thread=False)
        self.link.execute("PRAGMA secure_delete=FAST")
        self.failed_at_bytes: int | None = None

    def close(self) -> None:
        self.link.close()

    def needs_rebuilding(self) -> bool:
        """A database that an earlier release made must be copied once, before it can shrink."""
        self._pragma("freelist_count")  # the mode is read from the file only with something else
        return self._pragma("auto_vacuum") != INCREMENTAL

    def rebuild(self) -> None:
        """Unless the disk has no room for the copy, or it has already failed at this size."""
        held = self._bytes("page_count") - self._bytes("freelist_count")
        if (disk.free_bytes() or 0) < 2.1 * held or (self.failed_at_bytes and held > 0.9 * self.failed_at_bytes):
            return
        if held > 100 * MEGABYTE:
            logger.warning("The database is being rebuilt, once, so that it can give space back. Writing waits.")
        try:
            self.link.executescript(f"PRAGMA auto_vacuum={INCREMENTAL}; VACUUM")
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                logger.warning("The database could not be rebuilt, and is as it was: %s", error)
                self.failed_at_bytes = held
        finally:
            self._empty_log()

    def give_back(self) -> None:
        """One short round."""
        deadline, has_shrunk = time.monotonic() + MOST_SECONDS, False
        if self._bytes("freelist_count") >= WORTHWHILE_BYTES:
            if self.needs_rebuilding():
                self.rebuild()
            else:
                while self._pragma("freelist_count") and time.monotonic() < deadline:
                    disk.with_spare_room(self._step)()
                    time.sleep(0.002)  # so that other writers get the lock
                has_shrunk = True
        if has_shrunk or (self.log.exists() and self.log.stat().st_size > USUAL_LOG_BYTES):
            self._empty_log()

    def _step(self) -> None:
        self._pragma("wal_checkpoint(PASSIVE)")  # the file shrinks, and the log starts again
        self.link.executescript(f"PRAGMA incremental_vacuum({STEP_BYTES // self._pragma('page_size')})")

    def _empty_log(self) -> None:
        self._pragma("wal_checkpoint(TRUNCATE)")

    def _bytes(self, pages: str) -> int:
        return self._pragma(pages) * self._pragma("page_size")

    def _pragma(self, name: str) -> int:
        return int(self.link.execute(f"PRAGMA {name}").fetchall()[0][0])
