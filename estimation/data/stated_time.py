"""A time column from the sampling rate that a file states, or that the user gives."""

import re
from dataclasses import replace

import numpy as np
import polars as pl

from estimation.data.dataset import Sampling
from estimation.data.options import ReadOptions
from estimation.data.raw import Account, RawTable

CLOCK_NAME = re.compile(r"(?i)(t|time|timestamp|seconds?) ?([(\[].*[)\]])?")


def stated_time(
    columns: list[pl.Series], table: RawTable, options: ReadOptions, account: Account
) -> tuple[list[pl.Series], Sampling]:
    """Seconds at that rate, for a table with no time of its own."""
    sampling, has_time = table.sampling, any(map(_is_time, columns))
    if sampling.rate or not has_time:
        account.offer("sampling_rate")
        if options.sampling_rate:
            sampling = replace(sampling, rate=options.sampling_rate)
            account.details["Sampling rate"] = f"{options.sampling_rate:.10g} Hz, from the option"
    if sampling.rate is None:
        return [], sampling
    account.details.setdefault("Sampling rate", f"{sampling.rate:.10g} Hz")
    return [] if has_time else [pl.Series("time", table.start + np.arange(len(columns[0])) / sampling.rate)], sampling


def _is_time(values: pl.Series) -> bool:
    """A lone date is no clock, and a T that rises and falls is a temperature."""
    if values.dtype == pl.Datetime or values.name.lower() == "time":
        return True
    if values.dtype != pl.Date and not (values.dtype.is_numeric() and CLOCK_NAME.fullmatch(values.name)):
        return False
    present = values.drop_nulls()
    return len(present) > 1 and present[0] != present[-1] and (values.dtype == pl.Date or present.is_sorted())
