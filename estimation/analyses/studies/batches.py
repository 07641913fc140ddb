"""Cutting a study into short batches, and running one.

The cuts follow from the design alone, and each run's seeds from the study's seed and the run's number. So the
numbers do not depend on who ran a batch, or how often.
"""

import json
import math
import time
import zlib
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from estimation.analyses import catalogue
from estimation.analyses.declaration import AnyAnalysis, Plan
from estimation.analyses.evaluation import Evaluation
from estimation.analyses.studies.design import Arm, Case, Design
from estimation.core.errors import InputError, NumericalError
from estimation.core.progress import Progress, portion
from estimation.core.settings import MOST_SEED, parse_settings
from estimation.data import Dataset

BATCH_SECONDS = 1.0
MOST_SECONDS_A_FIT = 30  # a batch is at least one fit, so a single job may wait this long for a study's worker
MOST_SECONDS = 4 * 3600
MOST_FITS = 500_000
MOST_VALUES = 100_000_000  # which bounds the work of checking a study


@dataclass(frozen=True)
class Batch:
    """Some runs of some arms of one case. All are positions from 0."""

    experiment: int
    case: int
    arms: list[int]
    first_run: int
    runs: int
    seconds: float  # estimated


@dataclass
class Outcome:
    """What a batch found for one arm, in a form that JSON keeps exactly."""

    seconds: list[float] = field(default_factory=list)
    failures: list[str | None] = field(default_factory=list)
    lost: list[bool] = field(default_factory=list)
    # Each with its title, its kind, and rows of (run in the batch, value, truth, standard error).
    measures: dict[str, dict[str, Any]] = field(default_factory=dict)
    # Each with its labels, and sums over the runs of (count, value, value², claimed variance).
    curves: dict[str, dict[str, Any]] = field(default_factory=dict)


def seeds_of(study_seed: int, run: int) -> tuple[int, int]:
    """For the data, and for the methods. Every case has the same, which keeps a sweep's curve smooth."""
    data, method = np.random.SeedSequence([study_seed, run]).generate_state(2, np.uint64)
    return int(data) & MOST_SEED, int(method) & MOST_SEED


def plan_batches(design: Design) -> list[Batch]:
    """Raises InputError for a study that cannot run, or that is too large."""
    costs = _costs(design)
    batches = []
    for experiment, part in enumerate(design.experiments):
        for case, seconds in enumerate(costs[experiment]):
            arms = list(range(len(seconds)))
            for group in [arms] if sum(seconds) <= BATCH_SECONDS else [[arm] for arm in arms]:
                a_run = sum(seconds[arm] for arm in group)
                size = max(int(BATCH_SECONDS / a_run), 1)
                for first in range(0, part.runs, size):
                    runs = min(size, part.runs - first)
                    batches.append(Batch(experiment, case, group, first, runs, runs * a_run))
    # Early runs of every case come first, so that the figures so far cover the whole study.
    return sorted(batches, key=lambda batch: batch.first_run / design.experiments[batch.experiment].runs)


def in_words(seconds: float) -> str:
    size, unit = next(
        (pair for pair in ((86_400, "days"), (3_600, "hours"), (60, "minutes")) if seconds >= 2 * pair[0]),
        (1, "seconds"),
    )
    return f"{max(seconds / size, 2):,.0f} {unit}"


def run_batch(design: Design, batch: Batch, progress: Progress) -> bytes:
    analysis = catalogue.find_analysis(design.analysis)
    case = design.experiments[batch.experiment].cases[batch.case]
    scenario = catalogue.find_scenario(case.scenario)[1]
    scenario_settings = parse_settings(scenario.settings, case.scenario_settings)
    arms, outcomes = [case.arms[index] for index in batch.arms], [Outcome() for _ in batch.arms]
    plans: list[Plan[Any]] = []
    for run in range(batch.runs):
        data_seed, method_seed = seeds_of(design.seed, batch.first_run + run)
        data = scenario.generate(scenario_settings, data_seed)
        stage = portion(progress, run / batch.runs, run / batch.runs)
        plans = plans or [analysis.plan(data, arm.inputs, arm.settings, 0) for arm in arms]
        for plan, outcome in zip(plans, outcomes, strict=True):
            start, evaluation, failure = time.perf_counter(), Evaluation([]), None
            try:
                prepared = analysis.check(data.frame, plan)
                fitted = analysis.fit(prepared, plan.settings, method_seed, stage)
                evaluation = analysis.evaluate(prepared, fitted, plan.settings, data, stage)
            except (InputError, NumericalError) as error:
                failure = str(error)
            outcome.seconds.append(time.perf_counter() - start)
            outcome.failures.append(failure)
            _record(outcome, run, evaluation)
    return zlib.compress(json.dumps([vars(outcome) for outcome in outcomes], default=np.ndarray.tolist).encode(), 1)


def outcomes_of(content: bytes) -> list[Outcome]:
    return [Outcome(**fields) for fields in json.loads(zlib.decompress(content))]


def _record(outcome: Outcome, run: int, evaluation: Evaluation) -> None:
    outcome.lost.append(bool(evaluation.lost))
    for measure in evaluation.measures:
        entry = outcome.measures.setdefault(measure.name, {"title": measure.title, "kind": measure.kind, "rows": []})
        numbers = (measure.value, measure.truth, measure.std_error)
        entry["rows"].append([run, *(math.nan if number is None else float(number) for number in numbers)])
    for curve in evaluation.curves:
        if curve.name not in outcome.curves:
            labels = {name: value for name, value in asdict(curve).items() if name not in ("values", "claimed")}
            outcome.curves[curve.name] = labels | {"sums": np.zeros((4, len(curve.x)))}
        known = np.abs(curve.values) < 1e150  # so that the square is finite too
        claimed = np.zeros(len(curve.x)) if curve.claimed is None else np.nan_to_num(curve.claimed)
        values = np.where(known, curve.values, 0)
        outcome.curves[curve.name]["sums"] += [known, values, values**2, claimed * known]


def _costs(design: Design) -> list[list[list[float]]]:
    """Seconds a run, by experiment, case and arm. Trying each on the first run's data refuses what could never run."""
    analysis, seed = catalogue.find_analysis(design.analysis), seeds_of(design.seed, 0)[0]
    costs: list[list[list[float]]] = []
    seconds = fits = values = 0.0
    for part in design.experiments:
        costs.append([])
        for case in part.cases:
            data = catalogue.simulate(case.scenario, settings=case.scenario_settings, seed=seed)
            costs[-1].append([_cost(analysis, data, case, arm) for arm in case.arms])
            seconds, fits = seconds + part.runs * sum(costs[-1][-1]), fits + part.runs * len(case.arms)
            if seconds > MOST_SECONDS or design.fits > MOST_FITS:
                whole = seconds * design.fits / fits
                raise InputError(
                    f"This study has {design.fits:,} fits, and would take about {in_words(whole)} "
                    f"of one core. The limits are {MOST_FITS:,} fits and {in_words(MOST_SECONDS)}. Ask for fewer runs, "
                    "methods or values.",
                    "runs",
                )
            if (values := values + data.rows * data.frame.width * len(case.arms)) > MOST_VALUES:
                message = (
                    f"One run of every case and method takes over {MOST_VALUES:,} values. Simulate less, or try fewer."
                )
                raise InputError(message, "scenario")
    return costs


def _cost(analysis: AnyAnalysis, data: Dataset, case: Case, arm: Arm) -> float:
    try:
        plan = analysis.plan(data, arm.inputs, arm.settings, 0)
        seconds = analysis.seconds(analysis.check(data.frame, plan), plan.settings)
        if seconds > MOST_SECONDS_A_FIT:
            raise InputError(
                f"one fit would take about {in_words(seconds)}, and the limit is {MOST_SECONDS_A_FIT} seconds."
            )
        return seconds
    except InputError as error:
        where = f"For {arm.label}{f' at {case.label}' if case.label else ''}"
        raise InputError.of({name: f"{where}: {text}" for name, text in error.problems.items()}) from error
