from collections.abc import Callable
from functools import partial
from typing import Any

from django.db import transaction
from django.http import StreamingHttpResponse
from django.shortcuts import get_object_or_404
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework import exceptions, generics, parsers
from rest_framework.request import Request
from rest_framework.response import Response

from webapp.api import files
from webapp.api.errors import INVALID, NOT_NOW, checked
from webapp.api.idempotency import KEY_PARAMETER, once
from webapp.api.parsing import StorableJSONParser
from webapp.api.scope import ProjectScopedView
from webapp.datasets import preview, services
from webapp.datasets.filters import DatasetFilter
from webapp.datasets.models import Dataset
from webapp.datasets.serializers import (
    ChangeSerializer,
    DatasetSerializer,
    RemovalSerializer,
    SimulationSerializer,
    UploadSerializer,
)
from webapp.pages import user_of
from webapp.projects import access, removal
from webapp.saving import OnSaved
from webapp.tables import storage


class DatasetView(ProjectScopedView):
    queryset = Dataset.objects.select_related("owner", "current_reading__table", "parent_job", "parent_study")
    serializer_class = DatasetSerializer


class DatasetList(DatasetView, generics.ListAPIView[Any]):
    """The datasets that you can see, newest first."""

    filterset_class = DatasetFilter
    parser_classes = [StorableJSONParser, parsers.MultiPartParser]

    @extend_schema(
        request={"multipart/form-data": UploadSerializer, "application/json": SimulationSerializer},
        parameters=[KEY_PARAMETER],
        responses={201: DatasetSerializer, 400: INVALID, 413: INVALID},
    )
    def post(self, request: Request) -> Response:
        """Upload a file, or simulate a scenario."""
        is_upload = request.content_type.startswith("multipart/")
        owner, given = user_of(request), checked(UploadSerializer if is_upload else SimulationSerializer, request)
        project = access.destination(owner, given.get("project"))
        create: Callable[[OnSaved], Dataset]
        if is_upload:
            create = partial(services.dataset_upload, owner, given["file"], given["name"], given["options"], project)
        else:
            scenario = given["scenario"], given["settings"], given["seed"]
            create = partial(services.dataset_simulate, owner, *scenario, given["name"], project)
        (identifier,) = once(request, create)
        body = self.get_serializer(get_object_or_404(self.get_queryset(), pk=identifier)).data
        return Response(body, status=201, headers={"Location": body["url"]})


class DatasetDetail(DatasetView, generics.RetrieveAPIView[Any]):
    """One dataset, with its columns and how it was read."""

    @extend_schema(request=ChangeSerializer, responses={200: DatasetSerializer, 400: INVALID, 409: NOT_NOW})
    def patch(self, request: Request, pk: int) -> Response:
        """Rename it, move it, or read its file again. Earlier jobs keep the reading that they ran on."""
        dataset, given = self.get_object(), checked(ChangeSerializer, request)
        if is_moving := given.get("project", dataset.project_id) != dataset.project_id:
            with transaction.atomic():  # a move that will be refused must not leave a new reading behind
                removal.dataset_move(user_of(request), self.get_object(), given["project"], given["with_jobs"])
                transaction.set_rollback(True)
        if "options" in given:
            services.dataset_read_again(dataset, given["options"])
        if is_moving:
            removal.dataset_move(user_of(request), dataset, given["project"], given["with_jobs"])
        if "name" in given:
            services.dataset_rename(dataset, given["name"])
        return self.retrieve(request)

    @extend_schema(parameters=[RemovalSerializer], responses={204: None, 400: INVALID, 409: NOT_NOW})
    def delete(self, request: Request, pk: int) -> Response:
        """Delete it. If it has jobs, the answer is 409 and names them, until `with_jobs` allows for them."""
        dataset, form = self.get_object(), RemovalSerializer(data=request.query_params.dict())
        form.is_valid(raise_exception=True)
        removal.dataset_delete(user_of(request), dataset, form.validated_data["with_jobs"])
        return Response(status=204)


class DatasetOriginal(DatasetView):
    @extend_schema(responses={(200, "application/octet-stream"): OpenApiTypes.BINARY})
    def get(self, request: Request, pk: int) -> StreamingHttpResponse:
        """The file as it was uploaded."""
        dataset = self.get_object()
        if dataset.why_no_file:
            raise exceptions.NotFound(dataset.why_no_file)
        content = services.original_bytes(dataset)
        return files.attachment(content, dataset.size, dataset.filename, "application/octet-stream")


class DatasetTable(DatasetView):
    @extend_schema(parameters=[files.EXTENSION_PARAMETER], responses=files.TABLE_RESPONSES)
    def get(self, request: Request, pk: str, extension: str) -> StreamingHttpResponse:
        """The values as they were read."""
        dataset = self.get_object()
        return files.table_download(partial(storage.stream, dataset.reading.table), f"dataset-{dataset.pk}", extension)


class DatasetChart(DatasetView):
    @extend_schema(
        parameters=[
            OpenApiParameter("column", str, description="A name, or a position from 1."),
            *files.WINDOW_PARAMETERS,
        ],
        responses={200: OpenApiTypes.OBJECT, 400: INVALID},
    )
    def get(self, request: Request, pk: int) -> Response:
        """One column as a Plotly figure."""
        chart, source = preview.column_chart(self.get_object().reading, request.query_params.get("column"))
        return files.figure_response(request, chart, {"": source})
