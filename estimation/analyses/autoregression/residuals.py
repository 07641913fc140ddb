"""The one-step prediction errors: whether they are white, each channel alone and all together, or wild."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from estimation.analyses.autoregression.channels import MOST_LINES, numbered
from estimation.analyses.autoregression.inputs import Prepared
from estimation.analyses.report import Columns
from estimation.analyses.residuals import autocorrelation_chart, residual_chart, wild_warnings
from estimation.analyses.trust import Doubt
from estimation.analyses.views import Chart
from estimation.autoregression import Fit, Recovery, methods
from estimation.autoregression.regression import lag_products
from estimation.core.arrays import Floats
from estimation.core.diagnostics import WhitenessTest, ljung_box, root_mean_square

LAGS_BEYOND_ORDER = 15
FILTER_STARTUP = 100
WILD_RESIDUAL = 10
LOST_LOCK = 1.5


@dataclass(frozen=True, eq=False)
class Whiteness:
    correlations: Floats  # lags from 1 × channels
    p_values: Floats  # of each channel's Ljung-Box test
    joint: WhitenessTest  # Hosking's portmanteau test
    rows: int


@dataclass(frozen=True, eq=False)
class Residuals:
    values: Floats  # prediction errors over their standard deviations
    startup: int  # the first rows, whose residuals say little about the model
    whiteness: Whiteness


def residuals_of(samples: Floats, fit: Fit, recovery: Recovery) -> Residuals:
    model = fit.model
    with np.errstate(divide="ignore", invalid="ignore"):
        residuals = (samples - recovery.prediction) / np.sqrt(recovery.prediction_variance)
    residuals[np.isinf(residuals)] = np.nan
    startup = min(FILTER_STARTUP + 5 * model.order * model.channels, len(samples) // 5) if fit.online else model.order
    return Residuals(residuals, startup, whiteness(residuals[startup:], model.order))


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


def autocorrelation_table(found: Whiteness) -> Columns:
    return {"lag": np.arange(1, len(found.correlations) + 1), **numbered(residual=found.correlations)}


def residual_charts(data: Prepared, found: Whiteness) -> list[Chart]:
    labels = {f"residual_{number}": name for number, name in data.channels.first(MOST_LINES)}
    return [residual_chart(data.selection, "signals", labels), autocorrelation_chart(labels, found.rows)]


def filter_warnings(fit: Fit, residuals: Residuals) -> list[str]:
    if fit.method in methods.SERIAL:
        return ["Serial filters learn the coefficients from the noisy samples, so noise biases them."]
    if fit.online and (excess := root_mean_square(residuals.values[len(residuals.values) // 2 :])) > LOST_LOCK:
        return [
            Doubt(
                f"The filter's late errors are {excess:.2g} times what it expects, so its estimates are doubtful. "
                "It may not have locked on, or the signal may have changed. Try ml, or forgetting."
            )
        ]
    return []


def outlier_warnings(data: Prepared, residuals: Residuals) -> list[str]:
    values = residuals.values.copy()
    values[: residuals.startup] = 0.0
    return wild_warnings(data.selection, values, data.request.data.cited, WILD_RESIDUAL)
