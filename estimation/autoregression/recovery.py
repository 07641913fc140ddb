"""What a given model says of some samples: the clean signal, predictions, a forecast and the likelihood."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from estimation import statespace
from estimation.autoregression.exact import as_state_space
from estimation.autoregression.methods import Size
from estimation.autoregression.model import Model, check_model, has_stationary_start, moving_average, rescaled
from estimation.autoregression.regression import predictions, whole_windows
from estimation.autoregression.samples import as_table, count_breaks, trials_between
from estimation.core.arrays import Flags, Floats
from estimation.core.checks import check_count
from estimation.core.diagnostics import NORMAL_95
from estimation.core.errors import NumericalError
from estimation.core.frames import Labels, warn_if_unsorted
from estimation.core.progress import Progress, ignore_progress, portion
from estimation.core.results import result

BLOCK_VALUES = 1e7  # times about six is what the smoother holds at once
OVERLAP = 1_000  # rows, after which a filter has all but forgotten its start
FORECAST_ROWS = 2 * OVERLAP  # the last ones, from which a forecast is made
BROAD_START = 100.0  # times a channel's mean square


@result
class Recovery:
    """The clean signal and the one-step predictions. Each array is rows × channels."""

    signal: Floats  # the samples without their noise
    signal_variance: Floats
    prediction: Floats  # of each sample, from the earlier ones
    prediction_variance: Floats  # with the noise


@result
class Forecast:
    """Future samples, as steps × channels. The variance includes the noise, and takes the model as known."""

    mean: Floats
    variance: Floats
    times: Any = field(default=None, kw_only=True)  # of those steps, where the samples had a regular index

    @property
    def lower(self) -> Floats:
        """The lower edge of the 95% band."""
        return self.mean - NORMAL_95 * np.sqrt(self.variance)

    @property
    def upper(self) -> Floats:
        """The upper edge of the 95% band."""
        return self.mean + NORMAL_95 * np.sqrt(self.variance)


def recover(model: Model, samples: ArrayLike, *, progress: Progress = ignore_progress) -> Recovery:
    """The signal given all the samples, by the Kalman smoother, and each sample's one-step prediction.

    A series too long for memory is smoothed in overlapping blocks. Without noise or gaps the signal is the
    samples, and the first `order` of them have no prediction.

    Args:
        model: Such as a fit's `model`.
        samples: Rows × channels, with NaN in the gaps: an array, or a table of pandas or polars.
        progress: Is told the share done, and can stop the work by raising.

    Returns:
        The `signal` and the `prediction`, each with its variance.

    Example:
        >>> from estimation import autoregression
        >>> model = autoregression.Model([1.2, -0.8], noise_variances=0.5)
        >>> autoregression.recover(model, autoregression.simulate(model, 100, seed=0).samples).signal.shape
        (100, 1)
    """
    table = _table_for(model, samples)
    if len(table) <= model.order or model.noise_variances.any():
        return _smoothed(model, table, progress)
    unknown = np.full((model.order, model.channels), np.nan)
    prediction = np.vstack([unknown, predictions(table - model.mean, model.coefficients) + model.mean])
    parts = (table.copy(), np.zeros(table.shape), prediction, 0 * prediction + np.diag(model.drive_covariance))
    if np.isnan(table).any():
        is_broken, is_needed = _around_gaps(table, model.order)
        found = _smoothed(model, table[is_needed], progress)
        for part, own in zip(
            parts, (found.signal, found.signal_variance, found.prediction, found.prediction_variance), strict=True
        ):
            part[is_broken] = own[is_broken[is_needed]]
    return Recovery(*parts)


def _around_gaps(table: Floats, order: int) -> tuple[Flags, Flags]:
    """The rows whose window is not whole, and those with the `order` rows before them.

    Without noise, so many whole rows fix the state. So a filter needs only these, even spliced together.
    """
    is_broken = np.append(np.ones(order, np.bool_), ~whole_windows(table, order))
    return is_broken, np.convolve(is_broken, np.ones(order + 1))[order:] > 0


def _smoothed(model: Model, table: Floats, progress: Progress) -> Recovery:
    centred, rows = table - model.mean, len(table)
    system, scale = _system(model, centred)
    recorded = Size(rows, model.channels, model.order, count_breaks(table)).recorded
    block = max(int(rows * BLOCK_VALUES / recorded), OVERLAP)
    parts = np.empty((4, *table.shape))
    for first in range(0, rows, block):
        start, last = max(first - OVERLAP, 0), min(first + block, rows)
        stage = portion(progress, first / rows, last / rows)
        try:
            found = statespace.smooth_states(
                system, centred[start : last + OVERLAP] / scale, covariances=False, progress=stage
            )
        except NumericalError as error:
            raise NumericalError(error.cause, error.row and error.row + start) from error
        smoothed, predicted = found.smoothed, found.predicted
        moments = (smoothed.signal, smoothed.signal_variance, predicted.signal, predicted.signal_variance)
        parts[:, first:last] = [moment[first - start : last - start] for moment in moments]
    return Recovery(
        parts[0] * scale + model.mean,
        parts[1] * scale**2,
        parts[2] * scale + model.mean,
        parts[3] * scale**2 + model.noise_variances,
    )


def recover_trials(model: Model, samples: Floats, cuts: Sequence[int], progress: Progress) -> Recovery:
    """Each trial by itself. The rows between them stay empty."""
    if not cuts:
        return recover(model, samples, progress=progress)
    parts = np.full((4, *samples.shape), np.nan)
    for rows in trials_between(cuts, len(samples)):
        stage = portion(progress, rows.start / len(samples), rows.stop / len(samples))
        found = recover(model, samples[rows], progress=stage)
        parts[:, rows] = found.signal, found.signal_variance, found.prediction, found.prediction_variance
    return Recovery(*parts)


def forecast(model: Model, samples: ArrayLike, horizon: int, *, progress: Progress = ignore_progress) -> Forecast:
    """The `horizon` samples that follow these.

    Args:
        model: Such as a fit's `model`.
        samples: Rows × channels, with NaN in the gaps: an array, or a table of pandas or polars.
        horizon: How many steps.
        progress: Is told the share done, and can stop the work by raising.

    Returns:
        The `mean` and `variance`, the 95% band from `lower` to `upper`, and the steps' `times`.

    Example:
        >>> from estimation import autoregression
        >>> autoregression.forecast(autoregression.Model([0.5]), [1.0, 8.0], 3).mean.round(6).ravel().tolist()
        [4.0, 2.0, 1.0]
    """
    check_count("horizon", horizon)
    warn_if_unsorted(samples)
    recent = _table_for(model, samples)[-FORECAST_ROWS:] - model.mean
    times = Labels.of(samples).future(horizon)
    if len(recent) >= model.order and not model.noise_variances.any() and not np.isnan(recent[-model.order :]).any():
        history, weights = list(recent[-model.order :]), moving_average(model, horizon - 1)
        for _ in range(horizon):
            history.append(np.einsum("lij,lj->i", model.coefficients[::-1], history[-model.order :]))
        variance = np.cumsum((weights @ model.drive_covariance * weights).sum(axis=2), axis=0)
        return Forecast(np.array(history[model.order :]) + model.mean, variance, times=times)
    system, scale = _system(model, recent)
    extended = np.vstack([recent / scale, np.full((horizon, model.channels), np.nan)])
    ahead = statespace.filter_states(system, extended, covariances=False, progress=progress).predicted
    return Forecast(
        ahead.signal[-horizon:] * scale + model.mean,
        ahead.signal_variance[-horizon:] * scale**2 + model.noise_variances,
        times=times,
    )


def log_likelihood(model: Model, samples: ArrayLike, *, progress: Progress = ignore_progress) -> float:
    """The exact Gaussian log-likelihood.

    Args:
        model: Such as a fit's `model`.
        samples: Rows × channels, with NaN in the gaps: an array, or a table of pandas or polars.
        progress: Is told the share done, and can stop the work by raising.

    Returns:
        The log-likelihood. It is NaN for an unstable model, which has no stationary start.

    Example:
        >>> from estimation import autoregression
        >>> round(autoregression.log_likelihood(autoregression.Model([0.0]), [0.0, 0.0]), 4)
        -1.8379
    """
    centred = _table_for(model, samples) - model.mean
    if not has_stationary_start(model):
        return math.nan
    if len(centred) > model.order and not model.noise_variances.any():
        with suppress(np.linalg.LinAlgError):  # a singular drive is left to the filter
            spliced = centred[_around_gaps(centred, model.order)[1]]
            others = _of_whole_windows(model, centred) - _of_whole_windows(model, spliced)
            return others + _filtered_likelihood(model, spliced, progress)
    return _filtered_likelihood(model, centred, progress)


def _of_whole_windows(model: Model, centred: Floats) -> float:
    """The log-likelihood of each one's last row given the others, without noise."""
    root = np.linalg.cholesky(model.drive_covariance)
    if len(centred) <= model.order:
        return 0.0
    errors = (centred[model.order :] - predictions(centred, model.coefficients))[whole_windows(centred, model.order)]
    squares = (linalg.solve_triangular(root, errors.T, lower=True) ** 2).sum() if len(errors) else 0.0
    return float(-0.5 * squares - len(errors) * np.log(math.sqrt(2 * math.pi) * np.diag(root)).sum())


def _filtered_likelihood(model: Model, centred: Floats, progress: Progress) -> float:
    system, scale = _system(model, centred)
    jacobian = float(np.isfinite(centred).sum(axis=0) @ np.log(scale))
    with np.errstate(over="ignore", invalid="ignore"):  # the start of a nearly determined process; the filter says so
        return statespace.log_likelihood(system, centred / scale, progress=progress) - jacobian


def _table_for(model: Model, samples: ArrayLike) -> Floats:
    check_model(model)
    return as_table(samples, model.channels)


def _system(model: Model, centred: Floats) -> tuple[statespace.Model, Floats]:
    """The model in units of each channel's spread, and those units."""
    spread = np.sqrt(np.mean(np.nan_to_num(centred) ** 2, axis=0) + np.diag(model.drive_covariance))
    scale = np.where(spread > 0, spread, 1.0)
    start = None if has_stationary_start(model) else BROAD_START * np.eye(model.order * model.channels)
    return as_state_space(rescaled(model, 1 / scale), start), scale
