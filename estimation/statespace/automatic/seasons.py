"""Which seasons a series has, each by a test.

The calendar or the user proposes periods, and so do the data. The test is an F test of the season's harmonics, in a
regression whose errors are an ARIMA process, so that a smooth or wandering series does not pass for a seasonal one.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import fft, special

from estimation.core.arrays import Floats
from estimation.core.errors import NumericalError
from estimation.statespace.automatic.candidates import Candidate, fit_candidate
from estimation.statespace.automatic.forms import Arima
from estimation.statespace.automatic.sample import Effects, Harmonics, Sample, seasonal_means

MOST_HARMONICS = 26
LONGEST_FOUND = 400  # of the periods that the data propose
MOST_SEASONS = 3
# The data offer the best of many periods, and slow swings are the ones that the errors' model fits worst.
PROPOSED, PROPOSED_AND_LONG, FOUND = 0.02, 1e-3, 1e-6
LONG = 24
ERRORS = Arima((2, 1, 1), has_drift=True)  # two AR roots can follow a cycle


class Season(NamedTuple):
    pattern: Harmonics  # as many as are worth their parameters
    p_value: float
    evidence: float  # what the pattern gains, by BIC

    @property
    def period(self) -> float:
        return self.pattern.period


def find_seasons(sample: Sample, proposed: Sequence[float], may_search: bool) -> list[Season]:
    """The shortest first. Each is tested beside those that were found before it."""
    found: list[Season] = []
    for period in sorted(set(proposed) - {1}):
        season = _tested(sample, period, found)
        if season and season.p_value < (PROPOSED if period <= LONG else PROPOSED_AND_LONG):
            found.append(season)
    # Where the calendar's seasons hold, what else stands out is their leftovers.
    while may_search and len(found) < MOST_SEASONS and not set(proposed) & {season.period for season in found}:
        changes = np.diff(sample.values)
        for season in found:
            changes = _without_pattern(changes, season.period)
        lines = [] if found else [_strongest_line(changes)]
        periods = [one for one in {repeating_period(changes), *lines} if one and not _is_taken(1 / one, found)]
        tests = [_tested(sample, period, found) for period in periods if _keeps_phase(changes, period)]
        if not (passed := [season for season in tests if season and season.p_value < FOUND]):
            break
        found.append(max(passed, key=lambda season: season.evidence))
        # A pattern of 12 rows may show first in its half.
        if len(found) == 2 and found[1].period <= LONG and not found[1].period % found[0].period:
            found = [_tested(sample, found[1].period, []) or found[1]]
    return sorted(found, key=lambda season: season.period)


def repeating_period(changes: Floats, longest: int = LONGEST_FOUND) -> int | None:
    """The lag at which the changes are most alike, if that stands out from chance. This compiles nothing."""
    present = int(np.isfinite(changes).sum())
    if present < 12 or not np.nanstd(changes) > 0:
        return None
    correlations = _autocorrelations(changes)[: min(longest, present // 3) + 1]
    correlations[:2] = 0.0
    if not correlations.max() > max(0.2, 3.5 / np.sqrt(present)):
        return None
    # A multiple of the period may come out a little higher.
    best = int(np.argmax(correlations))
    return next(lag for lag in range(2, best + 1) if best % lag == 0 and correlations[lag] > 0.7 * correlations[best])


def _tested(sample: Sample, period: float, others: Sequence[Season]) -> Season | None:
    """None if there are too few rows for a test."""
    values = int(np.isfinite(sample.values).sum())
    orders = [order for order in range(1, int(period // 2) + 1) if not _is_taken(order / period, others)]
    orders = orders[: min(MOST_HARMONICS, (values - 5) // 2)]
    if len(sample.values) < 2 * period - 2 or not orders:
        return None
    pattern = Harmonics(period, tuple(orders))
    try:
        known = tuple(one.pattern for one in others)
        fit = fit_candidate(ERRORS, Effects(harmonics=(*known, pattern)), sample)
        if fit.freedom < 3:
            return None
        # The errors' model flatters the season if it is fitted beside it, and hides it if it is fitted without.
        halfway = 0.5 * (fit.point + fit_candidate(ERRORS, Effects(harmonics=known), sample).point)
        return _judged(replace(fit, point=halfway), pattern, values)
    except (NumericalError, np.linalg.LinAlgError):  # gaps may leave some places in the period without a value
        return None


def _judged(fit: Candidate, pattern: Harmonics, values: int) -> Season | None:
    orders, period = pattern.orders, pattern.period
    weights, covariance = fit.coefficients(np.s_[-2 * len(orders) :])
    if not len(usable := np.flatnonzero(covariance.diagonal() > 0)):
        return None
    shares = np.linalg.solve(np.linalg.cholesky(covariance[usable][:, usable]), weights[usable]) ** 2
    # The Wald statistics of the first one, two, … harmonics, and their degrees of freedom.
    statistics, counts = (np.cumsum(np.bincount(usable // 2, each, len(orders))) for each in (shares, None))
    # A smooth season shows best in its first two harmonics, and a jagged one in all.
    tests = {min(2, len(orders)) - 1, len(orders) - 1} if len(orders) > 3 else {len(orders) - 1}
    p_values = [special.fdtrc(counts[k], fit.freedom, statistics[k] / counts[k]) for k in tests if counts[k]]
    kept = int(np.argmax(statistics - 2 * counts)) + 1
    evidence = float(np.max(fit.freedom * np.log1p(statistics / fit.freedom) - np.log(values) * counts))
    return Season(Harmonics(period, pattern.orders[:kept]), min(len(tests) * float(min(p_values)), 1.0), evidence)


def _is_taken(frequency: float, others: Sequence[Season]) -> bool:
    return any(abs(frequency * one.period - round(frequency * one.period)) < 1e-6 for one in others)


def _autocorrelations(values: Floats) -> Floats:
    deviations = np.nan_to_num(values - np.nanmean(values))
    products = fft.irfft(np.abs(fft.rfft(deviations, 2 * fft.next_fast_len(len(values)))) ** 2)[: len(values)]
    return np.asarray(products / products[0])


def _strongest_line(changes: Floats) -> float | None:
    """The period of the peak that stands highest above the periodogram around it. It need not be whole."""
    rows, finer = len(changes), 16
    if rows < 48 or not np.nanstd(changes) > 0:
        return None
    levels = np.cumsum(np.nan_to_num(changes - np.nanmean(changes)))
    power = np.abs(fft.rfft((levels - levels.mean()) * np.hanning(rows), finer * rows)) ** 2
    coarse = power[::finer] * np.sin(np.pi * np.arange(len(power[::finer])) / rows) ** 2
    around = np.median(np.lib.stride_tricks.sliding_window_view(np.pad(coarse, 10, "reflect"), 21), axis=1)
    is_line = (coarse > 20 * around) & (np.arange(len(coarse)) >= max(4, rows / LONGEST_FOUND))
    if not is_line.any():
        return None
    near = finer * (int(np.argmax(power[::finer] * is_line)) - 1)
    peak = near + int(np.argmax(power[near : near + 2 * finer + 1]))
    left, middle, right = np.log(np.append(power, power[-2])[peak - 1 : peak + 2] + 1e-300)
    period = finer * rows / (peak + np.clip(0.5 * (left - right) / min(left - 2 * middle + right, -1e-12), -0.5, 0.5))
    period = max(float(period), 2.0)
    # A whole period is taken if it would slip by less than a tenth of a cycle over the series.
    return round(period) if abs(rows / period - rows / round(period)) < 0.1 else float(f"{period:.6g}")


def _without_pattern(changes: Floats, period: float) -> Floats:
    if period == round(period):
        return changes - seasonal_means(changes, round(period))
    waves = np.array(
        Harmonics(period, tuple(range(1, min(int(period // 2), 4) + 1))).columns(np.arange(float(len(changes))))
    )
    return np.asarray(changes - np.linalg.lstsq(waves.T, np.nan_to_num(changes - np.nanmean(changes)))[0] @ waves)


def _keeps_phase(changes: Floats, period: float) -> bool:
    """One pattern explains what the correlation shows. A cycle, as of sunspots, drifts."""
    explained = 1 - np.nanvar(_without_pattern(changes, period)) / np.nanvar(changes)
    return bool(explained > 0.6 * _autocorrelations(changes)[round(period)])
