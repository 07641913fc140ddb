"""Whether the residuals of several channels are white, each alone and all together."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from estimation.autoregression.regression import lag_products
from estimation.core.arrays import Floats
from estimation.core.diagnostics import WhitenessTest, ljung_box

LAGS_BEYOND_ORDER = 15


@dataclass(frozen=True, eq=False)
class Whiteness:
    correlations: Floats  # lags from 1 × channels
    p_values: Floats  # of each channel's Ljung-Box test
    joint: WhitenessTest  # Hosking's portmanteau test
    rows: int


def whiteness(residuals: Floats, order: int) -> Whiteness:
    """NaN marks a gap. A test that the rows are too few for has NaN as its p-value."""
    rows, channels = residuals.shape
    lags = max(min(order + LAGS_BEYOND_ORDER, rows // 2), 1)
    present = (~np.isnan(residuals)).astype(np.float64)
    deviations = np.nan_to_num(residuals - np.nansum(residuals, axis=0) / np.maximum(present.sum(axis=0), 1))
    products = lag_products(deviations / np.maximum(np.abs(deviations).max(axis=0), 1e-300), lags)
    pairs = np.maximum(lag_products(present, lags), 1.0)
    covariances = products / pairs
    power = np.diag(products[0])
    correlations = np.diagonal(products[1:], axis1=1, axis2=2) / np.where(power > 0, power, np.nan)
    if lags <= order:
        return Whiteness(correlations, np.full(channels, np.nan), WhitenessTest(math.nan, lags, math.nan), rows)

    # Each covariance is scaled by the root of its own number of pairs. Without gaps that is Hosking's N / (N − k).
    scaled, precision = covariances[1:] * np.sqrt(pairs[1:]), np.linalg.pinv(covariances[0], hermitian=True)
    statistic = float((precision @ scaled @ precision * scaled).sum())
    joint = WhitenessTest(statistic, lags, float(special.chdtrc(channels**2 * (lags - order), statistic)))
    # Gaps shrink a correlation by the share of its pairs that they remove, and its spread by the root of that.
    shares = np.diagonal(pairs[1:], axis1=1, axis2=2) / (rows - np.arange(1, lags + 1))[:, None]
    as_if_whole = correlations * present.mean(axis=0) / np.sqrt(shares)
    p_values = np.array([ljung_box(column, rows, order).p_value for column in as_if_whole.T])
    return Whiteness(correlations, p_values, joint, rows)
