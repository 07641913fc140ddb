"""The tables of a detection report, apart from its maps."""

import math

import numpy as np
import polars as pl

from estimation.analyses.bands import with_edges
from estimation.analyses.detection.axes import Axes
from estimation.analyses.detection.fitting import Outcome
from estimation.analyses.detection.inputs import Prepared
from estimation.analyses.report import Columns, Tables
from estimation.core.arrays import Floats
from estimation.detection import radar
from estimation.detection.amplitudes import AmplitudeLaw
from estimation.detection.recording import LEAST_DWELLS_TO_SPLIT
from estimation.detection.scanning import Scan
from estimation.detection.thresholds import Rate

LISTED = 20
SPECTRUM_LENGTH = 64


def build_tables(data: Prepared, outcome: Outcome, axes: Axes) -> Tables:
    scan = outcome.scan
    tables = {
        "detections": _detections(data, scan, axes),
        "statistic": _statistic(scan, axes),
        "cells": _cells(data, scan, axes),
    }
    if (spectrum := _spectrum(data, outcome, axes)).height > 1:
        tables["spectrum"] = spectrum
    if injection := scan.result.injection:
        tables["detection_curve"] = pl.DataFrame({"scr": injection.scrs, **_pd_columns(injection.curve)})
        tables["roc"] = pl.DataFrame({"pfa": injection.roc_pfas, **_pd_columns(injection.roc)})
    clearest_first = tables["detections"].sort("statistic", descending=True, maintain_order=True)
    tables["clearest_detections"] = clearest_first.head(LISTED)
    if outcome.laws:
        tables["amplitudes"] = _amplitudes(outcome.amplitudes, outcome.laws)
    return {name: table.fill_nan(None) for name, table in tables.items()}


def _detections(data: Prepared, scan: Scan, axes: Axes) -> pl.DataFrame:
    alarms = scan.result.alarms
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


def _statistic(scan: Scan, axes: Axes) -> pl.DataFrame:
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


def _cells(data: Prepared, scan: Scan, axes: Axes) -> pl.DataFrame:
    """Over the whole recording, calibration included."""
    recording, result = scan.detector.recording, scan.result
    each = result.statistic.shape[1] if scan.detector.settings.decision == "bin" else 1
    decisions = recording.usable.sum(axis=0) * each
    alarms = np.bincount(result.alarms.cell, minlength=recording.cells)
    power = radar.power_of(recording.compressed(recording.dwells)).mean(axis=(0, 1))
    return pl.DataFrame(
        {
            "range": axes.ranges,
            "cell": np.arange(1, recording.cells + 1),
            **({"column": data.columns[: recording.cells]} if data.columns else {}),
            "power": radar.decibels(power) + 20 * math.log10(recording.unit),
            "decisions": decisions,
            "alarms": alarms,
            "alarm_rate": alarms / np.where(decisions, decisions, np.nan),
            "calibrates": scan.background.clutter_cells,
        }
    )


def _amplitudes(amplitudes: Floats, laws: dict[str, AmplitudeLaw]) -> pl.DataFrame:
    ordered = np.sort(amplitudes)
    levels = np.linspace(max(20 * math.log10(ordered[len(ordered) // 10]), -60), 20 * math.log10(ordered[-1]) + 0.5, 80)
    grid = 10 ** (levels / 20)
    chances = {"measured": 1 - np.searchsorted(ordered, grid, side="right") / len(ordered)}
    chances |= {name: law.exceeds(grid) for name, law in laws.items()}
    visible = {name: np.where(chance > 0.3 / len(ordered), chance, np.nan) for name, chance in chances.items()}
    return pl.DataFrame({"amplitude": levels, **visible}).sort("amplitude")


def _spectrum(data: Prepared, outcome: Outcome, axes: Axes) -> pl.DataFrame:
    """Welch's, with a finer step than a dwell's where the pulses run on from dwell to dwell."""
    scan, clutter, window = outcome.scan, outcome.clutter, outcome.scan.background.window
    pulses = clutter.reshape(-1, clutter.shape[2])
    if "dwell" not in data.selection and len(window) < SPECTRUM_LENGTH <= len(pulses) // 8:
        window = radar.taper_window(SPECTRUM_LENGTH, tapered=True)
        clutter = pulses[: len(pulses) // SPECTRUM_LENGTH * SPECTRUM_LENGTH].reshape(
            -1, SPECTRUM_LENGTH, pulses.shape[1]
        )
    power = radar.power_of(radar.doppler_spectra(clutter, window)).swapaxes(0, 1).reshape(len(window), -1)
    lower, median, upper = np.quantile(power, (0.05, 0.5, 0.95), axis=1)
    levels = {"mean": power.mean(axis=1), "median": median, "lower": lower, "upper": upper}
    offset = 20 * math.log10(scan.detector.recording.unit)
    doppler = axes.dopplers(len(window))
    return pl.DataFrame(
        {"doppler": doppler, **{name: radar.decibels(level) + offset for name, level in levels.items()}}
    )


def _pd_columns(rates: list[Rate]) -> Columns:
    return with_edges("pd", [r.value for r in rates], [r.lower for r in rates], [r.upper for r in rates])
