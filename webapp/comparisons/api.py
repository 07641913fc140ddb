from collections.abc import Sequence
from functools import partial
from typing import Any

from django.urls import reverse
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework import exceptions, serializers
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from estimation.core.settings import suggest
from estimation.figures import has_dates
from webapp.api import files
from webapp.api.errors import INVALID, checked
from webapp.api.idempotency import KEY_PARAMETER, once
from webapp.comparisons.overlays import overlay
from webapp.comparisons.services import comparison_address, comparison_query, jobs_named, jobs_submit
from webapp.comparisons.sides import Comparison
from webapp.jobs.models import Job
from webapp.jobs.serializers import JobDataSerializer
from webapp.pages import numbers_in, user_of
from webapp.studies.serializers import VariationsSerializer

JOBS_PARAMETER = OpenApiParameter("jobs", str, required=True, description="Jobs' numbers, with commas between.")


class NewComparisonSerializer(VariationsSerializer, JobDataSerializer):
    pass


class SideSerializer(serializers.Serializer[Any]):
    id = serializers.IntegerField()
    title = serializers.CharField()
    status = serializers.CharField()
    progress = serializers.FloatField()


class ComparisonSerializer(serializers.Serializer[Any]):
    url = serializers.URLField()
    page = serializers.URLField()
    jobs = SideSerializer(many=True)
    differences = serializers.DictField(child=serializers.ListField(), help_text="What differs, with one value a job.")
    parameters = serializers.DictField(child=serializers.ListField())
    metrics = serializers.DictField(child=serializers.ListField())
    charts = serializers.DictField(child=serializers.URLField(), help_text="Those that several of the jobs have.")


class Compare(APIView):
    @extend_schema(parameters=[JOBS_PARAMETER], responses={200: ComparisonSerializer, 400: INVALID})
    def get(self, request: Request) -> Response:
        """Jobs side by side."""
        return Response(_described(request, _jobs(request)))

    @extend_schema(
        request=NewComparisonSerializer, parameters=[KEY_PARAMETER], responses={202: ComparisonSerializer, 400: INVALID}
    )
    def post(self, request: Request) -> Response:
        """Queue a job on a dataset for each method and each value of a sweep."""
        user, given = user_of(request), checked(NewComparisonSerializer, request)
        queued = once(request, partial(jobs_submit, user, given["analysis"], given["reading"], given))
        body = _described(request, jobs_named(user, queued))
        return Response(body, status=202, headers={"Location": body["url"]})


class CompareChart(APIView):
    @extend_schema(
        parameters=[JOBS_PARAMETER, *files.WINDOW_PARAMETERS, *files.HEIGHT_PARAMETERS],
        responses={200: OpenApiTypes.OBJECT, 400: INVALID},
    )
    def get(self, request: Request, name: str) -> Response:
        """The jobs' charts of one name laid over each other, as a Plotly figure."""
        comparison = Comparison(_jobs(request))
        if name not in comparison.charts:
            raise exceptions.NotFound(f"These jobs share no chart “{name}”. {suggest(name, comparison.charts)}")
        layers = comparison.layers(name)
        return Response(overlay(layers, *files.windows_of(request, has_dates(layers[0].chart, layers[0].sources))))


def _jobs(request: Request) -> list[Job]:
    return jobs_named(user_of(request), numbers_in(request.query_params, "jobs"))


def _described(request: Request, jobs: Sequence[Job]) -> dict[str, Any]:
    comparison, absolute = Comparison(jobs), request.build_absolute_uri
    return {
        "url": absolute(comparison_address(jobs, "api:compare")),
        "page": absolute(comparison_address(jobs)),
        "jobs": SideSerializer(jobs, many=True).data,
        "differences": {row.name: row.values for row in comparison.differences},
        **{part: {row.name: row.values for row in comparison.side_by_side(part)} for part in ("parameters", "metrics")},
        "charts": {
            name: absolute(reverse("api:compare-chart", args=[name]) + comparison_query(jobs))
            for name in comparison.charts
        },
    }
