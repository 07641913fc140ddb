"""Which analysis a dataset calls for. The first button on its page and the analysis `auto` both ask here."""

import json
import shlex
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from estimation.analyses import groups
from estimation.analyses.declaration import Advice, AnyAnalysis, Fitness, Plan
from estimation.analyses.report import GROUP
from estimation.analyses.roles import column_names
from estimation.analyses.selection import Selection, in_time_order
from estimation.analyses.wording import lowered
from estimation.core.errors import InputError
from estimation.data.dataset import Dataset
from estimation.data.lazy import LazyDataset

AUTO = "auto"
JUDGED_SERIES = 5
ENOUGH_ROWS = 250
JUDGED_VALUES = 1_000_000  # of a longer series, the first rows are judged
MOST_NAMED_COLUMNS = 8
CHOOSING_ROWS = ("where", "first_row", "first_time", "last_time")
NOT_ITS_OWN = ("There is no input", "There is no setting")  # an analysis that has them knows better what is wrong


@dataclass(frozen=True, eq=False)
class Candidate:
    analysis: AnyAnalysis
    plan: Plan[Any] | None  # with the recommended settings
    advice: Advice
    error: InputError | None = None

    @property
    def has_columns(self) -> bool:
        return self.plan is not None and bool(self.plan.inputs.keys() - {"time", GROUP, self.analysis.group_role})

    def command(self, file: str) -> str:
        """Columns are named where they are few, so that they are easy to change."""
        inputs = self.plan.inputs if self.plan and len(self.plan.columns) <= MOST_NAMED_COLUMNS else {}
        words = ["kalmanac", "run", self.analysis.name, file]
        for role, choice in inputs.items():
            words += ["--input", f"{role}={','.join(column_names({role: choice}))}"]
        for name, value in self.advice.settings.items():
            words += ["--set", f"{name}={_as_typed(value)}"]
        return shlex.join(words)


def ranked(
    analyses: Iterable[AnyAnalysis],
    dataset: Dataset | LazyDataset,
    inputs: Mapping[str, Any],
    settings: Mapping[str, Any],
    seed: int = 0,
    scenario: str | None = None,
) -> list[Candidate]:
    """Every analysis, the fittest first. What the user names rules out those that do not take it."""
    data = LazyDataset.of(dataset).remembering()
    candidates = [_candidate(analysis, data, inputs, settings, seed, scenario) for analysis in analyses]
    if any(one.plan and GROUP in one.plan.inputs and one.advice.fitness >= Fitness.LIKELY for one in candidates):
        candidates = [_unless_it_mixes_series(one) for one in candidates]
    return sorted(candidates, key=lambda candidate: -candidate.advice.fitness)


def _unless_it_mixes_series(candidate: Candidate) -> Candidate:
    """In a table of several series, an analysis that found no group would take their labels for measurements."""
    is_grouped = candidate.plan and {GROUP, candidate.analysis.group_role} & candidate.plan.inputs.keys()
    if is_grouped or not Fitness.POSSIBLE < candidate.advice.fitness < Fitness.EVIDENT:
        return candidate
    return replace(candidate, advice=replace(candidate.advice, fitness=Fitness.POSSIBLE))


def clear_choice(candidates: list[Candidate]) -> Candidate | None:
    """The first of the ranked ones, if it is likely or has no rival."""
    best, second = (candidate.advice.fitness for candidate in candidates[:2])
    return candidates[0] if best > second and (best >= Fitness.LIKELY or second == Fitness.UNSUITED) else None


def chosen(candidates: list[Candidate], file: str) -> Candidate:
    """The clear choice, or an InputError that asks the user."""
    if choice := clear_choice(candidates):
        return choice
    if suited := [candidate for candidate in candidates if candidate.advice.fitness > Fitness.UNSUITED]:
        lines = [f"{one.analysis.title}, {one.advice.reason}: {one.command(file)}" for one in suited]
        raise InputError("\n".join(["More than one analysis could suit this data. Choose one.", *lines]), "analysis")
    # The analyses that found columns tell best what is wrong. Otherwise the request itself may be at fault.
    if nearest := [one for one in candidates if one.has_columns and one.error]:
        if len(nearest) > 1 and len({str(one.error) for one in nearest}) == 1 and nearest[0].error:
            raise nearest[0].error  # it is the request's fault, and names its field
        lines = [f"{one.analysis.title}: {one.error}" for one in nearest]
        raise InputError("\n".join(["No analysis can run on this data as it is.", *lines]), "analysis")
    if errors := [one.error for one in candidates if one.plan is None and one.error]:
        raise min(errors, key=lambda error: (len(error.problems), str(error).startswith(NOT_ITS_OWN)))
    example = shlex.join(["kalmanac", "run", "state-space", file, "--input", "observations=COLUMN"])
    raise InputError(f"No column looks like a series, a position or a signal. Name one, as in: {example}", "analysis")


def choice_in_words(choice: Candidate) -> str:
    settings = ", ".join(f"{name} = {_as_typed(value)}" for name, value in choice.advice.settings.items())
    why = f"{lowered(choice.analysis.title)}, {choice.advice.reason}"
    return f"The analysis was chosen: {why} ({settings})." if settings else f"The analysis was chosen: {why}."


def _as_typed(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value)


def _candidate(
    analysis: AnyAnalysis,
    data: LazyDataset,
    inputs: Mapping[str, Any],
    settings: Mapping[str, Any],
    seed: int,
    scenario: str | None,
) -> Candidate:
    candidate = Candidate(analysis, None, Advice(Fitness.UNSUITED))
    try:
        if any(own.name == scenario for own in analysis.scenarios):
            advice = Advice(Fitness.MADE_FOR, "since this scenario was made for it", analysis.suggested_for(scenario))
            return Candidate(analysis, analysis.plan(data, inputs, {**advice.settings, **settings}, seed), advice)
        plan = analysis.plan(data, inputs, settings, seed)
        candidate = replace(candidate, plan=plan)
        if not candidate.has_columns:
            return candidate
        samples = samples_of(analysis, data, plan)
        advice = analysis.advise(samples)
        # The recommended settings go together, so one that the user gives replaces them all.
        if advice.settings.keys() & settings.keys():
            advice = replace(advice, settings={})
        plan = replace(plan, settings=plan.settings.model_validate({**advice.settings, **settings}))
        if data.rows * samples[0].frame.width <= JUDGED_VALUES:  # a part alone may be too short
            _check_any(analysis, samples, plan)
        return Candidate(analysis, plan, advice)
    except InputError as error:
        return replace(candidate, error=error)


def samples_of(analysis: AnyAnalysis, data: LazyDataset, plan: Plan[Any]) -> list[Selection]:
    """Some of the series, from all over the table, each in order of time."""
    if columns := analysis.separate_columns(plan):
        plan = analysis.with_columns(plan, _spread(columns))
    most = JUDGED_VALUES // len(column_names(plan.inputs))
    is_plain = GROUP not in plan.inputs and not any(getattr(plan.settings, name) for name in CHOOSING_ROWS)
    rows = plan.rows_of(data.opening(plan.columns, most if is_plain else data.rows))
    found: Iterable[Selection] = [rows]
    if analysis.has_groups(plan):
        unshown = replace(plan, settings=plan.settings.model_copy(update={"show_group": None}))
        series = groups.list_series(analysis, unshown, found)
        # Scraps say nothing of the rest, and a series that has no row in the range of times makes way for another.
        longest = max(one.rows for one in series)
        series = [one for one in series if one.rows >= min(longest / 2, ENOUGH_ROWS)]
        series = list(dict.fromkeys([*_spread(series), *_spread(series, groups.MOST_TRIED)]))
        found = (selection for _, selection in groups.selections_of(analysis, rows, plan, series))
    samples, errors = [], []
    for one in found:
        try:
            samples.append(in_time_order(one, plan.settings).head(most))
        except InputError as error:
            errors.append(error)
        if len(samples) == JUDGED_SERIES:
            break
    if not samples:
        raise errors[0]
    return samples


def _spread(items: list[Any], most: int = JUDGED_SERIES) -> list[Any]:
    return items[:: max(len(items) // most, 1)][:most]


def _check_any(analysis: AnyAnalysis, samples: list[Selection], plan: Plan[Any]) -> None:
    for left, sample in zip(range(len(samples) - 1, -1, -1), samples, strict=True):
        try:
            analysis.prepare(sample, plan.settings)
            return
        except InputError:
            if not left:
                raise
