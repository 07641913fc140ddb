"""Child processes that are kept running, and that end with their parent."""

import contextlib
import ctypes
import logging
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

logger = logging.getLogger(__name__)

PR_SET_PDEATHSIG = 1
QUICK_EXIT_SECONDS = 10
MOST_QUICK_EXITS = 5


class ChildKeepsFailingError(Exception):
    """Starting it again would only loop."""


@dataclass
class Child:
    name: str
    command: Sequence[str]
    environment: Mapping[str, str] = field(default_factory=dict)
    inherited_files: Sequence[int] = ()
    quiet: bool = False
    _process: subprocess.Popen[bytes] | None = None
    _started: float = 0.0
    _quick_exits: int = 0

    def start(self) -> None:
        # A group of its own keeps Ctrl-C from reaching it out of turn, and lets its children be ended too.
        self._process = subprocess.Popen(
            self.command,
            env={**os.environ, **self.environment},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL if self.quiet else None,
            pass_fds=self.inherited_files,
            start_new_session=True,
            preexec_fn=_death_signal(),
        )
        self._started = time.monotonic()

    def keep_running(self) -> None:
        if self._process is None or (status := self._process.poll()) is None:
            return
        self.stop(0)
        self._quick_exits = self._quick_exits + 1 if time.monotonic() - self._started < QUICK_EXIT_SECONDS else 0
        if self._quick_exits >= MOST_QUICK_EXITS:
            raise ChildKeepsFailingError(f"The {self.name} keeps exiting, with status {status}.")
        logger.warning("The %s exited with status %s, and is started again", self.name, status)
        self.start()

    def stop(self, patience: float) -> None:
        """Ask it to end. After `patience` seconds, end it and whatever it started."""
        if self._process is None:
            return
        self._process.terminate()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(patience)
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(self._process.pid, signal.SIGKILL)
        self._process.wait()
        self._process = None


def _death_signal() -> Callable[[], object] | None:
    """On Linux, the kernel tells a child when its parent has been killed outright."""
    if sys.platform != "linux":
        return None
    prctl = ctypes.CDLL(None).prctl
    return lambda: prctl(PR_SET_PDEATHSIG, signal.SIGTERM)
