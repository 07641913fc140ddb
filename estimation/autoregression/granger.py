"""Granger's test of each directed pair: whether one channel's past has any weight in another, given all the rest."""

from contextlib import suppress
from dataclasses import field, replace

import numpy as np
from scipy import special

from estimation.autoregression import methods
from estimation.autoregression.coordinates import Known
from estimation.autoregression.fitting import fit_request
from estimation.autoregression.model import rescaled
from estimation.autoregression.results import Fit, request_of
from estimation.autoregression.robust import Hazard, robust_p_values
from estimation.autoregression.spectrum import delays, inverse_filter
from estimation.autoregression.uncertainty import (
    LeastSquaresUncertainty,
    LikelihoodUncertainty,
    Uncertainty,
)
from estimation.core.arrays import Floats
from estimation.core.checks import check_count
from estimation.core.errors import InputError, NumericalError
from estimation.core.progress import Progress, ignore_progress, paused, portion
from estimation.core.results import result

UNSEEN_NOISE = 1.5  # standard errors
POINTWISE = float(special.chdtri(1, 0.05))  # it bounds the 95% point of any weighted mean of two such variables


@result
class GrangerTests:
    """Each array is to × from, with NaN on the diagonal."""

    statistics: Floats  # Wald's, over the number of lags: an F statistic
    p_values: Floats
    robust_p_values: Floats  # of the second test, and NaN unless there are hazards
    adjusted_p_values: Floats  # the larger of the two, corrected for the number of pairs by Holm's method
    allows_for_noise: bool
    hazards: tuple[Hazard, ...]  # what was found that makes false links
    _uncertainty: Uncertainty = field(kw_only=True, repr=False)


def granger_tests(
    fit: Fit, *, robust: bool = True, season: int | None = None, progress: Progress = ignore_progress
) -> GrangerTests:
    """Test every link between two channels.

    For least squares this is the F test of statsmodels. For "ml" and "whittle" it is Wald's test on the signal's
    coefficients, which allows for the noise. The other methods have no sound covariance, so a fit by "auto" of the
    same order is tested in their place.

    A changing variance, a root near one, and a pattern that repeats in every season or trial all make false links.
    Where the samples show any of these, a link must also pass a test that allows for them.

    Args:
        fit: A result of `fit`.
        robust: Whether to make that second test.
        season: The rows in a season, such as 12 for months, if the channels may have one.
        progress: Is told the share done, and can stop the work by raising.

    Returns:
        The `p_values` and the `adjusted_p_values`. Entry [i, j] is for the link from channel j to channel i.

    Example:
        >>> from estimation import autoregression
        >>> truth = autoregression.Model([[0.5, 0.0], [0.4, 0.5]])
        >>> found = autoregression.fit(autoregression.simulate(truth, 1_000, seed=0).samples)
        >>> (autoregression.granger_tests(found).adjusted_p_values < 0.01).tolist()
        [[False, False], [True, False]]
    """
    if season is not None:
        check_count("season", season)
    uncertainty = uncertainty_of(fit, portion(progress, 0.0, 0.5))
    model = uncertainty.model
    weights = np.moveaxis(model.coefficients, 0, -1)
    precisions = np.linalg.pinv(uncertainty.link_covariances(), hermitian=True)
    statistics = np.maximum(np.einsum("ijl,ijlm,ijm->ij", weights, precisions, weights), 0.0) / model.order
    np.fill_diagonal(statistics, np.nan)
    if isinstance(uncertainty, LikelihoodUncertainty):
        p_values = special.chdtrc(model.order, model.order * statistics)
    else:
        p_values = special.fdtrc(model.order, uncertainty.freedom, statistics)
    second = np.full_like(p_values, np.nan)
    hazards: tuple[Hazard, ...] = ()
    if robust and model.channels > 1:
        with suppress(NumericalError, np.linalg.LinAlgError):  # dense gaps leave a regression no rows
            second, hazards = robust_p_values(request_of(fit), model, season, portion(progress, 0.5, 1.0))
    adjusted, allows_for_noise = by_holm(np.fmax(p_values, second)), isinstance(uncertainty, LikelihoodUncertainty)
    return GrangerTests(statistics, p_values, second, adjusted, allows_for_noise, hazards, _uncertainty=uncertainty)


def uncertainty_of(fit: Fit, progress: Progress) -> Uncertainty:
    if not isinstance(fit, Fit):
        raise InputError(f"fit must be a result of autoregression.fit, not {type(fit).__name__}.", "fit")
    request, order = request_of(fit), fit.model.order
    data = request.data
    is_searchable = data.size(order).parameters <= methods.QUICKLY_SEARCHED
    if fit.method not in (*methods.LIKELIHOODS, *methods.IGNORING_NOISE) and is_searchable:
        request = replace(request, method="auto", order=order, max_order=order, known=Known())
        fit = fit_request(request, progress)
    try:
        if fit._information is None or fit.method == "least-squares":
            return LeastSquaresUncertainty(data.values, order, paused(progress))
        model = rescaled(fit.model, 1 / data.scale)
        return LikelihoodUncertainty(model, fit._information, request.known, fit.observations)
    except np.linalg.LinAlgError as error:
        raise NumericalError("the channels are too nearly determined by their own past for a test") from error


def by_holm(p_values: Floats) -> Floats:
    count = int(np.isfinite(p_values).sum())
    ranking = np.argsort(p_values, axis=None)[:count]
    adjusted = np.full(p_values.size, np.nan)
    adjusted[ranking] = np.minimum(np.maximum.accumulate(p_values.ravel()[ranking] * np.arange(count, 0, -1)), 1.0)
    return adjusted.reshape(p_values.shape)


def directed_thresholds(tests: GrangerTests, frequencies: Floats) -> Floats:
    """What partial directed coherence stays under at one frequency, 95 times in 100, where there is no link.

    It is frequencies × to × from, after Schelter and others (Journal of Neuroscience Methods 152, 2006).
    """
    model = tests._uncertainty.model
    powers, drives = delays(frequencies, model.order), np.diag(model.drive_covariance)[:, None]
    phases = (powers[:, :, None] * powers[:, None, :].conj()).real
    variances = np.tensordot(phases, tests._uncertainty.link_covariances(), ((1, 2), (2, 3)))
    outflow = (np.abs(inverse_filter(model.coefficients, powers)) ** 2 / drives).sum(axis=1, keepdims=True)
    return np.asarray(np.minimum(POINTWISE * variances / drives / outflow, 1.0))


def coherence_thresholds(fit: Fit, power: Floats) -> Floats:
    """The same for the coherence of two independent channels, whose one-sided `power` is frequencies × channels.

    A pair has 2p + 1 parameters between them, and each adds 1 / N to the coherence that chance gives.
    """
    with_noise = 1 + 2 * fit.model.noise_variances / np.maximum(power, 1e-300)
    chance = POINTWISE * (2 * fit.model.order + 1) / fit.observations
    inflation = np.minimum(with_noise, 1 / chance + 1)
    return np.asarray(np.minimum(chance * inflation[:, :, None] * inflation[:, None, :], 1.0))


def signal_doubt(fit: Fit) -> Floats:
    """What doubt about each channel's noise adds to the variance of its recovered signal."""
    if fit._information is None or fit._noisy is None:
        return np.zeros(fit.model.channels)
    scale = request_of(fit).data.scale
    model = rescaled(fit.model, 1 / scale)
    uncertainty = LikelihoodUncertainty(model, fit._information, Known(), fit.observations)
    errors, ceilings = uncertainty.noise_errors(), uncertainty.ceilings
    # Noise of a few standard errors may have gone unseen, and then all of it is in the signal.
    unseen = np.minimum(UNSEEN_NOISE * errors, 0.6 * ceilings)
    return np.asarray(np.where(model.noise_variances > 0, errors**2 / ceilings, unseen) * scale**2)
