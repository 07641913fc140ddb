"""What a given model says of some samples: the clean signal, predictions, a forecast and the likelihood."""

import math

import numpy as np
from numpy.typing import ArrayLike

from estimation import statespace
from estimation.autoregression.exact import as_state_space
from estimation.autoregression.methods import Size
from estimation.autoregression.model import Model, check_model, has_stationary_start, rescaled
from estimation.autoregression.regression import predictions
from estimation.autoregression.results import Forecast, Recovery
from estimation.autoregression.samples import as_table, count_breaks
from estimation.core.arrays import Floats
from estimation.core.checks import check_count
from estimation.core.errors import NumericalError
from estimation.core.progress import Progress, ignore_progress, portion

BLOCK_VALUES = 1e7  # times about six is what the smoother holds at once
OVERLAP = 1_000  # rows, after which a filter has all but forgotten its start
BROAD_START = 100.0  # times a channel's mean square


def recover(model: Model, samples: ArrayLike, *, progress: Progress = ignore_progress) -> Recovery:
    """The signal given all the samples, by the Kalman smoother, and each sample's one-step prediction.

    A series too long for memory is smoothed in overlapping blocks. Without noise or gaps the signal is the
    samples, and the first `order` of them have no prediction.
    """
    table = _table_for(model, samples)
    centred = table - model.mean
    rows = len(table)
    if rows > model.order and not model.noise_variances.any() and not np.isnan(table).any():
        unknown = np.full((model.order, model.channels), np.nan)
        prediction = np.vstack([unknown, predictions(centred, model.coefficients) + model.mean])
        return Recovery(
            table.copy(), np.zeros(table.shape), prediction, 0 * prediction + np.diag(model.drive_covariance)
        )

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


def forecast(model: Model, samples: ArrayLike, horizon: int, *, progress: Progress = ignore_progress) -> Forecast:
    """The `horizon` samples that follow these."""
    check_count("horizon", horizon)
    recent = _table_for(model, samples)[-2 * OVERLAP :] - model.mean
    system, scale = _system(model, recent)
    extended = np.vstack([recent / scale, np.full((horizon, model.channels), np.nan)])
    ahead = statespace.filter_states(system, extended, covariances=False, progress=progress).predicted
    return Forecast(
        ahead.signal[-horizon:] * scale + model.mean,
        ahead.signal_variance[-horizon:] * scale**2 + model.noise_variances,
    )


def log_likelihood(model: Model, samples: ArrayLike, *, progress: Progress = ignore_progress) -> float:
    """The exact Gaussian log-likelihood. It is NaN for an unstable model, which has no stationary start."""
    centred = _table_for(model, samples) - model.mean
    if not has_stationary_start(model):
        return math.nan
    system, scale = _system(model, centred)
    jacobian = float(np.isfinite(centred).sum(axis=0) @ np.log(scale))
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
