"""A scan in words: what was found, and what the user should be wary of."""

import math

import numpy as np
import polars as pl
from scipy import special

from estimation.analyses.detection.axes import Axes
from estimation.analyses.detection.charts import LAW_NAMES
from estimation.analyses.detection.fitting import Outcome
from estimation.analyses.report import Tables
from estimation.analyses.wording import offset_removed, some_numbered
from estimation.core.arrays import Integers
from estimation.core.wording import counted, figure
from estimation.detection.amplitudes import AmplitudeLaw
from estimation.detection.injection import Injection
from estimation.detection.scanning import Scan
from estimation.detection.settings import CFARS, COVARIANCE_FILTERS
from estimation.detection.thresholds import SUPPORT, TAIL, Rate

UNITS = {"bin": "range-Doppler bin", "cell": "range cell in each dwell", "dwell": "dwell"}


def build_findings(outcome: Outcome, axes: Axes, tables: Tables) -> list[str]:
    scan, score = outcome.scan, outcome.against_truth
    sentences = [_alarms(scan), _busiest_cells(scan, tables["cells"])]
    if score and score.pd:
        false = (
            f", and {_share(score.false_alarms)} of the decisions on clutter were false alarms"
            if score.false_alarms
            else ""
        )
        sentences.append(f"Against the truth, the target was found in {score.pd.value:.0%} of its dwells{false}.")
    if injection := scan.result.injection:
        sentences.append(_injection(injection, scan, axes))
    sentences += [_threshold(scan, axes), _set_up(scan), _clutter(outcome.laws)]
    return [sentence for sentence in sentences if sentence]


def _percent(share: float) -> str:
    return f"{np.format_float_positional(100 * share, 2, fractional=False, trim='-')}%"


def _share(rate: Rate) -> str:
    return f"{_percent(rate.value)} (95% interval {_percent(rate.lower)} to {_percent(rate.upper)})"


def _cells(cells: Integers) -> str:
    if len(cells) > 2 and (np.diff(cells) == 1).all():
        return f"cells {cells[0] + 1:,} to {cells[-1] + 1:,}"
    return some_numbered("cell", cells + 1)


def _alarms(scan: Scan) -> str:
    rate, pfa = scan.result.alarm_rate, scan.detector.settings.pfa
    if rate is None:
        return f"The recording raised {counted(len(scan.result.alarms.cell), 'alarm')}, all in the calibration data."
    if rate.lower > 2 * pfa:
        verdict = f"That is well above the {_percent(pfa)} expected: there are targets, or the clutter has changed."
    elif rate.upper < pfa / 2:
        verdict = f"That is well below the {_percent(pfa)} expected: the calibration data was rougher, or held targets."
    else:
        verdict = f"Clutter alone should give about {_percent(pfa)}."
    decisions = counted(rate.decisions, "decision")
    return f"Outside the calibration data, {_share(rate)} of {decisions} raised an alarm. {verdict}"


def _busiest_cells(scan: Scan, cells: pl.DataFrame) -> str:
    """Those with thrice their share of alarms, beyond what chance explains."""
    alarms, expected = cells["alarms"].to_numpy(), 3 * scan.detector.settings.pfa * cells["decisions"].to_numpy()
    busy = np.flatnonzero((alarms > 0) & (special.pdtrc(np.maximum(alarms - 1, 0), expected) < 0.01 / len(alarms)))
    if len(alarms) < 2 or not 0 < len(busy) <= len(alarms) / 2:
        return ""
    busy = busy[np.argsort(-alarms[busy], kind="stable")]
    others = np.delete(cells["alarm_rate"].to_numpy(), busy)
    where = "there" if len(busy) == 1 else f"in cell {busy[0] + 1}"
    return (
        f"Alarms gather in {_cells(busy)}: {_percent(cells['alarm_rate'][int(busy[0])])} of the decisions {where}, "
        f"against {_percent(float(np.nan_to_num(others).mean()))} in the quiet cells."
    )


def _injection(injection: Injection, scan: Scan, axes: Axes) -> str:
    settings = scan.detector.settings
    doppler = (
        "random Dopplers"
        if injection.doppler is None
        else f"{figure(injection.doppler * axes.doppler_scale)} {axes.doppler_unit}"
    )
    manner = "left in" if settings.inject_staying else "new in each dwell"
    sentence = (
        f"A synthetic target of {settings.inject_scr:g} dB at {doppler}, {manner}, "
        f"was found in {_share(injection.pd)} of {counted(injection.pd.decisions, 'trial')}."
    )
    pds = np.array([rate.value for rate in injection.curve])
    if pds[0] < 0.5 <= pds.max():
        step = slice(int(np.argmax(pds >= 0.5)) - 1, int(np.argmax(pds >= 0.5)) + 1)
        sentence += f" It takes about {round(float(np.interp(0.5, pds[step], injection.scrs[step])))} dB to find half."
    return sentence


def _threshold(scan: Scan, axes: Axes) -> str:
    recording, threshold = scan.detector.recording, scan.result.threshold
    dwells, cells = np.flatnonzero(recording.clutter_dwells), np.flatnonzero(scan.background.clutter_cells)
    places = [] if len(cells) == recording.cells and not recording.clutter_dwells.all() else [_cells(cells)]
    if not recording.clutter_dwells.all():
        first, last = axes.rows[dwells[0] * recording.pulses], axes.rows[(dwells[-1] + 1) * recording.pulses - 1]
        places.append(f"pulses {first:,} to {last:,}")
    data = f"{counted(threshold.decisions, 'decision')} ({'; '.join(places)})"
    opening = f"The threshold of {threshold.value:.1f} dB"
    if threshold.kind == "closed-form":
        check = f"{data} do not contradict" if threshold.closed_form_holds else "was asked for"
        return f"{opening} is the closed form for Gaussian clutter, which {check}."
    misfit = (
        " The closed form for Gaussian clutter does not hold on them." if threshold.closed_form_holds is False else ""
    )
    return f"{opening} was calibrated on {data}.{misfit}"


def _set_up(scan: Scan) -> str:
    detector, background = scan.detector, scan.background
    settings = detector.settings
    if settings.method == "garch":
        return detector.description
    tapered = " under a Hann taper" if background.tapered and settings.method in (*COVARIANCE_FILTERS, *CFARS) else ""
    pulses = counted(detector.recording.pulses, "pulse")
    sentences = [f"Dwells have {pulses}{tapered}, with one decision for each {UNITS[settings.decision]}."]
    if background.walk and settings.range_walk is None:
        sentences.append(f"The texture moves through range with its Doppler (a range walk of {background.walk:g}).")
    return " ".join([*sentences, detector.description]).strip()


def _clutter(laws: dict[str, AmplitudeLaw]) -> str:
    if not laws:
        return ""
    shape = laws["k"].shape or math.inf
    if shape > 20:
        return "The clutter's amplitude has no heavier a tail than Rayleigh's."
    best = min(laws, key=lambda name: laws[name].distance)
    kind = "very spiky" if shape < 1 else "spiky" if shape < 5 else "mildly spiky"
    law = LAW_NAMES[best].replace("Log", "log")
    return f"The clutter is {kind} (K shape {shape:.2g}), and the {law} law fits its amplitude best."


def build_warnings(scan: Scan) -> list[str]:
    sentences = [_correction(scan), _support(scan), *_calibration(scan), *scan.detector.remarks]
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


def _support(scan: Scan) -> str:
    threshold, pfa = scan.result.threshold, scan.detector.settings.pfa
    expected = pfa * threshold.decisions
    if threshold.kind == "closed-form" and not threshold.closed_form_holds:
        return "The calibration data contradicts the closed form, so the false-alarm rate will differ from pfa."
    if expected < SUPPORT:
        basis = "rests on the clutter being Gaussian" if threshold.kind == "closed-form" else "is extrapolated"
        return (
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
        sentences.append(f"The calibration leaves out {_cells(excluded)}, far stronger than the cells nearby.")
    if screened := scan.result.threshold.screened:
        sentences.append(f"The calibration leaves out {counted(screened, 'decision')} far beyond the clutter's tail.")
    if len(standing := np.flatnonzero(background.standing.any(axis=0))):
        lasting = f"An echo stands out in {_cells(standing)} for most of the recording"
        if method == "texture":
            sentences.append(f"{lasting}, and was taken for a target. If it is clutter, name its cell as such.")
        else:
            sentences.append(f"{lasting}. This method may learn it as clutter, which the texture filter does not.")
    return sentences
