from functools import partial
from typing import Any

from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema, extend_schema_view
from rest_framework import generics
from rest_framework.request import Request
from rest_framework.response import Response

from webapp.api.errors import INVALID, NOT_NOW, checked
from webapp.api.idempotency import KEY_PARAMETER
from webapp.api.results import (
    ResultChartView,
    ResultPlacesView,
    ResultReportView,
    ResultTableView,
    WorkCancelView,
    WorkDetailView,
    WorkLinkView,
    WorkView,
)
from webapp.jobs import results, services
from webapp.jobs.filters import JobFilter
from webapp.jobs.models import Job, Result
from webapp.jobs.parts import JOBS
from webapp.jobs.serializers import AnnotationSerializer, JobSerializer, NewJobSerializer
from webapp.pages import user_of
from webapp.reports import geographic


class JobView(WorkView):
    noun = "job"
    queryset = Job.objects.for_listing().select_related("reading", "result").prefetch_related("result__tables__table")
    serializer_class = JobSerializer


class JobList(JobView, generics.ListAPIView[Any]):
    """The jobs that you can see, newest first."""

    filterset_class = JobFilter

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
