"""What the filters of datasets, jobs and studies share."""

from collections.abc import Sequence
from typing import Any

import django_filters


def identifier_filter(field: str, label: str) -> Any:
    return django_filters.NumberFilter(field, label=label, min_value=1, max_value=2**63 - 1, decimal_places=0)


def choice_filter(choices: Sequence[tuple[str, Any]]) -> Any:
    wrong = f"There is no “%(value)s”. Choose from: {', '.join(name for name, _ in choices)}."
    return django_filters.ChoiceFilter(choices=choices, empty_label="Any", error_messages={"invalid_choice": wrong})


class OwnedFilter(django_filters.FilterSet):  # type: ignore[misc]
    owner = django_filters.CharFilter("owner__username", "iexact", label="Owner")
    project = identifier_filter("project_id", "Project")
