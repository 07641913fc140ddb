"""Progress for work whose length is not known beforehand."""

from estimation.core.progress import Progress, portion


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
