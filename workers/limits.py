"""The time and the memory that one job may take."""

import os
import resource
import sys
import time

import psutil
from django.conf import settings

from estimation.analyses.studies.batches import in_words

MEGABYTE = 2**20
_is_confined = False


def confine_this_process() -> None:
    """For a process of the pool, which Celery replaces if it ends.

    The heartbeat enforces the limit on memory. The kernel's own, well above it, stops what grows between two beats.
    """
    global _is_confined
    _is_confined = True
    if sys.platform == "linux":
        most, allowed = (2 * settings.JOB_MEGABYTES + 4_096) * MEGABYTE, resource.getrlimit(resource.RLIMIT_DATA)[1]
        resource.setrlimit(resource.RLIMIT_DATA, (most if allowed < 0 else min(most, allowed), allowed))


def end_this_process() -> None:
    if _is_confined:
        os._exit(1)


def out_of_memory() -> str:
    return f"It needed more than the {settings.JOB_MEGABYTES:,} MB of memory that a job may take (KALMANAC_JOB_MB)."


class Allowance:
    """Counted from the moment that it is made."""

    def __init__(self) -> None:
        self.process = psutil.Process()
        self.deadline = time.monotonic() + settings.JOB_SECONDS
        self.most_bytes = self.process.memory_info().rss + settings.JOB_MEGABYTES * MEGABYTE

    def excess(self) -> str | None:
        if time.monotonic() > self.deadline:
            most = in_words(settings.JOB_SECONDS)
            return f"It ran for longer than the {most} that a job may take (KALMANAC_JOB_SECONDS)."
        return out_of_memory() if self.process.memory_info().rss > self.most_bytes else None
