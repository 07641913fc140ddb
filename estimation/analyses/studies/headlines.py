"""The figures that lead the page."""

from collections.abc import Iterator

from estimation.analyses.headlines import Headline, Stored


def headlines(result: Stored) -> Iterator[Headline | None]:
    if printed := result.metric("printed_figures"):
        yield result.headline("agreeing_figures", "Printed figures reproduced", note=f"of {printed:,}")
    yield result.headline("fits", "Fits")
    yield result.headline("failed", "Failed fits")
    yield result.headline("lost", "Lost runs")
