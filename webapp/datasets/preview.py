"""A first look at a dataset: its opening rows, a plot, and the analyses that suit it."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from estimation.analyses import catalogue
from estimation.analyses.declaration import AnyAnalysis, Fitness
from estimation.analyses.recommending import Candidate, clear_choice, ranked
from estimation.analyses.roles import GROUP_ROLE, column_names, find_column, guess_time
from estimation.analyses.views import Chart, Line, LineChart
from estimation.core.errors import InputError
from estimation.core.wording import readable, some
from estimation.data import Column
from estimation.figures.sources import FrameSource, Source, axis_positions
from webapp.datasets.models import Reading
from webapp.datasets.services import columns_of, contents_of
from webapp.reports.presentation import titled_settings
from webapp.tables import storage

PREVIEW_ROWS = 10
PREVIEW_COLUMNS = 50
JUDGED_TIMES = 1_000


@dataclass(frozen=True)
class Suggestion:
    analysis: AnyAnalysis
    choices: list[tuple[str, str]]  # each role's title with its guessed columns, and then the recommended settings
    reason: str
    is_recommended: bool


def candidates_of(reading: Reading) -> list[Candidate]:
    return _candidates(reading, reading.digest, reading.dataset.scenario, tuple(catalogue.ANALYSES))


@functools.lru_cache(maxsize=64)
def _candidates(reading: Reading, digest: str, scenario: str, analyses: tuple[str, ...]) -> list[Candidate]:
    """They depend on the values, which never change, and take a moment to judge."""
    return ranked(map(catalogue.find_analysis, analyses), contents_of(reading), {}, {}, scenario=scenario)


def suggestions(reading: Reading) -> list[Suggestion]:
    """Every analysis, the fittest first. One for which no columns can be guessed has no choices."""
    candidates, found = candidates_of(reading), []
    for candidate in candidates:
        analysis, advice = candidate.analysis, candidate.advice
        inputs = candidate.plan.inputs if candidate.plan and candidate.has_columns else {}
        roles = [role for role in analysis.roles if role.name in inputs and (role == GROUP_ROLE or not role.advanced)]
        choices = [(role.title, some(column_names({"": inputs[role.name]}))) for role in roles]
        if advice.settings and advice.fitness != Fitness.MADE_FOR:
            choices += [(name, readable(value)) for name, value in titled_settings(analysis.settings, advice.settings)]
        found.append(Suggestion(analysis, choices, advice.reason, candidate is clear_choice(candidates)))
    return found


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
    # Rows that share their times, as a radar's plots do, are no one line.
    times = storage.opening(table, [time.name], JUDGED_TIMES).to_series() if time and x_label == time.name else None
    is_scattered = times is not None and 3 * times.n_unique() < 2 * len(times)
    lines = [Line(label=label, column=column.name, style="points" if is_scattered else "line")]
    chart = LineChart(name="column", title=label, caption="", table="", x_label=x_label, y_label=label, lines=lines)
    return chart, source


def _cell(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, dict):
        return "" if None in value.values() else f"{value['i']:.6g}{value['q']:+.6g}j"
    return f"{value:.12g}" if isinstance(value, float) else str(value)
