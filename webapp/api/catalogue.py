"""The analyses and scenarios, straight from their declarations."""

from typing import Any

from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from estimation.analyses import catalogue
from estimation.analyses.declaration import AnyAnalysis, Scenario


class RoleSerializer(serializers.Serializer[Any]):
    name = serializers.CharField()
    title = serializers.CharField()
    description = serializers.CharField()
    kinds = serializers.ListField(child=serializers.CharField())
    many = serializers.BooleanField()  # type: ignore[assignment]


class DeclarationSerializer(serializers.Serializer[Any]):
    name = serializers.CharField()
    title = serializers.CharField()
    description = serializers.CharField()
    settings = serializers.SerializerMethodField(help_text="A JSON Schema.")

    def get_settings(self, declared: AnyAnalysis | Scenario[Any]) -> dict[str, Any]:
        return dict(declared.settings.model_json_schema())


class AnalysisSerializer(DeclarationSerializer):
    inputs = RoleSerializer(source="roles", many=True)
    methods = serializers.ListField(child=serializers.CharField())
    scenarios = serializers.SerializerMethodField()

    def get_scenarios(self, analysis: AnyAnalysis) -> list[str]:
        return [scenario.name for scenario in analysis.scenarios]


class ScenarioSerializer(DeclarationSerializer):
    analysis = serializers.SerializerMethodField()
    suggested_settings = serializers.DictField(source="suggested", help_text="For the analysis.")
    credit = serializers.CharField()

    def get_analysis(self, scenario: Scenario[Any]) -> str:
        return catalogue.find_scenario(scenario.name)[0].name


class AnalysisList(APIView):
    @extend_schema(responses=AnalysisSerializer(many=True))
    def get(self, request: Request) -> Response:
        """Every analysis, with its input roles and the schema of its settings."""
        return Response(AnalysisSerializer(list(catalogue.ANALYSES.values()), many=True).data)


class ScenarioList(APIView):
    @extend_schema(responses=ScenarioSerializer(many=True))
    def get(self, request: Request) -> Response:
        """Every scenario, with the schema of its settings."""
        return Response(ScenarioSerializer([scenario for _, scenario in catalogue.scenarios()], many=True).data)
