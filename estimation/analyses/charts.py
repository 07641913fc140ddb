"""The axes of charts over time."""

from functools import partial

import numpy as np
import polars as pl

from estimation.analyses.report import as_table
from estimation.analyses.selection import Selection
from estimation.analyses.transforms import Transform
from estimation.analyses.views import LineChart

VALUE_LABELS = {"log": "Logarithm of {}", "difference": "Change in {}", "log-returns": "Return on {} (%)"}


def time_charts(selection: Selection) -> partial[LineChart]:
    """Makes charts over the selection's times, which zoom together."""
    return partial(LineChart, x_label=selection.axis_label, linked_axis="time")


def ahead_label(selection: Selection) -> str:
    """For the axis of a forecast, which is the time where that can be continued."""
    return selection.axis_label if selection.has_a_future else f"{selection.calendar.noun.capitalize()}s ahead"


def outlook_table(past: pl.DataFrame, forecast: pl.DataFrame, past_prefix: str, forecast_prefix: str) -> pl.DataFrame:
    """The last rows and then the forecast, on that axis. Each gives the columns whose names begin with its prefix."""
    past, ahead = past.tail(max(60, 3 * forecast.height)), forecast.height
    axis = {"steps_ahead": pl.Series(np.arange(1 - past.height, ahead + 1))}
    if "time" in forecast.columns:
        axis = {"time": past["time"].cast(forecast["time"].dtype).append(forecast["time"])}
    before, after = np.full(past.height, np.nan), np.full(ahead, np.nan)
    return as_table(
        axis
        | {one.name: np.append(one.to_numpy(), after) for one in past if one.name.startswith(past_prefix)}
        | {one.name: np.append(before, one.to_numpy()) for one in forecast if one.name.startswith(forecast_prefix)}
    )


def value_label(column: str, transform: Transform) -> str:
    """For the axis of a column's values. Its name is all that is known of its unit."""
    return VALUE_LABELS.get(transform, "{}").format(column)
