"""The test for evolving efficiency: GARCH-in-mean with an intercept and a slope that drift.

    y(k) = intercept(k) + slope(k) y(k−1) + delta h(k) + ε(k),    var ε(k) = h(k)
    h(k) = omega + alpha e(k−1)² + beta h(k−1)

e is the error of the prediction. Both coefficients are random walks, with steps of size `sigma_intercept`
and `sigma_slope`. A market is weak-form efficient while the slope is zero.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from estimation.core.arrays import Floats
from estimation.core.elementary import LOG_TWO_PI
from estimation.core.errors import InputError, NumericalError
from estimation.core.estimates import Estimate
from estimation.core.lanes import WIDTH, zeros
from estimation.core.likelihood import Likelihood, Score, break_stick, information_criterion
from estimation.core.progress import PassCounter, Progress, ignore_progress, portion, slices
from estimation.core.results import result
from estimation.core.search import maximise
from estimation.core.uncertainty import NOT_IDENTIFIED, Peak
from estimation.statespace import efficiency_filter
from estimation.statespace.efficiency_filter import GRADIENT, INFORMATION, PARAMETERS, PRODUCTS
from estimation.statespace.fitting import Fit
from estimation.statespace.inference import States, smooth_states
from estimation.statespace.model import Model
from estimation.statespace.system import checked_table

LEAST_RETURNS = 50
MOST_PERSISTENCE = 1 - 1e-6
NO_VARIANCES = np.zeros(0)


@result
class EfficiencyResult:
    """Arrays have a row for each return but the first. The states are the intercept and the slope."""

    fit: Fit
    filtered: States
    smoothed: States
    variance: Floats  # h
    residuals: Floats  # standardised


def fit_efficiency(
    returns: ArrayLike,
    *,
    intercept_spread: float | None = None,
    slope_spread: float = 1.0,
    progress: Progress = ignore_progress,
) -> EfficiencyResult:
    """Fit by maximum likelihood, with the analytic UD score. The returns may have no gaps.

    The first return serves only to predict the second, for which h is the returns' variance. The
    coefficients start at zero with these standard deviations. The intercept's is by default the power of
    ten nearest to that of the returns: 1 for daily returns in percent.
    """
    values = checked_table("returns", returns, 1)[:, 0]
    if np.isnan(values).any():
        raise InputError(f"returns has a gap in row {np.argmax(np.isnan(values)) + 1}.", "returns")
    if len(values) < LEAST_RETURNS or not (unit := float(values.std())) > 1e-50:
        raise InputError(f"{LEAST_RETURNS} or more returns are needed, and they must vary.", "returns")
    if intercept_spread is None:
        intercept_spread = 10.0 ** round(math.log10(unit))
    spreads = np.array([intercept_spread, slope_spread], np.float64)
    if not ((spreads > 0) & np.isfinite(spreads)).all():
        raise InputError("The coefficients' first spreads must be positive.", "spread")
    lagged, values, passes = values.copy(), values[1:], PassCounter(portion(progress, 0.0, 0.9))
    first_state = np.array([unit**2, 0.0, 0.0, spreads[0] ** 2, 0.0, spreads[1] ** 2])

    def evaluate(point: Floats) -> Score:
        theta, slopes = _from_box(point)
        found = efficiency_score(lagged, theta, first_state, passes.next())
        squares = (slopes.T @ square @ slopes for square in (found.information, found.outer_products))
        return Score(found.log_likelihood, found.gradient @ slopes, next(squares), next(squares))

    lower = np.array([1e-12 * unit**2, 0, 0, -np.inf, 0, 0])
    problem = Likelihood(evaluate, lower, np.array([np.inf, 0.99, 1, np.inf, np.inf, np.inf]))
    starts = [
        np.array([(1 - alpha - beta) * unit**2, alpha, beta / (1 - alpha), 0, drift * unit**2, drift])
        for alpha, beta, drift in ((0.08, 0.9, 1e-5), (0.2, 0.5, 1e-3))
    ]
    peak = maximise(problem, starts)
    theta, likelihood = _from_box(peak.position.point)[0], peak.position.score.log_likelihood
    variance = np.empty(len(values))
    efficiency_score(lagged, theta, first_state, passes.next(), variance)

    # Given the variances, the model is a regression with drifting coefficients.
    regression = Model(
        transition=np.eye(2),
        observation=np.column_stack([np.ones(len(values)), lagged[:-1]])[:, None],
        observation_intercept=theta[3] * variance[:, None],
        observation_noise=variance[:, None, None],
        state_noise=np.diag(theta[4:]),
        start_covariance=np.diag(spreads**2),
    )
    states = smooth_states(regression, values, covariances=False, progress=portion(progress, 0.9, 1.0))
    criteria = (information_criterion(name, likelihood, PARAMETERS, len(values)) for name in ("aic", "bic"))
    fit = Fit(_estimates(peak), likelihood, next(criteria), next(criteria), peak.converged, passes.count, len(values))
    return EfficiencyResult(fit, states.filtered, states.smoothed, variance, states.residuals[:, 0])


def efficiency_score(
    lagged: Floats,
    theta: Floats,
    first_state: Floats,
    progress: Progress = ignore_progress,
    variances: Floats = NO_VARIANCES,
) -> Score:
    """Of `lagged[1:]`, by omega, alpha, beta, delta and the variances of the two drifts."""
    state, slopes, sums = first_state.copy(), zeros(len(first_state), WIDTH), zeros(PRODUCTS + PARAMETERS, WIDTH)
    deviance = (len(lagged) - 1) * LOG_TWO_PI
    for start, stop in slices(len(lagged) - 1, progress):
        part = lagged[start : stop + 1]
        deviance += efficiency_filter.run(part, theta, np.eye(WIDTH), state, slopes, sums, variances[start:stop])
    if not (math.isfinite(deviance) and np.isfinite(sums).all()):
        raise NumericalError("the variance overflowed")
    sums = sums[:, :PARAMETERS]
    return Score(-0.5 * deviance, sums[GRADIENT], sums[INFORMATION:PRODUCTS], sums[PRODUCTS:])


def _from_box(point: Floats) -> tuple[Floats, Floats]:
    return break_stick(point, (1, 2), MOST_PERSISTENCE)


def _estimates(peak: Peak) -> dict[str, Estimate]:
    (theta, slopes), notes = _from_box(peak.position.point), list(peak.notes)
    if theta[1] == 0:  # a constant variance shows only omega / (1 − beta), and its mean only the sum with delta h
        for place in (0, 2, 3):
            notes[place] = notes[place] or NOT_IDENTIFIED
    estimates = {
        name: peak.estimate(theta[place], slopes[place], notes[place])
        for place, name in enumerate(("omega", "alpha", "beta", "delta"))
    }
    for place, name in enumerate(("sigma_intercept", "sigma_slope"), start=4):
        sigma = math.sqrt(theta[place])
        estimates[name] = peak.estimate(sigma, slopes[place] / (2 * sigma or 1.0), notes[place])
    return estimates
