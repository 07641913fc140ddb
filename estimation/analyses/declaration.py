"""The one declaration from which an analysis gets its form, its API and its command line."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from importlib.resources.abc import Traversable
from typing import Any, Generic, TypeVar

import polars as pl

from estimation.analyses.evaluation import Evaluation
from estimation.analyses.report import Report
from estimation.analyses.roles import Inputs, Role, column_names, resolve_inputs
from estimation.analyses.selection import Selection, select
from estimation.analyses.settings import AnalysisSettings
from estimation.analyses.wording import lowered, some_names
from estimation.core.errors import InputError
from estimation.core.progress import Progress, ignore_progress, portion
from estimation.core.settings import Settings, SettingsType, check_seed, parse_settings, unused_settings
from estimation.data import read
from estimation.data.dataset import Column, Dataset, Sampling
from estimation.data.lazy import LazyDataset

JobSettings = TypeVar("JobSettings", bound=AnalysisSettings)
Prepared = TypeVar("Prepared")
Fit = TypeVar("Fit")


@dataclass(frozen=True)
class Scenario(Generic[SettingsType]):
    """Data that needs no file: a simulation, or a real series that ships with its `credit`."""

    name: str
    title: str
    description: str
    settings: type[SettingsType]
    generate: Callable[[SettingsType, int], Dataset]
    suggested: Mapping[str, Any] = field(default_factory=dict)  # analysis settings for a one-click run
    credit: str = ""

    @staticmethod
    def shipped(name: str, title: str, description: str, file: Traversable, credit: str) -> "Scenario[Settings]":
        return Scenario(
            name, title, description, Settings, lambda settings, seed: read(file.read_bytes()), credit=credit
        )

    def simulate(self, settings: Mapping[str, Any], seed: int) -> Dataset:
        check_seed(seed)
        return self.generate(parse_settings(self.settings, settings), seed)


@dataclass(frozen=True)
class Plan(Generic[JobSettings]):
    """A request that has been checked against a dataset's columns, with everything filled in."""

    inputs: Inputs
    settings: JobSettings
    seed: int
    guessed: tuple[str, ...] = ()  # the roles whose columns nobody named
    sampling: Sampling = field(default_factory=Sampling)

    @property
    def columns(self) -> list[str]:
        return column_names(self.inputs)


@dataclass(frozen=True)
class Analysis(Generic[JobSettings, Prepared, Fit]):
    """An analysis runs in three steps.

    `prepare` is quick, compiles nothing, and raises InputError for whatever the others could not use. So bad data is
    refused before a job is queued.
    `fit` gives the fitted model, from the prepared data, the settings and the seed. It builds no table or chart, so
    a loop over many series or runs pays for none.
    `describe` makes the report of that fit.

    `guess` gets the columns and the inputs already named, and proposes columns for other roles.
    Where it proposes some and `is_meant_for` agrees, the analysis is offered first.
    `warm_up` calls every kernel once. `glossary` gives the titles of parameters, metrics and tables.
    For studies, `evaluate` judges a fit against the truth in a scenario's data, `study_settings` are the
    defaults that it needs, and `seconds` is the rough cost of a run on one core.
    """

    name: str
    title: str
    description: str
    roles: tuple[Role, ...]
    settings: type[JobSettings]
    scenarios: tuple[Scenario[Any], ...]
    glossary: Mapping[str, str]
    guess: Callable[[Sequence[Column], Inputs], Inputs]
    prepare: Callable[[Selection, JobSettings], Prepared]
    fit: Callable[[Prepared, JobSettings, int, Progress], Fit]
    describe: Callable[[Prepared, Fit, JobSettings, int, Progress], Report]
    evaluate: Callable[[Prepared, Fit, JobSettings, Dataset, Progress], Evaluation]
    warm_up: Callable[[], None]
    is_meant_for: Callable[[Sequence[Column]], bool] = lambda columns: False
    enough_rows: int = 0  # with fewer it says little, and is offered last
    fit_share: float = 0.8  # of a job's progress
    study_settings: Mapping[str, Any] = field(default_factory=dict)
    seconds: Callable[[Prepared, JobSettings], float] = lambda prepared, settings: 0.1

    @cached_property
    def methods(self) -> dict[str, str]:
        """Each method's name and title."""
        schema = self.settings.model_json_schema()["properties"].get("method", {})
        return {name: schema.get("x-labels", {}).get(name, name) for name in schema.get("enum", [])}

    def suggested_for(self, scenario: str) -> Mapping[str, Any]:
        """The settings with which one of its scenarios is meant to be run."""
        return next((own.suggested for own in self.scenarios if own.name == scenario), {})

    def plan(
        self, data: Dataset | LazyDataset, inputs: Mapping[str, Any], settings: Mapping[str, Any], seed: int
    ) -> Plan[JobSettings]:
        """Check a request, reporting all its problems at once. Roles that it leaves out are guessed."""
        problems: dict[str, str] = {}
        try:
            named = resolve_inputs(self.roles, inputs, data.columns)
        except InputError as error:
            problems |= error.problems
        try:
            parsed = parse_settings(self.settings, settings)
            check_seed(seed)
        except InputError as error:
            problems |= error.problems
        if problems:
            raise InputError.of(problems)
        guessed = {role: choice for role, choice in self.guess(data.columns, named).items() if role not in inputs}
        return Plan(named | guessed, parsed, seed, tuple(guessed), data.sampling)

    def check(self, frame: pl.DataFrame, plan: Plan[JobSettings]) -> Prepared:
        """Raise InputError unless the plan can run on these values."""
        selection = select(frame, plan.inputs, plan.settings)
        return self.prepare(replace(selection, sampling=plan.sampling), plan.settings)

    def run(self, frame: pl.DataFrame, plan: Plan[JobSettings], progress: Progress = ignore_progress) -> Report:
        prepared = self.check(frame, plan)
        fitted = self.fit(prepared, plan.settings, plan.seed, portion(progress, 0.0, self.fit_share))
        report = self.describe(prepared, fitted, plan.settings, plan.seed, portion(progress, self.fit_share, 1.0))
        progress(1.0)
        return report.after([*_guesses(plan, self.roles), *unused_settings(plan.settings)])


AnyAnalysis = Analysis[Any, Any, Any]


def _guesses(plan: Plan[Any], roles: Sequence[Role]) -> list[str]:
    """A column that bears its role's own name is no guess worth a warning."""
    titles = {role.name: lowered(role.title) for role in roles}
    guesses = [
        f"{some_names(column_names({role: plan.inputs[role]}))} as {titles[role]}"
        for role in plan.guessed
        if str(plan.inputs[role]).casefold() != role
    ]
    return [f"Columns were guessed: {'; '.join(guesses)}."] if guesses else []
