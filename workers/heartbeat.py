"""A running job's line to the database: progress goes out, and word to stop comes back."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from django.db import Error as DatabaseError
from django.db import connection

from webapp.jobs import transitions
from workers import limits
from workers.outages import patiently

logger = logging.getLogger(__name__)

BEAT_SECONDS = 0.4
GRACE_SECONDS = 1.0


class ClaimLapsedError(Exception):
    """The job was cancelled, or given to another worker."""


class Heartbeat:
    """Beats from a thread, so that it goes on through a long kernel or a compilation."""

    def __init__(self, claim: transitions.Claim) -> None:
        self.claim = claim
        self.progress = 0.0
        self.stage = ""
        self._lapsed = False
        self._allowance: limits.Allowance | None = limits.Allowance()
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._beat, name=f"heartbeat of {claim}", daemon=True)

    def __enter__(self) -> "Heartbeat":
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._done.set()
        self._thread.join()

    def check_in(self) -> None:
        if self._lapsed:
            raise ClaimLapsedError

    def begin(self, stage: str) -> None:
        self.stage = stage
        self.check_in()

    @contextmanager
    def exempt(self, stage: str) -> Iterator[None]:
        """For work that is not the job's own. It counts against no limit, and is not cut short."""
        self.begin(stage)
        self._allowance = None
        yield
        self._allowance = limits.Allowance()

    def report(self, progress: float) -> None:
        self.progress = progress
        self.check_in()

    def store(self, transition: Callable[[], bool]) -> None:
        """Make a transition that holds finished work. It waits for a database that is away, so that none is lost."""
        if not patiently(transition):
            raise ClaimLapsedError

    def succeed(self, save: Callable[[], dict[str, Any]]) -> None:
        """Store a job's result, as `transitions.succeed` does."""
        self.store(lambda: transitions.succeed(self.claim, save))
        logger.info("%s succeeded", self.claim)

    def _beat(self) -> None:
        while not self._lapsed and not self._done.wait(BEAT_SECONDS):
            try:
                if self._allowance and (excess := self._allowance.excess()):
                    logger.info("%s failed: %s", self.claim, excess)
                    transitions.fail(self.claim, excess)
                self._lapsed = not transitions.beat(self.claim, self.progress, self.stage)
            except DatabaseError as error:
                logger.warning("%s missed a heartbeat: %s", self.claim, error)
                connection.close()
        connection.close()
        # Work stops itself between slices. What is deep in one long call can be stopped only with its process.
        if not self._done.wait(GRACE_SECONDS) and self._allowance:
            logger.info("%s was stopped, by ending its process", self.claim)
            limits.end_this_process()
