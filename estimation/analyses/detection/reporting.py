"""A scan as a report."""

import numpy as np

from estimation.analyses.detection import wording
from estimation.analyses.detection.axes import axes_of
from estimation.analyses.detection.charts import build_charts, detections_listing
from estimation.analyses.detection.inputs import DetectionSettings, Prepared
from estimation.analyses.detection.maps import build_maps
from estimation.analyses.detection.tables import amplitude_table, build_tables, clutter_amplitudes
from estimation.analyses.detection.truth import AgainstTruth, compare_with_truth
from estimation.analyses.report import Parameter, Report
from estimation.analyses.views import Chart
from estimation.core.errors import NumericalError
from estimation.core.progress import Progress, portion
from estimation.detection import detect, scanning, simulate_garch_clutter, simulate_sea
from estimation.detection.amplitudes import AmplitudeLaw, fit_laws
from estimation.detection.scanning import Scan
from estimation.detection.thresholds import Rate

NAME = "detection"
LEAST_AMPLITUDES = 10
LISTED = 20

GLOSSARY = {
    "renewal": "Chance that a bin's texture is new in a dwell",
    "wander": "Chance that it moves to a nearby level",
    "effective_particles": "Mean effective particles in a filter",
    "omega": "Constant in the variance",
    "alpha": "Weight of the last squared sample",
    "beta": "Weight of the last variance",
    "weibull_shape": "Of the clutter's amplitude; 2 is Rayleigh",
    "log_normal_shape": "Standard deviation of its logarithm",
    "k_shape": "Below 1 is very spiky; 50 is as good as Rayleigh",
    "observations": "Pulses",
    "cells": "Range cells tested",
    "dwell_length": "Pulses in a dwell",
    "pfa": "False-alarm probability asked for",
    "alarm_rate": "Alarm rate outside the calibration data",
    "alarm_rate_lower": "Alarm rate, lower 95% limit",
    "alarm_rate_upper": "Alarm rate, upper 95% limit",
    "decisions": "Decisions outside the calibration data",
    "detections": "Detections, calibration data included",
    "threshold": "Threshold (dB)",
    "closed_form": "Threshold in closed form",
    "calibration_decisions": "Decisions in the calibration",
    "least_pfa": "Least false-alarm probability that they support",
    "pd": "True targets detected",
    "pd_lower": "True targets detected, lower 95% limit",
    "pd_upper": "True targets detected, upper 95% limit",
    "false_alarm_rate": "Alarm rate where there is no target",
    "false_alarm_rate_lower": "Alarm rate without a target, lower 95% limit",
    "false_alarm_rate_upper": "Alarm rate without a target, upper 95% limit",
    "injected_pd": "Injected targets detected",
    "injected_pd_lower": "Injected targets detected, lower 95% limit",
    "injected_pd_upper": "Injected targets detected, upper 95% limit",
}

Metrics = dict[str, float | None]


def warm_up() -> None:
    simulate_garch_clutter(seed=0, pulses=20)  # a study's runs simulate on the worker
    iq = simulate_sea(seed=0, dwells=8).iq
    for method in ("texture", "multiple-pf", "garch"):
        detect(iq, method=method, dwell_length=9, chirp_length=6)


def compute(data: Prepared, settings: DetectionSettings, seed: int, progress: Progress) -> Report:
    axes = axes_of(data, settings)
    try:
        scan = scanning.scan(data.detector, seed, portion(progress, 0.0, 0.9))
    except NumericalError as error:
        # The detectors count pulses, and the user counts the rows of the file. GARCH counts neither.
        row = error.row if settings.method != "garch" else None
        raise NumericalError(error.cause, row and int(axes.rows[row - 1])) from error
    tables = build_tables(data, scan, axes)
    tables["clearest_detections"] = (
        tables["detections"].sort("statistic", descending=True, maintain_order=True).head(LISTED)
    )
    progress(0.93)
    amplitudes = clutter_amplitudes(scan)
    laws = fit_laws(amplitudes) if len(amplitudes) >= LEAST_AMPLITUDES else {}
    if laws:
        tables["amplitudes"] = amplitude_table(amplitudes, laws)
    progress(0.96)
    statistic, *others = build_charts(tables, axes, settings)
    charts: list[Chart] = [statistic]
    for chart, its_tables in build_maps(scan, axes, tables["detections"]):
        charts.append(chart)
        tables |= its_tables
    against_truth = compare_with_truth(data, scan)
    progress(1.0)
    return Report(
        analysis=NAME,
        findings=wording.findings(scan, axes, tables["cells"], laws, against_truth),
        warnings=[*data.selection.warnings, *wording.warnings(scan)],
        parameters=_parameters(scan, laws),
        metrics=_metrics(scan, against_truth),
        tables=tables,
        charts=[*charts, *others],
        listings=[detections_listing(axes)],
    )


def _parameters(scan: Scan, laws: dict[str, AmplitudeLaw]) -> dict[str, Parameter]:
    shapes = {f"{name}_shape": Parameter(law.shape) for name, law in laws.items() if law.shape is not None}
    return {name: Parameter(*estimate) for name, estimate in scan.detector.estimates.items()} | shapes


def _metrics(scan: Scan, against_truth: AgainstTruth | None) -> Metrics:
    result, recording = scan.result, scan.detector.recording
    metrics: Metrics = {
        "pfa": scan.detector.settings.pfa,
        **_with_interval("alarm_rate", result.alarm_rate),
        "decisions": result.alarm_rate.decisions if result.alarm_rate else 0,
        "detections": len(result.alarms.cell),
    }
    if against_truth:
        metrics |= _with_interval("pd", against_truth.pd) | _with_interval(
            "false_alarm_rate", against_truth.false_alarms
        )
    if result.injection:
        metrics |= _with_interval("injected_pd", result.injection.pd)
    return metrics | {
        "threshold": result.threshold.value,
        "closed_form": result.threshold.kind == "closed-form",
        "calibration_decisions": result.threshold.decisions,
        "least_pfa": result.threshold.least_pfa,
        "observations": int(np.count_nonzero(recording.usable.any(axis=1))) * recording.pulses,
        "cells": recording.cells,
        "dwell_length": recording.pulses,
    }


def _with_interval(name: str, rate: Rate | None) -> Metrics:
    values = (rate.value, rate.lower, rate.upper) if rate else (None, None, None)
    return dict(zip((name, f"{name}_lower", f"{name}_upper"), values, strict=True))
