"""False-alarm probabilities in homogeneous complex Gaussian clutter, for a threshold given as a power ratio."""

import math

import numpy as np
from scipy import special

from estimation.core.arrays import Floats
from estimation.detection.detector import Exceedance


def known_power(threshold: float) -> float:
    return math.exp(-threshold)


def cell_averaging(references: int, threshold: float) -> float:
    return math.exp(-references * math.log1p(threshold / references))


def greatest_of(half: int, threshold: float) -> float:
    """Against the greater of two means, each of `half` cells."""
    return 2 * cell_averaging(half, threshold) * float(special.betainc(half, half, 1 / (2 + threshold / half)))


def ordered_statistic(references: int, rank: int, threshold: float) -> float:
    """Against the reference of this rank, counted from the weakest."""
    return math.exp(-np.log1p(threshold / (references - np.arange(rank))).sum())


def adaptive_matched_filter(references: int, pulses: int, threshold: float) -> float:
    """Given the loss factor ρ, the statistic times ρ is that of cell averaging on n − K + 1 cells."""
    if pulses == 1:
        return cell_averaging(references, threshold)
    loss, _, weights = _loss_factors(references, pulses)
    return float(weights @ np.exp(-(references - pulses + 1) * np.log1p(threshold * loss / references)))


def normalised_matched_filter(references: int, pulses: int, threshold: float) -> float:
    """For the statistic cos² / sin² of the angle between the whitened sample and the whitened target."""
    _, complement, weights = _loss_factors(references, pulses)
    return float(weights @ np.exp(-(references - pulses + 1) * np.log1p(threshold * complement)))


def _loss_factors(references: int, pulses: int) -> tuple[Floats, Floats, Floats]:
    """Nodes ρ and 1 − ρ, and weights, for ρ ~ Beta(n − K + 2, K − 1). Even steps in its logit reach both far tails."""
    logit = np.arange(-60, 60, 0.02)
    log_density = (references - pulses + 2) * special.log_expit(logit) + (pulses - 1) * special.log_expit(-logit)
    return special.expit(logit), special.expit(-logit), special.softmax(log_density)


def threshold_for(exceedance: Exceedance, pfa: float, bins: int) -> float:
    """In decibels, for the greatest of so many independent bins."""
    from scipy.optimize import brentq

    each = -math.expm1(math.log1p(-pfa) / bins)
    return float(brentq(lambda level: exceedance(10 ** (level / 10)) / each - 1, -100, 300, xtol=1e-10))
