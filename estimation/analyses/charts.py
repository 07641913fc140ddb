"""The axes of charts over time."""

from functools import partial

import numpy as np
import polars as pl

from estimation.analyses.selection import Selection
from estimation.analyses.transforms import Transform
from estimation.analyses.views import LineChart

VALUE_LABELS = {"log": "Logarithm of {}", "difference": "Change in {}", "log-returns": "Return on {} (%)"}


def time_charts(selection: Selection) -> partial[LineChart]:
    """Makes charts over the selection's times, which zoom together."""
    return partial(LineChart, x_label=selection.axis_label, linked_axis="time")


def ahead_label(selection: Selection) -> str:
    """For the axis of a forecast, which is the time where that can be continued."""
    return selection.axis_label if selection.future_axis(1) else f"{selection.calendar.noun.capitalize()}s ahead"


def outlook_table(past: pl.DataFrame, forecast: pl.DataFrame, past_columns: str, forecast_columns: str) -> pl.DataFrame:
    """The last rows and then the forecast, on that axis. The columns are chosen by patterns."""
    past = past.tail(max(60, 3 * forecast.height))
    past = past.with_columns(steps_ahead=np.arange(1 - past.height, 1))
    axis = "time" if "time" in forecast.columns else "steps_ahead"
    return pl.concat([past.select(axis, past_columns), forecast.select(axis, forecast_columns)], how="diagonal_relaxed")


def value_label(column: str, transform: Transform) -> str:
    """For the axis of a column's values. Its name is all that is known of its unit."""
    return VALUE_LABELS.get(transform, "{}").format(column)
