"""The one declaration from which an analysis gets its form, its API and its command line."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cached_property
from importlib.resources.abc import Traversable
from typing import Any, Generic, TypeVar

import polars as pl

from estimation.analyses.evaluation import Evaluation
from estimation.analyses.group_guessing import guess_grouping, time_within
from estimation.analyses.headlines import Headline, Stored
from estimation.analyses.report import GROUP, Report
from estimation.analyses.roles import GROUP_ROLE, Inputs, Role, column_names, find_column, resolve_inputs
from estimation.analyses.selection import Selection, check_rows, in_time_order, take_rows
from estimation.analyses.settings import AnalysisSettings
from estimation.analyses.trust import judged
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
    available: Sequence[Column] = ()  # all the table's columns

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys([*column_names(self.inputs), *(self.settings.where or ())]))

    def rows_of(self, frame: pl.DataFrame) -> Selection:
        """Those of a whole table that the job takes, as they stand in it."""
        check_rows(frame, self.settings)
        return self.rows_of_piece(frame, 0)

    def rows_of_piece(self, frame: pl.DataFrame, start: int) -> Selection:
        used = set(self.columns)
        unused = tuple(column for column in self.available if column.name not in used)
        return replace(take_rows(frame, self.inputs, self.settings, start), sampling=self.sampling, unused=unused)


class Fitness(IntEnum):
    """How well an analysis suits some data."""

    UNSUITED = 0
    POSSIBLE = 1
    PLAUSIBLE = 2
    LIKELY = 3  # from here on it is chosen without asking
    VERY_LIKELY = 4
    EVIDENT = 5
    CERTAIN = 6
    MADE_FOR = 7


@dataclass(frozen=True)
class Advice:
    fitness: Fitness
    reason: str = ""  # it follows the analysis's title, as in "since the file has positions"
    settings: Mapping[str, Any] = field(default_factory=dict)  # those that are recommended


@dataclass(frozen=True)
class Sequel:
    """A next step that a job's page offers: another analysis, run on one of the result's tables."""

    title: str
    table: str
    analysis: str
    suits: Callable[[Mapping[str, Any]], bool]  # judges by the result's metrics


@dataclass(frozen=True)
class Analysis(Generic[JobSettings, Prepared, Fit]):
    """An analysis runs in three steps.

    `prepare` is quick, compiles nothing, and raises InputError for whatever the others could not use. So bad data is
    refused before a job is queued.
    `fit` gives the fitted model, from the prepared data, the settings and the seed. It builds no table or chart, so
    a loop over many series or runs pays for none.
    `describe` makes the report of that fit.

    `guess` gets the columns and the inputs already named, and proposes columns for other roles.
    `derive` gives the columns that the settings name, which replace any that were given for those roles.
    `advise` gets a few of the series in those columns, and says how well the analysis suits them.
    `series_role` names the role, if any, whose columns are each a series of their own. `group_role` is the one that a
    guess from the values fills, and `key_figures` are those that a table of many series shows.
    `headlines` offers figures to lead a result's page, the best first. `showcase` names the scenario that the home
    page shows in front, if that is not the first.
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
    advise: Callable[[list[Selection]], Advice] = lambda samples: Advice(Fitness.POSSIBLE)
    derive: Callable[[JobSettings, Sequence[Column]], Inputs] = lambda settings, columns: {}
    series_role: Callable[[JobSettings], str | None] = lambda settings: None
    group_role: str = GROUP
    may_have_groups: Callable[[Inputs], bool] = lambda inputs: True  # or else that guess is not made
    key_figures: tuple[str, ...] = ()
    headlines: Callable[[Stored], Iterable[Headline | None]] = lambda result: ()
    showcase: str = ""
    sequels: tuple[Sequel, ...] = ()
    fit_share: float = 0.8  # of a job's progress
    study_settings: Mapping[str, Any] = field(default_factory=dict)
    seconds: Callable[[Prepared, JobSettings], float] = lambda prepared, settings: 0.1

    def __post_init__(self) -> None:
        if GROUP_ROLE not in self.roles:
            object.__setattr__(self, "roles", (*self.roles, GROUP_ROLE))

    @cached_property
    def methods(self) -> dict[str, str]:
        """Each method's name and title."""
        schema = self.settings.model_json_schema()["properties"].get("method", {})
        return {name: schema.get("x-labels", {}).get(name, name) for name in schema.get("enum", [])}

    @property
    def examples(self) -> list[Scenario[Any]]:
        """Its scenarios, with the showcase first."""
        return sorted(self.scenarios, key=lambda scenario: scenario.name != self.showcase)

    def suggested_for(self, scenario: str | None) -> Mapping[str, Any]:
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
            parsed = _with_exact_names(parsed, data.columns)
            derived = self.derive(parsed, data.columns)
        except InputError as error:
            problems |= error.problems
        if problems:
            raise InputError.of(problems)
        named |= derived
        guessed = self._guessed(LazyDataset.of(data), named, inputs.keys(), parsed)
        return Plan(named | guessed, parsed, seed, tuple(guessed), data.sampling, data.columns)

    def _guessed(self, data: LazyDataset, named: Inputs, given: Collection[str], settings: JobSettings) -> Inputs:
        """By the columns' names, and then by their values where those show several series."""
        fixed = {name for name, wanted in (settings.where or {}).items() if not isinstance(wanted, list)}
        columns = [column for column in data.columns if column.name not in fixed]

        def by_names(known: Inputs) -> Inputs:
            return {role: choice for role, choice in self.guess(columns, known).items() if role not in given}

        guessed = by_names(named)
        keys = column_names({role: named[role] for role in (GROUP, self.group_role) if role in named})
        may_restart = (keys or settings.where) and "time" not in (*given, *guessed)
        if may_restart and (restarting := time_within(data, keys, [*column_names(named), *fixed], settings.where)):
            guessed = by_names(named | {"time": restarting}) | {"time": restarting}
        if {GROUP, self.group_role} & {*given, *guessed} or not self.may_have_groups(named | guessed):
            return guessed
        inputs = named | guessed
        # A list of guessed columns takes in any column of numbers, and so also a label.
        claimed = column_names(named | {role: name for role, name in guessed.items() if isinstance(name, str)})
        time = inputs.get("time")
        found = guess_grouping(data, str(time) if time else None, column_names(inputs), claimed, settings.where)
        if found is None or (self.group_role != GROUP and len(found.keys) > 1):
            return guessed
        grouping: Inputs = {self.group_role: found.keys if self.group_role == GROUP else found.keys[0]}
        grouping |= {"time": found.time} if found.time and "time" not in given else {}
        others = by_names(named | grouping)
        return others | grouping if (named | others).keys() - {"time"} else guessed

    def separate_columns(self, plan: Plan[JobSettings]) -> list[str]:
        """The columns that are each a series of their own, if there are several."""
        columns = plan.inputs.get(self.series_role(plan.settings) or "", [])
        return list(dict.fromkeys(columns)) if isinstance(columns, list) and len(set(columns)) > 1 else []

    def with_columns(self, plan: Plan[JobSettings], columns: list[str]) -> Plan[JobSettings]:
        """The plan for only some of its separate columns."""
        role = next(role for role in self.roles if role.name == self.series_role(plan.settings))
        return replace(plan, inputs=plan.inputs | {role.name: columns if role.many or len(columns) > 1 else columns[0]})

    def has_groups(self, plan: Plan[JobSettings]) -> bool:
        return GROUP in plan.inputs or bool(self.separate_columns(plan))

    def key_figures_in(self, columns: Collection[str]) -> list[str]:
        return [name for name in self.key_figures if name in columns]

    def check(self, rows: Selection | pl.DataFrame, plan: Plan[JobSettings]) -> Prepared:
        """Raise InputError unless the plan can run on this one series, which may be a whole table."""
        rows = plan.rows_of(rows) if isinstance(rows, pl.DataFrame) else rows
        return self.prepare(in_time_order(rows, plan.settings), plan.settings)

    def run(self, rows: Selection, plan: Plan[JobSettings], progress: Progress = ignore_progress) -> Report:
        """On one series. `groups.run_plan` takes any number."""
        prepared = self.check(rows, plan)
        fitted = self.fit(prepared, plan.settings, plan.seed, portion(progress, 0.0, self.fit_share))
        report = self.describe(prepared, fitted, plan.settings, plan.seed, portion(progress, self.fit_share, 1.0))
        progress(1.0)
        is_idle = plan.settings.show_group is not None and not self.has_groups(plan)
        idle = ["The setting show_group has no effect, since there is one series."] * is_idle
        return judged(report).after([*_guesses(plan, self.roles), *unused_settings(plan.settings), *idle])


AnyAnalysis = Analysis[Any, Any, Any]


def _with_exact_names(settings: JobSettings, columns: Sequence[Column]) -> JobSettings:
    """`where` may name a column in any case, or by its position."""
    if not settings.where:
        return settings
    try:
        found = [(find_column(name, columns), wanted) for name, wanted in settings.where.items()]
        if any(column.kind == "complex" for column, _ in found):
            raise InputError("Rows cannot be chosen by a complex column.")
    except InputError as error:
        raise InputError(str(error), "settings.where") from error
    return settings.model_copy(update={"where": {column.name: wanted for column, wanted in found}})


def _guesses(plan: Plan[Any], roles: Sequence[Role]) -> list[str]:
    """A column that bears its role's own name is no guess worth a warning."""
    titles = {role.name: lowered(role.title) for role in roles}
    guesses = [
        f"{some_names(column_names({role: plan.inputs[role]}))} as {titles[role]}"
        for role in plan.guessed
        if str(plan.inputs[role]).casefold() != role
    ]
    return [f"Columns were guessed: {'; '.join(guesses)}."] if guesses else []
