"""How often known targets are found: the true ones where the data has them, and injected ones."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from estimation.analyses.bands import banded_line, with_edges
from estimation.analyses.detection.alarms import rate_in_words
from estimation.analyses.detection.inputs import Axes, DetectionSettings, Prepared
from estimation.analyses.report import Columns, Tables
from estimation.analyses.views import LineChart
from estimation.core.arrays import Floats
from estimation.core.wording import counted, figure
from estimation.detection.injection import Injection
from estimation.detection.scanning import Scan
from estimation.detection.thresholds import Rate, decide_on, rate_of


@dataclass(frozen=True)
class AgainstTruth:
    """Both are counted outside the calibration data, and are None where no decision counts."""

    pd: Rate | None
    false_alarms: Rate | None


def compare_with_truth(data: Prepared, scan: Scan) -> AgainstTruth | None:
    if data.true_cell is None:
        return None
    doppler = np.full(len(data.true_cell), np.nan) if data.true_doppler is None else data.true_doppler
    return against_truth(scan, data.true_cell[:, np.newaxis], doppler[:, np.newaxis], spread=0)


def against_truth(scan: Scan, cells: Floats, dopplers: Floats, spread: int) -> AgainstTruth:
    """The truths are dwells × targets. An echo reaches `spread` cells to each side, where an alarm is no false one."""
    result, recording, decision = scan.result, scan.detector.recording, scan.detector.settings.decision
    decisions = decide_on(result.statistic, decision)
    counts = ~np.isnan(decisions) & ~result.calibration[:, np.newaxis, : decisions.shape[2]]
    holds_target, is_touched = np.zeros((2, *decisions.shape), np.bool_)
    for cell, doppler in zip(cells.T, dopplers.T, strict=True):
        apart = np.abs(cell[:, np.newaxis, np.newaxis] - np.arange(recording.cells))
        holds = (apart == 0).any(axis=2, keepdims=True) if decision == "dwell" else apart == 0
        if (bins := decisions.shape[1]) > 1:
            true_bin = (np.round(doppler * bins) + bins // 2) % bins
            holds = holds & (true_bin[:, np.newaxis] == np.arange(bins))[:, :, np.newaxis]
        holds_target |= holds
        # A chirp spreads a target over all the cells.
        is_everywhere = decision == "dwell" or len(recording.waveform) > 1
        is_touched |= ~np.isnan(apart[..., :1]) if is_everywhere else apart <= spread
    alarms = decisions > result.threshold.value
    return AgainstTruth(rate_of(alarms[counts & holds_target]), rate_of(alarms[counts & ~is_touched]))


def truth_finding(truth: AgainstTruth | None) -> str:
    if not (truth and truth.pd):
        return ""
    found = f"Against the truth, the target was found in {truth.pd.value:.0%} of its dwells"
    if not truth.false_alarms:
        return f"{found}."
    return f"{found}, and {rate_in_words(truth.false_alarms)} of the decisions on clutter were false alarms."


def injection_tables(injection: Injection | None) -> Tables:
    if not injection:
        return {}
    return {
        "detection_curve": pl.DataFrame({"scr": injection.scrs, **_pd_columns(injection.curve)}),
        "roc": pl.DataFrame({"pfa": injection.roc_pfas, **_pd_columns(injection.roc)}),
    }


def _pd_columns(rates: list[Rate]) -> Columns:
    return with_edges("pd", [r.value for r in rates], [r.lower for r in rates], [r.upper for r in rates])


def injection_charts(settings: DetectionSettings) -> list[LineChart]:
    lines = [banded_line("Injected target", "pd")]
    return [
        LineChart(
            name="detection-curve",
            title="Detection against target strength",
            caption=f"A synthetic target in this clutter, at a false-alarm probability of {settings.pfa:g}, with a 95% "
            "band. Further left is better.",
            table="detection_curve",
            x_label="Signal-to-clutter ratio in one pulse (dB)",
            y_label="Probability of detection",
            lines=lines,
        ),
        LineChart(
            name="roc",
            title="Receiver operating characteristic",
            caption=f"The same target at {settings.inject_scr:g} dB, with each threshold set on the calibration data. "
            "Higher is better.",
            table="roc",
            x_label="False-alarm probability",
            y_label="Probability of detection",
            lines=lines,
            log_x=True,
        ),
    ]


def injection_finding(scan: Scan, axes: Axes) -> str:
    if not (injection := scan.result.injection):
        return ""
    settings = scan.detector.settings
    doppler = (
        "random Dopplers"
        if injection.doppler is None
        else f"{figure(injection.doppler * axes.doppler_scale)} {axes.doppler_unit}"
    )
    manner = "left in" if settings.inject_staying else "new in each dwell"
    sentence = (
        f"A synthetic target of {settings.inject_scr:g} dB at {doppler}, {manner}, "
        f"was found in {rate_in_words(injection.pd)} of {counted(injection.pd.decisions, 'trial')}."
    )
    pds = np.array([rate.value for rate in injection.curve])
    if pds[0] < 0.5 <= pds.max():
        step = slice(int(np.argmax(pds >= 0.5)) - 1, int(np.argmax(pds >= 0.5)) + 1)
        sentence += f" It takes about {round(float(np.interp(0.5, pds[step], injection.scrs[step])))} dB to find half."
    return sentence
