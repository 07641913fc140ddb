"""The two or three figures that lead a result's page.

They are picked from what is stored when the page is shown, so that a result of any release has them. Such a result may
lack any metric, table or setting that came later.
"""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from estimation.analyses.views import Chart
from estimation.core.wording import figure, readable
from estimation.figures.sources import Source

MOST_HEADLINES = 3


@dataclass(frozen=True)
class Headline:
    title: str
    value: str
    note: str = ""


@dataclass(frozen=True)
class Stored:
    """A result as it is kept, with the settings that gave it."""

    summary: Mapping[str, Any]
    charts: Sequence[Chart]
    sources: Mapping[str, Source]
    settings: Mapping[str, Any]

    def metric(self, name: str) -> Any:
        return self.summary["metrics"].get(name)

    def headline(
        self, name: str, title: str, as_text: Callable[[float], str] = readable, note: str = ""
    ) -> Headline | None:
        """Of a metric, if the result has it."""
        return None if (value := self.metric(name)) is None else Headline(title, as_text(value), note)

    def first_row(self, table: str) -> dict[str, Any]:
        if table not in self.sources:
            return {}
        return next(self.sources[table].opening(self.sources[table].columns, 1)[0].iter_rows(named=True), {})

    def unit(self, chart_name: str, axis: str) -> str:
        """What stands in brackets at the end of a chart's `x_label` or `y_label`."""
        label = next((getattr(chart, axis) for chart in self.charts if chart.name == chart_name), "")
        return found[1] if (found := re.search(r"\(([^()]*)\)$", label)) else ""


def leading(candidates: Iterable[Headline | None]) -> list[Headline]:
    return [one for one in candidates if one][:MOST_HEADLINES]


def share_text(share: float) -> str:
    return f"{figure(100 * share, 2)}%"


def against_the_rival(result: Stored) -> Headline | None:
    if (ratio := result.metric("backtest_ratio")) is None:
        return None
    gap = f"{abs(1 - ratio):.0%}"
    verdict = "The same" if gap == "0%" else f"{gap} {'lower' if ratio < 1 else 'higher'}"
    return Headline("Error against a naive forecast", verdict, "on withheld rows")
