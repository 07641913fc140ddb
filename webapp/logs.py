"""Every line that is logged while a worker runs something names it, whichever library wrote the line."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager


class NameTheWork(logging.Filter):
    # A worker's process runs one thing at a time, and its heartbeat's thread must see it too.
    current = ""

    def filter(self, record: logging.LogRecord) -> bool:
        record.work = f" [{self.current}]" if self.current else ""
        return True


@contextmanager
def working_on(name: str) -> Iterator[None]:
    NameTheWork.current = name
    try:
        yield
    finally:
        NameTheWork.current = ""
