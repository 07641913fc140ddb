"""A stored job or study, arranged for its own page and for its published one."""

from typing import Any

from estimation.analyses import catalogue
from estimation.analyses.studies.reporting import GLOSSARY
from estimation.analyses.views import columns_shown
from webapp.jobs import results
from webapp.jobs.models import Job
from webapp.reports.presentation import provenance_context, result_context
from webapp.studies.models import Study


def work_context(work: Job | Study) -> dict[str, Any]:
    """How it was run and, once it has succeeded, its result and the `tables` to download."""
    if isinstance(work, Job):
        analysis = catalogue.find_analysis(work.analysis)
        glossary, context = analysis.glossary, provenance_context(analysis, results.provenance_of(work))
    else:
        glossary, context = GLOSSARY, {"design": work.design, "versions": work.versions}
    if result := results.result_of(work):
        contents, tables = results.contents_of(result), results.tables_of(result)
        if isinstance(work, Study):  # each of its many views has a table of its own, which would bury the others
            for view in (*contents.listings, *contents.charts):
                tables = {name: table for name, table in tables.items() if name not in columns_shown(view)}
        context |= result_context(glossary, contents) | {"tables": list(tables.items())}
    return context
