"""Weights for rows whose variance changes. Unweighted, a few loud rows pass their chance for the evidence of all."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from estimation.autoregression import regression
from estimation.autoregression.model import Model
from estimation.core.arrays import Floats
from estimation.core.progress import Progress

FALSE_CHANGE = 1e-3  # the level of each test for a changing variance
LEAST_RECENT, RECENT_VALUES = 10, 60  # the rows, and the residuals, that give a local variance
LEAST_VARIANCE = 0.25  # of the usual one, so that a dead stretch does not take all the weight
BURST = 5.0  # times the usual variance. Beyond it rows fade out, since an artefact has links of its own
BLOCK_VALUES = 2**19


def row_weights(values: Floats, model: Model) -> Floats | None:
    """What each row's window is multiplied by, if the variance of the model's residuals changes."""
    is_whole, weights = regression.whole_windows(values, model.order), np.ones(len(values))
    residuals = (values[model.order :] - regression.predictions(values, model.coefficients))[is_whole]
    if not _variance_changes(residuals):
        return None
    weights[model.order :][is_whole] = _weights(residuals)
    return weights


def weighted_windows(values: Floats, weights: Floats, order: int, progress: Progress) -> Iterator[Floats]:
    """The whole ones, a block at a time, each with a constant after it."""
    ends = np.flatnonzero(regression.whole_windows(values, order)) + order
    size = 1 + BLOCK_VALUES // (values.shape[1] * (order + 1))
    for first in range(0, len(ends), size):
        progress(first / len(ends))
        rows = ends[first : first + size]
        windows = values[rows[:, None] - np.arange(order + 1)].reshape(len(rows), -1)
        yield np.column_stack([windows, np.ones(len(rows))]) * weights[rows, None]


def weighted_products(values: Floats, weights: Floats, order: int, progress: Progress) -> Floats:
    return np.asarray(sum(block.T @ block for block in weighted_windows(values, weights, order, progress)))


def _recent_mean(values: Floats, rows: int) -> Floats:
    """Of so many rows before each. The first rows share the mean of them all."""
    rows = min(rows, len(values))
    totals = np.cumsum(np.concatenate([0 * values[:1], values]), axis=0)
    ends = np.maximum(np.arange(len(values)), rows)
    return np.asarray((totals[ends] - totals[ends - rows]) / rows)


def _variance_changes(residuals: Floats) -> bool:
    """Whether a channel's recent squares foretell those of any channel, or their sums do."""
    squares = residuals**2 / np.mean(residuals**2, axis=0)
    squares = np.column_stack([squares, squares.mean(axis=1)])
    now, before = (part[LEAST_RECENT:] for part in (squares, _recent_mean(squares, LEAST_RECENT)))
    if len(now) < LEAST_RECENT:
        return False
    now, before = ((part - part.mean(axis=0)) / np.maximum(part.std(axis=0), 1e-300) for part in (now, before))
    scores = now.T @ before / np.sqrt(len(now))
    return bool(
        scores[-1, -1] > -special.ndtri(FALSE_CHANGE) or scores.max() > -special.ndtri(FALSE_CHANGE / scores.size)
    )


def _weights(residuals: Floats) -> Floats:
    """By the variance of all the channels. It looks only back, so that a weight says nothing of its row's error."""
    squares = np.mean((residuals / np.abs(residuals).mean(axis=0)) ** 2, axis=1)
    local = _recent_mean(squares, max(LEAST_RECENT, RECENT_VALUES // residuals.shape[1]))
    ratios = np.maximum(local / np.median(local[local > 0]), LEAST_VARIANCE)
    return np.asarray(np.minimum(BURST / ratios, 1.0) / np.sqrt(ratios))
