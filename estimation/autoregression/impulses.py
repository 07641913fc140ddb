"""Responses to orthogonal shocks, and the shares of forecast variance that they cause.

The response after h steps is Θₕ = Φₕ P, where Φₕ = Σ Aₗ Φₕ₋ₗ and P is the Cholesky factor of the drive. Standard errors
are by the delta method, as in Lütkepohl's New Introduction to Multiple Time Series Analysis, section 3.7.
"""

import numpy as np

from estimation.autoregression.granger import uncertainty_of
from estimation.autoregression.model import moving_average, rescaled
from estimation.autoregression.results import Fit, request_of
from estimation.autoregression.uncertainty import Uncertainty, drive_factor
from estimation.core.arrays import Floats
from estimation.core.checks import check_count
from estimation.core.progress import Progress, ignore_progress, paused
from estimation.core.results import result

MOST_SLOPES = 5e7  # responses × coefficients, beyond which there are no standard errors


@result
class ImpulseResponses:
    """Each array is steps from 0 × the channel that responds × the channel of the shock."""

    responses: Floats  # to a shock of one standard deviation
    response_std_errors: Floats
    variance_shares: Floats  # of the signal's forecast error, one step further ahead
    share_std_errors: Floats


def impulse_responses(fit: Fit, steps: int, *, progress: Progress = ignore_progress) -> ImpulseResponses:
    """How a shock to each channel spreads, and how much of each channel's forecast error it explains.

    A shock moves later channels at once, and earlier ones only from the next step. So the channels' order matters
    where their drives are correlated.

    Args:
        fit: A result of `fit`.
        steps: How far to follow a shock.
        progress: Is told the share done, and can stop the work by raising.

    Returns:
        The `responses` and the `variance_shares`. Their standard errors are NaN for a very large model.

    Example:
        >>> from estimation import autoregression
        >>> found = autoregression.fit(autoregression.simulate(autoregression.Model([0.5]), 5_000, seed=0).samples)
        >>> autoregression.impulse_responses(found, 1).responses.round(1).ravel().tolist()
        [1.0, 0.5]
    """
    check_count("steps", steps)
    return responses_of(fit, uncertainty_of(fit, paused(progress)), steps, progress)


def responses_of(
    fit: Fit, uncertainty: Uncertainty, steps: int, progress: Progress, most: int | None = None
) -> ImpulseResponses:
    """Standard errors are for the responses of the first `most` channels."""
    scale = request_of(fit).data.scale
    model = rescaled(fit.model, 1 / scale)
    moving = moving_average(model, steps)
    responses = moving @ drive_factor(model)
    parts = np.cumsum(responses**2, axis=0)
    totals = parts.sum(axis=2, keepdims=True)
    shares, errors = parts / totals, np.full((2, *responses.shape), np.nan)
    count = min(most or model.channels, model.channels)
    for channel in range(count if responses[:, :count].size * model.coefficients.size <= MOST_SLOPES else 0):
        progress(channel / count)
        slopes = _response_slopes(moving[:, channel], responses, channel, model.order)
        by_part = np.cumsum(2 * responses[:, channel, :, None] * slopes, axis=0)
        by_share = by_part - shares[:, channel, :, None] * by_part.sum(axis=1, keepdims=True)
        for found, by_parameter in zip(errors, (slopes, by_share / totals[:, channel, :, None]), strict=True):
            by_theta, by_factor = np.split(by_parameter.reshape(-1, slopes.shape[2]), [model.coefficients.size], axis=1)
            variances = uncertainty.variances(by_theta.reshape(len(by_theta), model.channels, -1), by_factor)
            found[:, channel] = np.sqrt(np.maximum(variances, 0.0)).reshape(steps + 1, -1)
    return ImpulseResponses(responses * scale[:, None], errors[0] * scale[:, None], shares, errors[1])


def _response_slopes(moving: Floats, responses: Floats, channel: int, order: int) -> Floats:
    """Of one channel's responses, as steps × shocks × parameters: Θ by rows, and then the entries of L.

    The derivative of Θₕ[i, j] by Aₗ[a, b] is the sum over m of Φₘ[i, a] Θₕ₋ₗ₋ₘ[b, j].
    """
    count, channels = moving.shape
    by_theta = np.zeros((count, channels, channels, order, channels))
    for step in range(count - 1):
        echoes = np.tensordot(moving[: step + 1], responses[step::-1], (0, 0)).transpose(2, 0, 1)
        for lag in range(min(order, count - 1 - step)):
            by_theta[step + lag + 1, :, :, lag] = echoes
    rows, columns = np.tril_indices(channels)
    by_factor = responses[:, channel][:, None, rows] * (np.arange(channels)[:, None] == columns)
    return np.concatenate([by_theta.reshape(count, channels, -1), by_factor], axis=2)
