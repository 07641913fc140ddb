from collections.abc import Collection
from functools import cached_property
from typing import Any

from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers

from webapp.api.errors import StrictSerializer
from webapp.datasets.models import Dataset, Reading
from webapp.datasets.services import MOST_NAME_LENGTH
from webapp.projects import access


@extend_schema_field({"$ref": "#/components/schemas/ReadOptions"})
class OptionsField(serializers.JSONField):
    def to_internal_value(self, data: Any) -> Any:
        if not isinstance(options := super().to_internal_value(data), dict):
            raise serializers.ValidationError('Must be a JSON object, such as {"separator": "tab"}.')
        return options


class RemovalSerializer(StrictSerializer):
    with_jobs = serializers.ChoiceField(
        ["none", "mine", "all"], default="none", help_text="Whose jobs may be deleted or moved with the dataset."
    )


class ChangeSerializer(RemovalSerializer):
    project = serializers.IntegerField(required=False, help_text="Move it there, with its jobs.")
    name = serializers.CharField(max_length=MOST_NAME_LENGTH, required=False)
    options = OptionsField(required=False, help_text="Read the file again. These replace all the earlier options.")


class UploadSerializer(StrictSerializer):
    project = serializers.IntegerField(required=False, help_text="The shared one unless given.")
    file = serializers.FileField(allow_empty_file=True)
    options = OptionsField(default=dict, help_text="How to read the file, as JSON. What is left out is detected.")
    name = serializers.CharField(max_length=MOST_NAME_LENGTH, default="", allow_blank=True)


class SimulationSerializer(StrictSerializer):
    scenario = serializers.CharField(error_messages={"required": "Name a scenario, or send a multipart `file`."})
    settings = serializers.DictField(default=dict)
    project = serializers.IntegerField(required=False, help_text="The shared one unless given.")
    seed = serializers.IntegerField(default=0)
    name = serializers.CharField(max_length=MOST_NAME_LENGTH, default="", allow_blank=True)


class ColumnSerializer(serializers.Serializer[Any]):
    name = serializers.CharField()
    kind = serializers.ChoiceField(["number", "complex", "time", "text"])
    gaps = serializers.IntegerField()


class SamplingSerializer(serializers.Serializer[Any]):
    rate = serializers.FloatField(allow_null=True, help_text="Rows in a second.")
    carrier = serializers.FloatField(allow_null=True, help_text="In hertz.")
    shape = serializers.ListField(child=serializers.IntegerField(), default=list, help_text="Of a cube in the file.")
    axes = serializers.ListField(child=serializers.CharField(), default=list, help_text="What each axis counts.")


class ReadingSerializer(serializers.Serializer[Reading]):
    id = serializers.IntegerField()
    options = OptionsField(help_text="Those that were given.")
    details = serializers.SerializerMethodField(help_text="How the file was read, in words.")
    choices = serializers.DictField(
        child=serializers.ListField(child=serializers.CharField()),
        help_text="The options that matter for this file, with what it offers for each, such as its sheets.",
    )
    sampling = SamplingSerializer(help_text="What the file states of how its samples were taken.")

    def get_details(self, reading: Reading) -> dict[str, str]:
        return dict(reading.details)


class OriginSerializer(serializers.Serializer[Any]):
    table = serializers.CharField()
    analysis = serializers.CharField(allow_null=True, help_text="That of the job. Null for a study.")
    job = serializers.IntegerField(allow_null=True, help_text="Null too if it is deleted, or you cannot see it.")
    study = serializers.IntegerField(allow_null=True, help_text="The same, for a table of a study.")


class DatasetSerializer(serializers.ModelSerializer[Dataset]):
    url = serializers.HyperlinkedIdentityField("api:dataset")
    owner = serializers.CharField(source="owner.username")
    rows = serializers.IntegerField(source="reading.table.rows")
    columns = ColumnSerializer(source="reading.columns", many=True)
    warnings = serializers.ListField(source="reading.warnings", child=serializers.CharField())
    digest = serializers.CharField(source="reading.digest")
    reading = ReadingSerializer()
    settings = serializers.DictField(source="scenario_settings", help_text="The scenario's.")
    origin = serializers.SerializerMethodField(help_text="The table of a result that it was made from, if any.")

    class Meta:
        model = Dataset
        fields = [
            "id", "url", "name", "owner", "project", "created_at", "rows", "columns", "warnings", "digest", "reading",
            "filename", "size", "scenario", "settings", "seed", "credit", "origin",
        ]  # fmt: skip

    @cached_property
    def projects(self) -> Collection[int]:
        return access.roles_of(self.context["request"].user)

    @extend_schema_field(OriginSerializer(allow_null=True))
    def get_origin(self, dataset: Dataset) -> dict[str, Any] | None:
        if not dataset.parent_table:
            return None
        is_seen = access.parent_of(dataset, self.projects) is not None
        return {
            "table": dataset.parent_table,
            "analysis": dataset.parent_analysis or None,
            "job": dataset.parent_job_id if is_seen else None,
            "study": dataset.parent_study_id if is_seen else None,
        }
