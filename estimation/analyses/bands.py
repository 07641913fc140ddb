"""An estimate with its band and its truth: their columns in a table, their lines in a chart, and their errors.

An estimate `x` has its band in `x_lower` and `x_upper`, and its truth in `true_x`.
"""

from typing import Any

import numpy as np
import polars as pl
from scipy import special

from estimation.analyses.report import Columns, Metrics
from estimation.analyses.views import Line, Style
from estimation.core.arrays import Floats


def band_of(name: str) -> tuple[str, str]:
    return f"{name}_lower", f"{name}_upper"


def channel_suffixes(channels: int) -> list[str]:
    """With several channels, each one's columns end in _1, _2, …"""
    return [f"_{place + 1}" if channels > 1 else "" for place in range(channels)]


def with_edges(name: str, value: Any, lower: Any, upper: Any) -> Columns:
    return dict(zip((name, *band_of(name)), (value, lower, upper), strict=True))


def with_band(
    name: str, value: Floats, std_error: Floats, least: float = -np.inf, most: float = np.inf, coverage: float = 0.95
) -> dict[str, Floats]:
    """An estimate and its band, which is cut off at the bounds of what is possible."""
    reach = special.ndtri(0.5 + coverage / 2) * std_error
    lower, upper = value - reach, value + reach
    return with_edges(name, value, np.maximum(lower, least, out=lower), np.minimum(upper, most, out=upper))


def state_with_band(name: str, mean: Floats, variance: Floats, coverage: float = 0.95) -> dict[str, Floats]:
    """Where the variance is infinite nothing is known yet, and all three columns have gaps."""
    return with_band(
        name, np.where(np.isfinite(variance), mean, np.nan), np.sqrt(np.maximum(variance, 0.0)), coverage=coverage
    )


def banded_line(label: str, column: str) -> Line:
    return Line(label=label, column=column, band=band_of(column))


def truth_lines(table: pl.DataFrame, label: str, column: str, style: Style = "truth") -> list[Line]:
    """A line for the column's truth, if the table has it."""
    truth = Line(label=label, column=f"true_{column}", style=style)
    return [truth] if truth.column in table.columns else []


def estimate_lines(table: pl.DataFrame, label: str, column: str) -> list[Line]:
    """An estimate with its band, and its truth where that is known."""
    return [banded_line(label, column), *truth_lines(table, f"True {label.lower()}", column)]


def errors_in_column(table: pl.DataFrame, name: str) -> Metrics:
    """NAME_rmse if the table has the column's truth, and NAME_coverage if it has its band too."""
    if f"true_{name}" not in table.columns:
        return {}
    truth = pl.col(f"true_{name}")
    errors = {f"{name}_rmse": ((pl.col(name) - truth) ** 2).mean().sqrt()}
    if band_of(name)[0] in table.columns:
        errors[f"{name}_coverage"] = truth.is_between(*band_of(name)).mean()
    return table.select(**errors).row(0, named=True)
