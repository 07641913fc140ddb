"""A first look at a dataset: its opening rows, a plot, and the analyses that suit it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from estimation.analyses import catalogue
from estimation.analyses.declaration import AnyAnalysis
from estimation.analyses.roles import column_names, find_column, guess_time
from estimation.analyses.views import Chart, Line, LineChart
from estimation.core.errors import InputError
from estimation.core.wording import some
from estimation.data import Column
from estimation.figures.sources import FrameSource, Source, axis_positions
from webapp.datasets.models import Reading
from webapp.datasets.services import columns_of
from webapp.tables import storage

PREVIEW_ROWS = 10
PREVIEW_COLUMNS = 50


@dataclass(frozen=True)
class Suggestion:
    analysis: AnyAnalysis
    choices: list[tuple[str, str]]  # each role's title and its guessed columns


def suggestions(reading: Reading) -> list[Suggestion]:
    """Every analysis, the likeliest first. One for which no columns can be guessed has no choices."""
    columns, found = columns_of(reading), []
    for analysis in catalogue.ANALYSES.values():
        inputs = analysis.guess(columns, {})
        roles = [role for role in analysis.roles if role.name in inputs and not role.advanced]
        choices = [(role.title, some(column_names({"": inputs[role.name]}))) for role in roles]
        found.append(Suggestion(analysis, choices if inputs.keys() - {"time"} else []))
    return sorted(found, key=lambda suggestion: _rank(suggestion.analysis, reading, columns))


def _rank(analysis: AnyAnalysis, reading: Reading, columns: list[Column]) -> tuple[bool, ...]:
    is_own = any(scenario.name == reading.dataset.scenario for scenario in analysis.scenarios)
    return not is_own, reading.table.rows < analysis.enough_rows, not analysis.is_meant_for(columns)


def opening_rows(reading: Reading) -> list[list[str]]:
    frame = storage.load(reading.table, reading.table.columns[:PREVIEW_COLUMNS], range(1))
    return [[_cell(value) for value in row] for row in frame.head(PREVIEW_ROWS).iter_rows()]


def plottable(reading: Reading) -> list[Column]:
    """The numeric columns, beginning with the one that an analysis would choose."""
    columns = columns_of(reading)
    time = guess_time(columns)
    numeric = [column for column in columns if column.kind in ("number", "complex")]
    numeric = [column for column in numeric if column != time] or numeric
    guessed = {text for suggestion in suggestions(reading) for _, text in suggestion.choices}
    return sorted(numeric, key=lambda column: column.name not in guessed)


def column_chart(reading: Reading, reference: str | None) -> tuple[Chart, Source]:
    """One column against time, or against the row."""
    columns = columns_of(reading)
    try:
        column = find_column(reference, columns) if reference else next(iter(plottable(reading)), columns[0])
    except InputError as error:
        raise InputError(str(error), "column") from error
    if column.kind not in ("number", "complex"):
        raise InputError(f"Column “{column.name}” holds no numbers to plot.", "column")

    table, time = reading.table, guess_time(columns)
    source: Source = storage.TableSource(table)
    x_label = "Row" if table.axis is None else table.columns[table.axis]
    if table.axis is None and time and time != column and table.rows <= table.chunk_rows:
        # Out of order or with gaps in time, and short enough to sort for each view.
        frame = storage.load(table, [time.name, column.name])
        dated = frame.filter(np.isfinite(axis_positions(frame.to_series())))
        source, x_label = FrameSource(dated.sort(time.name)), time.name
    label = f"|{column.name}|" if column.kind == "complex" else column.name
    lines = [Line(label=label, column=column.name)]
    chart = LineChart(name="column", title=label, caption="", table="", x_label=x_label, y_label=label, lines=lines)
    return chart, source


def _cell(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, dict):
        return "" if None in value.values() else f"{value['i']:.6g}{value['q']:+.6g}j"
    return f"{value:.12g}" if isinstance(value, float) else str(value)
