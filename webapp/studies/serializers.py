from typing import Any

from rest_framework import serializers

from webapp.api.errors import StrictSerializer
from webapp.api.results import WorkSerializer
from webapp.jobs.services import MOST_TITLE_LENGTH
from webapp.reports.typesetting import FORMATS
from webapp.studies.models import Study
from webapp.studies.services import study_stage


class SweepSerializer(StrictSerializer):
    setting = serializers.CharField(help_text="Of the analysis, or of the scenario as `scenario.NAME`.")
    values = serializers.ListField(child=serializers.JSONField(allow_null=True))


class VariationsSerializer(StrictSerializer):
    methods = serializers.ListField(child=serializers.CharField(), required=False, max_length=100)
    settings = serializers.DictField(required=False, help_text="What every method shares.")
    sweep = SweepSerializer(required=False, allow_null=True)
    seed = serializers.IntegerField(default=0)


class NewStudySerializer(VariationsSerializer):
    paper = serializers.CharField(required=False, help_text="A ready study, in place of a scenario.")
    scenario = serializers.CharField(required=False)
    scenario_settings = serializers.DictField(required=False)
    runs = serializers.IntegerField(required=False, help_text="100 unless given, or a paper's own number.")
    project = serializers.IntegerField(required=False, help_text="The shared one unless given.")
    title = serializers.CharField(max_length=MOST_TITLE_LENGTH, default="", allow_blank=True)

    def validate(self, given: dict[str, Any]) -> dict[str, Any]:
        if "paper" not in given and "scenario" not in given:
            raise serializers.ValidationError({"scenario": "Name a scenario, or a paper."})
        if "paper" in given and (others := given.keys() - {"paper", "runs", "seed", "title", "project"}):
            raise serializers.ValidationError(dict.fromkeys(others, "A paper's study takes only runs and a seed."))
        return given


class StudySerializer(WorkSerializer):
    noun = "study"
    url = serializers.HyperlinkedIdentityField("api:study")
    request = serializers.DictField(help_text="What was asked for.")
    stage = serializers.SerializerMethodField(help_text="What an unfinished study is doing or waiting for.")
    versions = serializers.DictField(child=serializers.CharField())
    typeset = serializers.SerializerMethodField(help_text="The addresses of its tables as `md` and as `tex`.")

    class Meta:
        model = Study
        fields = [
            "id", "url", "page", "title", "owner", "project", "link",
            "status", "progress", "stage", "error", "summary", "tables", "charts", "report", "typeset",
            "analysis", "request", "fits", "estimated_seconds", "versions", "created_at", "started_at", "finished_at",
        ]  # fmt: skip

    def get_stage(self, study: Study) -> str:
        return study_stage(study, self.has_workers)

    def get_typeset(self, study: Study) -> dict[str, str]:
        return {extension: self.address("api:study-text", study, extension) for extension in FORMATS if study.result_id}


class PaperSerializer(serializers.Serializer[Any]):
    name = serializers.CharField()
    title = serializers.CharField()
    description = serializers.CharField()
    analysis = serializers.CharField()
