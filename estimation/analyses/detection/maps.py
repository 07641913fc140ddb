"""The heat maps of a detection report, each with its table."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from estimation.analyses.detection.inputs import Axes
from estimation.analyses.report import Tables
from estimation.analyses.views import HeatMap, Path
from estimation.core.arrays import Complexes, Floats
from estimation.core.wording import counted
from estimation.detection import radar
from estimation.detection.recording import USUAL_DWELL
from estimation.detection.scanning import Scan

MOST_STRIPES = 160
LEAST_DOPPLER_BINS = 4
POWER = "Power (dB)"

Map = tuple[HeatMap, Tables]


def build_maps(scan: Scan, axes: Axes, detections: pl.DataFrame, plots: pl.DataFrame) -> list[Map]:
    recording = scan.detector.recording
    pulses = recording.dwells.reshape(-1, recording.dwells.shape[2])
    maps = [_range_time(recording.power(pulses) * recording.unit**2, recording.pulses, axes)]
    if not recording.has_phase:
        return maps
    length, window = recording.pulses, scan.background.window
    if length < LEAST_DOPPLER_BINS:
        length = min(USUAL_DWELL, len(pulses))
        window = radar.taper_window(length, scan.background.tapered)
    if length >= LEAST_DOPPLER_BINS:
        dwells = pulses[: len(pulses) // length * length].reshape(-1, length, pulses.shape[1])
        if recording.cells > 1 or len(dwells) == 1:  # of one cell, it would be one column of the next map
            maps.append(_range_doppler(dwells, window, scan, axes, detections, plots))
        if len(dwells) > 1:
            maps.append(_doppler_time(dwells, window, scan, axes, detections))
    return [*maps, _covariance(scan)]


def _heat_map(name: str, x: pl.Series, y: Floats, power: Floats, depth: float = 70.0, **chart: Any) -> Map:
    """From x × y powers. Beyond MOST_STRIPES, neighbouring stripes show their greatest."""
    firsts = np.arange(0, len(y), math.ceil(len(y) / MOST_STRIPES))
    heights = np.add.reduceat(y, firsts) / np.diff(firsts, append=len(y))
    merged = np.maximum.reduceat(power, firsts, axis=1)
    with np.errstate(divide="ignore"):
        levels = np.where(merged > 0, 10 * np.log10(merged), np.nan)
    names = [f"{height:.12g}" for height in heights]
    if len(set(names)) < len(names):
        names = [f"stripe {index + 1}" for index in range(len(names))]
    table = pl.DataFrame([x, *(pl.Series(n, s, nan_to_null=True) for n, s in zip(names, levels.T, strict=True))])
    # The deepest nulls of speckle would otherwise take up most of the colours.
    shown = levels[np.isfinite(levels)]
    span = (max(float(np.quantile(shown, 0.05)), shown.max() - depth), float(shown.max())) if shown.size else None
    key = name.replace("-", "_")
    return HeatMap(name=name, table=key, columns=names, y=heights.tolist(), value_range=span, **chart), {key: table}


def _marks(table: str, x: str, y: str, label: str = "Plots") -> Sequence[Path]:
    return [Path(label=label, table=table, x=x, y=y, style="marks", hover={"strength": "Strength (dB)"})]


def _range_time(pulses: Floats, length: int, axes: Axes) -> Map:
    length = length if len(pulses) >= 32 * length else 1
    power = pulses.reshape(-1, length, pulses.shape[1]).mean(axis=1)
    return _heat_map(
        "range-time",
        axes.times[: len(pulses) : length],
        axes.ranges,
        power,
        title="Range and time",
        caption="The echo's power in each range cell, with every plot marked.",
        x_label=axes.time_label,
        y_label=axes.range_label,
        value_label=POWER,
        marks=_marks("plots", "time", "range"),
        linked_axis="time",
    )


def _range_doppler(
    dwells: Complexes, window: Floats, scan: Scan, axes: Axes, detections: pl.DataFrame, plots: pl.DataFrame
) -> Map:
    alarms, length, recording = scan.result.alarms, len(window), scan.detector.recording
    places = np.minimum(alarms.dwell * scan.result.dwell_length // length, len(dwells) - 1)
    shown = int(places[alarms.statistic.argmax()]) if len(places) else len(dwells) - 1
    which = "the clearest detection" if len(places) else "the end of the recording"
    chart, tables = _heat_map(
        "range-doppler",
        pl.Series("range", axes.ranges),
        axes.dopplers(length),
        recording.range_doppler(dwells[shown : shown + 1], window)[0].T * recording.unit**2,
        title="Range and Doppler",
        caption=f"The {length} pulses from number {axes.rows[shown * length]:,}, at {which}. Clutter forms a ridge.",
        x_label=axes.range_label,
        y_label=axes.doppler_label,
        value_label=POWER,
        marks=_marks("range_doppler_plots", "range", "doppler"),
    )
    tables["range_doppler_plots"] = plots.filter(scan.plots.dwell * scan.result.dwell_length // length == shown)
    return chart, tables | {"range_doppler_detections": detections.filter(places == shown)}


def _doppler_time(dwells: Complexes, window: Floats, scan: Scan, axes: Axes, detections: pl.DataFrame) -> Map:
    alarms, length = scan.result.alarms, len(window)
    cell, recording = int(np.bincount(alarms.cell, minlength=1).argmax()), scan.detector.recording
    antennas = dwells.reshape(*dwells.shape[:2], recording.antennas, -1)
    echo = antennas[..., cell : cell + len(recording.waveform)] @ recording.waveform.conj() * recording.unit
    chart, tables = _heat_map(
        "doppler-time",
        axes.times[: len(dwells) * length : length],
        axes.dopplers(length),
        radar.power_of(radar.doppler_spectra(echo, window)).mean(axis=2),
        title=f"Doppler and time in cell {cell + 1}",
        caption="The cell with the most alarms. A target draws a narrow line, and a sea spike a broad flash.",
        x_label=axes.time_label,
        y_label=axes.doppler_label,
        value_label=POWER,
        marks=_marks("doppler_time_detections", "time", "doppler", "Detections"),
        linked_axis="time",
    )
    return chart, tables | {"doppler_time_detections": detections.filter(alarms.cell == cell)}


def _covariance(scan: Scan) -> Map:
    covariance, pulses = scan.result.covariance, min(scan.result.dwell_length, len(scan.result.covariance))
    samples = len(covariance) // pulses
    is_filtered = scan.detector.covariance(samples) is not None
    source = "The filter's estimate at the last dwell" if is_filtered else "The mean over the calibration data"
    axis = "Pulse" if samples == 1 else f"{counted(pulses, 'pulse')} in each of {samples} range samples"
    parts = "Each block pairs two range samples, and runs over their pulses."
    if samples == 1:
        parts = "The wider the diagonal, the longer the clutter stays correlated."
    # Sample by sample, so that each block of the picture belongs to one pair of ranges.
    order = np.arange(len(covariance)).reshape(pulses, samples).T.ravel()
    magnitude = np.abs(covariance[np.ix_(order, order)])
    places = np.arange(1, len(covariance) + 1)
    return _heat_map(
        "covariance",
        pl.Series("sample", places),
        places.astype(np.float64),
        np.maximum(magnitude, 1e-12 * magnitude.max()),
        depth=40.0,
        title="Space-time covariance of the clutter",
        caption=f"{source}, in magnitude. {parts}",
        x_label=axis,
        y_label=axis,
        value_label="Covariance (dB)",
        diagnostic=True,
    )
