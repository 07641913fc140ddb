"""The times of fixes."""

from collections.abc import Mapping, Sequence
from datetime import UTC, date, datetime, time, timedelta
from typing import Any

import numpy as np
import polars as pl

from estimation.core.wording import counted
from estimation.data.formats.mixed import mixed_column
from estimation.data.raw import Account

DAY = 86_400  # seconds


def moment_of(text: str) -> datetime | None:
    """In UTC, for a date of ISO 8601."""
    try:
        moment = datetime.fromisoformat(text.strip()) if "-" in text or "T" in text else None
        return moment.astimezone(UTC).replace(tzinfo=None) if moment and moment.tzinfo else moment
    except (ValueError, OverflowError):
        return None


def column_of(cells: list[Any]) -> pl.Series:
    """Any spelling but ISO's, and any number, is left to be interpreted, and reported, as a text file's is."""
    moments = []
    for cell in cells:
        moment = moment_of(cell) if isinstance(cell, str) else cell
        if cell is not None and not isinstance(moment, datetime):
            return mixed_column(cells)
        moments.append(moment)
    return pl.Series(moments, dtype=pl.Datetime("us"))


def report_missing(times: pl.Series | None, account: Account) -> None:
    if times is None or not times.count():
        account.warnings.append("The file has no times for these positions.")
    elif times.has_nulls():
        account.warnings.append(f"There is no time in {counted(times.null_count(), 'row')} of {len(times):,}.")


def dated(clock: Sequence[float | None], days: Mapping[int, date], account: Account) -> list[Any]:
    """Times of day in seconds, joined with the dates that some rows have. The others count midnights from those."""
    of_day = pl.Series(clock, dtype=pl.Float64)
    steps = of_day.forward_fill().diff().fill_null(0)
    # Forward by nearly a day is one record that came late, just after midnight.
    midnights = ((steps < -DAY / 2).cast(pl.Int64) - (steps > DAY - 60).cast(pl.Int64)).cum_sum()
    if not days:
        if of_day.count():
            account.warnings.append(
                "The file has no date, so “time” is in seconds since midnight UTC on its first day."
            )
        return (of_day + DAY * midnights).to_list()
    first_day = np.full(len(clock), np.nan)
    first_day[list(days)] = [day.toordinal() - date(1970, 1, 1).toordinal() for day in days.values()]
    day = (pl.Series(first_day, nan_to_null=True) - midnights).forward_fill().backward_fill() + midnights
    return (day.cast(pl.Int64) * DAY * 10**6 + (of_day * 1e6).round().cast(pl.Int64)).cast(pl.Datetime("us")).to_list()


def day_near(moment: datetime, seconds: float) -> date:
    """The day on which a time of day lies closest to a moment."""
    gap = seconds - (moment - datetime.combine(moment, time())).total_seconds()
    return moment.date() - timedelta(days=round(gap / DAY))


def day_of(ddmmyy: str) -> date | None:
    """Satellite time begins in 1980."""
    try:
        return (
            date(1980 + (int(ddmmyy[4:]) - 80) % 100, int(ddmmyy[2:4]), int(ddmmyy[:2])) if len(ddmmyy) == 6 else None
        )
    except ValueError:
        return None
