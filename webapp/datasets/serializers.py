from typing import Any

from rest_framework import serializers

from webapp.api.errors import StrictSerializer
from webapp.datasets.models import Dataset
from webapp.datasets.services import MOST_NAME_LENGTH


class UploadSerializer(StrictSerializer):
    file = serializers.FileField(allow_empty_file=True)
    name = serializers.CharField(max_length=MOST_NAME_LENGTH, default="", allow_blank=True)


class SimulationSerializer(StrictSerializer):
    scenario = serializers.CharField(error_messages={"required": "Name a scenario, or send a multipart `file`."})
    settings = serializers.DictField(default=dict)
    seed = serializers.IntegerField(default=0)
    name = serializers.CharField(max_length=MOST_NAME_LENGTH, default="", allow_blank=True)


class ColumnSerializer(serializers.Serializer[Any]):
    name = serializers.CharField()
    kind = serializers.ChoiceField(["number", "complex", "time", "text"])
    gaps = serializers.IntegerField()


class DatasetSerializer(serializers.ModelSerializer[Dataset]):
    url = serializers.HyperlinkedIdentityField("api:dataset")
    owner = serializers.CharField(source="owner.username")
    rows = serializers.IntegerField(source="reading.table.rows")
    columns = ColumnSerializer(source="reading.columns", many=True)
    warnings = serializers.ListField(source="reading.warnings", child=serializers.CharField())
    digest = serializers.CharField(source="reading.digest")
    settings = serializers.DictField(source="scenario_settings", help_text="The scenario's.")

    class Meta:
        model = Dataset
        fields = [
            "id", "url", "name", "owner", "created_at", "rows", "columns", "warnings", "digest",
            "filename", "size", "scenario", "settings", "seed", "credit",
        ]  # fmt: skip
