"""Every analysis and scenario, by name."""

import os
from collections.abc import Mapping
from typing import Any

from estimation.analyses import recommending
from estimation.analyses.autoregression import AUTOREGRESSION
from estimation.analyses.declaration import AnyAnalysis, Plan, Scenario
from estimation.analyses.detection import DETECTION
from estimation.analyses.efficiency import MARKET_EFFICIENCY
from estimation.analyses.groups import run_plan
from estimation.analyses.nonlinear import NONLINEAR
from estimation.analyses.recommending import AUTO
from estimation.analyses.report import Report
from estimation.analyses.statespace import STATE_SPACE
from estimation.analyses.tracking import TRACKING
from estimation.analyses.volatility import VOLATILITY
from estimation.core.errors import InputError
from estimation.core.progress import Progress, ignore_progress
from estimation.core.settings import suggest
from estimation.data.dataset import Dataset
from estimation.data.lazy import LazyDataset
from estimation.data.reading import Readable, read

ANALYSES: dict[str, AnyAnalysis] = {
    analysis.name: analysis
    for analysis in (VOLATILITY, STATE_SPACE, MARKET_EFFICIENCY, AUTOREGRESSION, TRACKING, DETECTION, NONLINEAR)
}


def scenarios() -> list[tuple[AnyAnalysis, Scenario[Any]]]:
    """Each scenario, with the analysis that it was made for."""
    return [(analysis, scenario) for analysis in ANALYSES.values() for scenario in analysis.scenarios]


def find_analysis(name: str) -> AnyAnalysis:
    if not isinstance(name, str):
        raise InputError(f"Give the analysis's name first, and then the data. {suggest('', ANALYSES)}", "analysis")
    if name == AUTO:
        raise InputError(f"Only a single job can choose its own analysis. {suggest('', ANALYSES)}", "analysis")
    if name not in ANALYSES:
        raise InputError(f"There is no analysis “{name}”. {suggest(name, [*ANALYSES, AUTO])}", "analysis")
    return ANALYSES[name]


def find_scenario(name: str) -> tuple[AnyAnalysis, Scenario[Any]]:
    by_name = {scenario.name: (analysis, scenario) for analysis, scenario in scenarios()}
    if name not in by_name:
        raise InputError(f"There is no scenario “{name}”. {suggest(name, by_name)}", "scenario")
    return by_name[name]


def warm_up(analysis: str) -> None:
    """Compile its kernels, or load them from the cache."""
    find_analysis(analysis).warm_up()


def simulate(scenario: str, *, settings: Mapping[str, Any] | None = None, seed: int = 0) -> Dataset:
    """The data of a scenario, which is a simulation or a real series that ships with Kalmanac.

    Args:
        scenario: Its name, such as "garch-change" or "nile". docs/settings.md has them all.
        settings: Those of the scenario that differ from its defaults.
        seed: The same seed gives the same data.

    Returns:
        The dataset. A simulation has its truth in columns named `true_…`.

    Example:
        >>> from estimation.analyses import simulate
        >>> simulate("garch-change", settings={"length": 2_000}, seed=1).rows
        2000
    """
    return find_scenario(scenario)[1].simulate(settings or {}, seed)


def run(
    analysis: str,
    dataset: Dataset | Readable,
    *,
    inputs: Mapping[str, Any] | None = None,
    settings: Mapping[str, Any] | None = None,
    seed: int = 0,
    progress: Progress = ignore_progress,
) -> Report:
    """Run an analysis.

    Args:
        analysis: Its name, such as "volatility", "state-space" or "tracking". docs/settings.md has them all.
            "auto" chooses the analysis, its columns and its settings from the data.
        dataset: A `Dataset`, or whatever `estimation.data.read` takes: a path, an open file, a frame or series of
            pandas or polars, a dict of arrays, or an array.
        inputs: Maps a role to a column (a name, or a position from 1) or to a list of them. A role that is left out is
            guessed, and one given as None stays empty.
        settings: Those that differ from the defaults.
        seed: For the methods that draw random numbers.
        progress: Is told the share done, and can stop the work by raising.

    Returns:
        The findings, warnings, parameters, metrics, tables and charts.

    Raises:
        InputError: The data or a setting cannot be used.
        NumericalError: The arithmetic broke down.

    Example:
        >>> from estimation.analyses import run, simulate
        >>> prices = simulate("wti-oil").frame
        >>> run("volatility", prices, inputs={"series": "price"}, settings={"horizon": 5}).tables["forecast"].height
        5
    """
    if not (isinstance(analysis, str) and analysis == AUTO):
        find_analysis(analysis)  # before a long file is read
    file = os.fspath(dataset) if isinstance(dataset, str | os.PathLike) else "FILE"
    dataset = dataset if isinstance(dataset, Dataset) else read(dataset)
    declared, plan, notes = planned(analysis, dataset, inputs or {}, settings or {}, seed, file=file)
    return run_plan(declared, dataset.frame, plan, progress).after([*dataset.warnings, *notes])


def planned(
    analysis: str,
    data: Dataset | LazyDataset,
    inputs: Mapping[str, Any],
    settings: Mapping[str, Any],
    seed: int,
    *,
    scenario: str | None = None,
    file: str = "FILE",
) -> tuple[AnyAnalysis, Plan[Any], list[str]]:
    """A checked request. For `auto` the analysis is chosen, and a note says why. `file` stands in any question."""
    if analysis != AUTO:
        declared = find_analysis(analysis)
        return declared, declared.plan(data, inputs, {**declared.suggested_for(scenario), **settings}, seed), []
    choice = recommending.chosen(recommending.ranked(ANALYSES.values(), data, inputs, settings, seed, scenario), file)
    assert choice.plan is not None
    return choice.analysis, choice.plan, [recommending.choice_in_words(choice)]
