"""A request for a fit, checked before any long work starts."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from estimation.autoregression import methods
from estimation.autoregression.coordinates import Known
from estimation.autoregression.model import checked_drive, checked_noise
from estimation.autoregression.regression import first_determined, whole_windows, window_products
from estimation.autoregression.samples import Standardised, interpolated
from estimation.autoregression.settings import EstimatorSettings
from estimation.core.errors import InputError
from estimation.core.wording import listed

USUAL_MAX_ORDER = 30
USUAL_MAX_STATES = 192
ROWS_A_COEFFICIENT = 5  # in each channel's equation. With fewer, the criteria favour the highest order
CHECKED_ROWS = 20_000


@dataclass(frozen=True, eq=False)
class Request:
    data: Standardised
    method: str
    order: int | None
    max_order: int  # the order itself, if that was given
    known: Known  # in the units of `data`
    settings: EstimatorSettings  # for the options that have no field here


def checked_request(
    data: Standardised, settings: EstimatorSettings, noise: ArrayLike | None, drive: ArrayLike | None
) -> Request:
    """The variances come apart from the settings, since they may be any array, and must suit the channels."""
    method = settings.method
    if method == "auto" and (settings.forgetting < 1 or settings.adapt_noise):
        method = "dual-kalman"
    if data.cuts and method not in methods.POOLING_TRIALS:
        raise InputError(
            f"The method {method} takes one unbroken recording, and cannot pool trials. "
            "Use auto without forgetting, ml, whittle or least-squares.",
            "method",
        )
    if data.breaks and method in methods.REFUSING_GAPS:
        holed = listed([name for name, gaps in zip(data.cited, np.isnan(data.values).T, strict=True) if gaps.any()])
        raise InputError(
            f"The method {method} cannot work with gaps, and there are gaps in {holed}. "
            "Use ml, least-squares or one of the filters.",
            "method",
        )
    highest = _highest_order(data, method, settings)
    return Request(data, method, settings.order, highest, _known(data, method, noise, drive), settings)


def _highest_order(data: Standardised, method: str, settings: EstimatorSettings) -> int:
    order, max_order = settings.order, settings.max_order
    rows, channels = data.values.shape
    least = order or 1
    _check_rows(data, method, least, "order" if order else "samples")
    usual = max_order or min(USUAL_MAX_ORDER, USUAL_MAX_STATES // channels)
    wanted = int(
        order or max(min(usual, int(np.isfinite(data.values).sum(axis=0).min()) // (ROWS_A_COEFFICIENT * channels)), 1)
    )
    # Whatever else "auto" chooses is cheaper still.
    costed = "dual-kalman" if method == "auto" else method
    highest = methods.highest_affordable_order(costed, data.size(wanted), settings.coefficient_covariance == "full")
    if highest < least:
        remedy = f"an order up to {highest}" if highest else "fewer channels or rows"
        cheaper = ", or the method auto" if method != "auto" and methods.is_affordable("auto", data.size(least)) else ""
        raise InputError(
            f"Order {least} on {rows:,} rows of {channels} channels is too large for the method {method}. "
            f"Use {remedy}{cheaper}.",
            "order" if order else "method",
        )
    _check_random(data, least)
    return highest


def _check_rows(data: Standardised, method: str, order: int, field: str) -> None:
    """Each channel's equation has channels × order coefficients, and the residuals need a covariance."""
    channels = len(data.names)
    counts = np.isfinite(data.values).sum(axis=0) if data.breaks else np.full(channels, len(data.values))
    rows = int(counts.min())
    highest = (rows - channels - 2) // (channels + 1)
    if order > highest:
        where = f" in {data.cited[int(counts.argmin())]}" if data.breaks else ""
        remedy = f"The highest order for these rows is {highest}." if highest > 0 else "Use fewer channels."
        raise InputError(
            f"Order {order} with {channels} channel{'s' * (channels > 1)} needs "
            f"{(channels + 1) * order + channels + 2:,} rows, and there are {rows:,}{where}. {remedy}",
            field,
        )
    if (
        method == "least-squares"
        and (whole := int(whole_windows(data.values, order).sum())) < channels * (order + 1) + 2
    ):
        raise InputError(
            f"Least squares of order {order} needs {channels * (order + 1) + 2:,} stretches of {order + 1} rows "
            f"without a gap, and there are {whole:,}. Use ml or one of the filters.",
            "method",
        )


def _check_random(data: Standardised, order: int) -> None:
    """A delayed copy, a ramp or a pure tone leaves the drive no variance, and every estimator singular."""
    for values in (data.values[:CHECKED_ROWS], data.values):
        if data.breaks and np.isnan(values).all(axis=0).any():
            continue
        products, _ = window_products(interpolated(values) if data.breaks else values, order)
        found = first_determined(products, len(data.names))
        if found is None:
            return
    assert found is not None
    lags, channel = found
    remedy = f"Leave it out, or use an order below {lags}." if lags > 1 else "Leave it out."
    raise InputError(
        f"At order {max(lags, 1)}, {data.cited[channel]} follows exactly from other samples, "
        f"as a delayed copy, a counter or a pure tone does. {remedy}",
        "order" if lags > 1 else "samples",
    )


def _known(data: Standardised, method: str, noise: ArrayLike | None, drive: ArrayLike | None) -> Known:
    channels, scale = len(data.names), data.scale
    if method in methods.IGNORING_NOISE or method == "hasan":
        return Known()
    known = Known(
        None if noise is None else checked_noise(noise, channels) / scale**2,
        None if drive is None else checked_drive(drive, channels) / np.outer(scale, scale),
    )
    for name, given in (("noise_variances", known.noise), ("drive_covariance", known.drive)):
        if given is not None and given.max() > 1e6:
            raise InputError(f"{name} is over a million times the variance of the samples. Check its unit.", name)
    if known.drive is not None and np.linalg.eigvalsh(known.drive)[0] <= 1e-14:
        raise InputError("The drive's covariance must be positive definite.", "drive_covariance")
    return known
