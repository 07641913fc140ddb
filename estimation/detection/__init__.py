"""Targets in sea clutter, at a chosen false-alarm probability.

`multiple-pf` and `weibull` are from Li, Moran, Sira, Papandreou-Suppappola and Morrell, "Monte-Carlo Based
Estimation Methods for Rapidly-Varying Sea Clutter". `garch` uses the filters of `estimation.volatility`.
"""

from estimation.detection.scanning import DetectionResult, detect
from estimation.detection.simulation import Scene, simulate_garch_clutter, simulate_sea

__all__ = ["DetectionResult", "Scene", "detect", "simulate_garch_clutter", "simulate_sea"]
