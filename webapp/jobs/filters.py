"""Search and filters, the same for the archive page and the API."""

from typing import Any

import django_filters
from django import forms
from django.db.models import Exists, OuterRef, Q

from estimation.analyses import catalogue
from webapp.jobs.models import Job, JobQuerySet, Status, Tag

MOST_SEARCH_WORDS = 10


def _analyses() -> list[tuple[str, str]]:
    return [(name, analysis.title) for name, analysis in catalogue.ANALYSES.items()]


def _day(label: str, lookup: str) -> Any:
    return django_filters.DateFilter("created_at", lookup, label=label, widget=forms.DateInput({"type": "date"}))


class JobFilter(django_filters.FilterSet):  # type: ignore[misc]
    search = django_filters.CharFilter(method="with_words", label="Search")
    analysis = django_filters.ChoiceFilter(choices=_analyses, empty_label="Any")
    method = django_filters.CharFilter(lookup_expr="iexact", label="Method")
    status = django_filters.ChoiceFilter(choices=Status.choices, empty_label="Any")
    owner = django_filters.CharFilter("owner__username", "iexact", label="Owner")
    tag = django_filters.CharFilter(method="with_tag", label="Tag")
    dataset = django_filters.NumberFilter("dataset_id", min_value=1, max_value=2**63 - 1, decimal_places=0)
    since = _day("Since", "date__gte")
    until = _day("Until", "date__lte")

    class Meta:
        model = Job
        fields: list[str] = []

    def with_words(self, jobs: JobQuerySet, name: str, text: str) -> JobQuerySet:
        """Each word must occur in the title, notes, dataset, analysis, method, owner or a tag."""
        for word in text.split()[:MOST_SEARCH_WORDS]:
            places = ("title", "notes", "dataset__name", "analysis", "method", "owner__username")
            found = Q(Exists(Tag.objects.filter(jobs=OuterRef("pk"), name__contains=word.lower())))
            for place in places:
                found |= Q(**{f"{place}__icontains": word})
            jobs = jobs.filter(found)
        return jobs

    def with_tag(self, jobs: JobQuerySet, name: str, tag: str) -> JobQuerySet:
        return jobs.filter(tags__name=tag.lower())
