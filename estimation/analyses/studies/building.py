"""From what a user asks for to a design."""

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from estimation.analyses import catalogue
from estimation.analyses.declaration import AnyAnalysis, Scenario
from estimation.analyses.studies.design import Arm, Case, Design, Experiment
from estimation.core.errors import InputError
from estimation.core.settings import Settings, check_seed, parse_settings, suggest

SCENARIO_PREFIX = "scenario."
USUAL_RUNS = 100
MOST_RUNS = 100_000
MOST_SWEEP_VALUES = 30


@dataclass(frozen=True)
class Sweep:
    """A setting of the analysis, or of the scenario as `scenario.NAME`, and the values to try."""

    setting: str
    values: Sequence[Any]


@dataclass(frozen=True)
class Variation:
    """One value of a sweep, with the settings that it gives each method."""

    label: str
    x: float | None
    scenario_settings: dict[str, Any]
    arms: list[Arm]


def design_study(
    scenario_name: str,
    *,
    scenario_settings: Mapping[str, Any],
    methods: Sequence[str],
    settings: Mapping[str, Any],
    sweep: Sweep | None,
    runs: int,
    seed: int,
) -> Design:
    analysis, scenario = catalogue.find_scenario(scenario_name)
    if scenario.credit:
        raise InputError("This is real data, which is the same in every run. Compare jobs on it instead.", "scenario")
    check_runs(runs)
    check_seed(seed)
    settings = {**analysis.study_settings, **scenario.suggested, **settings}
    found = variations(analysis, scenario, scenario_settings, methods, settings, sweep)
    cases = [
        Case(label=one.label, x=one.x, scenario=scenario.name, scenario_settings=one.scenario_settings, arms=one.arms)
        for one in found
    ]
    case_label = sweepable(analysis, scenario)[sweep.setting] if sweep else ""
    experiment = Experiment(name="study", title="", runs=runs, cases=cases, case_label=case_label)
    title = f"{analysis.title}: {scenario.title}" + (f", by {case_label.lower()}" if sweep else "")
    return Design(title=title, analysis=analysis.name, seed=seed, experiments=[experiment])


def check_runs(runs: int) -> None:
    if not 2 <= runs <= MOST_RUNS:
        raise InputError(f"A study has from 2 to {MOST_RUNS:,} runs.", "runs")


def sweepable(analysis: AnyAnalysis, scenario: Scenario[Any] | None) -> dict[str, str]:
    """The settings that a sweep can vary, with their titles."""
    of_scenario = _titles(scenario.settings) if scenario else {}
    titles = {f"{SCENARIO_PREFIX}{name}": title for name, title in of_scenario.items()} | _titles(analysis.settings)
    return {name: title for name, title in titles.items() if name != "method"}


def variations(
    analysis: AnyAnalysis,
    scenario: Scenario[Any] | None,
    scenario_settings: Mapping[str, Any],
    methods: Sequence[str],
    settings: Mapping[str, Any],
    sweep: Sweep | None,
) -> list[Variation]:
    """Each value of the sweep for each method, checked and with the defaults filled in."""
    for method in methods:
        if method not in analysis.methods:
            raise InputError(f"There is no method “{method}”. {suggest(method, analysis.methods)}", "methods")
    if sweep is None:
        return [_variation(analysis, scenario, scenario_settings, methods, settings, "", None)]
    if sweep.setting not in (known := sweepable(analysis, scenario)):
        raise InputError(f"There is no setting “{sweep.setting}”. {suggest(sweep.setting, known)}", "sweep.setting")
    different = {json.dumps(value): value for value in sweep.values}.values()
    values = {_label(value): value for value in different}
    if len(values) < len(different):  # long ones, such as matrices
        values = {f"value {place}": value for place, value in enumerate(different, 1)}
    if not 2 <= len(values) <= MOST_SWEEP_VALUES:
        raise InputError(f"A sweep has from 2 to {MOST_SWEEP_VALUES} different values.", "sweep.values")
    name = sweep.setting.removeprefix(SCENARIO_PREFIX)
    is_of_scenario = name != sweep.setting
    found = []
    for label, value in values.items():
        x = (
            float(value)
            if isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e300
            else None
        )
        simulated = {**scenario_settings, name: value} if is_of_scenario else scenario_settings
        analysed = settings if is_of_scenario else {**settings, name: value}
        with _as_error_of_the_sweep(f"{'scenario_settings' if is_of_scenario else 'settings'}.{name}", label):
            found.append(_variation(analysis, scenario, simulated, methods, analysed, label, x))
    return found


def _variation(
    analysis: AnyAnalysis,
    scenario: Scenario[Any] | None,
    scenario_settings: Mapping[str, Any],
    methods: Sequence[str],
    settings: Mapping[str, Any],
    label: str,
    x: float | None,
) -> Variation:
    simulated = parse_settings(scenario.settings, scenario_settings, "scenario_settings") if scenario else Settings()
    arms = []
    for choice in [{"method": method} for method in dict.fromkeys(methods)] or [{}]:
        filled = parse_settings(analysis.settings, {**settings, **choice}).model_dump(mode="json")
        arms.append(Arm(label=filled.get("method") or analysis.name, settings=filled))
    return Variation(label, x, simulated.model_dump(mode="json"), arms)


@contextmanager
def _as_error_of_the_sweep(field: str, value: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if field not in error.problems:
            raise
        raise InputError(f"{value}: {error.problems[field]}", "sweep.values") from error


def _titles(model: type[Settings]) -> dict[str, str]:
    return {
        name: schema["title"] + (f" ({schema['x-unit']})" if "x-unit" in schema else "")
        for name, schema in model.model_json_schema()["properties"].items()
    }


def _label(value: Any) -> str:
    return f"{value:.12g}" if isinstance(value, float) else json.dumps(value).strip('"')[:60]
