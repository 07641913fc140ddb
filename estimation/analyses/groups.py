"""Many series in one job: splitting a table into them, running each, and putting their reports together.

A series is run exactly as it would be alone, with the same settings and seed. So its numbers do not depend on the
others, or on how the work was cut.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from estimation.analyses.declaration import AnyAnalysis, Plan
from estimation.analyses.report import GROUP, Report, Tables
from estimation.analyses.selection import Selection, label_texts
from estimation.analyses.trust import CAUTION
from estimation.analyses.views import Listing
from estimation.analyses.wording import lowered, some_names
from estimation.core.errors import InputError, NumericalError
from estimation.core.progress import Progress, ignore_progress, portion
from estimation.core.settings import suggest
from estimation.core.wording import figure
from estimation.data.raw import quoted

MOST_SERIES = 100_000
MOST_TRIED = 20  # series that are checked before a job is queued
TURN = "What follows is of"  # in the findings, from all the series to the shown one
UNLABELLED = "(no label)"


@dataclass(frozen=True)
class Series:
    """Rows with one value of the role `group`, or one of several columns, or both."""

    key: str | None
    column: str | None
    rows: int

    @property
    def label(self) -> str:
        if self.key is None or self.column is None:
            return self.key or self.column or ""
        return f'{self.key}, "{self.column}"' if ", " in self.column else f"{self.key}, {self.column}"


@dataclass(frozen=True, eq=False)
class Outcome:
    label: str
    report: Report | None
    error: InputError | NumericalError | None = None


def run_plan(analysis: AnyAnalysis, frame: pl.DataFrame, plan: Plan[Any], progress: Progress) -> Report:
    """The report of one series, or of many."""
    rows = plan.rows_of(frame)
    if not analysis.has_groups(plan):
        return analysis.run(rows, plan, progress)
    outcomes = list(run_each(analysis, rows, plan, list_series(analysis, plan, [rows]), progress))
    overview = overview_of(outcomes)
    label = shown_label(overview, plan)
    shown = next(outcome.report for outcome in outcomes if outcome.label == label and outcome.report)
    report = leading_report(analysis, plan, shown, label, overview)
    return replace(report, tables={"groups": overview, **stacked_tables(outcomes)}, shown_group=label)


def check_plan(analysis: AnyAnalysis, frame: pl.DataFrame, plan: Plan[Any]) -> float:
    """Raise InputError unless some series can run. Gives the rough seconds that all would take on one core."""
    rows = plan.rows_of(frame)
    if not analysis.has_groups(plan):
        return analysis.seconds(analysis.check(rows, plan), plan.settings)
    series = list_series(analysis, plan, [rows])
    return seconds_of(analysis, rows, plan, series) * sum(one.rows for one in series)


def seconds_of(analysis: AnyAnalysis, rows: Selection, plan: Plan[Any], series: Sequence[Series]) -> float:
    """A row, by the first series that can run."""
    errors = []
    for one, selection in selections_of(analysis, rows, plan, series[:MOST_TRIED]):
        try:
            return analysis.seconds(analysis.check(selection, plan), plan.settings) / one.rows
        except InputError as error:
            errors.append(_with_label(one.label, error))
    # A fault in the settings is the same for all. Otherwise later series may do better.
    if len(series) <= MOST_TRIED or all(field.startswith("settings") for error in errors for field in error.problems):
        raise errors[0]
    return 1e-5


def keys_of(rows: Selection) -> pl.Series:
    """Each row's value of the role `group`, as text."""
    texts = [label_texts(rows.frame[name]).fill_null(UNLABELLED) for name in rows.inputs[GROUP]]
    if len(texts) == 1:
        return texts[0]
    # Quoted as in CSV, so that different values never join into one label.
    in_quotes = '"' + pl.all().str.replace_all('"', '""') + '"'
    parts = pl.when(pl.all().str.contains(', |^"')).then(in_quotes).otherwise(pl.all()).name.keep()
    frame = pl.DataFrame({str(place): text for place, text in enumerate(texts)}).select(parts)
    return frame.select(pl.concat_str(pl.all(), separator=", ")).to_series()


def list_series(analysis: AnyAnalysis, plan: Plan[Any], pieces: Iterable[Selection]) -> list[Series]:
    """In the order in which the table first has them. It may come in pieces."""
    lengths: dict[str | None, int] = {}
    for rows in pieces:
        if GROUP in plan.inputs:
            counts = keys_of(rows).to_frame("key").group_by("key", maintain_order=True).len().rows()
        else:
            counts = [(None, len(rows.rows))]
        for key, count in counts:
            lengths[key] = lengths.get(key, 0) + count
    columns: Sequence[str | None] = analysis.separate_columns(plan) or [None]
    field, total = f"inputs.{GROUP}", sum(lengths.values())
    if len(lengths) > max(total / 2, 1):
        found = f"{some_names(plan.inputs[GROUP])} has {len(lengths):,} values in {total:,} rows"
        raise InputError(f"{found}, so it names no series. Choose another column, or none.", field)
    if (count := len(lengths) * len(columns)) > MOST_SERIES:
        raise InputError(f"There are {count:,} series, and the limit is {MOST_SERIES:,}. Take some with where.", field)
    series = [Series(key, column, length) for key, length in lengths.items() for column in columns]
    labels = [one.label for one in series]
    if (wanted := plan.settings.show_group) is not None and wanted not in labels:
        raise InputError(f"There is no series {quoted(wanted)}. {suggest(wanted, labels)}", "settings.show_group")
    return series


def selections_of(
    analysis: AnyAnalysis, rows: Selection, plan: Plan[Any], series: Sequence[Series]
) -> Iterator[tuple[Series, Selection]]:
    """Each series' own rows and columns. `rows` may hold other series too."""
    positions = {}
    if GROUP in plan.inputs:
        keys = keys_of(rows).to_frame("key").with_row_index().filter(pl.col("key").is_in([one.key for one in series]))
        positions = dict(zip(*keys.group_by("key").agg("index"), strict=True))
    for one in series:
        inputs = (analysis.with_columns(plan, [one.column]) if one.column else plan).inputs
        own = replace(rows, inputs={role: choice for role, choice in inputs.items() if role != GROUP}).narrowed()
        yield one, own if one.key is None else own.take(positions[one.key].to_numpy())


def run_each(
    analysis: AnyAnalysis,
    rows: Selection,
    plan: Plan[Any],
    series: Sequence[Series],
    progress: Progress = ignore_progress,
) -> Iterator[Outcome]:
    for index, (one, selection) in enumerate(selections_of(analysis, rows, plan, series)):
        stage = portion(progress, index / len(series), (index + 1) / len(series))
        try:
            yield Outcome(one.label, analysis.run(selection, plan, stage))
        except (InputError, NumericalError) as error:
            yield Outcome(one.label, None, error)
    progress(1.0)


def figures_of(summary: Mapping[str, Any]) -> dict[str, Any]:
    """The parameters' values and then the metrics, by name. A parameter hides a metric of its name."""
    values = {name: found["value"] for name, found in summary["parameters"].items()}
    return values | {name: value for name, value in summary["metrics"].items() if name not in values}


def turn_in(findings: Sequence[str]) -> int | None:
    """The place of the sentence that turns from all the series to the shown one. None for a single series."""
    return next((place for place, text in enumerate(findings) if text.startswith(TURN)), None)


def overview_of(outcomes: Iterable[Outcome]) -> pl.DataFrame:
    """The table “groups”: a row for each series, with its parameters and metrics."""
    records = []
    for outcome in outcomes:
        summary = outcome.report.summary() if outcome.report else {"parameters": {}, "metrics": {}, "doubts": []}
        notes = {"doubt": next(iter(summary["doubts"]), None), "error": outcome.error and str(outcome.error)}
        records.append(figures_of(summary) | notes)
        records[-1][GROUP] = outcome.label
    texts = dict.fromkeys((GROUP, "doubt", "error"), pl.String)
    return joined_overviews([pl.from_dicts(records, schema_overrides=texts, infer_schema_length=None)])


def joined_overviews(parts: Sequence[pl.DataFrame]) -> pl.DataFrame:
    whole = pl.concat(parts, how="diagonal_relaxed").cast({pl.Null: pl.Float64})
    return whole.select(GROUP, pl.exclude(GROUP, "doubt", "error"), "doubt", "error")


def stacked_tables(outcomes: Iterable[Outcome]) -> Tables:
    """Each table of the reports, one series below another, with the label first."""
    found: dict[str, list[tuple[str, pl.DataFrame]]] = {}
    for outcome in outcomes:
        for name, table in outcome.report.tables.items() if outcome.report else ():
            found.setdefault(name, []).append(
                (outcome.label, table.rename(stacked_name) if GROUP in table.columns else table)
            )
    stacked = {}
    for name, parts in found.items():
        labels, tables = zip(*parts, strict=True)
        is_alike = all(table.schema == tables[0].schema for table in tables)
        whole = pl.concat(tables, how="vertical" if is_alike else "diagonal_relaxed", rechunk=True)
        owners = np.repeat(np.arange(len(tables)), [table.height for table in tables])
        stacked[name] = whole.insert_column(0, pl.Series(GROUP, labels).gather(owners))
    return stacked


def stacked_name(column: str) -> str:
    """A user's own state may be called “group” too."""
    return f"{column}_" if column == GROUP else column


def shown_label(overview: pl.DataFrame, plan: Plan[Any]) -> str:
    """The series that was asked for if it has a result, and else the first that has one."""
    fitted = overview.filter(pl.col("error").is_null())[GROUP]
    if fitted.is_empty():
        label, error = overview.select(GROUP, "error").row(0)
        raise InputError(f"No series could be fitted. For {quoted(label)}: {error}")
    wanted = plan.settings.show_group
    return str(wanted if wanted is not None and wanted in fitted else fitted[0])


def leading_report(analysis: AnyAnalysis, plan: Plan[Any], shown: Report, label: str, overview: pl.DataFrame) -> Report:
    """The report of the shown series, led by what can be said of them all."""
    failed = overview.filter(pl.col("error").is_not_null())
    warnings = [f"{quoted(name)} could not be fitted. {error}" for name, error in failed[:3, [GROUP, "error"]].rows()]
    doubts = [f"For {quoted(label)}: {doubt}" for doubt in shown.doubts]
    if 2 * (weak := failed.height + overview["doubt"].count()) > overview.height and weak > 1:
        doubts.insert(0, f"{weak:,} of the {overview.height:,} series failed or are in doubt.")
    turn = f"{TURN} {quoted(label)}. The table “groups” has every series, and show_group picks another."
    findings = [*overview_findings(analysis, plan, overview), turn, *shown.findings[bool(shown.doubts) :]]
    headings = {name: analysis.glossary.get(name, name) for name in analysis.key_figures_in(overview.columns)}
    listing = Listing(
        title="All the series",
        caption="Each was fitted on its own, with the same settings.",
        table="groups",
        columns={GROUP: "Series", **headings, "doubt": "In doubt", "error": "Error"},
        most_rows=300,
    )
    return replace(
        shown,
        findings=[f"{CAUTION} {doubts[0]}", *findings] if doubts else findings,
        warnings=[*shown.warnings, *warnings],
        doubts=doubts,
        listings=[listing, *shown.listings],
        metrics=shown.metrics | {"groups": overview.height},
    )


def overview_findings(analysis: AnyAnalysis, plan: Plan[Any], overview: pl.DataFrame) -> list[str]:
    by = [f"value of {some_names(plan.inputs[GROUP])}"] if GROUP in plan.inputs else []
    by += ["column"] * bool(analysis.separate_columns(plan))
    failed, doubted, verb = overview["error"].count(), overview["doubt"].count(), "are" if len(overview) > 1 else "is"
    findings = [f"There {verb} {overview.height:,} series, one for each {' and each '.join(by)}."]
    findings[0] += f" {failed:,} could not be fitted." * bool(failed)
    findings[0] += f" {doubted:,} should not be relied on." * bool(doubted)
    sound = overview.filter(pl.col("doubt").is_null())
    # Columns beside a group are different quantities, such as life expectancy and population.
    for name in analysis.key_figures_in(overview.columns)[:1] if len(by) == 1 else []:
        if len(ends := sound.drop_nulls(name).sort(name, maintain_order=True).select(name, GROUP)) > 1:
            low, high = (f"{figure(value)} ({quoted(label)})" for value, label in (ends.row(0), ends.row(-1)))
            among = "Among the others, the" if doubted else "The"
            findings.append(f"{among} {lowered(analysis.glossary[name])} runs from {low} to {high}.")
    return findings


def _with_label(label: str, error: InputError) -> InputError:
    return InputError.of({field: f"For {quoted(label)}: {text}" for field, text in error.problems.items()})
