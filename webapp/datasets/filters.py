import django_filters

from webapp.datasets.models import Dataset
from webapp.jobs.filters import identifier_filter


class DatasetFilter(django_filters.FilterSet):  # type: ignore[misc]
    search = django_filters.CharFilter("name", "icontains", label="Search")
    owner = django_filters.CharFilter("owner__username", label="Owner")
    scenario = django_filters.CharFilter(label="Scenario")
    project = identifier_filter("project_id")

    class Meta:
        model = Dataset
        fields: list[str] = []
