"""The `market-efficiency` analysis."""

import numpy as np

from estimation.analyses.declaration import Analysis
from estimation.analyses.efficiency.charts import PERIODS, build_charts
from estimation.analyses.efficiency.fitting import estimate, seconds, warm_up
from estimation.analyses.efficiency.inputs import ROLES, guess, prepare
from estimation.analyses.efficiency.metrics import GLOSSARY, build_metrics
from estimation.analyses.efficiency.scenarios import SCENARIOS
from estimation.analyses.efficiency.scoring import score
from estimation.analyses.efficiency.settings import MarketEfficiencySettings
from estimation.analyses.efficiency.tables import build_tables
from estimation.analyses.efficiency.wording import ENOUGH_RETURNS, build_findings, build_warnings
from estimation.analyses.report import Report
from estimation.analyses.transforms import Transformed
from estimation.core.progress import Progress
from estimation.statespace import EfficiencyResult

NAME = "market-efficiency"


def fit(data: Transformed, settings: MarketEfficiencySettings, seed: int, progress: Progress) -> EfficiencyResult:
    return estimate(data, settings, progress)


def describe(
    data: Transformed, result: EfficiencyResult, settings: MarketEfficiencySettings, seed: int, progress: Progress
) -> Report:
    selection = data.selection.take(np.arange(1, len(data.values)))  # the first return only predicts the second
    tables = build_tables(selection, data.values[1:], result, settings)
    metrics = build_metrics(result, tables)
    return Report(
        analysis=NAME,
        findings=build_findings(result.fit, settings, tables, metrics),
        warnings=[*selection.warnings, *build_warnings(selection, result, metrics)],
        parameters=dict(result.fit.estimates),
        metrics=metrics,
        tables=tables,
        charts=build_charts(data, settings.estimate, tables),
        listings=[PERIODS],
    )


MARKET_EFFICIENCY = Analysis(
    name=NAME,
    title="Market efficiency",
    description="When the last return helped to predict the next, by the test for evolving efficiency.",
    roles=ROLES,
    settings=MarketEfficiencySettings,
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
    enough_rows=ENOUGH_RETURNS,
    seconds=seconds,
)
