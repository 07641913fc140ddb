"""What the fits of every method share: their criteria, forecasts and risk."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from estimation.core.arrays import Floats
from estimation.core.checks import check_count
from estimation.core.errors import InputError
from estimation.core.frames import Labels
from estimation.core.likelihood import information_criterion
from estimation.core.settings import check_arguments, check_seed
from estimation.volatility.distributions import NORMAL, Historical, SkewedT
from estimation.volatility.forecasting import Forecast, Future
from estimation.volatility.model import Coefficients
from estimation.volatility.risk import Law, Risk, RiskForecast, risk_ahead, risk_of
from estimation.volatility.settings import RiskMethod, RiskSettings


@dataclass(frozen=True, eq=False)
class Past:
    """What was predicted of each real sample from those before it, and the standardised residuals."""

    means: Floats | float
    variances: Floats
    residuals: Floats
    fitted_law: SkewedT = NORMAL

    def law(self, method: RiskMethod) -> Law:
        return Historical(self.residuals) if method == "historical" else self.fitted_law


class VarianceFit:
    """The base of `FitResult`, `QmleResult` and `FilterResult`."""

    log_likelihood: float
    _labels: Labels

    @property
    def parameter_count(self) -> int:
        raise NotImplementedError

    def _shocks(self) -> Floats:
        """The standardised residuals, or their sizes where the model knows no sign."""
        raise NotImplementedError

    def _past(self) -> Past:
        raise NotImplementedError

    def _future(self, steps: int, regressors: ArrayLike | None, variance_regressors: ArrayLike | None) -> Future:
        raise NotImplementedError

    @property
    def observations(self) -> int:
        """The samples that have a value."""
        raise NotImplementedError

    @property
    def aic(self) -> float:
        return information_criterion("aic", self.log_likelihood, self.parameter_count, self.observations)

    @property
    def bic(self) -> float:
        return information_criterion("bic", self.log_likelihood, self.parameter_count, self.observations)

    def forecast(
        self,
        steps: int,
        *,
        regressors: ArrayLike | None = None,
        variance_regressors: ArrayLike | None = None,
        seed: int = 0,
    ) -> Forecast:
        """The variance of the next samples. Its range is from paths whose shocks are the fit's own residuals.

        Args:
            steps: How far ahead.
            regressors: Those of the mean for these steps, if the fit has any. One that is not given, or is NaN,
                returns from its last value to its average as quickly as it did in the past.
            variance_regressors: Those of the variance, likewise.
            seed: For the simulated paths behind the range.

        Returns:
            The expected variance as `mean`, the 95% range from `lower` to `upper`, and the steps' `times`.

        Example:
            >>> from estimation import volatility
            >>> returns = volatility.simulate(volatility.Coefficients(0.02, 0.08, 0.9), 1_000, seed=0).samples
            >>> volatility.fit_qmle(returns).forecast(5).mean.shape
            (5,)
        """
        check_count("steps", steps)
        found = self._future(steps, regressors, variance_regressors).forecast(self._shocks(), seed)
        return replace(found, times=self._labels.future(steps))

    def risk(self, level: float = 0.01, method: RiskMethod = "distribution") -> Risk:
        """The value at risk and the expected shortfall of each return, from the returns before it.

        Args:
            level: The chance of a loss beyond the value at risk. 0.99 means the same as 0.01.
            method: "distribution" takes the shocks from the fitted distribution, and "historical" from the fit's
                own standardised residuals, which is filtered historical simulation.

        Returns:
            Both, with one entry a sample. Losses are positive, in the unit of the samples.

        Example:
            >>> from estimation import volatility
            >>> returns = volatility.simulate(volatility.Coefficients(0.02, 0.08, 0.9), 20_000, seed=0).samples
            >>> limit = volatility.fit_qmle(returns).risk(0.05).value_at_risk
            >>> round(float((returns < -limit).mean()), 2)
            0.05
        """
        past = self._past()
        return risk_of(past.means, past.variances, past.law(method), _checked_chance(level, method))

    def forecast_risk(
        self,
        steps: int,
        level: float = 0.01,
        method: RiskMethod = "distribution",
        *,
        regressors: ArrayLike | None = None,
        variance_regressors: ArrayLike | None = None,
        seed: int = 0,
    ) -> RiskForecast:
        """The value at risk and the expected shortfall of the next returns, and of their running total.

        Args:
            steps: How far ahead.
            level: As for `risk`.
            method: As for `risk`.
            regressors: As for `forecast`.
            variance_regressors: As for `forecast`.
            seed: For the simulated paths behind all steps but the first, which is exact.

        Returns:
            Both for each step alone and for the total up to it, with the steps' `times`.

        Example:
            >>> from estimation import volatility
            >>> returns = volatility.simulate(volatility.Coefficients(0.02, 0.08, 0.9), 1_000, seed=0).samples
            >>> ahead = volatility.fit_qmle(returns).forecast_risk(10)
            >>> round(ahead.total_value_at_risk[-1] / ahead.value_at_risk[0])
            3
        """
        check_count("steps", steps)
        check_seed(seed)
        chance, law = _checked_chance(level, method), self._past().law(method)
        found = risk_ahead(self._future(steps, regressors, variance_regressors), law, chance, seed)
        return replace(found, times=self._labels.future(steps))


class Garch11Fit(VarianceFit):
    """A fit of the Gaussian GARCH(1,1), which goes on with its last coefficients."""

    mean: float | complex
    coefficients: Coefficients
    next_variance: float
    squared_residuals: Floats

    def _one_step(self) -> tuple[Floats, Floats]:
        """Each sample's predicted variance, and a number with the sign of its residual."""
        raise NotImplementedError

    @property
    def observations(self) -> int:
        """The samples that have a value."""
        return int(np.count_nonzero(np.isfinite(self.squared_residuals)))

    def _shocks(self) -> Floats:
        return np.sqrt(self.squared_residuals)

    def _past(self) -> Past:
        if isinstance(self.mean, complex):
            raise InputError("Complex samples have no losses, and so no value at risk.", "samples")
        variances, signs = self._one_step()
        return Past(self.mean, variances, np.copysign(self._shocks(), signs))

    def _future(self, steps: int, regressors: ArrayLike | None, variance_regressors: ArrayLike | None) -> Future:
        for name, given in (("regressors", regressors), ("variance_regressors", variance_regressors)):
            if given is not None and np.size(given):
                raise InputError(f"The fit has no {name}.", name)
        return Future.of(self.coefficients, self.next_variance, steps, self.mean.real)


def past_of(fit: VarianceFit) -> Past:
    return fit._past()


def shocks_of(fit: VarianceFit) -> Floats:
    """The standardised residuals. Those of complex samples are magnitudes."""
    return fit._shocks() if isinstance(getattr(fit, "mean", None), complex) else fit._past().residuals


def future_of(
    fit: VarianceFit, steps: int, regressors: ArrayLike | None = None, variance_regressors: ArrayLike | None = None
) -> Future:
    return fit._future(steps, regressors, variance_regressors)


def _checked_chance(level: float, method: RiskMethod) -> float:
    try:
        return check_arguments(RiskSettings, risk_level=level, risk_method=method).chance
    except InputError as error:
        problems = {name.removeprefix("risk_"): text.replace("risk_", "") for name, text in error.problems.items()}
        raise InputError.of(problems) from error
