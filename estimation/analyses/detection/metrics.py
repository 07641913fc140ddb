"""A scan in figures."""

import numpy as np

from estimation.analyses.bands import with_edges
from estimation.analyses.detection.fitting import Outcome
from estimation.analyses.metrics import GARCH_GLOSSARY
from estimation.analyses.report import Metrics
from estimation.core.estimates import Estimate
from estimation.detection.thresholds import Rate

GLOSSARY = {
    "renewal": "Chance that a bin's texture is new in a dwell",
    "wander": "Chance that it moves to a nearby level",
    "effective_particles": "Mean effective particles in a filter",
    **GARCH_GLOSSARY,
    "weibull_shape": "Of the clutter's amplitude; 2 is Rayleigh",
    "log_normal_shape": "Standard deviation of its logarithm",
    "k_shape": "Below 1 is very spiky; 50 is as good as Rayleigh",
    "observations": "Pulses",
    "cells": "Range cells tested",
    "dwell_length": "Pulses in a dwell",
    "pfa": "Intended false-alarm probability",
    "alarm_rate": "Alarm rate outside the calibration data",
    "alarm_rate_lower": "Alarm rate, lower 95% limit",
    "alarm_rate_upper": "Alarm rate, upper 95% limit",
    "decisions": "Decisions outside the calibration data",
    "detections": "Detections, calibration data included",
    "threshold": "Threshold (dB)",
    "closed_form": "Threshold in closed form",
    "calibration_decisions": "Decisions in the calibration",
    "least_pfa": "Least false-alarm probability that the calibration supports",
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


def build_parameters(outcome: Outcome) -> dict[str, Estimate]:
    shapes = {f"{name}_shape": Estimate(law.shape) for name, law in outcome.laws.items() if law.shape is not None}
    return outcome.scan.detector.estimates | shapes


def build_metrics(outcome: Outcome) -> Metrics:
    scan, against_truth = outcome.scan, outcome.against_truth
    result, recording = scan.result, scan.detector.recording
    metrics: Metrics = {
        "pfa": scan.detector.settings.pfa,
        **_with_interval("alarm_rate", result.alarm_rate),
        "decisions": result.alarm_rate.decisions if result.alarm_rate else 0,
        "detections": len(result.alarms.cell),
    }
    if against_truth:
        metrics |= _with_interval("pd", against_truth.pd)
        metrics |= _with_interval("false_alarm_rate", against_truth.false_alarms)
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
    return with_edges(name, *((rate.value, rate.lower, rate.upper) if rate else (None, None, None)))
