"""The conditional variance of real returns and complex radar samples, and the risk of a loss. GARCH(1,1) is

    c(t) = mu + σ(t) z(t),    σ²(t) = omega + alpha |c(t−1) − mu|² + beta σ²(t−1)

z is white with unit variance. `alpha` and `beta` are named as in finance software. The source paper,
"GARCH conditional variance of radar clutter by extended, unscented and cubature Kalman filters", has
them the other way round and calls omega k.

`fit_qmle` and `filter_variance` estimate that model. For returns, `fit` adds GJR and EGARCH, heavy tails, means and
regressors, and can choose among them.

NaN marks a missing sample, or a missing half of a complex one.

    >>> from estimation import volatility
    >>> truth = volatility.Coefficients(omega=0.02, alpha=0.08, beta=0.9)
    >>> returns = volatility.simulate(truth, 20_000, seed=0).samples
    >>> round(volatility.fit_qmle(returns).estimates["beta"].value, 1)
    0.9
    >>> volatility.filter_variance(returns, "ukf").smoothed.variance.shape
    (20000,)
    >>> volatility.fit(returns, "auto").forecast_risk(10).total_value_at_risk.shape
    (10,)
"""

from estimation.core.estimates import Estimate
from estimation.core.fitted import Summary
from estimation.volatility.filters import FilterResult, StatePath, filter_variance
from estimation.volatility.fitting import Candidate, FitResult, fit
from estimation.volatility.forecasting import Forecast, forecast_variance
from estimation.volatility.model import Coefficients
from estimation.volatility.qmle import QmleResult, fit_qmle
from estimation.volatility.risk import Risk, RiskForecast
from estimation.volatility.simulation import Simulation, simulate

__all__ = [
    "Candidate",
    "Coefficients",
    "Estimate",
    "FilterResult",
    "FitResult",
    "Forecast",
    "QmleResult",
    "Risk",
    "RiskForecast",
    "Simulation",
    "StatePath",
    "Summary",
    "filter_variance",
    "fit",
    "fit_qmle",
    "forecast_variance",
    "simulate",
]
