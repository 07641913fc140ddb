"""The `state-space` analysis."""

from estimation.analyses.declaration import Analysis
from estimation.analyses.errors import in_file_rows
from estimation.analyses.report import Report
from estimation.analyses.statespace.charts import build_charts, build_listings
from estimation.analyses.statespace.fitting import Outcome, estimate, seconds, warm_up
from estimation.analyses.statespace.inputs import ROLES, Prepared, guess, prepare
from estimation.analyses.statespace.metrics import GLOSSARY, build_metrics
from estimation.analyses.statespace.scenarios import SCENARIOS
from estimation.analyses.statespace.scoring import score
from estimation.analyses.statespace.settings import StateSpaceSettings
from estimation.analyses.statespace.tables import build_tables
from estimation.analyses.statespace.wording import build_findings, build_warnings
from estimation.core.progress import Progress

NAME = "state-space"


def fit(data: Prepared, settings: StateSpaceSettings, seed: int, progress: Progress) -> Outcome:
    with in_file_rows(data.selection.rows):
        return estimate(data, settings, progress)


def describe(data: Prepared, outcome: Outcome, settings: StateSpaceSettings, seed: int, progress: Progress) -> Report:
    tables = build_tables(data, outcome, settings)
    metrics = build_metrics(data, outcome, tables)
    return Report(
        analysis=NAME,
        findings=build_findings(data, outcome, settings, tables, metrics),
        warnings=[*data.selection.warnings, *build_warnings(data, outcome, tables)],
        parameters=dict(outcome.fit.estimates),
        metrics=metrics,
        tables=tables,
        charts=build_charts(data, outcome, settings, tables),
        listings=build_listings(data, tables),
    )


STATE_SPACE = Analysis(
    name=NAME,
    title="State-space model",
    description="Trends, seasons and other hidden states: fit by maximum likelihood, then smooth and forecast.",
    roles=ROLES,
    settings=StateSpaceSettings,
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
    seconds=seconds,
)
