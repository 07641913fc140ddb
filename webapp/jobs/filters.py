"""Search and filters, the same for the archive page and the API."""

from datetime import UTC, date, datetime, time
from typing import Any

import django_filters
from django import forms

from estimation.analyses import catalogue
from webapp.filters import OwnedFilter, choice_filter, identifier_filter
from webapp.jobs import search
from webapp.jobs.models import Job, JobQuerySet, Status


def _day(label: str) -> Any:
    return django_filters.DateFilter(method="by_day", label=label, widget=forms.DateInput({"type": "date"}))


class JobFilter(OwnedFilter):
    search = django_filters.CharFilter(method="with_words", label="Search")
    analysis = choice_filter([(name, analysis.title) for name, analysis in catalogue.ANALYSES.items()])
    method = django_filters.CharFilter(method="in_lower_case", label="Method")
    status = choice_filter(Status.choices)
    tag = django_filters.CharFilter("tags__name", method="in_lower_case", label="Tag")
    dataset = identifier_filter("dataset_id", "Dataset")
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
