"""The conditional variance of a GARCH(1,1) process, for real returns and complex radar samples.

    c(t) = mu + σ(t) z(t),    σ²(t) = omega + alpha |c(t−1) − mu|² + beta σ²(t−1)

z is white with unit variance. `alpha` and `beta` are named as in finance software. The source paper,
"GARCH conditional variance of radar clutter by extended, unscented and cubature Kalman filters", has
them the other way round and calls omega k.

NaN marks a missing sample, or a missing half of a complex one.
"""

from estimation.core.estimates import Estimate
from estimation.volatility.filters import FilterResult, StatePath, filter_variance
from estimation.volatility.forecasting import Forecast, forecast_variance
from estimation.volatility.model import Coefficients
from estimation.volatility.qmle import QmleResult, fit_qmle
from estimation.volatility.simulation import Simulation, simulate

__all__ = [
    "Coefficients",
    "Estimate",
    "FilterResult",
    "Forecast",
    "QmleResult",
    "Simulation",
    "StatePath",
    "filter_variance",
    "fit_qmle",
    "forecast_variance",
    "simulate",
]
