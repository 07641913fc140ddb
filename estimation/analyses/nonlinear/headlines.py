"""The figures that lead the page."""

from collections.abc import Iterator

from estimation.analyses.headlines import Headline, Stored, against_the_rival
from estimation.analyses.wording import figure_with_error
from estimation.core.wording import figure


def headlines(result: Stored) -> Iterator[Headline | None]:
    for name, found in result.summary["parameters"].items():
        if found["std_error"]:
            yield Headline(f"{name}, with its standard error", figure_with_error(found["value"], found["std_error"]))
    yield against_the_rival(result)
    yield result.headline(
        "residual_size", "Size of the residuals", lambda size: figure(size, decimals=2), "where 1 is right"
    )
    yield result.headline("observations", "Rows fitted")
