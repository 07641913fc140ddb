"""The check and the simulation behind the editor of equations."""

from dataclasses import asdict

from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from estimation.analyses.nonlinear.preview import preview
from estimation.core.errors import InputError
from webapp.api.errors import INVALID, StrictSerializer, checked
from webapp.datasets.api import DatasetView
from webapp.datasets.services import contents_of


class PreviewRequestSerializer(StrictSerializer):
    settings = serializers.DictField(help_text="Those of a `nonlinear` job, with `equations`.")
    inputs = serializers.DictField(default=dict, help_text="Roles that are left out are guessed.")
    reading = serializers.IntegerField(required=False, help_text="An earlier reading of the dataset.")
    simulate = serializers.BooleanField(default=True, help_text="If false, the equations are only checked.")


class MistakeSerializer(serializers.Serializer[None]):
    message = serializers.CharField()
    line = serializers.IntegerField(allow_null=True, help_text="From 1. A problem may have no place.")
    first_character = serializers.IntegerField(allow_null=True, help_text="From 1.")
    last_character = serializers.IntegerField(allow_null=True, help_text="Inclusive.")


class PreviewSerializer(serializers.Serializer[None]):
    problem = MistakeSerializer(allow_null=True)
    summary = serializers.CharField(allow_blank=True)
    figures = serializers.ListField(child=serializers.DictField(), help_text="Plotly's, one an observed column.")


class EquationsPreview(DatasetView):
    @extend_schema(request=PreviewRequestSerializer, responses={200: PreviewSerializer, 400: INVALID})
    def post(self, request: Request, pk: int) -> Response:
        """Find the first mistake in some equations, or else simulate them over the data. Nothing is stored."""
        dataset, given = self.get_object(), checked(PreviewRequestSerializer, request)
        reading = dataset.readings.filter(pk=given.get("reading", dataset.reading.pk)).first()
        if reading is None:
            raise InputError(f"The dataset has no reading {given['reading']}.", "reading")
        found = preview(contents_of(reading).remembering(), given["inputs"], given["settings"], given["simulate"])
        return Response(vars(found) | {"problem": found.problem and asdict(found.problem)})
