import json
import re
from collections.abc import Mapping
from typing import Any

from django import forms

from estimation.analyses.declaration import AnyAnalysis, Scenario
from estimation.analyses.studies.building import SCENARIO_PREFIX, USUAL_RUNS, sweepable
from estimation.core.settings import MORE_SETTINGS
from webapp.forms import DeclaredForm
from webapp.jobs.forms import title_field

SEED_HELP = "The same seed gives the same numbers, on any number of workers."
SCENARIO_SECTION = "The scenario"
ANALYSIS_SECTION = "The analysis"


class PaperForm(DeclaredForm):
    def __init__(self, data: Mapping[str, Any] | None) -> None:
        super().__init__(data)
        help_text = "For each table. Left empty, the paper's own number. Fewer are quicker, and less sure."
        self.add_field("runs", forms.IntegerField(label="Runs", help_text=help_text, required=False))
        self.add_seed(0, SEED_HELP)

    def request(self) -> dict[str, Any]:
        return {name: value for name in ("runs", "seed") if (value := self.cleaned_data[name]) is not None}


class VariationsForm(DeclaredForm):
    """Methods and a sweep, which a study and a comparison both have."""

    def add_variations(self, analysis: AnyAnalysis, scenario: Scenario[Any] | None, initial: Mapping[str, Any]) -> None:
        if analysis.methods:
            # Two are ticked, so that the form compares something as it stands.
            usual = initial["settings"].get("method", analysis.settings().method)
            named = [name for name in dict.fromkeys([usual, *analysis.methods]) if name != "auto"]  # which picks one
            methods = forms.MultipleChoiceField(
                label="Methods",
                help_text="Every method sees the same data.",
                choices=[(name, f"{title} ({name})") for name, title in analysis.methods.items()],
                initial=initial.get("methods", named[:2]),
                widget=forms.CheckboxSelectMultiple,
                error_messages={"required": "Tick at least one."},
            )
            self.add_field("methods", methods)
        sweep = initial.get("sweep") or {}
        self.add_field("sweep.setting", _sweep_field(analysis, scenario, sweep.get("setting")))
        values = forms.CharField(
            label="Values",
            help_text="With commas between, such as 100, 300, 1000.",
            initial=json.dumps(sweep.get("values", []))[1:-1],
            required=False,
        )
        self.add_field("sweep.values", values)

    def add_shared_settings(self, analysis: AnyAnalysis, initial: Mapping[str, Any]) -> None:
        self.add_settings(analysis.settings, initial["settings"], without=["method"], section=ANALYSIS_SECTION)
        self.add_seed(initial.get("seed", 0), SEED_HELP, MORE_SETTINGS)

    def _chosen(self, name: str) -> list[Any]:
        if name == "settings.method" and "methods" in self.fields:
            return list(self["methods"].value())
        return super()._chosen(name)

    def clean(self) -> None:
        if self.cleaned_data.get("sweep.values") and not self.cleaned_data.get("sweep.setting"):
            self.add_error("sweep.setting", "Choose the setting that these values are for.")

    def request(self) -> dict[str, Any]:
        """As the API takes it."""
        given = self.cleaned_data
        asked = {"methods": given.get("methods", []), "settings": self.given("settings"), "seed": given["seed"] or 0}
        if given["sweep.setting"]:
            asked["sweep"] = {"setting": given["sweep.setting"], "values": _values(given["sweep.values"])}
        return asked


class StudyForm(VariationsForm):
    def __init__(
        self,
        data: Mapping[str, Any] | None,
        analysis: AnyAnalysis,
        scenario: Scenario[Any],
        initial: Mapping[str, Any],
    ) -> None:
        super().__init__(data)
        self.add_variations(analysis, scenario, initial)
        runs = forms.IntegerField(label="Runs", help_text="Four times as many halve the Monte Carlo error.")
        runs.initial = initial.get("runs", USUAL_RUNS)
        self.add_field("runs", runs)
        self.add_settings(scenario.settings, initial.get("scenario_settings", {}), "scenario_settings")
        self.folded_under |= {name: SCENARIO_SECTION for name in self.fields if name.startswith("scenario_settings.")}
        self.add_shared_settings(analysis, initial)
        self.add_field("title", title_field(), MORE_SETTINGS)

    def request(self) -> dict[str, Any]:
        own = {"scenario_settings": self.given("scenario_settings"), "runs": self.cleaned_data["runs"]}
        return super().request() | own


def _sweep_field(analysis: AnyAnalysis, scenario: Scenario[Any] | None, initial: str | None) -> forms.Field:
    """Settings are grouped as the form has them. For one with choices, forms.js fills those in as the values."""
    schemas = analysis.settings.model_json_schema()["properties"]
    if scenario:
        own = scenario.settings.model_json_schema()["properties"].items()
        schemas |= {SCENARIO_PREFIX + name: schema | {"x-section": SCENARIO_SECTION} for name, schema in own}
    groups: dict[str, list[tuple[str, str]]] = {SCENARIO_SECTION: [], ANALYSIS_SECTION: []}
    values = {}
    for name, title in sweepable(analysis, scenario).items():
        groups.setdefault(schemas[name].get("x-section", ANALYSIS_SECTION), []).append((name, title))
        values[name] = (
            "true, false"
            if schemas[name].get("type") == "boolean"
            else ", ".join(map(str, schemas[name].get("enum", [])))
        )
    return forms.ChoiceField(
        label="Sweep",
        help_text="A setting to try at several values.",
        choices=[("", "None"), *((title, settings) for title, settings in groups.items() if settings)],
        initial=initial,
        required=False,
        widget=forms.Select({"data-values": json.dumps({name: text for name, text in values.items() if text})}),
    )


def _values(text: str) -> list[Any]:
    """Each is JSON, or else a word."""
    try:
        return list(json.loads(f"[{text}]"))
    except (ValueError, RecursionError):
        return [_value(word) for word in re.split(r"[,;\s]+", text) if word]


def _value(word: str) -> Any:
    try:
        return json.loads(word) if word[0] not in "[{" else word
    except ValueError:
        return word
