import django_filters

from webapp.datasets.models import Dataset
from webapp.filters import OwnedFilter


class DatasetFilter(OwnedFilter):
    search = django_filters.CharFilter("name", "icontains", label="Search")
    scenario = django_filters.CharFilter(label="Scenario")

    class Meta:
        model = Dataset
        fields: list[str] = []
