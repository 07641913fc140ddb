"""The withheld rows: forecasts of their squares beside RiskMetrics', and each one's value at risk."""

from dataclasses import dataclass

import numpy as np

from estimation import volatility
from estimation.analyses.backtest import (
    Backtest,
    BacktestSettings,
    Forecaster,
    Loss,
    Prediction,
    rolling_fits,
    run_backtest,
)
from estimation.analyses.volatility.fitting import Fit, estimate
from estimation.analyses.volatility.inputs import Prepared
from estimation.analyses.volatility.models import VolatilitySettings
from estimation.core.arrays import Floats
from estimation.core.progress import Progress, portion
from estimation.volatility.distributions import Historical
from estimation.volatility.fits import future_of, past_of, shocks_of
from estimation.volatility.forecasting import lowest
from estimation.volatility.risk import diebold_mariano, risk_of

RISKMETRICS = {"omega": 0.0, "alpha": 0.06, "beta": 0.94}
RIVAL = "an exponentially weighted average"
COVERAGE, BAND_PATHS = 0.95, 2_000
MOST_KEPT_ROWS = 1_000_000  # of the fits that both tests share
LEAST_SQUARE = 1e-6  # of the mean one. QLIKE takes the logarithm, which adds the same to both rivals

# Patton's form: it does not depend on the unit, and is 0 for a perfect forecast.
QLIKE = Loss("QLIKE loss", lambda observed, forecast: observed / forecast - np.log(observed / forecast) - 1)


@dataclass(frozen=True, eq=False)
class WithheldRisk:
    """Of each withheld row, by a fit that had seen only earlier ones."""

    first: int
    risk: volatility.Risk
    qlike: float
    rival_qlike: float
    qlike_p_value: float  # that the two are equal
    fits: int


@dataclass(frozen=True, eq=False)
class Tests:
    forecasts: Backtest
    risk: WithheldRisk | None


def run_tests(
    data: Prepared, settings: VolatilitySettings, plan: BacktestSettings, seed: int, progress: Progress
) -> Tests:
    rows = len(data.samples)
    first = rows - plan.withheld(rows)
    origins = list(range(first, rows, plan.refit_every or rows))
    centre = np.nanmean(data.samples[:first]).item() if settings.remove_mean else 0.0
    forecaster, rival = _forecaster(data, settings, first, centre, seed, len(origins) * rows <= MOST_KEPT_ROWS)
    risk = None
    if data.has_risk:
        found = np.empty((3, rows - first))
        fits = rolling_fits(forecaster, origins, plan.refit_every, portion(progress, 0.0, 0.7))
        for (origin, fit), end in zip(fits, [*origins[1:], rows], strict=True):
            past = past_of(forecaster.extend(fit, slice(origin, end)))
            means, variances = np.broadcast_to(past.means, end)[origin:], past.variances[origin:]
            own = risk_of(means, variances, past_of(fit).law(settings.risk_method), settings.chance)
            found[:, origin - first : end - first] = (
                own.value_at_risk,
                own.expected_shortfall,
                variances + (means - centre) ** 2,
            )
        observed = forecaster.observed[first:, 0]
        is_judged = np.isfinite(observed + found[2])
        if is_judged.any():
            ours, theirs = (QLIKE.of(observed, one)[is_judged] for one in (found[2], rival[first:]))
            p_value = diebold_mariano(np.round(ours - theirs, 9))
            risk = WithheldRisk(first, volatility.Risk(*found[:2]), ours.mean(), theirs.mean(), p_value, len(origins))
    return Tests(run_backtest(forecaster, rows - first, settings.horizon, plan, portion(progress, 0.7, 1.0)), risk)


def _forecaster(
    data: Prepared, settings: VolatilitySettings, first: int, centre: complex, seed: int, keeps_fits: bool
) -> tuple[Forecaster[Fit], Floats]:
    """Of each sample's squared distance from the centre. With it comes the rival's forecast of each."""
    sizes = np.abs(data.samples - centre)
    rival = volatility.fit(sizes[:first], remove_mean=False, fixed=RISKMETRICS).extend(sizes[first:]).variance
    unsmoothed, kept = settings.model_copy(update={"smooth": False}), dict[int, Fit]()

    def fit_before(origin: int, progress: Progress) -> Fit:
        """The model is chosen afresh, and the search starts from an earlier fit's peaks."""
        if origin not in kept:
            near = max((seen for seen in kept if seen < origin), default=None)
            found = estimate(data.data[:origin], data.request, unsmoothed, progress, kept[near] if near else None)
            if not keeps_fits:
                kept.clear()
            kept[origin] = found
        return kept[origin]

    def extend(fit: Fit, rows: slice) -> Fit:
        later = data.data[rows]
        if isinstance(fit, volatility.FitResult):
            return fit.extend(later.samples, later.regressors, later.variance_regressors)
        return fit.extend(later.samples)

    def predict(fit: Fit, rows: slice) -> Prediction:
        later, shocks = data.data[rows], shocks_of(fit)
        future = future_of(fit, len(later.samples), later.regressors, later.variance_regressors)
        # A complex sample's shock is a magnitude, about the fit's own centre.
        origin = future.means[0] if data.is_complex else centre.real
        expected = future.sample_variances(shocks[np.isfinite(shocks)]) + (future.means - origin) ** 2
        beyond, paths = round((1 - COVERAGE) * BAND_PATHS), future.samples(Historical(shocks).strata(BAND_PATHS), seed)
        upper = np.array([-lowest(-((samples - origin) ** 2), beyond)[-1] for samples in paths])
        return Prediction(expected[:, None], np.zeros((len(upper), 1)), upper[:, None])

    def rival_ahead(rows: slice) -> Floats:
        return np.full((rows.stop - rows.start, 1), rival[rows.start])

    observed = np.maximum(sizes**2, LEAST_SQUARE * np.nanmean(sizes[:first] ** 2))[:, None]
    return Forecaster(observed, fit_before, extend, predict, rival_ahead, RIVAL, QLIKE, COVERAGE), rival
