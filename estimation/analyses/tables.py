"""Building a report's tables."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from estimation.analyses.report import Tables
from estimation.core.arrays import Floats
from estimation.core.diagnostics import NORMAL_95

Columns = dict[str, Any]  # arrays, series or lists


def as_table(columns: Columns) -> pl.DataFrame:
    """NaN in an array becomes a gap."""
    return pl.DataFrame(columns, nan_to_null=True)


def as_tables(tables: Mapping[str, Columns]) -> Tables:
    return {name: as_table(columns) for name, columns in tables.items()}


def band_of(name: str) -> tuple[str, str]:
    return f"{name}_lower", f"{name}_upper"


def with_edges(name: str, value: Any, lower: Any, upper: Any) -> Columns:
    return dict(zip((name, *band_of(name)), (value, lower, upper), strict=True))


def with_band(
    name: str, value: Floats, std_error: Floats, least: float = -np.inf, most: float = np.inf
) -> dict[str, Floats]:
    """An estimate and its 95% band, which is cut off at the bounds of what is possible."""
    reach = NORMAL_95 * std_error
    lower, upper = value - reach, value + reach
    return with_edges(name, value, np.maximum(lower, least, out=lower), np.minimum(upper, most, out=upper))


def state_with_band(name: str, mean: Floats, variance: Floats) -> dict[str, Floats]:
    """Where the variance is infinite nothing is known yet, and all three columns have gaps."""
    return with_band(name, np.where(np.isfinite(variance), mean, np.nan), np.sqrt(np.maximum(variance, 0.0)))
