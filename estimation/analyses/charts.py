"""Parts of the charts that show estimates over time."""

from functools import partial

import polars as pl

from estimation.analyses.selection import Selection
from estimation.analyses.steps import step_of
from estimation.analyses.tables import band_of
from estimation.analyses.transforms import Transform
from estimation.analyses.views import Line, LineChart, Style

VALUE_LABELS = {"log": "Logarithm of {}", "difference": "Change in {}", "log-returns": "Return on {} (%)"}


def time_charts(selection: Selection) -> partial[LineChart]:
    """Makes charts over the selection's times, which zoom together."""
    return partial(LineChart, x_label=selection.axis_label, linked_axis="time")


def ahead_label(selection: Selection) -> str:
    """For the axis of a forecast."""
    return f"{step_of(selection).noun.capitalize()}s ahead"


def value_label(column: str, transform: Transform) -> str:
    """For the axis of a column's values. Its name is all that is known of its unit."""
    return VALUE_LABELS.get(transform, "{}").format(column)


def banded_line(label: str, column: str) -> Line:
    return Line(label=label, column=column, band=band_of(column))


def truth_lines(table: pl.DataFrame, label: str, column: str, style: Style = "truth") -> list[Line]:
    """A line for the column's truth, if the table has it."""
    truth = Line(label=label, column=f"true_{column}", style=style)
    return [truth] if truth.column in table.columns else []


def estimate_lines(table: pl.DataFrame, label: str, column: str) -> list[Line]:
    """An estimate with its band, and its truth where that is known."""
    return [banded_line(label, column), *truth_lines(table, f"True {label.lower()}", column)]
