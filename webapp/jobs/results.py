"""A Report in the database."""

import json
from collections.abc import Callable
from typing import Any, Protocol

from estimation.analyses import catalogue
from estimation.analyses.declaration import Plan
from estimation.analyses.groups import turn_in
from estimation.analyses.report import Report
from estimation.analyses.views import CHART_LIST, LISTING_LIST, Chart
from estimation.core.settings import parse_settings
from estimation.data import Sampling
from estimation.data.dataset import Column
from estimation.figures.sources import Source
from webapp import disk
from webapp.jobs import figures
from webapp.jobs.models import Job, Result, ResultTable
from webapp.reports.presentation import Contents, Provenance
from webapp.reports.standalone import render_report
from webapp.tables import storage
from webapp.tables.models import Table

FORMAT_VERSION = 1


def encode(report: Report, check_in: Callable[[], None]) -> Callable[[], Result]:
    """Do the slow part of storing a report. Returns the quick part, to be called in a transaction."""
    texts = {
        "summary": json.dumps(report.summary(), allow_nan=False),
        "charts": CHART_LIST.dump_json(report.charts).decode(),
        "listings": LISTING_LIST.dump_json(report.listings).decode(),
    }
    tables = {name: storage.encode(frame, frame.columns[0], check_in) for name, frame in report.tables.items()}

    def save() -> Result:
        disk.check_room(sum(table.size for table in tables.values()))
        result = Result.objects.create(format_version=FORMAT_VERSION, **texts)
        for name, table in tables.items():
            ResultTable.objects.create(result=result, name=name, table=table.save())
        return result

    return save


def encode_for_job(job_id: int, report: Report, check_in: Callable[[], None]) -> Callable[[], dict[str, Any]]:
    """The same, whose quick part gives the fields of the job."""
    save_result, summary = encode(report, check_in), report.summary()
    findings = report.findings[bool(report.doubts) :]  # the first would repeat the doubt
    finding = " ".join(findings[: turn_in(findings) or 1])

    def save() -> dict[str, Any]:
        figures.store(job_id, summary)
        return {"result": save_result(), "doubt": next(iter(report.doubts), ""), "finding": finding}

    return save


def plan_of(job: Job) -> Plan[Any]:
    settings = parse_settings(catalogue.find_analysis(job.analysis).settings, job.settings)
    columns = [Column(**column) for column in job.reading.columns]
    return Plan(job.inputs, settings, job.seed, tuple(job.guessed_roles), Sampling(**job.reading.sampling), columns)


class HasResult(Protocol):
    @property
    def result(self) -> Result | None: ...


def result_of(work: HasResult) -> Result | None:
    result = work.result
    if result:
        storage.check_version(result.format_version, FORMAT_VERSION)
    return result


def summary_of(result: Result) -> dict[str, Any]:
    return dict(json.loads(result.summary))


def charts_of(result: Result) -> list[Chart]:
    return CHART_LIST.validate_json(result.charts)


def tables_of(result: Result) -> dict[str, Table]:
    return {entry.name: entry.table for entry in result.tables.select_related("table")}


def sources_of(result: Result) -> dict[str, Source]:
    return {name: storage.TableSource(table) for name, table in tables_of(result).items()}


def contents_of(result: Result) -> Contents:
    return Contents(
        summary_of(result), charts_of(result), LISTING_LIST.validate_json(result.listings), sources_of(result)
    )


def provenance_of(job: Job) -> Provenance:
    dataset = job.dataset
    return Provenance(
        dataset.name,
        job.reading.digest,
        job.inputs,
        job.settings,
        job.seed,
        job.versions,
        dataset.credit,
        job.reading.options,
    )


def standalone_report(job: Job, result: Result) -> str:
    analysis = catalogue.find_analysis(job.analysis)
    return render_report(job.title, analysis, contents_of(result), provenance_of(job), job.notes)
