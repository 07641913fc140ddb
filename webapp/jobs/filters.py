"""Search and filters, the same for the archive page and the API."""

from datetime import UTC, date, datetime, time
from typing import Any

import django_filters
from django import forms
from drf_spectacular.utils import extend_schema_field

from estimation.analyses import catalogue
from estimation.core.errors import InputError
from webapp.filters import OwnedFilter, choice_filter, identifier_filter
from webapp.jobs import figures, search
from webapp.jobs.models import Job, JobQuerySet, Status


def _day(label: str) -> Any:
    return django_filters.DateFilter(method="by_day", label=label, widget=forms.DateInput({"type": "date"}))


def _check_conditions(text: str) -> None:
    try:
        figures.conditions_in(text)
    except InputError as error:
        raise forms.ValidationError(str(error)) from error


class NamesField(forms.Field):
    """One parameter of the query for each, since a name may hold a comma."""

    widget = forms.MultipleHiddenInput

    def to_python(self, value: Any) -> list[str]:
        names = [name for name in value or [] if name]
        if len(names) > figures.MOST_AT_ONCE or any("\0" in name for name in names):
            raise forms.ValidationError(f"Give up to {figures.MOST_AT_ONCE} names of parameters or metrics.")
        return names


@extend_schema_field({"type": "array", "items": {"type": "string"}})
class NamesFilter(django_filters.Filter):  # type: ignore[misc]
    field_class = NamesField


class JobFilter(OwnedFilter):
    search = django_filters.CharFilter(method="with_words", label="Search")
    analysis = choice_filter([(name, analysis.title) for name, analysis in catalogue.ANALYSES.items()])
    method = django_filters.CharFilter(method="in_lower_case", label="Method")
    status = choice_filter(Status.choices)
    tag = django_filters.CharFilter("tags__name", method="in_lower_case", label="Tag")
    dataset = identifier_filter("dataset_id", "Dataset")
    since = _day("Since")
    until = _day("Until")
    where = django_filters.CharFilter(
        method="meeting",
        label="Where",
        validators=[_check_conditions],
        widget=forms.TextInput({"placeholder": "alpha > 0.1"}),
        max_length=2_000,
    )
    sort = django_filters.CharFilter(method="unchanged", label="A parameter or a metric, with a minus for falling")
    column = NamesFilter(method="unchanged", label="The parameters and metrics to export")

    class Meta:
        model = Job
        fields: list[str] = []

    @property
    def sort_by(self) -> str:
        self.form.is_valid()
        return str(self.form.cleaned_data.get("sort", ""))

    @property
    def columns(self) -> list[str]:
        """That by which it is sorted is among them."""
        sorted_by = self.sort_by.removeprefix("-")
        return list(dict.fromkeys(filter(None, [*self.form.cleaned_data.get("column", []), sorted_by])))

    @property
    def in_order(self) -> JobQuerySet | figures.Sorted:
        jobs: JobQuerySet = self.qs
        return figures.Sorted(jobs, self.sort_by, self.form.cleaned_data.get("where", "")) if self.sort_by else jobs

    def unchanged(self, jobs: JobQuerySet, name: str, choice: Any) -> JobQuerySet:
        return jobs

    def meeting(self, jobs: JobQuerySet, name: str, text: str) -> JobQuerySet:
        return figures.meeting(jobs, text)

    def with_words(self, jobs: JobQuerySet, name: str, text: str) -> JobQuerySet:
        return search.with_words(jobs, text)

    def in_lower_case(self, jobs: JobQuerySet, name: str, text: str) -> JobQuerySet:
        return jobs.filter(**{name: text.lower()})

    def by_day(self, jobs: JobQuerySet, name: str, day: date) -> JobQuerySet:
        """As a range of moments, which an index can serve."""
        if name == "since":
            return jobs.filter(created_at__gte=datetime.combine(day, time.min, UTC))
        return jobs.filter(created_at__lte=datetime.combine(day, time.max, UTC))
