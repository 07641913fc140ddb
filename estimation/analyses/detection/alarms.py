"""The alarms: where and when they were raised, how often, and the statistic behind them."""

import math

import numpy as np
import polars as pl
from scipy import special

from estimation.analyses.detection.inputs import Axes, DetectionSettings, Prepared
from estimation.analyses.report import Tables
from estimation.analyses.views import Level, Line, LineChart, Listing
from estimation.analyses.wording import some_numbered
from estimation.core.arrays import Integers
from estimation.core.wording import counted
from estimation.detection import radar
from estimation.detection.recording import LEAST_DWELLS_TO_SPLIT
from estimation.detection.scanning import Scan
from estimation.detection.thresholds import Rate

LISTED = 20


def percent(share: float) -> str:
    return f"{np.format_float_positional(100 * share, 2, fractional=False, trim='-')}%"


def rate_in_words(rate: Rate) -> str:
    return f"{percent(rate.value)} (95% interval {percent(rate.lower)} to {percent(rate.upper)})"


def cells_in_words(cells: Integers) -> str:
    if len(cells) > 2 and (np.diff(cells) == 1).all():
        return f"cells {cells[0] + 1:,} to {cells[-1] + 1:,}"
    return some_numbered("cell", cells + 1)


def alarm_rate_finding(scan: Scan) -> str:
    rate, pfa = scan.result.alarm_rate, scan.detector.settings.pfa
    if rate is None:
        return f"The recording raised {counted(len(scan.result.alarms.cell), 'alarm')}, all in the calibration data."
    if rate.lower > 2 * pfa:
        verdict = f"That is well above the {percent(pfa)} expected: there are targets, or the clutter has changed."
    elif rate.upper < pfa / 2:
        verdict = f"That is well below the {percent(pfa)} expected: the calibration data was rougher, or held targets."
    else:
        verdict = f"Clutter alone should give about {percent(pfa)}."
    decisions = counted(rate.decisions, "decision")
    alarms = scan.result.alarms
    inside = np.count_nonzero(scan.result.calibration[alarms.dwell, alarms.cell])
    more = f" The calibration data raised {inside:,}." if inside and not rate.value else ""
    return f"Outside the calibration data, {rate_in_words(rate)} of {decisions} raised an alarm.{more} {verdict}"


def detections_table(data: Prepared, scan: Scan) -> pl.DataFrame:
    alarms, axes = scan.result.alarms, data.axes
    pulses = alarms.dwell * scan.result.dwell_length
    columns = {
        "time": axes.times[pulses],
        "range": axes.ranges[alarms.cell],
        "doppler": alarms.doppler * axes.doppler_scale,
        "strength": alarms.strength,
        "statistic": alarms.statistic,
        "pulse": axes.rows[pulses],
        "cell": alarms.cell + 1,
        "in_calibration": scan.result.calibration[alarms.dwell, alarms.cell],
    }
    if data.true_cell is not None:
        columns["on_target"] = data.true_cell[alarms.dwell] == alarms.cell
    return pl.DataFrame(columns)


def clearest_detections(detections: pl.DataFrame) -> pl.DataFrame:
    return detections.sort("statistic", descending=True, maintain_order=True).head(LISTED)


def detections_listing(axes: Axes) -> Listing:
    hint = "" if axes.doppler_unit == "Hz" else " Give the pulse rate to have times in seconds and Doppler in Hz."
    return Listing(
        title="The clearest detections",
        caption=f"The table “detections” has them all. Strength is over the long-run clutter in the same bin.{hint}",
        table="clearest_detections",
        columns={
            "time": axes.time_label,
            "range": axes.range_label,
            "doppler": axes.doppler_label,
            "strength": "Strength (dB)",
            "statistic": "Statistic (dB)",
        },
        when_empty="Nothing crossed the threshold.",
    )


def statistic_table(scan: Scan, axes: Axes) -> pl.DataFrame:
    """The greatest in each dwell, or in each cell of a recording with only a few dwells."""
    result = scan.result
    greatest = result.statistic.max(axis=1)
    dwells, cells = greatest.shape
    by_range = dwells < LEAST_DWELLS_TO_SPLIT and cells > dwells
    axis = {"range": axes.ranges} if by_range else {"time": axes.times[:: result.dwell_length][:dwells]}
    calibration, tested = (
        np.fmax.reduce(np.where(which, greatest, np.nan), axis=0 if by_range else 1)
        for which in (result.calibration, ~result.calibration)
    )
    threshold = np.full(len(tested), result.threshold.value)
    return pl.DataFrame({**axis, "statistic": tested, "calibration": calibration, "threshold": threshold})


def statistic_chart(statistic: pl.DataFrame, axes: Axes) -> LineChart:
    by_time = "time" in statistic.columns
    return LineChart(
        name="statistic",
        title="Statistic and threshold",
        caption=f"The greatest statistic in each {'dwell' if by_time else 'cell'}. Crossings are alarms.",
        table="statistic",
        x_label=axes.time_label if by_time else axes.range_label,
        y_label="Statistic (dB)",
        lines=[
            Line(label="Tested", column="statistic"),
            Line(label="Calibration data", column="calibration", style="data"),
            Line(label="Threshold", column="threshold"),
        ],
        linked_axis="time" if by_time else None,
    )


def _by_cell(scan: Scan) -> tuple[Integers, Integers]:
    """The alarms and the decisions."""
    recording, result = scan.detector.recording, scan.result
    each = result.statistic.shape[1] if scan.detector.settings.decision == "bin" else 1
    return np.bincount(result.alarms.cell, minlength=recording.cells), recording.usable.sum(axis=0) * each


def cells_table(data: Prepared, scan: Scan) -> pl.DataFrame:
    """Over the whole recording, calibration included."""
    recording = scan.detector.recording
    alarms, decisions = _by_cell(scan)
    power = recording.power(recording.dwells).mean(axis=(0, 1))
    return pl.DataFrame(
        {
            "range": data.axes.ranges,
            "cell": np.arange(1, recording.cells + 1),
            **({"column": data.columns[: recording.cells]} if data.columns else {}),
            "power": radar.decibels(power) + 20 * math.log10(recording.unit),
            "decisions": decisions,
            "alarms": alarms,
            "alarm_rate": alarms / np.where(decisions, decisions, np.nan),
            "calibrates": scan.background.clutter_cells,
        }
    )


def cells_chart(tables: Tables, axes: Axes, settings: DetectionSettings) -> LineChart | None:
    if "time" not in tables["statistic"].columns or tables["cells"].height < 2:
        return None
    return LineChart(
        name="cells",
        title="Alarms by range",
        caption="Over the whole recording. A target that stays lifts its cell far above the others.",
        table="cells",
        x_label=axes.range_label,
        y_label="Share of decisions",
        lines=[Line(label="Alarm rate", column="alarm_rate", style="bars")],
        levels=[] if settings.decision == "dwell" else [Level(value=settings.pfa, label="Expected of clutter")],
    )


def busy_cells(scan: Scan, cells: Integers) -> Integers:
    """Those with thrice their share of the alarms in `cells`, beyond chance. If most have, it is the clutter."""
    decisions = _by_cell(scan)[1]
    alarms = np.bincount(cells, minlength=len(decisions))
    expected = 3 * scan.detector.settings.pfa * decisions
    busy = np.flatnonzero((alarms > 0) & (special.pdtrc(np.maximum(alarms - 1, 0), expected) < 0.01 / len(alarms)))
    return busy if len(busy) <= len(alarms) / 2 else busy[:0]


def busiest_cells_finding(scan: Scan, cells: pl.DataFrame) -> str:
    alarms = cells["alarms"].to_numpy()
    if not len(busy := busy_cells(scan, scan.result.alarms.cell)):
        return ""
    busy = busy[np.argsort(-alarms[busy], kind="stable")]
    others = np.delete(cells["alarm_rate"].to_numpy(), busy)
    where = "there" if len(busy) == 1 else f"in cell {busy[0] + 1}"
    greatest = percent(cells["alarm_rate"][int(busy[0])])
    return (
        f"Alarms gather in {cells_in_words(busy)}: {greatest} of the decisions {where}, "
        f"against {percent(float(np.nan_to_num(others).mean()))} in the quiet cells."
    )
