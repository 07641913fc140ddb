"""Whether a recording shows its receiver's offset and I/Q imbalance."""

import math

import numpy as np

from estimation.core.arrays import Complexes
from estimation.core.iq_imbalance import Imbalance, measure_imbalance
from estimation.detection.radar import power_of

BLOCKS = 64
MOST_MEASURED = 2**19  # samples
CLEAR = 4.0  # standard errors


def find_imbalance(samples: Complexes, wanted: bool | None) -> Imbalance | None:
    """What to remove. Left to choose, only what is clear: a wrong correction mirrors the clutter's spectrum."""
    if wanted is False:
        return None
    # Cell after cell, so that fixed echoes, which differ between cells, do not pass for an offset.
    series = samples[: max(MOST_MEASURED // samples.shape[1], 1)].T.ravel()
    series = series[~np.isnan(series)]
    if len(series) < BLOCKS:
        series = samples.T[~np.isnan(samples.T)]
    count = min(BLOCKS, len(series) // 4)
    blocks = series[: len(series) // count * count].reshape(count, -1)
    blocks = blocks[(np.ptp(blocks.real, axis=1) > 0) & (np.ptp(blocks.imag, axis=1) > 0)]
    if len(blocks) < 2:
        return None
    # Each block counts by its precision, so that a spike or a target decides nothing.
    spreads = blocks.var(axis=1)
    weights = np.median(spreads) / np.maximum(spreads, np.median(spreads))
    found = measure_imbalance(blocks, np.broadcast_to(weights[:, np.newaxis], blocks.shape))
    if wanted:
        return found
    centred = blocks - found.offset
    has_offset = _is_clear(weights * blocks.mean(axis=1))
    is_skewed = _is_clear((centred**2).mean(axis=1) / power_of(centred).mean(axis=1))
    if is_skewed:
        return found
    return Imbalance(found.offset) if has_offset else None


def _is_clear(estimates: Complexes) -> bool:
    """Whether the mean of independent estimates differs from zero."""
    scaled = estimates / (np.abs(estimates).max() or 1.0)
    return bool(abs(scaled.mean()) > CLEAR * scaled.std(ddof=1) / math.sqrt(len(scaled)))
