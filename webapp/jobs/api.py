from collections.abc import Iterator
from functools import partial
from typing import Any

from django.http import StreamingHttpResponse
from django_filters.utils import translate_validation
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema, extend_schema_view
from rest_framework import generics
from rest_framework.request import Request
from rest_framework.response import Response

from estimation.analyses.report import GROUP
from kalmanac._packing import packed
from webapp.api import files
from webapp.api.errors import INVALID, NOT_NOW, checked
from webapp.api.idempotency import KEY_PARAMETER
from webapp.api.results import (
    RESULT_TABLES,
    ResultChartView,
    ResultPlacesView,
    ResultReportView,
    ResultTableView,
    WorkCancelView,
    WorkDetailView,
    WorkLinkView,
    WorkView,
)
from webapp.jobs import archive, results, services
from webapp.jobs.downloads import downloads_of
from webapp.jobs.filters import JobFilter
from webapp.jobs.models import Job, Result
from webapp.jobs.overview import Overview
from webapp.jobs.parts import JOBS
from webapp.jobs.serializers import AnnotationSerializer, JobSerializer, NewJobSerializer
from webapp.pages import user_of
from webapp.reports import geographic


class JobView(WorkView):
    noun = "job"
    queryset = Job.objects.for_listing().select_related("reading", "result").prefetch_related(RESULT_TABLES)
    serializer_class = JobSerializer


class JobsView(JobView):
    filterset_class = JobFilter

    def found(self) -> JobFilter:
        found = JobFilter(self.request.query_params, self.get_queryset())
        if not found.is_valid():
            raise translate_validation(found.errors)
        return found


class JobsTable(JobsView):
    @extend_schema(parameters=[files.EXTENSION_PARAMETER], responses=files.TABLE_RESPONSES, filters=True)
    def get(self, request: Request, extension: str) -> StreamingHttpResponse:
        """A row for each job that matches, with its main finding, and each `column` or else all its figures."""
        return files.table_download(partial(archive.exported, self.found()), "jobs", extension)


class JobList(JobsView, generics.ListAPIView[Any]):
    """The jobs that you can see, newest first, or in the order of `sort`."""

    def filter_queryset(self, queryset: Any) -> Any:
        return self.found().in_order

    @extend_schema(request=NewJobSerializer, parameters=[KEY_PARAMETER], responses={202: JobSerializer, 400: INVALID})
    def post(self, request: Request) -> Response:
        """Check a job against its data, and queue it."""
        given = checked(NewJobSerializer, request)
        analysis = given.pop("analysis")
        return self.accepted(lambda saved: services.job_submit(user_of(request), analysis, **given, saved=saved))


class JobDetail(WorkDetailView, JobView):
    @extend_schema(request=AnnotationSerializer, responses={200: JobSerializer, 400: INVALID})
    def patch(self, request: Request, pk: int) -> Response:
        """Change the title, notes or tags."""
        services.job_annotate(self.get_object(), **checked(AnnotationSerializer, request))
        return Response(self.get_serializer(self.get_object()).data)


@extend_schema(request=None, responses={200: JobSerializer, 409: NOT_NOW})
class JobCancel(WorkCancelView, JobView):
    def cancel(self, work: Job) -> None:
        JOBS.cancel(work.pk)


class JobRerun(JobView):
    @extend_schema(request=None, parameters=[KEY_PARAMETER], responses={202: JobSerializer})
    def post(self, request: Request, pk: int) -> Response:
        """Queue a new job with the same data, settings and seed."""
        return self.accepted(partial(services.job_rerun, user_of(request), self.get_object()))


class JobLink(WorkLinkView, JobView):
    pass


class JobTable(ResultTableView, JobView):
    pass


def _places_schema(extension: str) -> Any:
    responses: dict[Any, Any] = {(200, geographic.FORMATS[extension][1]): OpenApiTypes.BINARY, 409: NOT_NOW}
    return extend_schema_view(get=extend_schema(operation_id=f"jobs_tables_{extension}_retrieve", responses=responses))


@_places_schema("gpx")
class JobGpx(ResultPlacesView, JobView):
    extension = "gpx"


@_places_schema("geojson")
class JobGeoJson(ResultPlacesView, JobView):
    extension = "geojson"


class JobChart(ResultChartView, JobView):
    pass


class JobReport(ResultReportView, JobView):
    def render_report(self, work: Job, result: Result) -> str:
        return results.standalone_report(work, result)


class JobResult(JobView):
    @extend_schema(responses={(200, "application/zip"): OpenApiTypes.BINARY, 409: NOT_NOW})
    def get(self, request: Request, pk: int) -> StreamingHttpResponse:
        """The whole result, as `kalmanac.connect` fetches it."""
        result = self.result_of(job := self.get_object())
        contents, tables, overview = results.contents_of(result), downloads_of(job, result), Overview.of(job, result)
        shown_group = overview.row_of(None)[GROUP] if overview else None

        def pack() -> Iterator[bytes]:
            pieces = {name: table.pieces() for name, table in tables.items()}
            return packed(contents.summary, contents.charts, contents.listings, pieces, shown_group)

        return files.exported(pack, f"job-{pk}-result.zip", "application/zip")
