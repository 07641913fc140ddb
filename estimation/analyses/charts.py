"""The axes of charts over time."""

from functools import partial

from estimation.analyses.selection import Selection
from estimation.analyses.transforms import Transform
from estimation.analyses.views import LineChart

VALUE_LABELS = {"log": "Logarithm of {}", "difference": "Change in {}", "log-returns": "Return on {} (%)"}


def time_charts(selection: Selection) -> partial[LineChart]:
    """Makes charts over the selection's times, which zoom together."""
    return partial(LineChart, x_label=selection.axis_label, linked_axis="time")


def ahead_label(selection: Selection) -> str:
    """For the axis of a forecast."""
    return f"{selection.calendar.noun.capitalize()}s ahead"


def value_label(column: str, transform: Transform) -> str:
    """For the axis of a column's values. Its name is all that is known of its unit."""
    return VALUE_LABELS.get(transform, "{}").format(column)
