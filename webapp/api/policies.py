"""Paging, throttling and content negotiation."""

from collections.abc import Iterable
from typing import Any

from django.conf import settings
from rest_framework.negotiation import DefaultContentNegotiation
from rest_framework.pagination import PageNumberPagination
from rest_framework.renderers import BaseRenderer
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.throttling import UserRateThrottle
from rest_framework.utils.urls import replace_query_param

from webapp.jobs.figures import Sorted
from webapp.pages import Page

MOST_COUNTED = 1_000


class Pagination(PageNumberPagination):
    """Counting stops some way past the page, so that a large archive lists as quickly as a small one."""

    page_size = 50
    page_size_query_param = "page_size"
    max_page_size = 500

    def paginate_queryset(self, queryset: Any, request: Request, view: Any = None) -> list[Any]:
        size = self.get_page_size(request) or 1
        self.address, self.shown = request.build_absolute_uri(), Page(queryset, request.query_params.get("page"), size)
        self.most_counted = self.shown.number * size + MOST_COUNTED
        # The last page tells the count, which spares a search that finds little a second pass over the archive.
        if not self.shown.next and (self.shown.object_list or not self.shown.previous):
            self.count = (self.shown.number - 1) * size + len(self.shown)
        else:
            rows = queryset.jobs if isinstance(queryset, Sorted) else queryset
            self.count = (
                len(rows) if isinstance(rows, list) else rows.order_by().values("pk")[: self.most_counted].count()
            )
        return self.shown.object_list

    def get_paginated_response(self, data: Any) -> Response:
        def link(number: int | None) -> str | None:
            return replace_query_param(self.address, "page", number) if number else None

        counts = {"count": self.count, "count_is_exact": self.count < self.most_counted}
        return Response(
            counts | {"next": link(self.shown.next), "previous": link(self.shown.previous), "results": data}
        )

    def get_paginated_response_schema(self, schema: dict[str, Any]) -> dict[str, Any]:
        paged = super().get_paginated_response_schema(schema)
        description = f"False where counting stopped, {MOST_COUNTED:,} past this page."
        paged["properties"]["count_is_exact"] = {"type": "boolean", "description": description}
        return paged


class Throttle(UserRateThrottle):
    """By user, or by address for a published link. Each process of the site counts for itself."""

    def get_rate(self) -> str:
        return f"{settings.REQUESTS_A_MINUTE}/min"


class AnyAccept(DefaultContentNegotiation):
    """A route's format is in its address, so `Accept: text/csv` on a CSV file must not be refused."""

    def select_renderer(
        self, request: Request, renderers: Iterable[BaseRenderer], format_suffix: str | None = None
    ) -> tuple[BaseRenderer, str]:
        renderer = next(iter(renderers))
        return renderer, renderer.media_type
