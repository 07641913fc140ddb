"""Constant GARCH coefficients by quasi-maximum likelihood."""

import itertools
import math

import numpy as np
from numpy.typing import ArrayLike

from estimation.core.arrays import Floats
from estimation.core.errors import InputError
from estimation.core.estimates import Estimate
from estimation.core.progress import Progress, ignore_progress
from estimation.core.results import result
from estimation.volatility import qmle_search as search
from estimation.volatility.model import Coefficients, as_samples, observe
from estimation.volatility.qmle_kernels import ALPHA, BETA, MU, OMEGA, Series, fill_paths

USUAL_PASSES = 30
LEAST_SEGMENT_LENGTH = 3


@result
class QmleResult:
    """`variance[t]` uses the samples before t. For many short series, arrays have the input's shape."""

    mean: float | complex
    coefficients: Coefficients
    estimates: dict[str, Estimate]  # omega, alpha, beta; and mu, where it was estimated
    variance: Floats
    variance_std_error: Floats  # from the robust covariance of the estimates; NaN without one
    next_variance: float  # one step after the last sample
    squared_residuals: Floats  # |sample − mean|² / variance
    log_likelihood: float
    converged: bool


def fit_qmle(samples: ArrayLike, *, remove_mean: bool = True, progress: Progress = ignore_progress) -> QmleResult:
    """Fit a real or complex series, or many short series that share their coefficients, one a row.

    With `remove_mean`, real data has a constant mean that is fitted with the coefficients, and complex
    data has its average subtracted. Pad short series of unequal length with NaN.
    """
    values = as_samples(samples)
    if values.ndim == 2 and values.shape[1] < LEAST_SEGMENT_LENGTH:
        raise InputError(f"Each row must be a series of {LEAST_SEGMENT_LENGTH} samples or more.", "samples")
    observations = observe(values.ravel() if values.ndim == 2 else values, remove_mean)
    is_real = observations.parts == 1
    unit = observations.mean_energy
    scale = math.sqrt(unit)
    signed = observations.deviations[0] if is_real else np.sqrt(observations.energy)
    series = Series(signed / scale, observations.share, values.shape[-1])

    passes = itertools.count(1)
    estimate_mean = remove_mean and is_real
    optimum = search.Search(series, estimate_mean, lambda: progress(1 - 0.5 ** (next(passes) / USUAL_PASSES))).best()
    theta = optimum.theta

    # The log-likelihood is −(parts / 2) · deviance. That factor cancels in the sandwich.
    inverse = optimum.inverse_hessian if optimum.inverse_hessian is not None else np.full((4, 4), np.nan)
    covariance = inverse * 2 / observations.parts
    robust_covariance = inverse @ optimum.score_products @ inverse
    paths = np.empty((3, values.size))
    next_variance = fill_paths(series, search.as_theta(theta), robust_covariance, unit, paths)
    variance, std_error, squared_residuals = paths.reshape(3, *values.shape)

    def estimate(index: int, factor: float, offset: float = 0.0) -> Estimate:
        value = float(theta[index]) * factor + offset
        if note := _why_no_error(optimum, index):
            return Estimate(value, note=note)
        errors = (math.sqrt(matrix[index, index]) * factor for matrix in (covariance, robust_covariance))
        return Estimate(value, *errors)  # type: ignore[arg-type]

    estimates = {"mu": estimate(MU, scale, observations.mean.real)} if estimate_mean else {}
    estimates |= {"omega": estimate(OMEGA, unit), "alpha": estimate(ALPHA, 1.0), "beta": estimate(BETA, 1.0)}
    progress(1.0)
    return QmleResult(
        mean=estimates["mu"].value if estimate_mean else observations.mean,
        coefficients=Coefficients(*(estimates[name].value for name in ("omega", "alpha", "beta"))),
        estimates=estimates,
        variance=variance,
        variance_std_error=std_error,
        next_variance=next_variance,
        squared_residuals=squared_residuals,
        log_likelihood=observations.log_likelihood(optimum.deviance, unit),
        converged=optimum.converged,
    )


def _why_no_error(optimum: search.Optimum, index: int) -> str | None:
    if index == BETA and optimum.active[search.ALPHA_BOUND]:
        return "not identified, because alpha is 0"
    own_bound = {OMEGA: search.OMEGA_BOUND, ALPHA: search.ALPHA_BOUND, BETA: search.BETA_BOUND}.get(index)
    if own_bound is not None and optimum.active[own_bound]:
        return "on its bound of 0"
    if index in (ALPHA, BETA) and optimum.active[search.PERSISTENCE_BOUND]:
        return "alpha + beta is on its bound of 1"
    if optimum.inverse_hessian is None:
        return "not identified, because the likelihood is flat"
    return None
