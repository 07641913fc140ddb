"""The `detection` analysis."""

from estimation.analyses.declaration import Analysis
from estimation.analyses.detection.axes import axes_of
from estimation.analyses.detection.charts import build_charts, detections_listing
from estimation.analyses.detection.fitting import Outcome, estimate, seconds, warm_up
from estimation.analyses.detection.inputs import ROLES, Prepared, guess, prepare
from estimation.analyses.detection.maps import build_maps
from estimation.analyses.detection.metrics import GLOSSARY, build_metrics, build_parameters
from estimation.analyses.detection.scenarios import SCENARIOS
from estimation.analyses.detection.scoring import score
from estimation.analyses.detection.settings import DetectionSettings
from estimation.analyses.detection.tables import build_tables
from estimation.analyses.detection.wording import build_findings, build_warnings
from estimation.analyses.errors import in_file_rows
from estimation.analyses.report import Report
from estimation.core.progress import Progress

NAME = "detection"


def fit(data: Prepared, settings: DetectionSettings, seed: int, progress: Progress) -> Outcome:
    with in_file_rows(None if settings.method == "garch" else axes_of(data, settings).rows):  # GARCH counts no pulses
        return estimate(data, seed, progress)


def describe(data: Prepared, outcome: Outcome, settings: DetectionSettings, seed: int, progress: Progress) -> Report:
    axes = axes_of(data, settings)
    tables = build_tables(data, outcome, axes)
    progress(0.3)
    statistic, *others = build_charts(tables, axes, settings)
    maps = build_maps(outcome.scan, axes, tables["detections"])
    return Report(
        analysis=NAME,
        findings=build_findings(outcome, axes, tables),
        warnings=[*data.selection.warnings, *build_warnings(outcome.scan)],
        parameters=build_parameters(outcome),
        metrics=build_metrics(outcome),
        tables=tables | {name: table for _, own in maps for name, table in own.items()},
        charts=[statistic, *(chart for chart, _ in maps), *others],
        listings=[detections_listing(axes)],
    )


DETECTION = Analysis(
    name=NAME,
    title="Detection",
    description="Targets in sea clutter, from a radar's I and Q, at a false-alarm rate that you choose.",
    roles=ROLES,
    settings=DetectionSettings,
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
    study_settings={"inject_scr": 10},  # which gives the ROC curve
    seconds=seconds,
)
