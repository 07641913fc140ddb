from functools import cached_property
from typing import Any

from rest_framework import serializers

from estimation.analyses import catalogue
from estimation.analyses.recommending import AUTO
from webapp.api.errors import StrictSerializer
from webapp.api.results import WorkSerializer
from webapp.datasets.models import Dataset
from webapp.datasets.serializers import OptionsField
from webapp.jobs import services
from webapp.jobs.models import Job
from webapp.jobs.queue import Queue
from webapp.projects import access
from webapp.projects.models import Role


class AnnotationSerializer(StrictSerializer):
    title = serializers.CharField(max_length=services.MOST_TITLE_LENGTH, required=False)
    notes = serializers.CharField(max_length=services.MOST_NOTES_LENGTH, required=False, allow_blank=True)
    tags = serializers.ListField(child=serializers.CharField(), required=False)


class JobDataSerializer(StrictSerializer):
    analysis = serializers.CharField()
    dataset = serializers.IntegerField()
    project = serializers.IntegerField(required=False, help_text="A job is always in its dataset's project.")
    reading = serializers.IntegerField(
        required=False, help_text="An earlier reading of the dataset, in place of its current one."
    )
    inputs = serializers.DictField(
        default=dict,
        help_text="From a role to a column (a name, or a position from 1) or a list of them. "
        "Roles left out are guessed, and null keeps a role empty.",
    )

    def validate(self, given: dict[str, Any]) -> dict[str, Any]:
        """The dataset gives way to its reading."""
        user, identifier = self.context["request"].user, given.pop("dataset")
        dataset = access.visible(user, Dataset.objects.filter(pk=identifier)).first()
        if dataset is None:
            raise serializers.ValidationError({"dataset": f"There is no dataset {identifier}."})
        access.require(user, dataset.project_id, Role.EDITOR)
        if given.pop("project", dataset.project_id) != dataset.project_id:
            raise serializers.ValidationError({"project": f"The dataset is in project {dataset.project_id}."})
        reading = dataset.readings.filter(pk=given.get("reading", dataset.reading.pk)).first()
        if reading is None:
            raise serializers.ValidationError({"reading": f"Dataset {dataset.pk} has no such reading."})
        is_auto = given["analysis"] == AUTO
        suggested = {} if is_auto else catalogue.find_analysis(given["analysis"]).suggested_for(dataset.scenario)
        return given | {"reading": reading, "settings": {**suggested, **given.get("settings", {})}}


class NewJobSerializer(JobDataSerializer, AnnotationSerializer):
    analysis = serializers.CharField(help_text="Its name. With `auto`, the data decides the analysis and its settings.")
    settings = serializers.DictField(default=dict)
    seed = serializers.IntegerField(default=0)


class JobSerializer(WorkSerializer):
    noun = "job"
    url = serializers.HyperlinkedIdentityField("api:job")
    tags = serializers.SerializerMethodField()
    stage = serializers.SerializerMethodField(help_text="What an unfinished job is doing or waiting for.")
    position = serializers.SerializerMethodField(help_text="Its place in the queue, from 1, while it waits.")
    inputs = serializers.DictField()
    settings = serializers.DictField()
    data_digest = serializers.CharField(source="reading.digest")
    read_options = OptionsField(source="reading.options")
    versions = serializers.DictField(child=serializers.CharField())

    class Meta:
        model = Job
        fields = [
            "id", "url", "page", "title", "notes", "tags", "owner", "project", "link",
            "status", "progress", "stage", "position", "error", "finding", "summary", "tables", "charts", "report",
            "analysis", "dataset", "reading", "read_options", "inputs", "settings", "seed", "data_digest", "versions",
            "rerun_of", "attempts", "created_at", "started_at", "finished_at",
        ]  # fmt: skip

    def get_tags(self, job: Job) -> list[str]:
        return [tag.name for tag in job.tags.all()]

    def get_stage(self, job: Job) -> str:
        return services.job_stage(job, self.has_workers, self.get_position(job))

    def get_position(self, job: Job) -> int | None:
        return self.queue.position_of(job)

    @cached_property
    def queue(self) -> Queue:
        return Queue()
