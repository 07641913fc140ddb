from functools import partial

from django.shortcuts import get_object_or_404
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from webapp.api.errors import INVALID, NOT_NOW, StrictSerializer, checked
from webapp.api.idempotency import KEY_PARAMETER, once
from webapp.api.results import WorkView
from webapp.datasets.api import DatasetView
from webapp.datasets.serializers import DatasetSerializer
from webapp.datasets.services import MOST_NAME_LENGTH
from webapp.derived import services
from webapp.jobs.api import JobView
from webapp.pages import user_of
from webapp.projects import access
from webapp.studies.api import StudyView


class DerivationSerializer(StrictSerializer):
    name = serializers.CharField(max_length=MOST_NAME_LENGTH, default="", allow_blank=True)
    project = serializers.IntegerField(required=False, help_text="That of the result unless given.")


class DerivationView(WorkView):
    @extend_schema(
        request=DerivationSerializer,
        parameters=[KEY_PARAMETER],
        responses={201: DatasetSerializer, 400: INVALID, 409: NOT_NOW},
    )
    def post(self, request: Request, pk: int, name: str) -> Response:
        """Copy a table of the result into a new dataset, on which other jobs can run."""
        user, parent, given = user_of(request), self.get_object(), checked(DerivationSerializer, request)
        create = partial(services.dataset_derive, user, parent, name, given["name"], given.get("project"))
        (identifier,) = once(request, create)
        dataset = get_object_or_404(access.visible(user, DatasetView.queryset.all()), pk=identifier)
        body = DatasetSerializer(dataset, context={"request": request}).data
        return Response(body, status=201, headers={"Location": body["url"]})


class JobDataset(DerivationView, JobView):
    pass


class StudyDataset(DerivationView, StudyView):
    pass
