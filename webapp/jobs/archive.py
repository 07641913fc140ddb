"""The archive as a table of answers: a row for each job, and a column for any parameter or metric."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import polars as pl
from django.db.models import Count, Min, QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.views.decorators.http import require_safe

from estimation.analyses import catalogue
from estimation.data.dataset import usable_name
from webapp.jobs import figures
from webapp.jobs.bulk import MOST_JOBS
from webapp.jobs.filters import JobFilter
from webapp.jobs.models import Figure, Job
from webapp.pages import page_of, sortable, user_of
from webapp.projects import access

ALWAYS_SHOWN = {"search", "analysis", "status", "where", "sort", "column"}  # the other filters are folded away
MOST_OFFERED = 300  # as columns, of the figures of the jobs on the page
MOST_EXPORTED_FIGURES = 500
EXPORTED_AT_ONCE = 2_000
# Each column of an export, with the field that it comes from.
EXPORTED: dict[str, tuple[str, Any]] = {
    "id": ("pk", pl.Int64),
    **{name: (name, pl.String) for name in ("title", "status", "analysis", "method")},
    "dataset": ("dataset__name", pl.String),
    "project": ("project__name", pl.String),
    "owner": ("owner__username", pl.String),
    "created_at": ("created_at", pl.Datetime("us", "UTC")),
    **{name: (name, pl.String) for name in ("finding", "doubt", "error")},
}


@require_safe
def page(request: HttpRequest) -> HttpResponse:
    found = JobFilter(request.GET, access.visible(user_of(request), Job.objects.for_listing()))
    shown, columns = page_of(request, found.in_order), found.columns
    values = figures.values_of([job.pk for job in shown])
    for job in shown:
        job.shown_figures = [_as_shown(values[job.pk].get(name)) for name in columns]
    titles = _titles({job.analysis for job in shown})
    names = Counter(name for own in values.values() for name in own if name not in columns)
    offered = [name for name, _ in names.most_common(MOST_OFFERED)]
    filters = found.filters.keys() - {"sort", "column"}
    context = {
        "page": shown,
        "projects": access.projects_of(user_of(request)),
        "filter": found.form,
        "is_filtered": any(request.GET.get(name) for name in filters),
        "has_more_filters": any(request.GET.get(name) for name in filters - ALWAYS_SHOWN),
        "tags": sorted({tag.name for job in shown for tag in job.tags.all()}),
        "formats": (("csv", "CSV"), ("parquet", "Parquet"), ("json", "JSON")),
        "sort": found.sort_by,
        "columns": columns,
        "headings": [_heading(name, titles.get(name, ""), columns, found.sort_by) for name in columns],
        "offered": [(name, titles.get(name, "")) for name in offered],
        "all_matching": list(found.qs.values_list("pk", flat=True)[:MOST_JOBS]) if "tick" in request.GET else None,
    }
    return render(request, "jobs/archive.html", context)


def exported(found: JobFilter) -> Iterator[pl.DataFrame]:
    """Every job that matches, with the chosen figures, or with all that they have."""
    rows, names = found.in_order, found.columns if found.form.cleaned_data["column"] else _every_name(found.qs)
    numbers = rows.numbers() if isinstance(rows, figures.Sorted) else list(rows.values_list("pk", flat=True))
    for start in range(0, max(len(numbers), 1), EXPORTED_AT_ONCE):
        yield _piece(numbers[start : start + EXPORTED_AT_ONCE], names)


def _piece(numbers: list[int], names: Sequence[str]) -> pl.DataFrame:
    stored = Job.objects.filter(pk__in=numbers).values_list(*(field for field, _ in EXPORTED.values()))
    by_number = {row[0]: row for row in stored}
    numbers = [pk for pk in numbers if pk in by_number]  # some may have been deleted meanwhile
    schema = {name: kind for name, (_, kind) in EXPORTED.items()}
    frame = pl.DataFrame([by_number[pk] for pk in numbers], schema, orient="row")
    tags: dict[int, list[str]] = {pk: [] for pk in numbers}
    for pk, tag in Job.tags.through.objects.filter(job__in=numbers).values_list("job", "tag__name"):
        tags[pk].append(tag)
    frame = frame.with_columns(
        pl.col("created_at").dt.replace_time_zone(None),
        pl.Series("tags", [", ".join(sorted(tags[pk])) for pk in numbers], pl.String),
    )
    values = figures.values_of(numbers)
    for name in names:
        heading = usable_name(name)
        while heading in frame.columns:  # a user's own parameter may be called “id”
            heading += "_"
        frame.insert_column(frame.width, pl.Series(heading, [values[pk].get(name) for pk in numbers], pl.Float64))
    return frame


def _every_name(jobs: QuerySet[Job]) -> list[str]:
    """The commonest, in the order in which results have them."""
    names = Figure.objects.filter(job__in=jobs.values("pk")).values("name").annotate(count=Count("pk"), first=Min("pk"))
    commonest = names.order_by("-count", "first").values_list("first", "name")[:MOST_EXPORTED_FIGURES]
    return [name for _, name in sorted(commonest)]


def _as_shown(value: float | None) -> float | None:
    """A count is stored as any other figure is, and has no decimals."""
    return int(value) if value is not None and value.is_integer() and abs(value) < 1e12 else value


def _titles(analyses: set[str]) -> dict[str, str]:
    """Of the names that mean one thing in all of these."""
    meanings: dict[str, set[str]] = {}
    for analysis in analyses & catalogue.ANALYSES.keys():
        for name, title in catalogue.ANALYSES[analysis].glossary.items():
            meanings.setdefault(name, set()).add(title)
    return {name: titles.pop() for name, titles in meanings.items() if len(titles) == 1}


def _heading(name: str, title: str, columns: list[str], sort: str) -> dict[str, Any]:
    heading = {"name": name, "title": title, **sortable(name, sort)}
    others = [other for other in columns if other != name]
    return heading | {"others": others, "sort_without": None if heading["order"] else sort or None}
