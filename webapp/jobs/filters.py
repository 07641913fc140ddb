"""Search and filters, the same for the archive page and the API."""

from datetime import UTC, date, datetime, time
from typing import Any

import django_filters
from django import forms

from estimation.analyses import catalogue
from webapp.jobs import search
from webapp.jobs.models import Job, JobQuerySet, Status


def _analyses() -> list[tuple[str, str]]:
    return [(name, analysis.title) for name, analysis in catalogue.ANALYSES.items()]


def _day(label: str) -> Any:
    return django_filters.DateFilter(method="by_day", label=label, widget=forms.DateInput({"type": "date"}))


def identifier_filter(field: str) -> Any:
    return django_filters.NumberFilter(field, min_value=1, max_value=2**63 - 1, decimal_places=0)


class JobFilter(django_filters.FilterSet):  # type: ignore[misc]
    search = django_filters.CharFilter(method="with_words", label="Search")
    analysis = django_filters.ChoiceFilter(choices=_analyses, empty_label="Any")
    method = django_filters.CharFilter(method="in_lower_case", label="Method")
    status = django_filters.ChoiceFilter(choices=Status.choices, empty_label="Any")
    owner = django_filters.CharFilter("owner__username", "iexact", label="Owner")
    tag = django_filters.CharFilter("tags__name", method="in_lower_case", label="Tag")
    project = identifier_filter("project_id")
    dataset = identifier_filter("dataset_id")
    since = _day("Since")
    until = _day("Until")

    class Meta:
        model = Job
        fields: list[str] = []

    def with_words(self, jobs: JobQuerySet, name: str, text: str) -> JobQuerySet:
        return search.with_words(jobs, text)

    def in_lower_case(self, jobs: JobQuerySet, name: str, text: str) -> JobQuerySet:
        return jobs.filter(**{name: text.lower()})

    def by_day(self, jobs: JobQuerySet, name: str, day: date) -> JobQuerySet:
        """As a range of moments, which an index can serve."""
        if name == "since":
            return jobs.filter(created_at__gte=datetime.combine(day, time.min, UTC))
        return jobs.filter(created_at__lte=datetime.combine(day, time.max, UTC))
