"""Targets in sea clutter, at a chosen false-alarm probability.

`multiple-pf` and `weibull` are from Li, Moran, Sira, Papandreou-Suppappola and Morrell, "Monte-Carlo Based
Estimation Methods for Rapidly-Varying Sea Clutter". `garch` uses the filters of `estimation.volatility`.

    >>> from estimation import detection
    >>> iq = detection.simulate_sea(seed=0, dwells=400, moving=False, chirp_length=1, target="none").iq
    >>> iq[2_700:2_709, 4] += 30  # a target in dwell 300
    >>> alarms = detection.detect(iq, dwell_length=9, pfa=0.001).alarms
    >>> strongest = alarms.strength.argmax()
    >>> int(alarms.dwell[strongest]), int(alarms.cell[strongest])
    (300, 4)
"""

from estimation.detection.injection import Injection
from estimation.detection.plots import Plots
from estimation.detection.scanning import Alarms, DetectionResult, detect
from estimation.detection.simulation import Scene, simulate_garch_clutter, simulate_sea
from estimation.detection.thresholds import Rate, Threshold

__all__ = [
    "Alarms",
    "DetectionResult",
    "Injection",
    "Plots",
    "Rate",
    "Scene",
    "Threshold",
    "detect",
    "simulate_garch_clutter",
    "simulate_sea",
]
