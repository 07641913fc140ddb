"""From the statistic on clutter, in decibels, to a threshold; and from alarms to a rate."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import special

from estimation.core.arrays import Flags, Floats
from estimation.detection.closed_forms import threshold_for
from estimation.detection.detector import Exceedance
from estimation.detection.settings import Decision

TAIL = 30  # false alarms that make a quantile steady. With fewer, the tail is fitted to this many.
SUPPORT = 5  # with fewer expected in the calibration data, a threshold is an extrapolation
BATCHES = 20
LEAST_TARGET = 10.0  # decibels: no weaker statistic is left out of a calibration


@dataclass(frozen=True)
class Threshold:
    """`value` is in decibels. It was set or checked on `decisions`, after `screened` were left out as targets."""

    value: float
    kind: Literal["closed-form", "calibrated"]
    decisions: int
    screened: int
    closed_form_holds: bool | None  # on those decisions; None for a method that has none

    @property
    def least_pfa(self) -> float:
        """The smallest false-alarm probability that the calibration data can show."""
        return min(SUPPORT / self.decisions, 1.0)


@dataclass(frozen=True)
class Rate:
    """A share of decisions, with a 95% interval that allows for alarms that come in bursts."""

    value: float
    lower: float
    upper: float
    decisions: int


def decide_on(statistic: Floats, decision: Decision) -> Floats:
    """The greatest statistic of each decision. The axes stay dwells × Doppler bins × cells."""
    return np.asarray(statistic.max(axis={"bin": (), "cell": (1,), "dwell": (1, 2)}[decision], keepdims=True))


def without_targets(ordered: Floats) -> Floats:
    """Rising values, less those that stand clear of the clutter's tail. Weak targets cannot be told from it."""
    if len(ordered) < 100:
        return ordered
    ordered = ordered[: np.searchsorted(ordered, max(_foot_of_a_hump(ordered), LEAST_TARGET), side="right")]
    # Too few for a hump: an exponential through these percentiles passes the limit once in a hundred calibrations.
    lower, upper = ordered[int(0.75 * len(ordered))], ordered[int(0.9 * len(ordered))]
    limit = upper + max((upper - lower) / math.log(2.5), 1.0) * math.log(10 * len(ordered))
    return ordered[: np.searchsorted(ordered, max(limit, LEAST_TARGET), side="right")]


def _foot_of_a_hump(ordered: Floats) -> float:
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


def choose_threshold(
    ordered: Floats, screened: Floats, pfa: float, exceedance: Exceedance | None, bins: int, wanted: str
) -> Threshold:
    """`ordered` has the decisions on clutter, each the greatest of so many `bins`. `screened` has the targets."""
    holds = None
    # A fluctuating target's power is exponential, so the strong ones tell how many stayed below the cut.
    hidden = len(screened) * math.log(2) * 10 ** ((ordered[-1] - np.median(screened)) / 10) if len(screened) else 0.0
    if exceedance:
        levels = [level for level in (0.3, 0.1, 0.01, 1e-3, 1e-4) if level > pfa] + [pfa]
        holds = all(_is_borne_out(ordered, hidden, threshold_for(exceedance, level, bins), level) for level in levels)
        if wanted == "closed-form" or (wanted == "auto" and holds):
            return Threshold(threshold_for(exceedance, pfa, bins), "closed-form", len(ordered), len(screened), holds)
    return Threshold(quantile_threshold(ordered, pfa), "calibrated", len(ordered), len(screened), holds)


def _is_borne_out(ordered: Floats, hidden: float, threshold: float, pfa: float) -> bool:
    """Within chance and a tenth, allowing for so many `hidden` targets."""
    alarms, expected = len(ordered) - int(np.searchsorted(ordered, threshold, side="right")), pfa * len(ordered)
    margin = 0.1 * expected + 3.3 * math.sqrt(expected) + 1
    return -margin <= alarms - expected <= margin + hidden


def rate_of(alarms: Flags) -> Rate | None:
    """Decisions in order of time get the Clopper-Pearson interval of as many independent ones as they are worth."""
    count = len(alarms)
    if not count:
        return None
    rate, worth = float(alarms.mean()), float(count)
    if count >= 5 * BATCHES and 0 < rate < 1:
        variance = float(np.var([batch.mean() for batch in np.array_split(alarms, BATCHES)], ddof=1)) / BATCHES
        # The variance is itself estimated, which Student's t allows for.
        widening = (float(special.stdtrit(BATCHES - 1, 0.975)) / 1.96) ** 2
        worth = min(worth, rate * (1 - rate) / (widening * variance)) if variance else worth
    hits, misses = rate * worth, (1 - rate) * worth
    lower = float(special.betaincinv(hits, misses + 1, 0.025)) if hits else 0.0
    upper = float(special.betaincinv(hits + 1, misses, 0.975)) if misses else 1.0
    return Rate(rate, lower, upper, count)
