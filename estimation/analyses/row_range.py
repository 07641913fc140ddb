"""The settings with which any job takes only part of its dataset."""

import re
from datetime import UTC, datetime
from typing import Annotated, Any

import numpy as np
import polars as pl
from pydantic import StringConstraints

from estimation.core.arrays import Flags
from estimation.core.errors import InputError
from estimation.core.settings import Settings, setting
from estimation.data.dataset import kind_of

MOST_ROWS = 10**12
Moment = float | Annotated[str, StringConstraints(max_length=40, pattern=r"^[ -~]*$")]


def _edge(title: str, description: str, **bounds: Any) -> Any:
    return setting(None, title, description, section="Rows", **bounds)


class AnalysisSettings(Settings):
    """The base of every analysis's settings."""

    first_time: Moment | None = _edge("From", "A date such as 1998-02-01, or a value of a numeric time column.")
    last_time: Moment | None = _edge("Until", "Inclusive: 2017 runs to the end of that year.")
    first_row: int | None = _edge("First row", "Counted from 1, as the rows stand in the file.", ge=1, le=MOST_ROWS)
    last_row: int | None = _edge("Last row", "Inclusive.", ge=1, le=MOST_ROWS)
    every: int = setting(1, "Every n-th row", "10 takes one row in ten.", section="Rows", ge=1, le=MOST_ROWS)


def row_positions(rows: int, settings: AnalysisSettings) -> range:
    """The positions, from 0, that `first_row` and `last_row` allow."""
    first, last = settings.first_row or 1, settings.last_row or max(rows, settings.first_row or 1)
    if last < first:
        raise InputError("The last row comes before the first.", "settings.last_row")
    if settings.first_row and first > rows:
        raise InputError(f"The data has only {rows:,} rows.", "settings.first_row")
    return range(first - 1, min(last, rows))


def within_times(time: pl.Series, settings: AnalysisSettings) -> Flags:
    """Which of these times `first_time` and `last_time` allow."""
    has_dates = kind_of(time) == "time"
    values = time.cast(pl.Datetime("us")).to_numpy() if has_dates else time.to_numpy()
    inside = np.ones(len(time), dtype=np.bool_)
    for name, moment in (("first_time", settings.first_time), ("last_time", settings.last_time)):
        if moment is None:
            continue
        try:
            start, end = _period(moment) if has_dates else (_number(moment),) * 2
        except (ValueError, OverflowError) as error:
            wanted = "dates. Give one such as 1998, 1998-02 or 1998-02-01" if has_dates else "numbers. Give one"
            raise InputError(f"“{time.name}” holds {wanted}.", f"settings.{name}") from error
        inside &= values >= start if name == "first_time" else values <= end
        if not inside.any():
            message = f"No row is left. “{time.name}” runs from {time.min()!s} to {time.max()!s}."
            raise InputError(message, f"settings.{name}")
    return inside


def _number(moment: float | str) -> float:
    if not np.isfinite(value := float(moment)):
        raise ValueError(moment)
    return value


def _period(moment: float | str) -> tuple[Any, Any]:
    """The first and last microsecond of a year, a month, a day, or a single moment."""
    text = moment.strip() if isinstance(moment, str) else f"{moment:.10g}"
    if re.fullmatch(r"\d{4}(-\d\d){0,2}", text):
        period = np.datetime64(text)
        return period.astype("datetime64[us]"), (period + 1).astype("datetime64[us]") - np.timedelta64(1, "us")
    parsed = datetime.fromisoformat(text)
    instant = np.datetime64(parsed.astimezone(UTC).replace(tzinfo=None) if parsed.tzinfo else parsed, "us")
    return instant, instant
