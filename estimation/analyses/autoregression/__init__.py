"""The `autoregression` analysis."""

from estimation.analyses.autoregression.charts import build_charts
from estimation.analyses.autoregression.fitting import estimate, seconds, warm_up
from estimation.analyses.autoregression.inputs import ROLES, Prepared, guess, prepare
from estimation.analyses.autoregression.listings import build_listings
from estimation.analyses.autoregression.metrics import GLOSSARY, build_metrics, build_parameters
from estimation.analyses.autoregression.scenarios import SCENARIOS
from estimation.analyses.autoregression.scoring import evaluate
from estimation.analyses.autoregression.settings import AutoregressionSettings
from estimation.analyses.autoregression.tables import build_tables
from estimation.analyses.autoregression.wording import build_findings, build_warnings
from estimation.analyses.declaration import Analysis
from estimation.analyses.errors import in_file_rows
from estimation.analyses.report import Report
from estimation.autoregression import Fit
from estimation.autoregression.fitting import fulfil
from estimation.core.progress import Progress, portion

NAME = "autoregression"


def fit(data: Prepared, settings: AutoregressionSettings, seed: int, progress: Progress) -> Fit:
    with in_file_rows(data.channels.selection.rows):
        return fulfil(data.request, settings.windows, progress)


def describe(data: Prepared, fitted: Fit, settings: AutoregressionSettings, seed: int, progress: Progress) -> Report:
    with in_file_rows(data.channels.selection.rows):
        outcome = estimate(data, fitted, settings, portion(progress, 0.0, 0.95))
    tables = build_tables(data, outcome)
    metrics = build_metrics(data, outcome, tables)
    return Report(
        analysis=NAME,
        findings=build_findings(data, outcome, settings, tables, metrics),
        warnings=[*data.selection.warnings, *build_warnings(data, outcome, settings)],
        parameters=build_parameters(data, outcome.fit),
        metrics=metrics,
        tables=tables,
        charts=build_charts(data, outcome, tables),
        listings=build_listings(data, outcome.fit, tables),
    )


AUTOREGRESSION = Analysis(
    name=NAME,
    title="Autoregression",
    description="The clean signal behind noisy channels, with its rhythms and which channel drives which.",
    roles=ROLES,
    settings=AutoregressionSettings,
    scenarios=SCENARIOS,
    glossary=GLOSSARY,
    guess=guess,
    prepare=prepare,
    fit=fit,
    describe=describe,
    evaluate=evaluate,
    warm_up=warm_up,
    is_meant_for=lambda columns: all(column.kind != "time" for column in columns),  # else they may be prices
    seconds=seconds,
)
