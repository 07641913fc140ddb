"""The result of a job of many series, which is stored in parts so that nothing ever holds all of it.

A part has each table of some of the series, one below another, and the table SERIES with the rest of their reports.
The job's `Result` is that of the shown series, with the table “groups” and the table INDEX.
"""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl
from django.db import transaction
from django.db.models import QuerySet

from estimation.analyses import groups
from estimation.analyses.declaration import AnyAnalysis, Plan
from estimation.analyses.report import GROUP, Report, report_of
from estimation.analyses.views import CHART_LIST, LISTING_LIST, LineChart
from estimation.figures.sources import FrameSource, Source
from webapp.jobs.batches import Batches
from webapp.jobs.models import Job, JobBatch, Part, Status
from webapp.reports.presentation import Contents
from webapp.tables import storage
from webapp.tables.models import Table

# Tables whose names begin so are not offered for download.
INTERNAL = "_"
ROWS, SERIES, INDEX = "_rows", "_series", "_index"
OUTLINE_POINTS, OUTLINE_HEIGHT = 60, 20


def delete(parts: QuerySet[Part]) -> None:
    tables = list(parts.values_list("table", flat=True))
    parts.delete()
    for start in range(0, len(tables), 500):
        Table.objects.filter(pk__in=tables[start : start + 500]).delete()


def delete_abandoned() -> None:
    """The rows that were sorted for a job which then failed, before it had been cut."""
    if (abandoned := Part.objects.filter(name=ROWS, job__status=Status.FAILED)).exists():
        with transaction.atomic():
            delete(abandoned)


JOBS = Batches(Job, JobBatch, "series", {"stage": ""}, lambda pk: delete(Part.objects.filter(job_id=pk)))


def encode_tables(
    job_id: int, index: int, tables: Mapping[str, pl.DataFrame], check_in: Callable[[], None]
) -> Callable[[], None]:
    """Do the slow part of storing them. Returns the quick part, to be called in a transaction."""
    encoded = {name: storage.encode(frame, None, check_in, with_overviews=False) for name, frame in tables.items()}

    def save() -> None:
        Part.objects.bulk_create(Part(job_id=job_id, index=index, name=n, table=t.save()) for n, t in encoded.items())

    return save


def tables_for(outcomes: Sequence[groups.Outcome]) -> dict[str, pl.DataFrame]:
    """Those of one part."""
    ends: dict[str, int] = {}
    records = []
    for label, report in ((outcome.label, outcome.report) for outcome in outcomes if outcome.report):
        extents = {name: [ends.get(name, 0), table.height, table.columns] for name, table in report.tables.items()}
        ends |= {name: start + rows for name, (start, rows, _) in extents.items()}  # type: ignore[operator]
        views = CHART_LIST.dump_json(report.charts).decode(), LISTING_LIST.dump_json(report.listings).decode()
        records.append((label, json.dumps(report.summary(), allow_nan=False), *views, json.dumps(extents)))
    schema = dict.fromkeys((GROUP, "summary", "charts", "listings", "extents"), pl.String)
    return groups.stacked_tables(outcomes) | {SERIES: pl.DataFrame(records, schema, orient="row")}


def overview_for(index: int, outcomes: Sequence[groups.Outcome]) -> pl.DataFrame:
    """One part's rows of the table “groups”, with those of INDEX beside them."""
    outlines = pl.Series([_outline(outcome.report) for outcome in outcomes], dtype=pl.String)
    return groups.overview_of(outcomes).with_columns(_part=pl.lit(index, pl.Int64), _outline=outlines)


def _outline(report: Report | None) -> str | None:
    """The estimate of the main chart, as the points of a small SVG line."""
    if report is None or not isinstance(chart := report._main_chart, LineChart):
        return None
    line = next((line for line in chart.lines if line.style == "line"), chart.lines[0])
    values = report.tables[chart.table][line.column].cast(pl.Float64).to_numpy()
    if len(values := values[np.isfinite(values)]) < 2:
        return None
    starts = np.linspace(0, len(values), min(len(values), OUTLINE_POINTS), endpoint=False).astype(np.int64)
    means = np.add.reduceat(values / (np.abs(values).max() or 1.0), starts) / np.diff(starts, append=len(values))
    heights = (means.max() - means) / np.ptp(means) if np.ptp(means) > 1e-9 else np.full(len(means), 0.5)
    places = zip(np.linspace(0, 100, len(means)).tolist(), (OUTLINE_HEIGHT * heights).tolist(), strict=True)
    return " ".join(f"{x:.0f},{y:.1f}" for x, y in places)


def merged(
    analysis: AnyAnalysis,
    plan: Plan[Any],
    overviews: Sequence[pl.DataFrame],
    series_report: Callable[[str, int], Report],
    names: Iterable[str],
) -> Report:
    """What the job's `Result` holds. `series_report` takes a label and its part, and `names` are the parts' tables."""
    whole = groups.joined_overviews(overviews)
    overview, index = whole.drop("_part", "_outline"), whole.select(part="_part", outline="_outline")
    label = groups.shown_label(overview, plan)
    shown = series_report(label, index["part"][overview[GROUP].index_of(label) or 0])
    # A table that only other series have is still listed, so it stands empty here.
    others = {name: pl.DataFrame(schema={GROUP: pl.String}) for name in names if not name.startswith(INTERNAL)}
    tables = {"groups": overview, **shown.tables} | others | shown.tables
    report = groups.leading_report(analysis, plan, shown, label, overview)
    return replace(report, tables=tables | {INDEX: index.with_columns(shown=overview[GROUP] == label)})


class StoredSeries(Mapping[str, Source]):
    """One series' report. It maps the name of each table to its rows, which are loaded when asked for."""

    def __init__(self, job_id: int, label: str, part: int) -> None:
        parts = Part.objects.filter(job_id=job_id, index=part).select_related("table")
        self.tables = {one.name: one.table for one in parts}
        self.record = storage.load(self.tables[SERIES]).row(by_predicate=pl.col(GROUP) == label, named=True)
        self.extents: dict[str, Any] = json.loads(self.record["extents"])
        self._sources: dict[str, FrameSource] = {}

    def __getitem__(self, name: str) -> FrameSource:
        if name not in self._sources:
            table, (start, rows, columns) = self.tables[name], self.extents[name]
            first, last = start // table.chunk_rows, min(start + rows, max(table.rows - 1, 0)) // table.chunk_rows
            stored = [groups.stacked_name(column) for column in columns]
            frame = storage.load(table, stored, range(min(first, last), last + 1))
            own = frame.slice(start - min(first, last) * table.chunk_rows, rows)
            self._sources[name] = FrameSource(own.rename(dict(zip(stored, columns, strict=True))))
        return self._sources[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.extents)

    def __len__(self) -> int:
        return len(self.extents)

    def contents(self) -> Contents:
        views = CHART_LIST.validate_json(self.record["charts"]), LISTING_LIST.validate_json(self.record["listings"])
        return Contents(json.loads(self.record["summary"]), *views, self)

    def report(self) -> Report:
        contents = self.contents()
        tables = {name: self[name].frame for name in self}
        return report_of(contents.summary, tables, contents.charts, contents.listings)
