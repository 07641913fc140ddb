"""The table of a job's many series, as its page sorts, searches and opens it."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import polars as pl

from estimation.analyses import catalogue, groups
from estimation.analyses.report import GROUP
from estimation.core.errors import InputError
from estimation.core.settings import suggest
from estimation.data.raw import quoted
from webapp.jobs import parts, results
from webapp.jobs.models import Job, Result
from webapp.pages import Page, sortable
from webapp.reports.presentation import Contents
from webapp.tables import storage

PAGE_SIZE = 50


class Overview:
    def __init__(self, job: Job, result: Result) -> None:
        self.job, self.analysis, self.tables = job, catalogue.find_analysis(job.analysis), results.tables_of(result)
        self.figures = self.analysis.key_figures_in(self.tables["groups"].columns)

    @classmethod
    def of(cls, work: object, result: Result) -> "Overview | None":
        is_grouped = isinstance(work, Job) and result.tables.filter(name=parts.INDEX).exists()
        return cls(work, result) if isinstance(work, Job) and is_grouped else None

    @cached_property
    def rows(self) -> pl.DataFrame:
        shown = storage.load(self.tables["groups"], [GROUP, *self.figures, "doubt", "error"])
        return shown.hstack(storage.load(self.tables[parts.INDEX]))

    def row_of(self, label: str | None) -> dict[str, Any]:
        """Without a label, that of the series in the job's summary."""
        found = self.rows.filter(pl.col("shown") if label is None else pl.col(GROUP) == label)
        if found.is_empty():
            message = f"There is no series {quoted(label)}. {suggest(str(label)[:200], self.rows[GROUP][:5_000])}"
            raise InputError(message, GROUP)
        return found.row(0, named=True)

    def contents_of(self, label: str | None) -> Contents:
        row = self.row_of(label)
        if row["error"]:
            raise InputError(f"{quoted(row[GROUP])} could not be fitted. {row['error']}", GROUP)
        return parts.StoredSeries(self.job.pk, row[GROUP], row["part"]).contents()

    def context(self, query: Mapping[str, Any]) -> dict[str, Any]:
        """`query` may have `find`, `sort` (a column, with a minus for falling) and `page`."""
        rows, find, sort = self.rows, query.get("find", "").strip(), query.get("sort", "")
        if find:
            rows = rows.filter(pl.col(GROUP).str.to_lowercase().str.contains(find.lower(), literal=True))
        titles = {GROUP: "Series"} | {name: self.analysis.glossary.get(name, name) for name in self.figures}
        if (column := sort.removeprefix("-")) in (*titles, "notes"):
            keys = {
                GROUP: [pl.col(GROUP).cast(pl.Float64, strict=False), pl.col(GROUP).str.to_lowercase()],
                "notes": [pl.col("error").is_null(), pl.col("doubt").is_null()],
            }.get(column, [pl.col(column)])
            rows = rows.sort(keys, descending=sort != column, nulls_last=True, maintain_order=True)
        page = Page(range(rows.height), query.get("page"), PAGE_SIZE)
        listed = rows[list(page)].iter_rows(named=True) if len(page) else ()
        return {
            "findings": groups.overview_findings(self.analysis, results.plan_of(self.job), self.rows),
            "headings": [_heading(name, title, sort) for name, title in (titles | {"notes": "Notes"}).items()],
            "rows": [row | {"figures": [row[name] for name in self.figures]} for row in listed],
            "page": page,
            "found": rows.height,
            "total": self.rows.height,
            "find": find,
            "sort": sort,
        }


def _heading(name: str, title: str, sort: str) -> dict[str, Any]:
    return {"title": title, "is_figure": name not in (GROUP, "notes"), **sortable(name, sort)}
