"""GARCH(1,1) by Gaussian quasi-maximum likelihood, for returns, complex samples or many short series."""

import math
from dataclasses import field, replace

from numpy.typing import ArrayLike

from estimation.core.arrays import Floats
from estimation.core.errors import InputError
from estimation.core.estimates import Estimate
from estimation.core.fitted import Summary, summarise
from estimation.core.frames import Labels, warn_if_unsorted
from estimation.core.progress import PassCounter, Progress, ignore_progress
from estimation.core.results import result
from estimation.volatility.estimator import Filter, Problem, solve
from estimation.volatility.fits import Garch11Fit
from estimation.volatility.model import Coefficients, as_samples, observe_further
from estimation.volatility.parameters import Model
from estimation.volatility.series import Data

LEAST_SEGMENT_LENGTH = 3


@result
class QmleResult(Garch11Fit):
    """`variance[t]` uses the samples before t. For many short series, arrays have the input's shape."""

    mean: float | complex
    coefficients: Coefficients = field(repr=False)
    estimates: dict[str, Estimate]  # omega, alpha, beta; and mu, where it was estimated
    variance: Floats
    variance_std_error: Floats  # from the robust covariance of the estimates; NaN without one
    next_variance: float  # one step after the last sample
    squared_residuals: Floats  # |sample − mean|² / variance
    log_likelihood: float
    converged: bool
    _filter: Filter | None = field(default=None, kw_only=True, repr=False)
    _labels: Labels = field(default=Labels(), kw_only=True, repr=False)

    @property
    def parameter_count(self) -> int:
        return len(self.estimates)

    def _one_step(self) -> tuple[Floats, Floats]:
        if self._filter is None:
            raise InputError("Only a result of fit_qmle knows its samples' signs.")
        return self.variance, self._filter.residuals

    def summary(self) -> Summary:
        """The estimates, their errors and the criteria.

        Returns:
            A table to read, as text and in a notebook.

        Example:
            >>> from estimation import volatility
            >>> returns = volatility.simulate(volatility.Coefficients(0.02, 0.08, 0.9), 1_000, seed=0).samples
            >>> volatility.fit_qmle(returns).summary().splitlines()[0]
            'GARCH(1,1) by quasi-maximum likelihood, on 1,000 observations'
        """
        return summarise("GARCH(1,1) by quasi-maximum likelihood", self)

    def extend(self, rows: ArrayLike) -> "QmleResult":
        """Filter on through new samples, with the estimates held.

        Args:
            rows: The samples that follow the last one. For a fit of many short series, more such series.

        Returns:
            A new fit, whose arrays and log-likelihood cover the old samples and the new.

        Example:
            >>> from estimation import volatility
            >>> returns = volatility.simulate(volatility.Coefficients(0.02, 0.08, 0.9), 1_000, seed=0).samples
            >>> volatility.fit_qmle(returns[:900]).extend(returns[900:]).variance.shape
            (1000,)
        """
        if self._filter is None:
            raise InputError("Only a result of fit_qmle can be extended.")
        rows = self._labels.further(rows, math.prod(self.variance.shape[1:]))
        values = as_samples(rows, "rows")
        if values.shape[1:] != self.variance.shape[1:]:
            wanted = "one series" if self.variance.ndim == 1 else f"series of {self.variance.shape[1]}, one a row"
            raise InputError(f"The rows must be {wanted}, and have the shape {values.shape}.", "rows")
        observe_further(values.ravel(), self._filter.scaling.centre)  # its errors count from the first of the rows
        longer = self._filter.extended(Data.of(values))
        return replace(
            self,
            variance=longer.variance,
            variance_std_error=longer.variance_std_error,
            next_variance=_next_variance(longer),
            squared_residuals=longer.residuals**2,
            log_likelihood=longer.log_likelihood(),
            _filter=longer,
            _labels=self._labels.extended(rows),
        )


def fit_qmle(samples: ArrayLike, *, remove_mean: bool = True, progress: Progress = ignore_progress) -> QmleResult:
    """Fit a GARCH(1,1) model with constant coefficients, by Gaussian quasi-maximum likelihood.

    Args:
        samples: Returns, or complex samples, with NaN in the gaps: an array, or a series of pandas or polars. An
            array of two axes holds many short series that share their coefficients, one a row. Pad those with NaN.
        remove_mean: Fit a constant mean with the coefficients. Complex data has its average subtracted.
        progress: Is told the share done, and can stop the fit by raising.

    Returns:
        The estimates with their errors, and the variance of each sample. It has `summary`, `forecast` and `extend`.

    Example:
        >>> from estimation import volatility
        >>> returns = volatility.simulate(volatility.Coefficients(0.02, 0.08, 0.9), 5_000, seed=0).samples
        >>> fit = volatility.fit_qmle(returns)
        >>> round(fit.estimates["beta"].value, 1), fit.converged
        (0.9, True)
    """
    warn_if_unsorted(samples)
    values = as_samples(samples)
    if values.ndim == 2 and values.shape[1] < LEAST_SEGMENT_LENGTH:
        raise InputError(f"Each row must be a series of {LEAST_SEGMENT_LENGTH} samples or more.", "samples")
    solution = solve(Problem.of(Model(has_mean=remove_mean), Data.of(values.copy()), {}), PassCounter(progress))
    estimates, found = solution.estimates, solution.filter()
    progress(1.0)
    return QmleResult(
        mean=estimates["mu"].value if "mu" in estimates else found.scaling.centre,
        coefficients=Coefficients(*(estimates[name].value for name in ("omega", "alpha", "beta"))),
        estimates=estimates,
        variance=found.variance,
        variance_std_error=found.variance_std_error,
        next_variance=_next_variance(found),
        squared_residuals=found.residuals**2,
        log_likelihood=solution.log_likelihood,
        converged=solution.peak.converged,
        _filter=found,
        _labels=Labels.of(samples),
    )


def _next_variance(found: Filter) -> float:
    return found.scaling.unit * float(found.theta[found.scaling.means] + found.due[0])
