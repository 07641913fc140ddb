import django_filters

from webapp.datasets.models import Dataset


class DatasetFilter(django_filters.FilterSet):  # type: ignore[misc]
    search = django_filters.CharFilter("name", "icontains", label="Search")
    owner = django_filters.CharFilter("owner__username", label="Owner")
    scenario = django_filters.CharFilter(label="Scenario")

    class Meta:
        model = Dataset
        fields: list[str] = []
