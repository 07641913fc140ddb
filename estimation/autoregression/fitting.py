"""One way in to every estimator."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from estimation.autoregression import batch, methods
from estimation.autoregression.coordinates import Known
from estimation.autoregression.filters import run_filter, with_enough_drive
from estimation.autoregression.model import rescaled
from estimation.autoregression.noise_choice import allowing_for_unseen_noise, choose_noise
from estimation.autoregression.pilot import FEW_PARAMETERS, FINE, ROUGH, Pilot, least_squares_orders
from estimation.autoregression.recovery import Recovery, recover
from estimation.autoregression.request import Request, checked_request
from estimation.autoregression.results import CoefficientPath, Fit, OrderSearch, StdErrors
from estimation.autoregression.samples import parted, standardise
from estimation.autoregression.settings import USUAL, EstimatorSettings, MethodName, Tuning
from estimation.core.errors import InputError, NumericalError
from estimation.core.frames import Labels, warn_if_unsorted
from estimation.core.likelihood import Criterion
from estimation.core.progress import Progress, ignore_progress, never_falling, paused, portion
from estimation.core.settings import check_arguments

BRIDGED_GAPS = "The gaps are dense, and were bridged by straight lines to judge the order and the noise. ml needs none."
WITHOUT_NOISE = "So least squares was used. Choose ml to model the noise."
UNSTABLE = f"The channels grow or wander without bound, and only a stable process shows its noise. {WITHOUT_NOISE}"
NEVER_FADES = f"A fit with noise did not converge, since some season, tone or trend never fades. {WITHOUT_NOISE}"
FEW_ROWS = "So few rows hardly tell noise from drive, and least squares was used. Choose ml to model the noise."
NO_FIT_WITH_NOISE = "A model with noise could not be fitted, so least squares was used."
WEAK_DRIVE = "The estimated drive was too weak for a dual filter to lock on, and was raised. ml takes it as it is."


def fit(
    samples: ArrayLike,
    method: MethodName = USUAL.method,
    *,
    order: int | None = None,
    max_order: int | None = None,
    criterion: Criterion = USUAL.criterion,
    noise_variances: ArrayLike | None = None,
    drive_covariance: ArrayLike | None = None,
    remove_mean: bool = USUAL.remove_mean,
    tuning: Tuning | None = None,
    extra_lags: int = USUAL.extra_lags,
    windows: int = 0,
    names: Sequence[str] | None = None,
    trials: ArrayLike | None = None,
    progress: Progress = ignore_progress,
) -> Fit:
    """Fit a model to rows × channels. The order, the noise and the drive are estimated unless they are given.

    "auto" is least squares, unless the samples show noise. Then it gives noise to the channels in which that can be
    told from the drive, and is exact maximum likelihood where that takes seconds, then Whittle's, then the dual filter.
    Least squares, Yule-Walker and Nuttall-Strand assume that there is no noise. Hasan's method always
    estimates it: from the residuals, or from the Yule-Walker equations at `extra_lags` beyond the order.

    Args:
        samples: Rows × channels, with NaN in the gaps: an array, or a table of pandas or polars.
        method: "auto", "ml", "whittle", a filter such as "dual-kalman", or a closed form such as "least-squares".
        order: How many earlier samples each one depends on.
        max_order: The highest order to try. By default 30, or less where the rows are few or the channels many.
        criterion: What chooses the order: "bic", "hqic" or "aic".
        noise_variances: One for all channels, or one for each.
        drive_covariance: A variance for all channels or for each, or a matrix.
        remove_mean: Subtract each channel's average first.
        tuning: The filters' options.
        extra_lags: For Hasan's method, the number of equations beyond the order.
        windows: On how many growing windows to repeat the fit, for its `path`. A filter always has one.
        names: Of the channels, for messages and the summary. By default a data frame's columns.
        trials: A label for each row. Where it changes a new trial starts, and the trials are pooled in one model.
        progress: Is told the share done, and can stop the fit by raising.

    Returns:
        The `model` with its `estimates`, which can `forecast`, `extend` and give a `summary`.

    Example:
        >>> from estimation import autoregression
        >>> truth = autoregression.Model([1.2, -0.8], noise_variances=0.5)
        >>> found = autoregression.fit(autoregression.simulate(truth, 5_000, seed=0).samples)
        >>> found.method, found.model.order, round(found.estimates["A1[1,1]"].value, 1)
        ('ml', 2, 1.2)
    """
    settings = check_arguments(
        EstimatorSettings,
        method=method,
        order=order,
        max_order=max_order,
        criterion=criterion,
        remove_mean=bool(remove_mean),
        extra_lags=extra_lags,
        windows=windows,
        **(vars(tuning) if tuning else {}),
    )
    warn_if_unsorted(samples)
    if trials is None:
        data = standardise(samples, settings.remove_mean, names)
    else:
        table, cuts = parted(samples, trials)
        data = standardise(table, settings.remove_mean, Labels.of(samples).columns if names is None else names, cuts)
    request = checked_request(data, settings, noise_variances, drive_covariance)
    progress, share = never_falling(progress), 0.8 if settings.windows > 1 else 1.0
    found = fit_request(request, portion(progress, 0.0, share))
    return batch.with_windows(found, settings.windows, portion(progress, share, 1.0))


def fit_request(request: Request, progress: Progress) -> Fit:
    """Without the growing windows, which `batch.with_windows` adds."""
    estimate = _fit_without_noise if request.method in methods.IGNORING_NOISE else _fit_with_noise
    if request.method == "auto":
        estimate = _fit_automatically
    try:
        return _in_own_units(estimate(request, never_falling(progress)), request)
    except np.linalg.LinAlgError as error:
        raise NumericalError("the channels are too nearly determined by their own past for this order") from error


def _fit_without_noise(request: Request, progress: Progress) -> Fit:
    order, orders = request.order, None
    if order is None:
        order, criteria = least_squares_orders(request.data.values, request, progress)
        orders = OrderSearch(criteria)
    return replace(batch.fit_in_closed_form(request, order, None, progress), orders=orders)


def _fit_automatically(request: Request, progress: Progress) -> Fit:
    pilot, finish = Pilot(request, progress), portion(progress, 0.5, 1.0)
    if request.known.noise is not None or request.known.drive is not None:
        order, orders = (request.order, None) if request.order else pilot.choose_order(portion(progress, 0.0, 0.5))
        return _fit_from(pilot, _suited_method(pilot, order), order, orders, finish)
    plain = None
    if not pilot.has_dense_gaps:
        plain = batch.fit_in_closed_form(replace(request, method="least-squares"), pilot.plain_order, None, progress)
        orders = None if request.order else OrderSearch(pilot.criteria, np.full_like(pilot.criteria, np.nan))
        plain = replace(plain, orders=orders, _noisy=np.zeros(plain.model.channels, np.bool_))
        if not plain.model.is_stable:
            return replace(plain, warnings=(UNSTABLE,))
    try:
        choice = choose_noise(pilot, portion(progress, 0.0, 0.5))
        if plain is None or (choice.has_noise and _predicts_no_worse(pilot, choice.order, paused(finish))):
            found = _fit_from(choice.pilot, _suited_method(pilot, choice.order), choice.order, choice.orders, finish)
            if plain is None or found.converged or found.method != "ml" or not batch.is_at_edge(found.model):
                return found
            return replace(plain, warnings=(NEVER_FADES,))
        plain = allowing_for_unseen_noise(plain, choice, paused(finish))
    except (NumericalError, np.linalg.LinAlgError):
        fallback = plain or _fit_without_noise(replace(request, method="least-squares"), finish)
        return replace(fallback, warnings=(NO_FIT_WITH_NOISE,))
    return replace(plain, warnings=(FEW_ROWS,) if request.data.size(pilot.plain_order).is_short else ())


def _predicts_no_worse(pilot: Pilot, order: int, progress: Progress) -> bool:
    """On few rows a likelihood ratio is easily fooled, so noise must also win a trial on their last fifth."""
    values, size = pilot.request.data.values, pilot.request.data.size(order)
    if not size.is_short:
        return True
    split, errors = size.rows - size.rows // 5, []
    rivals: dict[MethodName, int] = {"whittle": order, "least-squares": pilot.plain_order}
    for rival, rival_order in rivals.items():
        try:
            model = fit(values[:split], rival, order=rival_order, remove_mean=False, progress=progress).model
        except (InputError, NumericalError):
            return False
        errors.append(np.nansum((values - recover(model, values).prediction)[split:] ** 2, axis=0))
    seen = errors[1] > 0
    return bool(seen.any() and np.mean(np.sqrt(errors[0][seen] / errors[1][seen])) < 1)


def _suited_method(pilot: Pilot, order: int) -> str:
    method = "ml" if pilot.is_exact else methods.suited_to(pilot.request.data.size(order))
    return "whittle" if pilot.request.data.cuts and method not in methods.POOLING_TRIALS else method


def _fit_with_noise(request: Request, progress: Progress) -> Fit:
    method, order, orders = request.method, request.order, None
    if order is not None and not _needs_variances(method, request.known):
        return _fit_given(request, method, order, request.known, progress)
    pilot = Pilot(request, progress)
    if order is None:
        order, orders = pilot.choose_order(portion(progress, 0.0, 0.5))
    return _fit_from(pilot, method, order, orders, portion(progress, 0.5, 1.0))


def _fit_from(pilot: Pilot, method: str, order: int, orders: OrderSearch | None, progress: Progress) -> Fit:
    request, size, finish = pilot.request, pilot.request.data.size(order), portion(progress, 0.2, 1.0)
    stage, variances = portion(progress, 0.0, 0.2), request.known
    warnings = [BRIDGED_GAPS] if pilot.has_dense_gaps and not pilot.is_exact and method != "ml" else []
    if method in methods.LIKELIHOODS:
        # Whittle's steps save exact ones only where those are dear.
        start = pilot.fit(order, ROUGH if method == "ml" and size.parameters <= FEW_PARAMETERS else FINE, stage)
        is_awkward = not start.converged or batch.is_at_edge(start.model)
        if request.method == "auto" and size.parameters > FEW_PARAMETERS and is_awkward and not pilot.is_exact:
            method = "whittle"  # the exact likelihood would take minutes, and gain little
        found = batch.fit_by_likelihood(pilot, method, start, finish)
    else:
        if _needs_variances(method, variances):
            model = pilot.fit(order, FINE, stage).model
            drive = model.drive_covariance
            if method in methods.DUAL and variances.drive is None and (raised := with_enough_drive(model)) is not None:
                drive = raised
                warnings.append(WEAK_DRIVE)
            variances = Known(model.noise_variances, drive)
        found = _fit_given(request, method, order, variances, finish)
    return replace(found, orders=orders, warnings=(*warnings, *found.warnings))


def _needs_variances(method: str, known: Known) -> bool:
    """Whether the method starts from the pilot's fit."""
    if method == "compensated-yule-walker":
        return known.noise is None
    return not known.is_everything if method in methods.FILTERS else method != "hasan"


def _fit_given(request: Request, method: str, order: int, variances: Known, progress: Progress) -> Fit:
    if method not in methods.FILTERS:
        return batch.fit_in_closed_form(request, order, variances.noise, progress)
    assert variances.drive is not None
    assert variances.noise is not None
    return run_filter(request.data.values, method, order, variances.drive, variances.noise, request.settings, progress)


def _in_own_units(found: Fit, request: Request) -> Fit:
    data = request.data
    scale, errors, path, online = data.scale, found.std_errors, found.path, found.online
    ratios, squares = scale[:, None] / scale, scale**2
    if path:
        adapted = (v if v is None else v * squares for v in (path.noise_variances, path.drive_variances))
        path = CoefficientPath(path.steps, path.coefficients * ratios, path.std_errors * ratios, *adapted)
    if online:
        online = Recovery(
            online.signal * scale + data.mean,
            online.signal_variance * squares,
            online.prediction * scale + data.mean,
            online.prediction_variance * squares,
        )
    errors = StdErrors(
        errors.coefficients * ratios, errors.drive_covariance * np.outer(scale, scale), errors.noise_variances * squares
    )
    model = rescaled(found.model, scale, data.mean)
    return replace(found, model=model, std_errors=errors, path=path, online=online, _request=request)
