"""A stored job or study, arranged for its own page and for its published one."""

from collections.abc import Mapping
from typing import Any
from urllib.parse import urlencode

from django.http import Http404

from estimation.analyses import catalogue
from estimation.analyses.report import GROUP
from estimation.analyses.views import columns_shown
from estimation.core.errors import InputError
from webapp.jobs import downloads, results
from webapp.jobs.models import Job
from webapp.jobs.overview import Overview
from webapp.reports.presentation import provenance_context, result_context, study_context
from webapp.studies.models import Study


def work_context(work: Job | Study, query: Mapping[str, Any]) -> dict[str, Any]:
    """How it was run and, once it has succeeded, its result and the `tables` to download."""
    return _job_context(work, query) if isinstance(work, Job) else _study_context(work)


def _job_context(job: Job, query: Mapping[str, Any]) -> dict[str, Any]:
    analysis = catalogue.find_analysis(job.analysis)
    context = provenance_context(analysis, results.provenance_of(job))
    if not (result := results.result_of(job)):
        return context
    context["tables"] = list(downloads.downloads_of(job, result).items())
    if overview := Overview.of(job, result):
        return context | _series_context(overview, query) | {"job_doubt": job.doubt}
    return context | result_context(analysis, results.contents_of(result), job.settings)


def _study_context(study: Study) -> dict[str, Any]:
    context = {"design": study.design, "versions": study.versions}
    if not (result := results.result_of(study)):
        return context
    contents, tables = results.contents_of(result), downloads.downloads_of(study, result)
    # Each of its many views has a table of its own, which would bury the others.
    for view in (*contents.listings, *contents.charts):
        tables = {name: table for name, table in tables.items() if name not in columns_shown(view)}
    return context | study_context(contents) | {"tables": list(tables.items())}


def _series_context(overview: Overview, query: Mapping[str, Any]) -> dict[str, Any]:
    """The table of all the series, and the one that is open."""
    try:
        row = overview.row_of(query.get(GROUP))
    except InputError as error:
        raise Http404 from error
    context = {"groups": overview.context(query), "group": row[GROUP], "group_error": row["error"]}
    if row["error"]:
        return context
    shown = result_context(overview.analysis, overview.contents_of(row[GROUP]), overview.job.settings)
    return context | shown | {"chart_query": f"?{urlencode({GROUP: row[GROUP]})}"}
