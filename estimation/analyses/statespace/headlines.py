"""The figures that lead the page."""

from collections.abc import Iterator

from estimation.analyses.headlines import Headline, Stored, against_the_rival
from estimation.analyses.wording import band_figures, percent
from estimation.core.wording import figure


def headlines(result: Stored) -> Iterator[Headline | None]:
    yield _next_forecast(result)
    yield result.headline("last_observation", "Last observation")
    yield against_the_rival(result)
    yield result.headline("period", "Season", lambda rows: f"{figure(rows, 6)} rows")
    yield result.headline("observations", "Rows fitted")


def _next_forecast(result: Stored) -> Headline | None:
    """Of the first channel, in the data's own units where logarithms were taken."""
    row = result.first_row("forecast")
    columns = [name for kind in ("original", "forecast") for name in row if name.startswith(kind)]
    band = [row.get(f"{name}{edge}") for name in columns[:1] for edge in ("", "_lower", "_upper")]
    if len(known := [value for value in band if value is not None]) < 3:
        return None
    value, lower, upper = band_figures(*known)
    subject = {"difference": "Next change", "log-returns": "Next return (%)"}.get(result.settings.get("transform", ""))
    coverage = percent(result.settings.get("coverage", 0.95))
    return Headline(subject or "Next forecast", value, f"{coverage} band {lower} to {upper}")
