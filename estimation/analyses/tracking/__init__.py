"""The `tracking` analysis."""

from estimation.analyses.declaration import Analysis
from estimation.analyses.report import Report
from estimation.analyses.tracking.accuracy import errors_against_truth
from estimation.analyses.tracking.charts import build_charts, build_listings
from estimation.analyses.tracking.fitting import Outcome, estimate, seconds, warm_up
from estimation.analyses.tracking.inputs import Prepared, prepare
from estimation.analyses.tracking.metrics import GLOSSARY, build_metrics, build_parameters
from estimation.analyses.tracking.roles import ROLES, guess
from estimation.analyses.tracking.scenarios import SCENARIOS
from estimation.analyses.tracking.scoring import score
from estimation.analyses.tracking.settings import TrackingSettings
from estimation.analyses.tracking.tables import build_tables
from estimation.analyses.tracking.wording import build_findings, build_warnings
from estimation.core.progress import Progress

NAME = "tracking"


def fit(data: Prepared, settings: TrackingSettings, seed: int, progress: Progress) -> Outcome:
    return estimate(data, settings, seed, progress)


def describe(data: Prepared, outcome: Outcome, settings: TrackingSettings, seed: int, progress: Progress) -> Report:
    errors, nees = errors_against_truth(data, outcome)
    progress(0.5)
    tables = build_tables(data, outcome, settings, nees)
    metrics = build_metrics(data, outcome, settings, tables) | errors
    return Report(
        analysis=NAME,
        findings=build_findings(data, outcome, settings, tables, metrics),
        warnings=[*data.selection.warnings, *build_warnings(data, outcome, settings, metrics)],
        parameters=build_parameters(outcome),
        metrics=metrics,
        tables=tables,
        charts=build_charts(data, settings, tables),
        listings=build_listings(data, tables),
    )


TRACKING = Analysis(
    name=NAME,
    title="Tracking",
    description="The path, speed and manoeuvres of an aircraft, a ship or any other target, from noisy positions.",
    roles=ROLES,
    settings=TrackingSettings,
    scenarios=SCENARIOS,
    glossary=GLOSSARY,
    guess=guess,
    prepare=prepare,
    fit=fit,
    describe=describe,
    evaluate=lambda data, fitted, settings, scenario, progress: score(
        describe(data, fitted, settings, 0, progress), scenario
    ),
    warm_up=warm_up,
    is_meant_for=lambda columns: True,  # it guesses columns in nothing else
    seconds=seconds,
)
