"""The estimators that take all the samples at once, and their estimates on growing windows."""

from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from estimation.autoregression import moments, regression
from estimation.autoregression.coordinates import Coordinates
from estimation.autoregression.exact import ExactLikelihood
from estimation.autoregression.model import Model, by_lag
from estimation.autoregression.pilot import FINE, Pilot, whittle_likelihood
from estimation.autoregression.request import Request
from estimation.autoregression.results import CoefficientPath, Fit, StdErrors
from estimation.autoregression.ridge_search import Optimum, climb_ridge, value_at
from estimation.autoregression.samples import Standardised
from estimation.autoregression.uncertainty import LikelihoodUncertainty
from estimation.core.arrays import Floats
from estimation.core.errors import InputError, NumericalError
from estimation.core.progress import Progress, paused, portion

LEAST_WINDOW = 50
SLOW_TO_SETTLE = 0.999  # a pole's modulus
FINAL_INFORMATION_WORK = 5e9  # the standard errors need it only once


def fit_in_closed_form(request: Request, order: int, noise: Floats | None, progress: Progress) -> Fit:
    """`noise` is what compensated Yule-Walker takes out."""
    whole = _closed_form(request.data.values, request, order, noise, progress)
    return replace(whole, _refit=partial(_refit_in_closed_form, request, order, noise))


def _refit_in_closed_form(
    request: Request, order: int, noise: Floats | None, end: int, progress: Progress
) -> tuple[Floats, Floats]:
    found = _closed_form(request.data.values[:end], request, order, noise, progress)
    return found.model.coefficients, found.std_errors.coefficients


def _closed_form(values: Floats, request: Request, order: int, noise: Floats | None, progress: Progress) -> Fit:
    method, channels = request.method, values.shape[1]
    errors, converged, warnings = np.full((order, channels, channels), np.nan), True, []
    if method == "least-squares":
        model, errors = regression.least_squares(values, order, progress)
    elif method in ("yule-walker", "nuttall-strand"):
        equations, nothing = moments.YuleWalker.of(values, order), np.zeros(channels)
        model = equations.model(nothing) if method == "yule-walker" else moments.nuttall_strand(values, order, progress)
        errors = regression.regression_errors(equations.lagged(nothing) * len(values), model.drive_covariance)
    else:
        extra_lags = request.settings.extra_lags
        equations = moments.YuleWalker.of(values, order, max(extra_lags, 1))
        if noise is None and extra_lags:
            noise, converged = moments.noise_by_extra_lags(equations, progress)
        elif noise is None:
            noise, converged = moments.noise_by_hasan(equations, progress)
        model = request.known.imposed_on(equations.model(noise))
        if equations.headroom(noise) <= 1:
            warnings.append(
                "The noise taken out is more than the correlations leave room for, so the equations describe no real "
                "process and the estimates may be far off."
            )
    unknown = np.full((channels, channels), np.nan)
    return Fit(method, model, StdErrors(errors, unknown, unknown[0]), converged=converged, warnings=tuple(warnings))


def fit_by_likelihood(pilot: Pilot, method: str, start: Optimum, progress: Progress) -> Fit:
    """`start` is the pilot's fit, which for the method "whittle" is already the answer."""
    values, known, best = pilot.request.data.values, pilot.request.known, start
    cuts = pilot.request.data.cuts
    if method == "ml":
        tolerance = FINE.tolerance * Coordinates(start.model, known).size
        best = _maximise_exactly(pilot, start.model, tolerance, portion(progress, 0.0, 0.9))
        exact = ExactLikelihood(values, paused(portion(progress, 0.9, 1.0)), FINAL_INFORMATION_WORK, cuts)
        information = exact.information(best.model)
    else:
        information = pilot.whittle.information(best.model)
    errors = StdErrors(*Coordinates(best.model, known).std_errors(best.model, information))
    if known.noisy is not None and known.noisy.any() and not known.noisy.all():
        # The channels that were given no noise may have some all the same.
        widened = LikelihoodUncertainty(best.model, information, known, len(values)).coefficient_errors()
        errors = replace(errors, coefficients=np.maximum(errors.coefficients, widened))
    whole = Fit(method, best.model, errors, converged=best.converged, _information=information, _noisy=known.noisy)
    refit = partial(_refit_by_one_step, whole, information, pilot.request.data, pilot.values, pilot.plain_order)
    return replace(whole, _refit=refit)


def _refit_by_one_step(
    whole: Fit, information: Floats, data: Standardised, bridged: Floats, plain_order: int, end: int, progress: Progress
) -> tuple[Floats, Floats]:
    """One step of Fisher scoring from the whole fit, with its variances, is as good as a new fit to first order."""
    model, count, values = whole.model, whole.model.coefficients.size, data.values
    if whole.method == "ml":
        evaluated = value_at(ExactLikelihood(values[:end], paused(progress), cuts=data.cuts), model)
    else:
        evaluated = value_at(whittle_likelihood(bridged[:end], plain_order, progress), model)
    if evaluated is None:
        raise NumericalError("the window has no likelihood")
    share = np.isfinite(values[:end]).sum() / np.isfinite(values).sum()
    change = np.asarray(np.linalg.solve(information[:count, :count], evaluated[1][:count]), np.float64)
    step = by_lag(change.reshape(model.channels, -1))
    return model.coefficients + step / share, whole.std_errors.coefficients / np.sqrt(share)


def is_at_edge(model: Model) -> bool:
    """Of stability."""
    return bool(abs(model.poles[0]) > SLOW_TO_SETTLE)


def _maximise_exactly(pilot: Pilot, start: Model, tolerance: float, progress: Progress) -> Optimum:
    """From the likeliest start, and from the others if that does not converge."""
    likelihood = ExactLikelihood(pilot.request.data.values, paused(progress), cuts=pilot.request.data.cuts)
    evaluated = [(value_at(likelihood, model), model) for model in (start, *pilot.damped_starts(start.order))]
    ranked = sorted(((found[0], model) for found, model in evaluated if found), key=lambda pair: -pair[0])
    if not ranked:
        raise NumericalError("the likelihood could not be computed at any start")
    found = []
    for _, model in ranked:
        found.append(climb_ridge(likelihood, model, pilot.request.known, tolerance, FINE.steps, progress))
        # At the edge the likelihood has no peak to find, and "auto" has least squares to fall back on.
        if found[-1].converged or (pilot.request.method == "auto" and is_at_edge(found[-1].model)):
            break
    return max(found, key=lambda optimum: optimum.log_likelihood + 10 * tolerance * optimum.converged)


def with_windows(whole: Fit, windows: int, progress: Progress) -> Fit:
    """With the path of its coefficients on so many growing windows. A filter has its own path already."""
    refit, request = whole._refit, whole._request
    if refit is None or request is None:
        return whole
    whole = replace(whole, _refit=None)
    rows, scale = len(request.data.values), request.data.scale
    shortest = max(LEAST_WINDOW, rows // 20, 4 * (whole.model.order + 1) * whole.model.channels)
    if windows < 2 or shortest >= rows:
        return whole
    ends = np.unique(np.geomspace(shortest, rows, windows).round().astype(int))[:-1]
    found = {}
    for index, end in enumerate(ends):
        stage = portion(progress, index / len(ends), (index + 1) / len(ends))
        # The series may open with a gap or a constant stretch.
        with suppress(InputError, NumericalError, np.linalg.LinAlgError):
            found[end - 1] = np.array(refit(int(end), stage)) * (scale[:, None] / scale)
    found[rows - 1] = np.array([whole.model.coefficients, whole.std_errors.coefficients])
    estimates = np.array(list(found.values()))
    return replace(whole, path=CoefficientPath(np.array(list(found)), estimates[:, 0], estimates[:, 1]))
