from django.http import StreamingHttpResponse
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework import exceptions, generics, parsers
from rest_framework.request import Request
from rest_framework.response import Response

from webapp.api import files
from webapp.api.errors import INVALID
from webapp.datasets import preview, services
from webapp.datasets.filters import DatasetFilter
from webapp.datasets.models import Dataset
from webapp.datasets.serializers import ChangeSerializer, DatasetSerializer, SimulationSerializer, UploadSerializer
from webapp.pages import user_of


class DatasetView(generics.GenericAPIView[Dataset]):
    queryset = Dataset.objects.select_related("owner", "current_reading__table")
    serializer_class = DatasetSerializer


class DatasetList(DatasetView, generics.ListAPIView[Dataset]):
    """The team's datasets, newest first."""

    filterset_class = DatasetFilter
    parser_classes = [parsers.JSONParser, parsers.MultiPartParser]

    @extend_schema(
        request={"multipart/form-data": UploadSerializer, "application/json": SimulationSerializer},
        responses={201: DatasetSerializer, 400: INVALID, 413: INVALID},
    )
    def post(self, request: Request) -> Response:
        """Upload a file, or simulate a scenario."""
        is_upload = request.content_type.startswith("multipart/")
        form = (UploadSerializer if is_upload else SimulationSerializer)(data=request.data)
        form.is_valid(raise_exception=True)
        given, owner = form.validated_data, user_of(request)
        if is_upload:
            dataset = services.dataset_upload(owner, given["file"], given["name"], given["options"])
        else:
            dataset = services.dataset_simulate(
                owner, given["scenario"], given["settings"], given["seed"], given["name"]
            )
        body = self.get_serializer(dataset).data
        return Response(body, status=201, headers={"Location": body["url"]})


class DatasetDetail(DatasetView, generics.RetrieveAPIView[Dataset]):
    """One dataset, with its columns and how it was read."""

    @extend_schema(request=ChangeSerializer, responses={200: DatasetSerializer, 400: INVALID})
    def patch(self, request: Request, pk: int) -> Response:
        """Rename it, or read its file again with other options. Earlier jobs keep the reading that they ran on."""
        dataset = self.get_object()
        form = ChangeSerializer(data=request.data)
        form.is_valid(raise_exception=True)
        if "options" in form.validated_data:
            services.dataset_read_again(dataset, form.validated_data["options"])
        if "name" in form.validated_data:
            dataset.name = form.validated_data["name"]
            dataset.save(update_fields=["name"])
        return self.retrieve(request)


class DatasetOriginal(DatasetView):
    @extend_schema(responses={(200, "application/octet-stream"): OpenApiTypes.BINARY})
    def get(self, request: Request, pk: int) -> StreamingHttpResponse:
        """The file as it was uploaded."""
        dataset = self.get_object()
        if dataset.scenario:
            raise exceptions.NotFound("This dataset came from a scenario, and has no file.")
        return files.attachment(services.original_bytes(dataset), dataset.filename, "application/octet-stream")


class DatasetTable(DatasetView):
    @extend_schema(parameters=[files.EXTENSION_PARAMETER], responses=files.TABLE_RESPONSES)
    def get(self, request: Request, pk: str, extension: str) -> StreamingHttpResponse:
        """The values as they were read."""
        dataset = self.get_object()
        return files.table_download(dataset.reading.table, f"dataset-{dataset.pk}", extension)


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
