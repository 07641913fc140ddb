"""Value at risk and expected shortfall, and the tests of a backtest. Losses are positive."""

import math
from dataclasses import field
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from estimation.core.arrays import Floats
from estimation.core.diagnostics import autocorrelation
from estimation.core.results import result
from estimation.volatility.distributions import Historical, SkewedT
from estimation.volatility.forecasting import Future, lowest

Law = SkewedT | Historical

LEAST_PATHS, MOST_PATHS = 20_000, 200_000
TAIL_PATHS = 200  # beyond the limit


@result
class Risk:
    """For each sample, from those before it: the loss that is passed with the given chance, and the mean beyond it."""

    value_at_risk: Floats
    expected_shortfall: Floats


@result
class RiskForecast:
    """The same 1, 2, … steps ahead: for each step alone, and for the total of the steps up to it."""

    value_at_risk: Floats
    expected_shortfall: Floats
    total_value_at_risk: Floats
    total_expected_shortfall: Floats
    times: Any = field(default=None, kw_only=True)  # of those steps, where the fit's samples had a regular index


def risk_of(means: Floats | float, variances: Floats, law: Law, chance: float) -> Risk:
    volatilities = np.sqrt(variances)
    return Risk(*(-(means + shock * volatilities) for shock in law.tail(chance)))


def risk_ahead(future: Future, law: Law, chance: float, seed: int) -> RiskForecast:
    """The first step is exact. The later ones are simulated, since their variance is not yet known."""
    losses = np.empty((len(future.means), 4))
    if len(losses) > 1:
        paths = min(max(math.ceil(TAIL_PATHS / chance), LEAST_PATHS), MOST_PATHS)
        totals = np.zeros(paths)
        for step, samples in enumerate(future.samples(law.strata(paths), seed)):
            totals += samples
            losses[step] = (*_tail_losses(samples, chance), *_tail_losses(totals, chance))
    first = risk_of(future.means[0], np.array([future.next_variance]), law, chance)
    losses[0] = (first.value_at_risk[0], first.expected_shortfall[0]) * 2
    return RiskForecast(*losses.T.copy())


def _tail_losses(outcomes: Floats, chance: float) -> tuple[float, float]:
    count = round(chance * len(outcomes))
    ordered = lowest(outcomes, count + 1)
    return -0.5 * float(ordered[count - 1] + ordered[count]), -float(ordered[:count].sum()) / count


class Coverage(NamedTuple):
    """How often a limit was crossed, with the p-values of three likelihood-ratio tests."""

    steps: int
    hits: int
    kupiec: float  # that the rate is the stated one
    independence: float  # Christoffersen's: that a hit makes the next no likelier
    conditional: float  # Christoffersen's, of both together


def coverage(hits: Floats, chance: float) -> Coverage:
    """`hits` is 1 where the limit was crossed, 0 where it held, and NaN in the gaps. One at least must be known."""
    known = hits[~np.isnan(hits)]
    count = int(known.sum())
    stated = count * math.log(chance) + (len(known) - count) * math.log1p(-chance)
    of_rate = max(2 * (_at_own_rate(known) - stated), 0.0)
    before, after = hits[:-1], hits[1:]
    by_last = [after[(before == last) & ~np.isnan(after)] for last in (0, 1)]
    of_order = max(2 * (sum(map(_at_own_rate, by_last)) - _at_own_rate(np.concatenate(by_last))), 0.0)
    p_values = special.chdtrc([1, 1, 2], [of_rate, of_order, of_rate + of_order])
    return Coverage(len(known), count, *p_values.tolist())


def diebold_mariano(differences: Floats) -> float:
    """The two-sided p-value that two forecasts' losses are equal on average, with Newey and West's variance."""
    count = len(differences)
    lags = int(count ** (1 / 3))
    if not (variance := float(differences.var())) > 0:
        return 1.0
    variance *= 1 + 2 * float(autocorrelation(differences, lags) @ (1 - np.arange(1, lags + 1) / (lags + 1)))
    return 2 * float(special.ndtr(-abs(differences.mean()) / math.sqrt(variance / count)))


def _at_own_rate(hits: Floats) -> float:
    """The log-likelihood of independent hits, at its peak."""
    return sum(
        count * math.log(count / len(hits)) for count in (float(hits.sum()), len(hits) - float(hits.sum())) if count
    )
