"""The settings of the detection analysis: the detector's own, and how to read the recording."""

from typing import Literal

from estimation.analyses.settings import AnalysisSettings
from estimation.core.settings import setting
from estimation.detection.settings import DetectorSettings


class DetectionSettings(AnalysisSettings, DetectorSettings):
    rows_are: Literal["pulses", "range-cells"] = setting(
        "pulses",
        "Each row is",
        "Choose range cells for a range line that runs down a column. Each column is then a pulse.",
        labels={"pulses": "A pulse", "range-cells": "A range cell"},
        section="Radar",
    )
    prf: float | None = setting(
        None,
        "Pulse rate",
        "For times in seconds and Dopplers in hertz. Left empty, it comes from the time column.",
        unit="Hz",
        section="Radar",
        ge=1e-6,
        le=1e12,
    )
    cell_size: float | None = setting(
        None, "Cell size", "For ranges in metres.", unit="m", section="Radar", ge=1e-6, le=1e9
    )
    first_range: float = setting(
        0.0, "Range of the first cell", "Used with the cell size.", unit="m", section="Radar", ge=0, le=1e9
    )
