"""Table columns and chart parts that analyses of states share."""

import math

import numpy as np

from estimation.analyses.views import Level
from estimation.core.arrays import Floats
from estimation.core.diagnostics import NORMAL_95


def with_band(name: str, mean: Floats, variance: Floats) -> dict[str, Floats]:
    """An estimate and its 95% band. Where nothing is known yet, all three are gaps."""
    known = np.where(np.isfinite(variance), mean, np.nan)
    reach = NORMAL_95 * np.sqrt(np.maximum(variance, 0.0))
    return {name: known, f"{name}_lower": known - reach, f"{name}_upper": known + reach}


def band_of(name: str) -> tuple[str, str]:
    return f"{name}_lower", f"{name}_upper"


def chance_limits(observations: int) -> list[Level]:
    """For the autocorrelations of white noise."""
    limit = NORMAL_95 / math.sqrt(max(observations, 1))
    return [Level(value=limit, label="95% limits of chance"), Level(value=-limit)]
