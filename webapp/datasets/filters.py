import django_filters
from django.db.models import F, QuerySet

from webapp.datasets.models import Dataset
from webapp.filters import OwnedFilter


class DatasetFilter(OwnedFilter):
    search = django_filters.CharFilter("name", "icontains", label="Search")
    scenario = django_filters.CharFilter(label="Scenario")
    sort = django_filters.ChoiceFilter(choices=[("size", "The largest first")], method="by_size", label="Sort")

    class Meta:
        model = Dataset
        fields: list[str] = []

    def by_size(self, datasets: QuerySet[Dataset], name: str, choice: str) -> QuerySet[Dataset]:
        return datasets.order_by(F("size").desc(nulls_last=True), "-id")
