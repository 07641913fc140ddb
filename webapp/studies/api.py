from functools import partial
from typing import Any

import django_filters
from django.http import StreamingHttpResponse
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework import generics
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from estimation.analyses.studies.papers import PAPERS
from webapp.api import files
from webapp.api.errors import INVALID, NOT_NOW, checked
from webapp.api.idempotency import KEY_PARAMETER
from webapp.api.results import (
    RESULT_TABLES,
    ResultChartView,
    ResultReportView,
    ResultTableView,
    WorkCancelView,
    WorkDetailView,
    WorkLinkView,
    WorkView,
)
from webapp.filters import OwnedFilter, choice_filter
from webapp.jobs import results
from webapp.jobs.models import Result, Status
from webapp.pages import user_of
from webapp.projects import access
from webapp.reports.typesetting import FORMATS
from webapp.studies import services
from webapp.studies.models import Study
from webapp.studies.serializers import NewStudySerializer, PaperSerializer, StudySerializer
from webapp.studies.transitions import STUDIES


class StudyFilter(OwnedFilter):
    search = django_filters.CharFilter("title", "icontains")
    status = choice_filter(Status.choices)

    class Meta:
        model = Study
        fields = ["analysis", "paper"]


class PaperList(APIView):
    @extend_schema(responses=PaperSerializer(many=True))
    def get(self, request: Request) -> Response:
        """The ready studies."""
        return Response(PaperSerializer(list(PAPERS.values()), many=True).data)


class StudyView(WorkView):
    noun = "study"
    queryset = Study.objects.select_related("owner", "result").prefetch_related(RESULT_TABLES).defer("design_json")
    serializer_class = StudySerializer


class StudyList(StudyView, generics.ListAPIView[Any]):
    """The studies that you can see, newest first."""

    filterset_class = StudyFilter

    @extend_schema(
        request=NewStudySerializer, parameters=[KEY_PARAMETER], responses={202: StudySerializer, 400: INVALID}
    )
    def post(self, request: Request) -> Response:
        """Check a study and its size, and queue it."""
        user, given = user_of(request), checked(NewStudySerializer, request)
        title, project = given.pop("title"), access.destination(user, given.pop("project", None))
        return self.accepted(partial(services.study_submit, user, given, title, project))


class StudyDetail(WorkDetailView, StudyView):
    pass


class StudyLink(WorkLinkView, StudyView):
    pass


@extend_schema(request=None, responses={200: StudySerializer, 409: NOT_NOW})
class StudyCancel(WorkCancelView, StudyView):
    def cancel(self, work: Study) -> None:
        STUDIES.cancel(work.pk)


class StudyRerun(StudyView):
    @extend_schema(request=None, parameters=[KEY_PARAMETER], responses={202: StudySerializer, 400: INVALID})
    def post(self, request: Request, pk: int) -> Response:
        """Queue a new study with the same design and seed."""
        return self.accepted(partial(services.study_rerun, user_of(request), self.get_object()))


class StudyText(StudyView):
    @extend_schema(
        operation_id="studies_typeset_retrieve",
        parameters=[OpenApiParameter("extension", str, OpenApiParameter.PATH, enum=list(FORMATS))],
        responses={**{(200, kind.partition(";")[0]): OpenApiTypes.STR for _, kind in FORMATS.values()}, 409: NOT_NOW},
    )
    def get(self, request: Request, pk: str, extension: str) -> StreamingHttpResponse:
        """The tables of the study's page, as Markdown or LaTeX."""
        study = self.get_object()
        typeset, content_type = FORMATS[extension]
        text = typeset(study.title, results.contents_of(self.result_of(study)))
        return files.exported(lambda: [text.encode()], f"study-{study.pk}.{extension}", content_type)


class StudyTable(ResultTableView, StudyView):
    pass


class StudyChart(ResultChartView, StudyView):
    pass


class StudyReport(ResultReportView, StudyView):
    def render_report(self, work: Study, result: Result) -> str:
        return services.standalone_report(work, result)
