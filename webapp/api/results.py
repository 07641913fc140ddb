"""What jobs and studies share in the API: a status, a summary, and tables and charts behind links."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

from django.db.models import Prefetch
from django.http import StreamingHttpResponse
from django.shortcuts import get_object_or_404
from django.urls import reverse
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import OpenApiParameter, extend_schema, extend_schema_field
from rest_framework import exceptions, serializers
from rest_framework.request import Request
from rest_framework.response import Response

from estimation.analyses.report import GROUP
from estimation.core.settings import suggest
from webapp.api import files
from webapp.api.errors import INVALID, NOT_NOW
from webapp.api.idempotency import once
from webapp.api.scope import ProjectScopedView
from webapp.api.waiting import WAIT_PARAMETER, wait_for_end
from webapp.errors import ConflictError
from webapp.jobs import results
from webapp.jobs.downloads import Download, downloads_of
from webapp.jobs.models import Result, ResultTable, Status, Worker
from webapp.jobs.overview import Overview
from webapp.jobs.parts import INTERNAL
from webapp.pages import user_of
from webapp.projects import removal
from webapp.reports import geographic
from webapp.reports.exports import FORMATS
from webapp.saving import OnSaved
from webapp.sharing import services as sharing

# Joined, since Django would ask for the tables in one chain of ORs, and SQLite takes at most a thousand.
RESULT_TABLES = Prefetch("result__tables", ResultTable.objects.select_related("table"))
GROUP_PARAMETER = OpenApiParameter(GROUP, str, description="Of a job's many series, the one to draw.")


class ParameterSerializer(serializers.Serializer[Any]):
    value = serializers.FloatField(allow_null=True)
    std_error = serializers.FloatField(allow_null=True)
    robust_std_error = serializers.FloatField(required=False)
    note = serializers.CharField(required=False, help_text="Why there is no standard error.")


class SummarySerializer(serializers.Serializer[Any]):
    analysis = serializers.CharField()
    findings = serializers.ListField(child=serializers.CharField())
    warnings = serializers.ListField(child=serializers.CharField())
    parameters = serializers.DictField(child=ParameterSerializer())
    metrics = serializers.DictField()
    doubts = serializers.ListField(
        child=serializers.CharField(), required=False, help_text="Why the result should not be relied on, if anything."
    )


class WorkSerializer(serializers.ModelSerializer[Any]):
    noun: str  # which also names its routes

    page = serializers.SerializerMethodField(help_text="Its page on the site.")
    owner = serializers.CharField(source="owner.username")
    link = serializers.SerializerMethodField(help_text="Its read-only link, if it is published.")
    error = serializers.SerializerMethodField()
    summary = serializers.SerializerMethodField()
    tables = serializers.SerializerMethodField(help_text="From each table's name to its address in each format.")
    charts = serializers.SerializerMethodField(help_text="From each chart's name to its address.")
    report = serializers.SerializerMethodField(help_text="The address of the self-contained HTML report.")

    @cached_property
    def has_workers(self) -> bool:
        return Worker.objects.alive().exists()

    def get_link(self, work: Any) -> str | None:
        return sharing.address_of(self.context["request"], work)

    def get_page(self, work: Any) -> str:
        return self.address(self.noun, work)

    def get_error(self, work: Any) -> str | None:
        return work.error or None

    @extend_schema_field(SummarySerializer(allow_null=True))
    def get_summary(self, work: Any) -> dict[str, Any] | None:
        result = results.result_of(work)
        return results.summary_of(result) if result else None

    def get_tables(self, work: Any) -> dict[str, dict[str, str]]:
        result, addresses = results.result_of(work), {}
        for entry in result.tables.all() if result else []:
            if not (name := entry.name).startswith(INTERNAL):
                addresses[name] = {kind: self.address(f"api:{self.noun}-table", work, name, kind) for kind in FORMATS}
                if geographic.has_places(entry.table.columns):
                    addresses[name] |= {
                        kind: self.address(f"api:{self.noun}-{kind}", work, name) for kind in geographic.FORMATS
                    }
        return addresses

    def get_charts(self, work: Any) -> dict[str, str]:
        result = results.result_of(work)
        charts = results.charts_of(result) if result else []
        return {chart.name: self.address(f"api:{self.noun}-chart", work, chart.name) for chart in charts}

    def get_report(self, work: Any) -> str | None:
        return self.address(f"api:{self.noun}-report", work) if work.result_id else None

    def address(self, route: str, work: Any, *arguments: str) -> str:
        return str(self.context["request"].build_absolute_uri(reverse(route, args=[work.pk, *arguments])))


class WorkView(ProjectScopedView):
    noun: str

    def accepted(self, create: Callable[[OnSaved], object]) -> Response:
        (identifier,) = once(self.request, create)
        # Read again in one query, since a worker may already have changed it.
        body = self.get_serializer(get_object_or_404(self.get_queryset(), pk=identifier)).data
        return Response(body, status=202, headers={"Location": body["url"]})

    def result_of(self, work: Any) -> Result:
        if result := results.result_of(work):
            return result
        raise ConflictError(f"The {self.noun} has no result: its status is {work.status}.")


class WorkDetailView(WorkView):
    @extend_schema(parameters=[WAIT_PARAMETER])
    def get(self, request: Request, pk: int) -> Response:
        """Its status, and once it has succeeded its summary and the links to its results."""
        wait_for_end(request, self.get_queryset(), pk)
        return Response(self.get_serializer(self.get_object()).data)

    @extend_schema(responses={204: None})
    def delete(self, request: Request, pk: int) -> Response:
        """Delete it with its result. Editors delete their own, and a project's owners anyone's."""
        removal.work_delete(user_of(request), self.get_object())
        return Response(status=204)


class WorkCancelView(WorkView):
    def cancel(self, work: Any) -> None:
        raise NotImplementedError

    def post(self, request: Request, pk: int) -> Response:
        """Stop it while it is queued or running. Cancelling twice is harmless."""
        self.cancel(self.get_object())
        work = self.get_object()
        if work.status != Status.CANCELLED:
            raise ConflictError(f"The {self.noun} has already {work.status}.")
        return Response(self.get_serializer(work).data)


class WorkLinkView(WorkView):
    @extend_schema(request=None)
    def put(self, request: Request, pk: int) -> Response:
        """Publish the result at a `link` that needs no login."""
        sharing.publish(user_of(request), work := self.get_object())
        return Response(self.get_serializer(work).data)

    @extend_schema(responses={204: None})
    def delete(self, request: Request, pk: int) -> Response:
        """Revoke the link."""
        sharing.revoke(self.get_object())
        return Response(status=204)


class DownloadView(WorkView):
    def download_of(self, work: Any, name: str) -> Download:
        tables = downloads_of(work, self.result_of(work))
        if name not in tables:
            raise exceptions.NotFound(f"There is no table “{name}”. {suggest(name, tables)}")
        return tables[name]


class ResultTableView(DownloadView):
    @extend_schema(parameters=[files.EXTENSION_PARAMETER], responses={**files.TABLE_RESPONSES, 409: NOT_NOW})
    def get(self, request: Request, pk: str, name: str, extension: str) -> StreamingHttpResponse:
        """A table of the result, with every row."""
        table = self.download_of(work := self.get_object(), name)
        return files.table_download(table.pieces, f"{self.noun}-{work.pk}-{name}", extension)


class ResultPlacesView(DownloadView):
    extension = ""

    def get(self, request: Request, pk: int, name: str) -> StreamingHttpResponse:
        """A table that has a latitude and a longitude, for a map: as lines, or for stops as points."""
        table = self.download_of(work := self.get_object(), name)
        if not table.has_places:
            raise exceptions.NotFound(f"The table “{name}” has no latitude and longitude, so it cannot go on a map.")
        export, content_type = geographic.FORMATS[self.extension]
        filename = f"{self.noun}-{work.pk}-{name}.{self.extension}"
        return files.exported(lambda: export(table.pieces()), filename, content_type)


class ResultChartView(WorkView):
    @extend_schema(
        parameters=[*files.WINDOW_PARAMETERS, *files.HEIGHT_PARAMETERS, GROUP_PARAMETER],
        responses={200: OpenApiTypes.OBJECT, 400: INVALID, 409: NOT_NOW},
    )
    def get(self, request: Request, pk: int, name: str) -> Response:
        """A Plotly figure. A long series is thinned to its extremes, and a narrow window has every sample."""
        result, label = self.result_of(work := self.get_object()), request.query_params.get(GROUP)
        overview = Overview.of(work, result) if label is not None else None
        contents = overview.contents_of(label) if overview else results.contents_of(result)
        charts = {chart.name: chart for chart in contents.charts}
        if name not in charts:
            raise exceptions.NotFound(f"There is no chart “{name}”. {suggest(name, charts)}")
        return files.figure_response(request, charts[name], contents.sources)


class ResultReportView(WorkView):
    def render_report(self, work: Any, result: Result) -> str:
        raise NotImplementedError

    @extend_schema(responses={(200, "text/html"): OpenApiTypes.STR, 409: NOT_NOW})
    def get(self, request: Request, pk: int) -> StreamingHttpResponse:
        """The whole report as one HTML file that works offline."""
        work = self.get_object()
        page = self.render_report(work, self.result_of(work))
        return files.exported(lambda: [page.encode()], f"{self.noun}-{pk}-report.html", "text/html; charset=utf-8")
