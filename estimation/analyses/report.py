"""What an analysis gives back."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import polars as pl

from estimation.analyses.views import Chart, Listing
from estimation.core.estimates import Estimate

Columns = dict[str, Any]  # arrays, series or lists
Metrics = dict[str, float | None]
Tables = dict[str, pl.DataFrame]


@dataclass(frozen=True, eq=False)
class Report:
    """Findings in words, figures by name, and tables with the charts and listings that show them."""

    analysis: str
    findings: list[str]
    warnings: list[str]  # also whatever was guessed or repaired
    parameters: dict[str, Estimate]
    metrics: Metrics
    tables: Tables
    charts: list[Chart]
    listings: list[Listing] = field(default_factory=list)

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


def as_table(columns: Columns) -> pl.DataFrame:
    """NaN in an array becomes a gap."""
    return pl.DataFrame(columns, nan_to_null=True)


def as_tables(tables: Mapping[str, Columns]) -> Tables:
    return {name: as_table(columns) for name, columns in tables.items()}


def _parameter_summary(parameter: Estimate) -> dict[str, Any]:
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
