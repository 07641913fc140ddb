"""Time, range and Doppler in the user's units, where those are known."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from estimation.analyses.detection.inputs import Prepared
from estimation.analyses.detection.settings import DetectionSettings
from estimation.core.arrays import Floats, Integers
from estimation.detection import radar


@dataclass(frozen=True, eq=False)
class Axes:
    times: pl.Series  # of each pulse
    time_label: str
    rows: Integers  # of each pulse, in the dataset
    ranges: Floats  # of each tested cell
    range_label: str
    doppler_scale: float  # from cycles a pulse
    doppler_unit: str

    @property
    def doppler_label(self) -> str:
        return f"Doppler ({self.doppler_unit})"

    def dopplers(self, pulses: int) -> Floats:
        """Of the bins of a spectrum over so many pulses."""
        return radar.doppler_bins(pulses) / pulses * self.doppler_scale


def axes_of(data: Prepared, settings: DetectionSettings) -> Axes:
    recording, selection = data.detector.recording, data.selection
    by_pulse = settings.rows_are == "pulses"
    rows = selection.rows if by_pulse else np.arange(1, len(recording.dwells) * recording.pulses + 1)
    if by_pulse and "time" in selection:
        times = selection.time
        label = "Time" if selection.has_dates else "Time (s)"
    elif settings.prf:
        times, label = pl.Series((rows - 1) / settings.prf), "Time (s)"
    else:
        times, label = pl.Series(rows), "Pulse"
    cells = (np.arange(1, recording.cells + 1) if by_pulse else selection.rows[: recording.cells]).astype(np.float64)
    return Axes(
        times=times.alias("time"),
        time_label=label,
        rows=rows,
        ranges=settings.first_range + (cells - 1) * settings.cell_size if settings.cell_size else cells,
        range_label="Range (m)" if settings.cell_size else "Range cell",
        doppler_scale=data.prf or 1.0,
        doppler_unit="Hz" if data.prf else "cycles per pulse",
    )
