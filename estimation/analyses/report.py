"""What an analysis gives back."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Literal

import polars as pl
from pydantic import BaseModel, ConfigDict, TypeAdapter


@dataclass(frozen=True)
class Parameter:
    """An estimate. Where it has no standard error, `note` says why."""

    value: float
    std_error: float | None = None
    robust_std_error: float | None = None
    note: str | None = None


class Line(BaseModel):
    """A column drawn against its table's first column, with a band between two others."""

    model_config = ConfigDict(frozen=True)

    label: str
    column: str
    band: tuple[str, str] | None = None
    # "data" is drawn faintly behind the estimates, and "truth" dashed in the colour of the line before it.
    style: Literal["line", "data", "truth", "bars"] = "line"


class Level(BaseModel):
    """A horizontal line to compare with."""

    model_config = ConfigDict(frozen=True)

    value: float
    label: str = ""


class LineChart(BaseModel):
    """A description that points at table columns, so that the site can thin and zoom any chart."""

    model_config = ConfigDict(frozen=True)

    kind: Literal["lines"] = "lines"
    name: str
    title: str
    caption: str  # how to read it
    table: str
    x_label: str
    y_label: str
    lines: list[Line]
    levels: list[Level] = []
    linked_axis: str | None = None  # charts that name the same axis zoom together
    diagnostic: bool = False


Chart = LineChart
CHART_LIST = TypeAdapter(list[Chart])


@dataclass(frozen=True, eq=False)
class Report:
    """Findings in words, figures by name, and tables with the charts that show them.

    The first column of a table that a line chart shows is its axis, and rises.
    """

    analysis: str
    findings: list[str]
    warnings: list[str]  # also whatever was guessed or repaired
    parameters: dict[str, Parameter]
    metrics: dict[str, float | None]
    tables: dict[str, pl.DataFrame]
    charts: list[Chart]

    def after(self, warnings: Iterable[str]) -> "Report":
        """This report, with the warnings of earlier steps before its own."""
        return replace(self, warnings=[*warnings, *self.warnings])

    def summary(self) -> dict[str, Any]:
        """Everything but the tables and charts, as strict JSON: NaN and infinity become None."""
        return {
            "analysis": self.analysis,
            "findings": self.findings,
            "warnings": self.warnings,
            "parameters": {name: _parameter_summary(parameter) for name, parameter in self.parameters.items()},
            "metrics": {name: _finite(value) for name, value in self.metrics.items()},
        }


def _parameter_summary(parameter: Parameter) -> dict[str, Any]:
    extras = {"robust_std_error": _finite(parameter.robust_std_error), "note": parameter.note}
    return {
        "value": _finite(parameter.value),
        "std_error": _finite(parameter.std_error),
        **{name: value for name, value in extras.items() if value is not None},
    }


def _finite(value: float | None) -> float | None:
    if value is None or not math.isfinite(value):
        return None
    return value if isinstance(value, int) else float(value)
