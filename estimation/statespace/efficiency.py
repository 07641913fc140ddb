"""The test for evolving efficiency: GARCH-in-mean with an intercept and a slope that drift.

    y(k) = intercept(k) + slope(k) y(k−1) + delta h(k) + ε(k),    var ε(k) = h(k)
    h(k) = omega + alpha e(k−1)² + beta h(k−1)

e is the error of the prediction. Both coefficients are random walks, with steps of size `sigma_intercept`
and `sigma_slope`. A market is weak-form efficient while the slope is zero.
"""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from estimation.core.arrays import Floats
from estimation.core.elementary import LOG_TWO_PI
from estimation.core.errors import InputError, NumericalError
from estimation.core.estimates import Estimate
from estimation.core.fitted import Summary
from estimation.core.frames import Labels, warn_if_unsorted
from estimation.core.lanes import WIDTH, zeros
from estimation.core.likelihood import Likelihood, Score, break_stick
from estimation.core.progress import PassCounter, Progress, ignore_progress, portion, slices
from estimation.core.results import brief_repr, result
from estimation.core.search import maximise
from estimation.core.settings import check_arguments
from estimation.core.uncertainty import NOT_IDENTIFIED, Peak
from estimation.statespace import efficiency_filter
from estimation.statespace.efficiency_filter import (
    FIRST_PIVOT,
    GRADIENT,
    INFORMATION,
    INTERCEPT,
    PARAMETERS,
    PRODUCTS,
    SECOND_PIVOT,
    SLOPE,
)
from estimation.statespace.fitted import Fit, new_fit
from estimation.statespace.inference import Forecast, States, smooth_states
from estimation.statespace.model import Model
from estimation.statespace.settings import EfficiencySettings
from estimation.statespace.system import checked_table

LEAST_RETURNS = 50
MOST_PERSISTENCE = 1 - 1e-6
NO_VARIANCES = np.zeros(0)
PATHS = 20_000


@result
class EfficiencyResult:
    """The fit and its paths, with a row for each return but the first. The states are the intercept and the slope."""

    fit: Fit
    filtered: States
    smoothed: States
    variance: Floats  # h
    residuals: Floats  # standardised
    _history: "_History | None" = field(default=None, kw_only=True, repr=False)

    def __repr__(self) -> str:
        shown = ("estimates", "log_likelihood", "converged", "filtered", "smoothed", "variance", "residuals")
        return brief_repr("EfficiencyResult", {name: getattr(self, name) for name in shown})

    @property
    def estimates(self) -> dict[str, Estimate]:
        return self.fit.estimates

    @property
    def log_likelihood(self) -> float:
        return self.fit.log_likelihood

    @property
    def aic(self) -> float:
        return self.fit.aic

    @property
    def bic(self) -> float:
        return self.fit.bic

    @property
    def converged(self) -> bool:
        return self.fit.converged

    @property
    def observations(self) -> int:
        return self.fit.observations

    def summary(self) -> Summary:
        """The estimates, their errors and the criteria.

        Returns:
            A table to read, as text and in a notebook.

        Example:
            >>> import numpy as np
            >>> from estimation import statespace
            >>> found = statespace.fit_efficiency(np.random.default_rng(0).standard_normal(300))
            >>> "sigma_slope" in found.summary()
            True
        """
        return self.fit.summary()

    def forecast(self, steps: int, *, coverage: float = 0.95) -> Forecast:
        """Predict the next returns.

        The first step is Gaussian. Later ones are not, since the slope multiplies a return that is itself unknown.
        They come from 20,000 simulated paths, which are the same every time.

        Args:
            steps: How far ahead.
            coverage: The probability between `lower` and `upper`.

        Returns:
            `mean`, `variance`, `lower` and `upper` as steps × 1, and `times` if the returns had a regular index.

        Example:
            >>> import numpy as np
            >>> from estimation import statespace
            >>> found = statespace.fit_efficiency(np.random.default_rng(0).standard_normal(300))
            >>> found.forecast(3).upper.round().tolist()
            [[2.0], [2.0], [2.0]]
        """
        return self.fit.forecast(steps, coverage=coverage)

    def extend(self, rows: ArrayLike) -> "EfficiencyResult":
        """Filter on through new returns with the estimates held, and smooth the whole series again.

        Where only forecasts are wanted, `fit.extend` is quicker: it costs the new rows alone.

        Args:
            rows: The returns that follow the last, without gaps.

        Returns:
            A new result, whose paths and log-likelihood cover the old returns and the new.

        Example:
            >>> import numpy as np
            >>> from estimation import statespace
            >>> found = statespace.fit_efficiency(np.random.default_rng(0).standard_normal(300))
            >>> found.extend([0.4, -1.1]).variance.shape
            (301,)
        """
        if self._history is None:
            raise InputError("Only a result of fit_efficiency can be extended.")
        rows = self.fit._labels.further(rows, 1)
        history = self._history._replace(returns=np.append(self._history.returns, _checked_returns("rows", rows)))
        return _with_paths(self.fit.extend(rows), history, history.filtered()[1])


class _History(NamedTuple):
    """What the smoother needs."""

    returns: Floats
    theta: Floats
    first_state: Floats

    def filtered(self, progress: Progress = ignore_progress) -> tuple["_EfficiencyFilter", Floats]:
        """Where the filter stands at the end, and each h."""
        variance = np.empty(len(self.returns) - 1)
        state = filter_returns(self.returns, self.theta, self.first_state, progress, variance)[1]
        return _EfficiencyFilter(self.theta, state, float(self.returns[-1])), variance


@dataclass(frozen=True, eq=False)
class _EfficiencyFilter:
    """This model's `FittedFilter`."""

    theta: Floats
    state: Floats  # as `efficiency_filter` holds it
    last_return: float

    title = "GARCH-in-mean with drifting coefficients"
    parameter_count = PARAMETERS
    channels = 1

    def model(self, regressors: ArrayLike | None) -> Model:
        raise InputError("The test for efficiency has no linear Model, because its variance depends on the returns.")

    def extend(self, rows: ArrayLike, regressors: ArrayLike | None) -> tuple["_EfficiencyFilter", float, int]:
        _refuse_regressors(regressors)
        returns = np.append(self.last_return, _checked_returns("rows", rows))
        found, state = filter_returns(returns, self.theta, self.state)
        return replace(self, state=state, last_return=float(returns[-1])), found.log_likelihood, len(returns) - 1

    @np.errstate(over="ignore", invalid="ignore")
    def forecast(self, steps: int, regressors: ArrayLike | None, coverage: float) -> Forecast:
        """h follows the filter's own errors, so each path draws an error and runs the filter on it."""
        _refuse_regressors(regressors)
        omega, alpha, beta, delta, intercept_drift, slope_drift = self.theta
        h, intercept, slope, first, link, second = self.state
        unit, last = np.array([[1, 0], [link, 1]]), self.last_return
        covariance = unit @ np.diag([first, second]) @ unit.T
        (p00, p01), (_, p11) = covariance
        # Evenly spread quantiles, shuffled at each step, leave far less Monte Carlo error than draws.
        shocks, generator = special.ndtri((np.arange(PATHS) + 0.5) / PATHS), np.random.default_rng(0)
        tails = np.array([0.5 - coverage / 2, 0.5 + coverage / 2])
        figures = np.empty((5, steps, 1))
        for step in range(steps):
            predicted = intercept + slope * last + delta * h
            cross0, cross1 = p00 + p01 * last, p01 + p11 * last
            total = cross0 + cross1 * last + h
            error = np.sqrt(total) * generator.permutation(shocks)
            last = predicted + error
            edges = np.quantile(last, tails) if step else predicted + np.sqrt(total) * special.ndtri(tails)
            figures[:, step, 0] = np.mean(predicted), np.var(predicted) + np.mean(total), *edges, np.mean(h)
            if not np.isfinite(figures[:, step]).all():
                raise NumericalError(f"the simulated returns overflowed {step + 1:,} steps ahead. Forecast fewer steps")
            gain0, gain1 = cross0 / total, cross1 / total
            intercept, slope = intercept + gain0 * error, slope + gain1 * error
            p00, p01, p11 = (
                p00 - gain0 * cross0 + intercept_drift,
                p01 - gain0 * cross1,
                p11 - gain1 * cross1 + slope_drift,
            )
            h = omega + alpha * error**2 + beta * h
        mean, variance, lower, upper, noise = figures
        covariances = covariance + np.arange(steps)[:, None, None] * np.diag(self.theta[4:])
        coefficients = np.tile(self.state[[INTERCEPT, SLOPE]], (steps, 1))
        states = States(coefficients, covariances[:, [0, 1], [0, 1]], covariances, mean, variance - noise)
        return Forecast(mean, variance, lower, upper, states)


def fit_efficiency(
    returns: ArrayLike,
    *,
    intercept_spread: float | None = None,
    slope_spread: float = 1.0,
    progress: Progress = ignore_progress,
) -> EfficiencyResult:
    """Fit the test for evolving efficiency by maximum likelihood, with the analytic UD score.

    The first return serves only to predict the second, for which h is the returns' variance. Both
    coefficients start at zero.

    Args:
        returns: 50 or more, without gaps: an array, or a series of pandas or polars.
        intercept_spread: The intercept's first standard deviation. By default it is the power of ten nearest to
            that of the returns: 1 for daily returns in percent.
        slope_spread: The slope's first standard deviation.
        progress: Is told the share done, and can stop the work by raising.

    Returns:
        The estimates, and the paths of the coefficients and the variance. It has `summary`, `forecast` and `extend`.

    Example:
        >>> import numpy as np
        >>> from estimation import statespace
        >>> found = statespace.fit_efficiency(np.random.default_rng(0).standard_normal(300))
        >>> found.converged, found.smoothed.mean.shape
        (True, (299, 2))
    """
    checked = check_arguments(EfficiencySettings, intercept_spread=intercept_spread, slope_spread=slope_spread)
    warn_if_unsorted(returns)
    values = _checked_returns("returns", returns)
    if len(values) < LEAST_RETURNS or not (unit := float(values.std())) > 1e-50:
        raise InputError(f"{LEAST_RETURNS} or more returns are needed, and they must vary.", "returns")
    spreads = np.array([checked.intercept_spread or 10.0 ** round(math.log10(unit)), checked.slope_spread])
    first_state = np.array([unit**2, 0.0, 0.0, spreads[0] ** 2, 0.0, spreads[1] ** 2])
    passes = PassCounter(portion(progress, 0.0, 0.9))

    def evaluate(point: Floats) -> Score:
        theta, slopes = _from_box(point)
        found = filter_returns(values, theta, first_state, passes.next())[0]
        squares = (slopes.T @ square @ slopes for square in (found.information, found.outer_products))
        return Score(found.log_likelihood, found.gradient @ slopes, next(squares), next(squares))

    lower = np.array([1e-12 * unit**2, 0, 0, -np.inf, 0, 0])
    likelihood = Likelihood(evaluate, lower, np.array([np.inf, 0.99, 1, np.inf, np.inf, np.inf]))
    starts = [
        np.array([(1 - alpha - beta) * unit**2, alpha, beta / (1 - alpha), 0, drift * unit**2, drift])
        for alpha, beta, drift in ((0.08, 0.9, 1e-5), (0.2, 0.5, 1e-3))
    ]
    peak = maximise(likelihood, starts)
    history = _History(values, _from_box(peak.point)[0], first_state)
    end, variance = history.filtered(passes.next())
    totals = peak.log_likelihood, len(variance)
    fit = new_fit(_estimates(peak), peak.converged, passes.count, *totals, end, Labels.of(returns))
    return _with_paths(fit, history, variance, portion(progress, 0.9, 1.0))


def filter_returns(
    returns: Floats,
    theta: Floats,
    first_state: Floats,
    progress: Progress = ignore_progress,
    variances: Floats = NO_VARIANCES,
) -> tuple[Score, Floats]:
    """The score of `returns[1:]`, by omega, alpha, beta, delta and the two drifts' variances, and the last state."""
    state, slopes, sums = first_state.copy(), zeros(len(first_state), WIDTH), zeros(PRODUCTS + PARAMETERS, WIDTH)
    deviance = (len(returns) - 1) * LOG_TWO_PI
    for start, stop in slices(len(returns) - 1, progress):
        part = returns[start : stop + 1]
        deviance += efficiency_filter.run(part, theta, np.eye(WIDTH), state, slopes, sums, variances[start:stop])
    if not (math.isfinite(deviance) and np.isfinite(sums).all()):
        raise NumericalError("the variance overflowed")
    sums = sums[:, :PARAMETERS]
    return Score(-0.5 * deviance, sums[GRADIENT], sums[INFORMATION:PRODUCTS], sums[PRODUCTS:]), state


def _with_paths(
    fit: Fit, history: _History, variance: Floats, progress: Progress = ignore_progress
) -> EfficiencyResult:
    """Given the variances, the model is a regression with drifting coefficients."""
    returns, theta, first_state = history
    regression = Model(
        transition=np.eye(2),
        observation=np.column_stack([np.ones(len(variance)), returns[:-1]])[:, None],
        observation_intercept=theta[3] * variance[:, None],
        observation_noise=variance[:, None, None],
        state_noise=np.diag(theta[4:]),
        start_covariance=np.diag(first_state[[FIRST_PIVOT, SECOND_PIVOT]]),
    )
    states = smooth_states(regression, returns[1:], covariances=False, progress=progress)
    return EfficiencyResult(fit, states.filtered, states.smoothed, variance, states.residuals[:, 0], _history=history)


def _checked_returns(name: str, returns: ArrayLike) -> Floats:
    """A copy."""
    values = checked_table(name, returns, 1)[:, 0]
    if np.isnan(values).any():
        raise InputError(f"{name} has a gap in row {np.argmax(np.isnan(values)) + 1}.", name)
    return values.copy()


def _refuse_regressors(regressors: ArrayLike | None) -> None:
    if regressors is not None:
        raise InputError("The test for efficiency takes no regressors.", "regressors")


def _from_box(point: Floats) -> tuple[Floats, Floats]:
    return break_stick(point, (1, 2), MOST_PERSISTENCE)


def _estimates(peak: Peak) -> dict[str, Estimate]:
    (theta, slopes), notes = _from_box(peak.point), list(peak.notes)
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
