from functools import cached_property
from typing import Any

from django.urls import reverse
from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers

from webapp.api.errors import StrictSerializer
from webapp.datasets.models import Dataset
from webapp.datasets.serializers import OptionsField
from webapp.jobs import results, services
from webapp.jobs.models import Job, Worker
from webapp.reports.exports import FORMATS


class AnnotationSerializer(StrictSerializer):
    title = serializers.CharField(max_length=services.MOST_TITLE_LENGTH, required=False)
    notes = serializers.CharField(max_length=services.MOST_NOTES_LENGTH, required=False, allow_blank=True)
    tags = serializers.ListField(child=serializers.CharField(), required=False)


class NewJobSerializer(AnnotationSerializer):
    analysis = serializers.CharField()
    dataset = serializers.PrimaryKeyRelatedField(
        queryset=Dataset.objects.all(),
        pk_field=serializers.IntegerField(),
        error_messages={"does_not_exist": "There is no dataset {pk_value}."},
    )
    reading = serializers.IntegerField(
        required=False, help_text="An earlier reading of the dataset, in place of its current one."
    )
    inputs = serializers.DictField(
        default=dict,
        help_text="From a role to a column (a name, or a position from 1) or a list of them. "
        "Roles left out are guessed, and null keeps a role empty.",
    )
    settings = serializers.DictField(default=dict)
    seed = serializers.IntegerField(default=0)

    def validate(self, given: dict[str, Any]) -> dict[str, Any]:
        """The dataset gives way to its reading."""
        dataset = given.pop("dataset")
        reading = dataset.readings.filter(pk=given.get("reading", dataset.current_reading_id)).first()
        if reading is None:
            raise serializers.ValidationError({"reading": f"Dataset {dataset.pk} has no such reading."})
        return given | {"reading": reading}


class ParameterSerializer(serializers.Serializer[Any]):
    value = serializers.FloatField(allow_null=True)
    std_error = serializers.FloatField(allow_null=True)
    robust_std_error = serializers.FloatField(required=False)
    note = serializers.CharField(required=False, help_text="Why there is no standard error.")


class SummarySerializer(serializers.Serializer[Any]):
    analysis = serializers.CharField()
    findings = serializers.ListField(child=serializers.CharField())
    warnings = serializers.ListField(child=serializers.CharField())
    parameters = serializers.DictField(child=ParameterSerializer())
    metrics = serializers.DictField()


class JobSerializer(serializers.ModelSerializer[Job]):
    url = serializers.HyperlinkedIdentityField("api:job")
    page = serializers.SerializerMethodField(help_text="The job's page on the site.")
    owner = serializers.CharField(source="owner.username")
    tags = serializers.SerializerMethodField()
    stage = serializers.SerializerMethodField(help_text="What an unfinished job is doing or waiting for.")
    error = serializers.SerializerMethodField()
    summary = serializers.SerializerMethodField()
    inputs = serializers.DictField()
    settings = serializers.DictField()
    data_digest = serializers.CharField(source="reading.digest")
    read_options = OptionsField(source="reading.options")
    versions = serializers.DictField(child=serializers.CharField())
    tables = serializers.SerializerMethodField(help_text="From each table's name to its address in each format.")
    charts = serializers.SerializerMethodField(help_text="From each chart's name to its address.")
    report = serializers.SerializerMethodField(help_text="The address of the self-contained HTML report.")

    class Meta:
        model = Job
        fields = [
            "id", "url", "page", "title", "notes", "tags", "owner",
            "status", "progress", "stage", "error", "summary", "tables", "charts", "report",
            "analysis", "dataset", "reading", "read_options", "inputs", "settings", "seed", "data_digest", "versions",
            "rerun_of", "attempts", "created_at", "started_at", "finished_at",
        ]  # fmt: skip

    @cached_property
    def has_workers(self) -> bool:
        return Worker.objects.alive().exists()

    def get_page(self, job: Job) -> str:
        return self._address("job", job)

    def get_tags(self, job: Job) -> list[str]:
        return [tag.name for tag in job.tags.all()]

    def get_stage(self, job: Job) -> str:
        return "" if job.is_finished else services.job_stage(job, self.has_workers)

    def get_error(self, job: Job) -> str | None:
        return job.error or None

    @extend_schema_field(SummarySerializer(allow_null=True))
    def get_summary(self, job: Job) -> dict[str, Any] | None:
        result = results.result_of(job)
        return results.summary_of(result) if result else None

    def get_tables(self, job: Job) -> dict[str, dict[str, str]]:
        result = results.result_of(job)
        return {
            table.name: {extension: self._address("api:job-table", job, table.name, extension) for extension in FORMATS}
            for table in (result.tables.all() if result else [])
        }

    def get_charts(self, job: Job) -> dict[str, str]:
        result = results.result_of(job)
        charts = results.charts_of(result) if result else []
        return {chart.name: self._address("api:job-chart", job, chart.name) for chart in charts}

    def get_report(self, job: Job) -> str | None:
        return self._address("api:job-report", job) if results.result_of(job) else None

    def _address(self, route: str, job: Job, *arguments: str) -> str:
        return str(self.context["request"].build_absolute_uri(reverse(route, args=[job.pk, *arguments])))
