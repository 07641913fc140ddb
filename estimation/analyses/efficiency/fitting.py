"""The test for evolving efficiency, run on prepared returns."""

import numpy as np

from estimation import statespace
from estimation.analyses.efficiency.inputs import MarketEfficiencySettings
from estimation.analyses.transforms import Transformed
from estimation.core.progress import Progress


def fit(
    data: Transformed, settings: MarketEfficiencySettings, seed: int, progress: Progress
) -> statespace.EfficiencyResult:
    return statespace.fit_efficiency(
        data.values, intercept_spread=settings.intercept_spread, slope_spread=settings.slope_spread, progress=progress
    )


def seconds(data: Transformed, settings: MarketEfficiencySettings) -> float:
    return 0.01 + 1e-5 * len(data.values)


def warm_up() -> None:
    statespace.fit_efficiency(np.random.default_rng(0).standard_normal(60))
