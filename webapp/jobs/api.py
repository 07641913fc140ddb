from django.http import StreamingHttpResponse
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema
from rest_framework import exceptions, generics
from rest_framework.request import Request
from rest_framework.response import Response

from estimation.core.settings import suggest
from webapp.api import files
from webapp.api.errors import INVALID, NOT_NOW, ConflictError
from webapp.jobs import results, services, transitions
from webapp.jobs.filters import JobFilter
from webapp.jobs.models import Job, Result, Status
from webapp.jobs.serializers import AnnotationSerializer, JobSerializer, NewJobSerializer
from webapp.pages import user_of


class JobView(generics.GenericAPIView[Job]):
    queryset = Job.objects.for_listing().select_related("reading", "result").prefetch_related("result__tables")
    serializer_class = JobSerializer

    def accepted(self, job: Job) -> Response:
        # Read again in one query, since a worker may already have changed it.
        body = self.get_serializer(self.get_queryset().get(pk=job.pk)).data
        return Response(body, status=202, headers={"Location": body["url"]})

    def get_result(self) -> Result:
        job = self.get_object()
        if result := results.result_of(job):
            return result
        raise ConflictError(f"The job has no result: its status is {job.status}.")


class JobList(JobView, generics.ListAPIView[Job]):
    """The team's jobs, newest first."""

    filterset_class = JobFilter

    @extend_schema(request=NewJobSerializer, responses={202: JobSerializer, 400: INVALID})
    def post(self, request: Request) -> Response:
        """Check a job against its data, and queue it."""
        form = NewJobSerializer(data=request.data)
        form.is_valid(raise_exception=True)
        given = dict(form.validated_data)
        return self.accepted(services.job_submit(user_of(request), given.pop("analysis"), **given))


class JobDetail(JobView, generics.RetrieveAPIView[Job]):
    """A job's status and provenance, and once it has succeeded its summary and the links to its results."""

    @extend_schema(request=AnnotationSerializer, responses={200: JobSerializer, 400: INVALID})
    def patch(self, request: Request, pk: int) -> Response:
        """Change the title, notes or tags."""
        job = self.get_object()
        form = AnnotationSerializer(data=request.data)
        form.is_valid(raise_exception=True)
        services.job_annotate(job, **form.validated_data)
        return self.retrieve(request)


class JobCancel(JobView):
    @extend_schema(request=None, responses={200: JobSerializer, 409: NOT_NOW})
    def post(self, request: Request, pk: int) -> Response:
        """Stop a queued or running job. Cancelling twice is harmless."""
        transitions.cancel(self.get_object().pk)
        job = self.get_object()
        if job.status != Status.CANCELLED:
            raise ConflictError(f"The job has already {job.status}.")
        return Response(self.get_serializer(job).data)


class JobRerun(JobView):
    @extend_schema(request=None, responses={202: JobSerializer})
    def post(self, request: Request, pk: int) -> Response:
        """Queue a new job with the same data, settings and seed."""
        return self.accepted(services.job_rerun(user_of(request), self.get_object()))


class JobTable(JobView):
    @extend_schema(parameters=[files.EXTENSION_PARAMETER], responses={**files.TABLE_RESPONSES, 409: NOT_NOW})
    def get(self, request: Request, pk: str, name: str, extension: str) -> StreamingHttpResponse:
        """A table of the result, with every row."""
        tables = results.tables_of(self.get_result())
        if name not in tables:
            raise exceptions.NotFound(f"There is no table “{name}”. {suggest(name, tables)}")
        return files.table_download(tables[name], f"job-{pk}-{name}", extension)


class JobChart(JobView):
    @extend_schema(
        parameters=[*files.WINDOW_PARAMETERS, *files.HEIGHT_PARAMETERS],
        responses={200: OpenApiTypes.OBJECT, 400: INVALID, 409: NOT_NOW},
    )
    def get(self, request: Request, pk: int, name: str) -> Response:
        """A Plotly figure. A long series is thinned to its extremes, and a narrow window has every sample."""
        result = self.get_result()
        charts = {chart.name: chart for chart in results.charts_of(result)}
        if name not in charts:
            raise exceptions.NotFound(f"There is no chart “{name}”. {suggest(name, charts)}")
        return files.figure_response(request, charts[name], results.sources_of(result))


class JobReport(JobView):
    @extend_schema(responses={(200, "text/html"): OpenApiTypes.STR, 409: NOT_NOW})
    def get(self, request: Request, pk: int) -> StreamingHttpResponse:
        """The whole report as one HTML file that works offline."""
        result = self.get_result()
        page = results.standalone_report(result.job, result)
        return files.attachment([page.encode()], f"job-{pk}-report.html", "text/html; charset=utf-8")
