"""Progress reports, which are also the moments at which work can be stopped.

A signal cannot interrupt a compiled kernel. So long kernels run in slices, and between slices the
caller's `Progress` function is told the share done. It stops the work by raising.
"""

from collections.abc import Callable, Iterator

Progress = Callable[[float], None]

SLICE_STEPS = 65_536


def ignore_progress(share: float) -> None:
    """The default for callers that do not watch."""


def portion(progress: Progress, start: float, end: float) -> Progress:
    """The progress function of a stage that covers `start` to `end` of the whole."""
    return lambda share: progress(start + share * (end - start))


def slices(steps: int, progress: Progress, length: int | None = None) -> Iterator[tuple[int, int]]:
    """Consecutive ranges that cover `steps`, with a report after each."""
    length = length or SLICE_STEPS
    for start in range(0, steps, length):
        stop = min(start + length, steps)
        yield start, stop
        progress(stop / steps)


def paused(progress: Progress) -> Progress:
    """Reports no advance, but can still stop the work."""
    return portion(progress, 0.0, 0.0)


def never_falling(progress: Progress) -> Progress:
    """Lets stages start again from zero, as a second attempt does."""
    reached = 0.0

    def report(share: float) -> None:
        nonlocal reached
        reached = max(reached, share)
        progress(reached)

    return report


class PassCounter:
    """Counts passes over the data. How many a fit needs is not known, so its progress only nears the end."""

    def __init__(self, progress: Progress, usual: int = 30) -> None:
        self.progress, self.usual, self.count = progress, usual, 0

    def next(self) -> Progress:
        """The progress function of one more pass."""
        done = self.count
        self.count += 1
        return lambda share: self.progress(1.0 - self.usual / (self.usual + done + share))
