"""Least squares on lagged samples, which is ARFIT's estimate, and its deviance at each order.

A window is (y(n), y(n−1), …, y(n−p)). Only windows without a gap count.
"""

import numpy as np
from scipy import linalg

from estimation.autoregression.model import Model, by_lag, side_by_side
from estimation.autoregression.samples import NOTHING_LEFT
from estimation.core.arrays import Flags, Floats
from estimation.core.errors import NumericalError
from estimation.core.progress import Progress, ignore_progress

BLOCK_VALUES = 2**20
CACHED_VALUES = 2**15
FOLDED_COLUMNS = 16
MOST_FOLDED_CHANNELS = 4


def lag_products(values: Floats, lags: int, later: Floats | None = None) -> Floats:
    """Σ x(n) y(n−k)ᵀ for k from 0 to `lags`. y is `values`, and so is x unless it is given as `later`."""
    later = values if later is None else later
    rows, channels = values.shape
    span = max(lags, FOLDED_COLUMNS // channels)
    if not 2 <= channels <= MOST_FOLDED_CHANNELS or lags < 3 or rows < 100 * span:
        return np.array([later[lag:].T @ values[: max(rows - lag, 0)] for lag in range(lags + 1)])
    # A product of a few long columns runs at a fraction of the processor's speed. With `span` rows folded into
    # one, two wide products hold every lag, each along a diagonal of blocks.
    folded = rows // span * span
    x, y = later[:folded].reshape(-1, span * channels), values[:folded].reshape(-1, span * channels)
    blocks = np.hstack([x[1:].T @ y[:-1], x.T @ y]).reshape(span, channels, 2 * span, channels)
    return np.array(
        [
            np.trace(blocks, span - lag, 0, 2) + later[folded:].T @ values[folded - lag : rows - lag]
            for lag in range(lags + 1)
        ]
    )


def block_toeplitz(products: Floats) -> Floats:
    """The covariance of a window, from the autocovariances at lags 0 to p."""
    blocks, channels, _ = products.shape
    two_sided = np.concatenate([np.swapaxes(products[:0:-1], 1, 2), products])
    places = np.arange(blocks) - np.arange(blocks)[:, None] + blocks - 1
    return np.asarray(np.swapaxes(two_sided[places], 1, 2).reshape(blocks * channels, blocks * channels))


def whole_windows(values: Floats, order: int) -> Flags:
    """For each row from `order` on, whether the window that ends there has no gap."""
    if not np.isnan(values).any():
        return np.ones(max(len(values) - order, 0), np.bool_)
    gaps = np.append(0, np.cumsum(np.isnan(values).any(axis=1)))
    return np.asarray(gaps[order + 1 :] == gaps[: -order - 1])


def window_products(values: Floats, order: int, progress: Progress = ignore_progress) -> tuple[Floats, int]:
    """The sum of each window's outer product, and the number of windows.

    With zeros for gaps and beyond both ends, the sum over all windows is block Toeplitz and cheap. The
    windows that touch such a zero are then taken out again.
    """
    channels = values.shape[1]
    is_whole = whole_windows(values, order)
    filled = values if is_whole.all() else np.nan_to_num(values)
    total = block_toeplitz(lag_products(filled, order))
    ends = np.flatnonzero(~np.pad(is_whole, order))
    block = 1 + BLOCK_VALUES // len(total)
    for first in range(0, len(ends), block):
        rows = ends[first : first + block, None] - np.arange(order + 1)
        inside = (rows >= 0) & (rows < len(values))
        windows = (filled[rows * inside] * inside[..., None]).reshape(len(rows), (order + 1) * channels)
        total -= windows.T @ windows
        progress(first / len(ends))
    return total, int(is_whole.sum())


def first_determined(products: Floats, channels: int) -> tuple[int, int] | None:
    """The least order at which a channel follows exactly from the rest of its window, and that channel."""
    # Oldest first, so that the channel named is the one that follows from earlier samples.
    order = np.arange(len(products)).reshape(-1, channels)[::-1].ravel()
    root, failed = linalg.lapack.dpotrf(products[np.ix_(order, order)], lower=True)
    sound = failed - 1 if failed else len(root)
    tiny = np.flatnonzero(np.diag(root)[:sound] ** 2 <= NOTHING_LEFT * np.diag(products)[order][:sound])
    place = int(tiny[0]) if len(tiny) else sound
    return None if place == len(root) else divmod(place, channels)


def deviances(products: Floats, windows: int, channels: int) -> Floats:
    """−2 × the log-likelihood at the orders 1 to p, less a constant. All are fitted to the same windows."""
    root = linalg.cholesky(np.roll(products, (-channels, -channels), (0, 1)), lower=True)
    # The last rows of the factor hold what each lag explains, and then what none does.
    parts = by_lag(root[-channels:])
    left = np.cumsum((parts @ np.swapaxes(parts, 1, 2))[::-1], axis=0)[::-1]
    return np.asarray(windows * np.linalg.slogdet(left[1:])[1])


def predictions(values: Floats, coefficients: Floats) -> Floats:
    """Of each row from the order on, taking the earlier rows as free of noise."""
    order = len(coefficients)
    channels, total = values.shape[1], np.empty((len(values) - order, values.shape[1]))
    earlier = np.lib.stride_tricks.sliding_window_view(values[:-1].ravel(), order * channels)[::channels]
    weights, block = side_by_side(coefficients[::-1]).T, 1 + CACHED_VALUES // (order * channels)
    for first in range(0, len(total), block):
        total[first : first + block] = earlier[first : first + block].copy() @ weights
    return total


def least_squares(values: Floats, order: int, progress: Progress = ignore_progress) -> tuple[Model, Floats]:
    """The model, and its coefficients' standard errors."""
    channels = values.shape[1]
    products, windows = window_products(values, order, progress)
    if windows <= (order + 1) * channels:
        raise NumericalError("too few rows are without a gap")
    factor = linalg.cho_factor(products[channels:, channels:])
    theta = linalg.cho_solve(factor, products[channels:, :channels]).T

    # The normal equations square the condition number. One more solve, on the residuals, wins the digits back.
    is_whole = whole_windows(values, order)
    filled = values if is_whole.all() else np.nan_to_num(values)
    residuals = np.zeros(filled.shape)
    np.subtract(filled[order:], predictions(filled, by_lag(theta)), out=residuals[order:])
    residuals[order:][~is_whole] = 0.0
    progress(1.0)
    leftover = side_by_side(lag_products(filled, order, residuals)[1:]).T
    theta += linalg.cho_solve(factor, leftover).T
    drive = residuals.T @ residuals / (windows - order * channels)
    return Model(by_lag(theta), drive), regression_errors(products[channels:, channels:], drive)


def regression_errors(lagged_products: Floats, drive: Floats) -> Floats:
    return by_lag(np.sqrt(np.outer(np.diag(drive), np.abs(np.diag(np.linalg.inv(lagged_products))))))
