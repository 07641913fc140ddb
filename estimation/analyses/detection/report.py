"""The report of a scan, with its figures and what it says of the threshold and the calibration."""

import math

import numpy as np

from estimation.analyses.bands import with_edges
from estimation.analyses.detection import alarms, clutter, plots, targets
from estimation.analyses.detection.alarms import cells_in_words
from estimation.analyses.detection.inputs import Axes, DetectionSettings, Prepared
from estimation.analyses.detection.maps import build_maps
from estimation.analyses.metrics import GARCH_GLOSSARY
from estimation.analyses.report import Metrics, Report
from estimation.analyses.trust import Caveat, Doubt
from estimation.analyses.wording import offset_removed
from estimation.core.progress import Progress
from estimation.core.wording import counted, figure
from estimation.detection.scanning import Scan
from estimation.detection.settings import CFARS, COVARIANCE_FILTERS
from estimation.detection.thresholds import SUPPORT, TAIL, Rate

NAME = "detection"
UNITS = {"bin": "range-Doppler bin", "cell": "range cell in each dwell", "dwell": "dwell"}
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
    "plots": "Plots: one for each echo in each dwell",
    "targets": "Targets",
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


def describe(data: Prepared, scan: Scan, settings: DetectionSettings, seed: int, progress: Progress) -> Report:
    axes, injection = data.axes, scan.result.injection
    sample, truth = clutter.clutter_of(scan), targets.compare_with_truth(data, scan)
    progress(0.3)
    detections = alarms.detections_table(data, scan)
    found = plots.plots_table(data, scan).fill_nan(None)
    possible = {
        "plots": found,
        "targets": plots.targets_table(found),
        "detections": detections,
        "statistic": alarms.statistic_table(scan, axes),
        "cells": alarms.cells_table(data, scan),
        "spectrum": clutter.spectrum_table(data, scan, sample.samples),
        **targets.injection_tables(injection),
        "clearest_detections": alarms.clearest_detections(detections),
        "amplitudes": clutter.amplitudes_table(sample),
    }
    tables = {name: table.fill_nan(None) for name, table in possible.items() if table is not None}
    progress(0.6)
    maps = build_maps(scan, axes, tables["detections"], found)
    charts = [
        alarms.statistic_chart(tables["statistic"], axes),
        *(chart for chart, _ in maps),
        alarms.cells_chart(tables, axes, settings),
        *(targets.injection_charts(settings) if injection else []),
        clutter.amplitudes_chart() if "amplitudes" in tables else None,
        clutter.spectrum_chart(axes) if "spectrum" in tables else None,
    ]
    if "range" in tables["statistic"].columns:  # of a few dwells, the map is what shows the targets
        charts.sort(key=lambda chart: not (chart and chart.name == "range-doppler"))
    elif scan.background.movers.any():  # and of movers, their paths
        charts.sort(key=lambda chart: not (chart and chart.name == "range-time"))
    counted_targets = plots.targets_finding(scan, axes, found, tables["targets"])
    line = clutter.steady_line_finding(scan, axes)
    findings = [
        *([counted_targets, line] if tables["targets"].height else [line or counted_targets]),
        "" if tables["targets"].height or line else clutter.blind_band_finding(scan, axes),
        alarms.alarm_rate_finding(scan),
        alarms.busiest_cells_finding(scan, tables["cells"]),
        targets.truth_finding(truth),
        targets.injection_finding(scan, axes),
        _threshold(scan, axes),
        _set_up(scan),
        clutter.amplitudes_finding(sample.laws),
    ]
    return Report(
        analysis=NAME,
        findings=[sentence for sentence in findings if sentence],
        warnings=[*data.selection.warnings, *_warnings(scan, has_targets=not tables["targets"].is_empty())],
        parameters=scan.detector.estimates | sample.shapes,
        metrics={"targets": tables["targets"].height, "plots": found.height} | _metrics(scan, truth),
        tables=tables | {name: table for _, own in maps for name, table in own.items()},
        charts=[chart for chart in charts if chart],
        listings=[plots.targets_listing(axes), alarms.detections_listing(axes)],
    )


def _metrics(scan: Scan, truth: targets.AgainstTruth | None) -> Metrics:
    result, recording = scan.result, scan.detector.recording
    metrics: Metrics = {
        "pfa": scan.detector.settings.pfa,
        **_with_interval("alarm_rate", result.alarm_rate),
        "decisions": result.alarm_rate.decisions if result.alarm_rate else 0,
        "detections": len(result.alarms.cell),
    }
    if truth:
        metrics |= _with_interval("pd", truth.pd)
        metrics |= _with_interval("false_alarm_rate", truth.false_alarms)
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


def _threshold(scan: Scan, axes: Axes) -> str:
    recording, threshold = scan.detector.recording, scan.result.threshold
    dwells, cells = np.flatnonzero(recording.clutter_dwells), np.flatnonzero(scan.background.clutter_cells)
    places = [] if len(cells) == recording.cells and not recording.clutter_dwells.all() else [cells_in_words(cells)]
    if not recording.clutter_dwells.all():
        first, last = axes.rows[dwells[0] * recording.pulses], axes.rows[(dwells[-1] + 1) * recording.pulses - 1]
        places.append(f"pulses {first:,} to {last:,}")
    data = f"{counted(threshold.decisions, 'decision')} ({'; '.join(places)})"
    opening = f"The threshold of {threshold.value:.1f} dB"
    if threshold.kind == "closed-form":
        check = f"{data} do not contradict" if threshold.closed_form_holds else "was asked for"
        if scan.detector.stands_in and not threshold.closed_form_holds:
            check = f"stands because {data} are too few to set another"
        return f"{opening} is the closed form for Gaussian clutter, which {check}."
    misfit = (
        " The closed form for Gaussian clutter does not hold on them." if threshold.closed_form_holds is False else ""
    )
    moved = ""
    if scan.drift.any():
        span = f"{scan.drift.min():+.1f} to {scan.drift.max():+.1f}".replace("-", "−")
        moved = f" It then followed the clutter, by {span} dB."
    return f"{opening} was calibrated on {data}.{misfit}{moved}"


def _set_up(scan: Scan) -> str:
    detector, background = scan.detector, scan.background
    settings = detector.settings
    if settings.method == "garch":
        return detector.description
    tapered = " under a Hann taper" if background.tapered and settings.method in (*COVARIANCE_FILTERS, *CFARS) else ""
    pulses = counted(detector.recording.pulses, "pulse")
    sentences = [f"Dwells have {pulses}{tapered}, with one decision for each {UNITS[settings.decision]}."]
    if detector.recording.antennas > 1:
        sentences.append(f"The {detector.recording.antennas} antennas were summed in power.")
    if not detector.recording.has_phase:
        summed = " The pulses of a dwell are summed in power." * (detector.recording.pulses > 1)
        sentences.append(f"The data has no phase, and so no Doppler.{summed}")
    if background.walk and settings.range_walk is None:
        sentences.append(f"The texture moves through range with its Doppler (a range walk of {background.walk:g}).")
    return " ".join([*sentences, detector.description]).strip()


def _warnings(scan: Scan, has_targets: bool) -> list[str]:
    sentences = [_correction(scan), _support(scan, has_targets), *_calibration(scan), *scan.detector.warnings]
    if scan.detector.settings.inject_scr is not None and scan.result.injection is None:
        sentences.append("No target could be injected, since each trial fell in a gap.")
    return [sentence for sentence in sentences if sentence]


def _correction(scan: Scan) -> str:
    if not (imbalance := scan.detector.recording.imbalance):
        return ""
    offset = offset_removed(imbalance.offset)
    if not imbalance.sine:
        return f"{offset}."
    gain, phase = figure(20 * math.log10(imbalance.gain), 2), figure(imbalance.degrees, 2)
    return f"{offset}, and an imbalance of {gain} dB and {phase}°."


def _support(scan: Scan, has_targets: bool) -> str:
    """Targets stand far beyond the threshold, so a doubtful threshold does not put them in doubt."""
    threshold, pfa = scan.result.threshold, scan.detector.settings.pfa
    expected = pfa * threshold.decisions
    if threshold.kind == "closed-form" and not threshold.closed_form_holds:
        if scan.detector.stands_in:
            return Caveat(
                "More echoes stand out than Gaussian clutter would give. In so little data, targets cannot be told "
                "from spiky clutter, and the false-alarm rate may differ from pfa."
            )
        return Doubt("The calibration data contradicts the closed form, so the false-alarm rate will differ from pfa.")
    if expected < SUPPORT:
        basis = "rests on the clutter being Gaussian" if threshold.kind == "closed-form" else "is extrapolated"
        return (Caveat if threshold.kind == "closed-form" or has_targets else Doubt)(
            f"The calibration data cannot support a false-alarm probability of {pfa:g}: that takes "
            f"{math.ceil(SUPPORT / pfa):,} decisions on clutter, and there are {threshold.decisions:,}. "
            f"The threshold {basis}, and the true rate may be far off."
        )
    if expected < TAIL / 2 and threshold.kind == "calibrated":
        return (
            f"The calibration data holds only about {expected:.0f} false alarms, so the true rate may be off by "
            f"a factor of {math.exp(2 / math.sqrt(expected)):.1f}. More clutter would steady it."
        )
    return ""


def _calibration(scan: Scan) -> list[str]:
    recording, background, method = scan.detector.recording, scan.background, scan.detector.settings.method
    sentences = []
    if scan.result.alarm_rate is None:
        sentences.append("All the data went into the calibration, so no alarm rate could be measured apart from it.")
    if len(excluded := np.flatnonzero(recording.clutter_cells & ~background.clutter_cells)):
        sentences.append(f"The calibration leaves out {cells_in_words(excluded)}, far stronger than the cells nearby.")
    if passing := np.count_nonzero(background.movers & scan.result.calibration):
        share = alarms.percent(passing / np.count_nonzero(scan.result.calibration))
        sentences.append(f"The calibration leaves out the paths of echoes that travel in range, {share} of its data.")
    if screened := scan.result.threshold.screened:
        sentences.append(f"The calibration leaves out {counted(screened, 'decision')} far beyond the clutter's tail.")
    if len(persistent := np.flatnonzero(background.persistent.any(axis=0))):
        lasting = f"An echo stands out in {cells_in_words(persistent)} for most of the recording"
        if method == "texture":
            sentences.append(f"{lasting}, and was taken for a target. If it is clutter, name its cell as such.")
        elif not scan.detector.stands_in:
            sentences.append(f"{lasting}. This method may learn it as clutter, which the texture filter does not.")
    if method == "texture" and recording.cells == 1:
        sentences.append(
            "With one range cell, an echo is compared only with other times. A target that comes or goes is found, "
            "and one that is there throughout passes for clutter, unless it is a narrow line in the spectrum."
        )
    return sentences
