"""A stored job or study, arranged for its own page and for its published one."""

from collections.abc import Mapping
from typing import Any
from urllib.parse import urlencode

from django.http import Http404

from estimation.analyses import catalogue
from estimation.analyses.report import GROUP
from estimation.analyses.studies.reporting import GLOSSARY
from estimation.analyses.views import columns_shown
from estimation.core.errors import InputError
from webapp.jobs import downloads, results
from webapp.jobs.models import Job
from webapp.jobs.overview import Overview
from webapp.reports.presentation import provenance_context, result_context
from webapp.studies.models import Study


def work_context(work: Job | Study, query: Mapping[str, Any]) -> dict[str, Any]:
    """How it was run and, once it has succeeded, its result and the `tables` to download."""
    if isinstance(work, Job):
        analysis = catalogue.find_analysis(work.analysis)
        glossary, context = analysis.glossary, provenance_context(analysis, results.provenance_of(work))
    else:
        glossary, context = GLOSSARY, {"design": work.design, "versions": work.versions}
    if not (result := results.result_of(work)):
        return context
    tables = downloads.downloads_of(work, result)
    if isinstance(work, Job) and (overview := Overview.of(work, result)):
        return context | _series_context(overview, query) | {"tables": list(tables.items()), "job_doubt": work.doubt}
    contents = results.contents_of(result)
    if isinstance(work, Study):  # each of its many views has a table of its own, which would bury the others
        for view in (*contents.listings, *contents.charts):
            tables = {name: table for name, table in tables.items() if name not in columns_shown(view)}
    return context | result_context(glossary, contents) | {"tables": list(tables.items())}


def _series_context(overview: Overview, query: Mapping[str, Any]) -> dict[str, Any]:
    """The table of all the series, and the one that is open."""
    try:
        row = overview.row_of(query.get(GROUP))
    except InputError as error:
        raise Http404 from error
    context = {"groups": overview.context(query), "group": row[GROUP], "group_error": row["error"]}
    if row["error"]:
        return context
    shown = result_context(overview.analysis.glossary, overview.contents_of(row[GROUP]))
    return context | shown | {"chart_query": f"?{urlencode({GROUP: row[GROUP]})}"}
