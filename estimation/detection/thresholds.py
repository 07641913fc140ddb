"""From a false-alarm probability to a threshold, and from alarms to a rate.

A threshold is calibrated on the statistic of clutter, in decibels, or else comes from a closed form. The functions
named `…_pfa` are those forms: for homogeneous complex Gaussian clutter, and a threshold given as a power ratio.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np
from scipy import special

from estimation.core.arrays import Flags, Floats
from estimation.core.results import brief_repr
from estimation.detection.settings import Decision

TAIL = 30  # false alarms that make a quantile steady. With fewer, the tail is fitted to this many.
SUPPORT = 5  # with fewer expected in the calibration data, a threshold is an extrapolation
BATCHES = 20
LEAST_TARGET = 10.0  # decibels: no weaker statistic is left out of a calibration

# The chance that the statistic of one bin exceeds a power ratio, in homogeneous Gaussian clutter.
Exceedance = Callable[[float], float]


@dataclass(frozen=True)
class Threshold:
    """What a statistic must exceed to raise an alarm.

    `value` is in decibels. It was set or checked on `decisions`, after `screened` were left out as targets.
    """

    value: float
    kind: Literal["closed-form", "calibrated"]
    decisions: int
    screened: int
    closed_form_holds: bool | None  # on those decisions; None for a method that has none

    @property
    def least_pfa(self) -> float:
        """The smallest false-alarm probability that the calibration data can show."""
        return min(SUPPORT / self.decisions, 1.0)

    def __repr__(self) -> str:
        return brief_repr("Threshold", vars(self))


@dataclass(frozen=True)
class Rate:
    """A share of decisions, with a 95% interval that allows for alarms that come in bursts."""

    value: float
    lower: float
    upper: float
    decisions: int

    def __repr__(self) -> str:
        return brief_repr("Rate", vars(self))


def decide_on(statistic: Floats, decision: Decision) -> Floats:
    """The greatest statistic of each decision. The last axes stay dwells × Doppler bins × cells."""
    return np.asarray(statistic.max(axis={"bin": (), "cell": (-2,), "dwell": (-2, -1)}[decision], keepdims=True))


def without_targets(ordered: Floats) -> Floats:
    """Rising values, less those that stand clear of the clutter's tail. Weak targets cannot be told from it."""
    if len(ordered) < 100:
        return ordered
    ordered = ordered[: np.searchsorted(ordered, max(_end_of_the_tail(ordered), LEAST_TARGET), side="right")]
    # For a few lone targets: an exponential through these percentiles passes the limit once in a hundred calibrations.
    lower, upper = ordered[int(0.75 * len(ordered))], ordered[int(0.9 * len(ordered))]
    limit = upper + max((upper - lower) / math.log(2.5), 1.0) * math.log(10 * len(ordered))
    return ordered[: np.searchsorted(ordered, max(limit, LEAST_TARGET), side="right")]


def _end_of_the_tail(ordered: Floats) -> float:
    """Each halving of the clutter's tail takes about as many decibels as the last. Targets make one take far more."""
    beyond = len(ordered) >> np.arange(1, int(math.log2(len(ordered))) - 1)
    edges = ordered[-beyond]
    steps = np.diff(edges)
    for index in range(2, len(steps)):
        usual = max(steps[index - 2 : index].max(), 0.5)
        if steps[index] > 2.5 * (1 + 2 / math.sqrt(beyond[index + 1])) * usual and edges[index + 1] > LEAST_TARGET:
            return float(edges[index] + 2 * usual)
    return math.inf


def quantile_threshold(ordered: Floats, pfa: float) -> float:
    """What a share `pfa` of the clutter exceeds. A thinly sampled tail is smoothed, or extended, as an exponential."""
    count = len(ordered)
    tail = min(TAIL, count // 6)
    if pfa * count >= tail or tail < 2:
        return float(np.interp((1 - pfa) * (count + 1), np.arange(1, count + 1), ordered))
    base = ordered[-tail - 1]
    return float(base + (ordered[-tail:] - base).mean() * math.log((tail + 1) / ((count + 1) * pfa)))


def tail_slope(ordered: Floats, rate: float) -> float:
    """The decibels in which the clutter's tail falls by e, on its way to this rate."""
    start = min(10 * rate, (1 + rate) / 2)
    return max((quantile_threshold(ordered, rate) - quantile_threshold(ordered, start)) / math.log(start / rate), 0.05)


def choose_threshold(
    ordered: Floats, screened: Floats, pfa: float, exceedance: Exceedance | None, bins: int, wanted: str
) -> Threshold:
    """`ordered` has the decisions on clutter, each the greatest of so many `bins`. `screened` has the targets."""
    holds = None
    # A fluctuating target's power is exponential, so the strong ones tell how many stayed below the cut.
    hidden = len(screened) * math.log(2) * 10 ** ((ordered[-1] - np.median(screened)) / 10) if len(screened) else 0.0
    if exceedance:
        levels = [level for level in (0.3, 0.1, 0.01, 1e-3, 1e-4) if level > pfa] + [pfa]
        holds = all(
            _agrees_with_pfa(ordered, hidden, threshold_for(exceedance, level, bins), level) for level in levels
        )
        if wanted == "closed-form" or (wanted == "auto" and holds):
            return Threshold(threshold_for(exceedance, pfa, bins), "closed-form", len(ordered), len(screened), holds)
    return Threshold(quantile_threshold(ordered, pfa), "calibrated", len(ordered), len(screened), holds)


def _agrees_with_pfa(ordered: Floats, hidden: float, threshold: float, pfa: float) -> bool:
    """Within chance and a tenth, allowing for so many `hidden` targets."""
    alarms, expected = len(ordered) - int(np.searchsorted(ordered, threshold, side="right")), pfa * len(ordered)
    margin = 0.1 * expected + 3.3 * math.sqrt(expected) + 1
    return -margin <= alarms - expected <= margin + hidden


def rate_of(alarms: Flags) -> Rate | None:
    """Of decisions in order of time, with the Clopper-Pearson interval of their effective number, by batch means."""
    count = len(alarms)
    if not count:
        return None
    rate, effective = float(alarms.mean()), float(count)
    if count >= 5 * BATCHES and 0 < rate < 1:
        variance = float(np.var([batch.mean() for batch in np.array_split(alarms, BATCHES)], ddof=1)) / BATCHES
        # The variance is itself estimated, which Student's t allows for.
        widening = (float(special.stdtrit(BATCHES - 1, 0.975)) / 1.96) ** 2
        effective = min(effective, rate * (1 - rate) / (widening * variance)) if variance else effective
    hits, misses = rate * effective, (1 - rate) * effective
    lower = float(special.betaincinv(hits, misses + 1, 0.025)) if hits else 0.0
    upper = float(special.betaincinv(hits + 1, misses, 0.975)) if misses else 1.0
    return Rate(rate, lower, upper, count)


def known_power_pfa(threshold: float) -> float:
    return math.exp(-threshold)


def cell_averaging_pfa(references: int, threshold: float) -> float:
    return math.exp(-references * math.log1p(threshold / references))


def greatest_of_pfa(half: int, threshold: float) -> float:
    """Against the greater of two means, each of `half` cells."""
    return 2 * cell_averaging_pfa(half, threshold) * float(special.betainc(half, half, 1 / (2 + threshold / half)))


def ordered_statistic_pfa(references: int, rank: int, threshold: float) -> float:
    """Against the reference of this rank, counted from the weakest."""
    return math.exp(-np.log1p(threshold / (references - np.arange(rank))).sum())


def summed_looks_pfa(method: str, references: int, rank: int, looks: int, threshold: float) -> float:
    """For a CFAR whose every cell is the mean of so many independent powers, and so has a gamma law.

    The chance of exceeding a level is averaged over the level's quantiles, in even steps of their logit.
    """
    levels, weights = _reference_levels(method, references, rank, looks)
    return float(weights @ special.gammaincc(looks, looks * threshold * levels))


@lru_cache(maxsize=8)
def _reference_levels(method: str, references: int, rank: int, looks: int) -> tuple[Floats, Floats]:
    logit = np.arange(-60, 30, 0.1)
    chance, shape = special.expit(logit), looks * references
    if method == "go-cfar":
        chance, shape = np.sqrt(chance), looks * (references // 2)
    elif method == "os-cfar":
        chance, shape = special.betaincinv(rank, references - rank + 1, chance), looks
    weights = special.softmax(special.log_expit(logit) + special.log_expit(-logit))
    return special.gammaincinv(shape, np.minimum(chance, 1 - 1e-16)) / shape, weights


def adaptive_matched_filter_pfa(references: int, pulses: int, threshold: float) -> float:
    """Given the loss factor ρ, the statistic times ρ is that of cell averaging on n − K + 1 cells."""
    if pulses == 1:
        return cell_averaging_pfa(references, threshold)
    loss, _, weights = _loss_factors(references, pulses)
    return float(weights @ np.exp(-(references - pulses + 1) * np.log1p(threshold * loss / references)))


def normalised_matched_filter_pfa(references: int, pulses: int, threshold: float) -> float:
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
