"""The estimators that take all the samples at once, and their estimates on growing windows."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from estimation.autoregression import moments, regression
from estimation.autoregression.coordinates import Coordinates
from estimation.autoregression.exact import ExactLikelihood
from estimation.autoregression.model import Model, by_lag
from estimation.autoregression.pilot import FINE, Pilot, summarise
from estimation.autoregression.request import Request
from estimation.autoregression.results import CoefficientPath, Fit, StdErrors
from estimation.autoregression.scoring import Likelihood, Optimum, maximise, value_at
from estimation.core.arrays import Floats
from estimation.core.errors import InputError, NumericalError
from estimation.core.progress import Progress, paused, portion

LEAST_WINDOW = 50
FINAL_INFORMATION_WORK = 5e9  # the standard errors need it only once

# The coefficients and their standard errors, from the rows before this one.
Refit = Callable[[int, Progress], tuple[Floats, Floats]]


def fit_in_closed_form(request: Request, order: int, noise: Floats | None, windows: int, progress: Progress) -> Fit:
    """`noise` is what compensated Yule-Walker takes out."""
    values = request.data.values

    def refit(end: int, stage: Progress) -> tuple[Floats, Floats]:
        found = _closed_form(values[:end], request, order, noise, stage)
        return found.model.coefficients, found.std_errors.coefficients

    whole = _closed_form(values, request, order, noise, portion(progress, 0.0, 0.5))
    return _with_path(whole, len(values), windows, refit, portion(progress, 0.5, 1.0))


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
        equations = moments.YuleWalker.of(values, order, max(request.extra_lags, 1))
        if noise is None and request.extra_lags:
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


def fit_by_likelihood(pilot: Pilot, method: str, start: Optimum, windows: int, progress: Progress) -> Fit:
    """`start` is the pilot's fit, which for the method "whittle" is already the answer."""
    values, known = pilot.request.data.values, pilot.request.known
    coordinates = Coordinates(start.model, known)
    best = start
    if method == "ml":
        best = _maximise_exactly(pilot, start.model, FINE.tolerance * coordinates.size, portion(progress, 0.0, 0.8))
        coordinates = Coordinates(best.model, known)

    def likelihood_until(end: int, stage: Progress) -> Likelihood:
        if method == "ml":
            return ExactLikelihood(values[:end], paused(stage), FINAL_INFORMATION_WORK)
        return pilot.whittle if end == len(values) else summarise(pilot.values[:end], pilot.plain_order, stage)

    natural = likelihood_until(len(values), portion(progress, 0.8, 0.85)).information(best.model)
    vector = coordinates.vector(best.model)
    errors = coordinates.std_errors(vector, coordinates.pulled_back(vector, natural))
    count = coordinates.coefficients

    def refit(end: int, stage: Progress) -> tuple[Floats, Floats]:
        """One scoring step from the whole fit, with its variances, is as good as a new fit to first order."""
        scored = value_at(likelihood_until(end, stage), best.model)
        if scored is None:
            raise NumericalError("the window has no likelihood")
        share = np.isfinite(values[:end]).sum() / np.isfinite(values).sum()
        change = np.asarray(np.linalg.solve(natural[:count, :count], scored[1][:count]), np.float64)
        step = by_lag(change.reshape(best.model.channels, -1))
        return best.model.coefficients + step / share, errors.coefficients / np.sqrt(share)

    whole = Fit(method, best.model, errors, converged=best.converged)
    return _with_path(whole, len(values), windows, refit, portion(progress, 0.85, 1.0))


def _maximise_exactly(pilot: Pilot, start: Model, tolerance: float, progress: Progress) -> Optimum:
    """From the likeliest start, and from the others if that does not converge."""
    likelihood = ExactLikelihood(pilot.request.data.values, paused(progress))
    scored = [(value_at(likelihood, model), model) for model in (start, *pilot.damped_starts(start.order))]
    ranked = sorted(((found[0], model) for found, model in scored if found), key=lambda pair: -pair[0])
    if not ranked:
        raise NumericalError("the likelihood could not be computed at any start")
    found = []
    for _, model in ranked:
        found.append(maximise(likelihood, model, pilot.request.known, tolerance, FINE.steps, progress))
        if found[-1].converged:
            break
    return max(found, key=lambda optimum: optimum.log_likelihood + 10 * tolerance * optimum.converged)


def _with_path(whole: Fit, rows: int, windows: int, refit: Refit, progress: Progress) -> Fit:
    shortest = max(LEAST_WINDOW, rows // 20, 4 * (whole.model.order + 1) * whole.model.channels)
    if windows < 2 or shortest >= rows:
        return whole
    ends = np.unique(np.geomspace(shortest, rows, windows).round().astype(int))[:-1]
    found = {}
    for index, end in enumerate(ends):
        try:
            found[end - 1] = refit(int(end), portion(progress, index / len(ends), (index + 1) / len(ends)))
        except (InputError, NumericalError, np.linalg.LinAlgError):
            continue  # the series opens with a gap or a constant stretch
    found[rows - 1] = whole.model.coefficients, whole.std_errors.coefficients
    estimates = np.array(list(found.values()))
    return replace(whole, path=CoefficientPath(np.array(list(found)), estimates[:, 0], estimates[:, 1]))
