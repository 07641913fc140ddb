"""The `volatility` analysis."""

from estimation.analyses.blame import in_file_rows
from estimation.analyses.declaration import Analysis
from estimation.analyses.report import Report
from estimation.analyses.volatility.charts import build_charts
from estimation.analyses.volatility.fitting import estimate, seconds, warm_up
from estimation.analyses.volatility.inputs import ROLES, Prepared, guess, prepare
from estimation.analyses.volatility.metrics import GLOSSARY, build_metrics
from estimation.analyses.volatility.scenarios import SCENARIOS
from estimation.analyses.volatility.scoring import score
from estimation.analyses.volatility.settings import VolatilitySettings
from estimation.analyses.volatility.tables import build_tables
from estimation.analyses.volatility.wording import ENOUGH_SAMPLES, build_findings, build_warnings
from estimation.core.progress import Progress, portion

NAME = "volatility"


def compute(data: Prepared, settings: VolatilitySettings, seed: int, progress: Progress) -> Report:
    with in_file_rows(data.selection.rows):
        outcome = estimate(data, settings, portion(progress, 0.0, 0.9))
    tables = build_tables(data, outcome, settings, seed)
    metrics = build_metrics(outcome, tables)
    return Report(
        analysis=NAME,
        findings=build_findings(data, outcome, settings, metrics),
        warnings=[*data.selection.warnings, *build_warnings(data, outcome, settings, metrics)],
        parameters=outcome.parameters,
        metrics=metrics,
        tables=tables,
        charts=build_charts(data, settings, tables, metrics["unconditional_variance"]),
    )


VOLATILITY = Analysis(
    name=NAME,
    title="Volatility",
    description="How the variance of returns or radar clutter moves over time, by a GARCH(1,1) model.",
    roles=ROLES,
    settings=VolatilitySettings,
    scenarios=SCENARIOS,
    glossary=GLOSSARY,
    guess=guess,
    prepare=prepare,
    compute=compute,
    warm_up=warm_up,
    enough_rows=ENOUGH_SAMPLES,
    score=score,
    seconds=seconds,
)
