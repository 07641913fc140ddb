import json
import re
from collections.abc import Mapping, Sequence
from typing import Any

from django import forms

from estimation.analyses.declaration import Analysis, Scenario
from estimation.analyses.studies.building import USUAL_RUNS, sweepable
from estimation.data import Column
from webapp.forms import DeclaredForm
from webapp.jobs.forms import JobForm
from webapp.jobs.services import MOST_TITLE_LENGTH

SEED_HELP = "The same seed gives the same numbers, on any number of workers."


class PaperForm(DeclaredForm):
    def __init__(self, data: Mapping[str, Any] | None) -> None:
        super().__init__(data)
        help_text = "For each table. Left empty, the paper's own number. Fewer are quicker, and less sure."
        self.add_field("runs", forms.IntegerField(label="Runs", help_text=help_text, required=False))
        self.add_seed(0, SEED_HELP)

    def request(self) -> dict[str, Any]:
        return {name: value for name in ("runs", "seed") if (value := self.cleaned_data[name]) is not None}


class StudyForm(DeclaredForm):
    """Methods and a sweep, on a scenario or on a dataset's columns."""

    def __init__(
        self,
        data: Mapping[str, Any] | None,
        analysis: Analysis[Any, Any],
        columns: Sequence[Column],
        scenario: Scenario[Any] | None,
        initial: Mapping[str, Any],
    ) -> None:
        super().__init__(data)
        self.scenario = scenario
        if columns:
            single = JobForm(None, analysis, columns, inputs=initial["inputs"], settings={}, seed=0)
            for name in (f"inputs.{role.name}" for role in analysis.roles):
                self.add_field(name, single.fields[name], single.folded_under.get(name))
        if analysis.methods:
            usual = initial["settings"].get("method", analysis.settings().method)
            methods = forms.MultipleChoiceField(
                label="Methods",
                help_text="Every method sees the same data.",
                choices=[(name, f"{title} ({name})") for name, title in analysis.methods.items()],
                initial=initial.get("methods", [usual]),
                widget=forms.CheckboxSelectMultiple,
                error_messages={"required": "Tick at least one."},
            )
            self.add_field("methods", methods)
        self._add_sweep(sweepable(analysis, scenario), initial.get("sweep") or {})
        if scenario:
            runs = forms.IntegerField(label="Runs", help_text="Four times as many halve the Monte Carlo error.")
            runs.initial = initial.get("runs", USUAL_RUNS)
            self.add_field("runs", runs)
            self.add_field("title", forms.CharField(label="Title", max_length=MOST_TITLE_LENGTH, required=False))
            self.add_settings(scenario.settings, initial.get("scenario_settings", {}), "scenario_settings")
        self.add_seed(initial.get("seed", 0), SEED_HELP)
        self.add_settings(analysis.settings, initial["settings"], without=["method"])
        leading = {name: "The scenario's settings" for name in self.fields if name.startswith("scenario_settings.")}
        for name in self.fields:
            if name.startswith("settings.") and name not in self.folded_under:
                leading[name] = "The methods' settings"
        self.folded_under = leading | {name: title for name, title in self.folded_under.items() if name not in leading}

    def _add_sweep(self, settings: Mapping[str, str], initial: Mapping[str, Any]) -> None:
        choices = [(name, f"Scenario: {title}" if "." in name else title) for name, title in settings.items()]
        setting = forms.ChoiceField(
            label="Sweep",
            help_text="A setting to try at several values.",
            choices=[("", "None"), *choices],
            initial=initial.get("setting"),
            required=False,
        )
        values = forms.CharField(
            label="Values",
            help_text="With commas between, such as 100, 300, 1000.",
            initial=json.dumps(initial.get("values", []))[1:-1],
            required=False,
        )
        self.add_field("sweep.setting", setting)
        self.add_field("sweep.values", values)

    def clean(self) -> None:
        if self.cleaned_data.get("sweep.values") and not self.cleaned_data.get("sweep.setting"):
            self.add_error("sweep.setting", "Choose the setting that these values are for.")

    def request(self) -> dict[str, Any]:
        """As the API takes it."""
        given = self.cleaned_data
        asked = {"methods": given.get("methods", []), "settings": self.given("settings"), "seed": given["seed"] or 0}
        if given["sweep.setting"]:
            asked["sweep"] = {"setting": given["sweep.setting"], "values": _values(given["sweep.values"])}
        if self.scenario:
            return asked | {"scenario_settings": self.given("scenario_settings"), "runs": given["runs"]}
        return asked | {"inputs": self.group("inputs")}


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
