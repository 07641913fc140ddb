"""The rows that the candidates are fitted to, and the fixed effects that they can be given."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple, get_args

import numpy as np

from estimation.core.arrays import Floats, Integers

# With more states, the excess covariance of a gap costs too much, and gaps are filled beforehand.
MOST_STATES_WITH_GAPS = 64


Kind = Literal["outlier", "level shift"]
KINDS: tuple[Kind, ...] = get_args(Kind)


class Break(NamedTuple):
    kind: Kind
    row: int  # of the observations, from 0. A shift holds from this row on

    def column(self, rows: Floats) -> Floats:
        return np.asarray(rows == self.row if self.kind == "outlier" else rows >= self.row, np.float64)


class Harmonics(NamedTuple):
    """A fixed seasonal pattern, as waves that fit so many times into its period."""

    period: float
    orders: tuple[int, ...]

    def columns(self, rows: Floats) -> list[Floats]:
        """The sine of a wave of two rows is zero, and the regression passes over it."""
        angles = np.outer(self.orders, rows % self.period) * (2 * math.pi / self.period)
        return list(np.stack([np.cos(angles), np.sin(angles)], axis=1).reshape(-1, len(rows)))


@dataclass(frozen=True)
class Effects:
    """The columns come in this order, after the regressors."""

    breaks: tuple[Break, ...] = ()
    harmonics: tuple[Harmonics, ...] = ()

    def columns(self, rows: Floats) -> list[Floats]:
        steps = [one.column(rows) for one in self.breaks]
        return steps + [column for season in self.harmonics for column in season.columns(rows)]


@dataclass(frozen=True, eq=False)
class Sample:
    """The last rows of a series, in a unit that makes a change about 1."""

    values: Floats
    regressors: Floats  # regressors × rows, likewise
    first_row: int
    in_logs: bool
    centre: float
    unit: float
    regressor_centres: Floats
    regressor_units: Floats

    @classmethod
    def of(cls, observations: Floats, regressors: Floats, first_row: int = 0, in_logs: bool = False) -> "Sample":
        present = observations[~np.isnan(observations)]
        present = np.log(present) if in_logs else present
        unit = max(float(np.diff(present).std()), 1e-6 * float(np.ptp(present)))
        ranges = np.ptp(regressors, axis=0)
        scales = regressors.mean(axis=0), np.where(ranges > 0, ranges, 1.0)
        empty = cls(np.zeros(0), np.zeros((len(ranges), 0)), first_row, in_logs, float(present.mean()), unit, *scales)
        return empty.followed_by(observations, regressors)

    def followed_by(self, observations: Floats, regressors: Floats) -> "Sample":
        """A value that has no logarithm is a gap."""
        values = np.log(np.where(observations > 0, observations, np.nan)) if self.in_logs else observations
        scaled = (regressors - self.regressor_centres) / self.regressor_units
        return replace(
            self,
            values=np.append(self.values, (values - self.centre) / self.unit),
            regressors=np.hstack([self.regressors, scaled.T]),
        )

    @cached_property
    def rows(self) -> Floats:
        return self.first_row + np.arange(len(self.values), dtype=np.float64)

    @cached_property
    def gaps(self) -> Integers:
        """Their positions, up to the last value."""
        is_gap = np.isnan(self.values)
        return np.asarray(np.flatnonzero(is_gap[: len(is_gap) - np.argmin(is_gap[::-1])]))

    def startable(self, rows_used: int, states: int, period: int) -> Floats:
        """The values, with those gaps filled that the reduced filter cannot take."""
        unfit = self.gaps if states > MOST_STATES_WITH_GAPS else self.gaps[self.gaps < rows_used]
        if not len(unfit):
            return self.values
        values = self.values.copy()
        values[unfit] = interpolated(self.values, period)[unfit]
        return values

    def in_own_units(self, values: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.exp(self.centre + self.unit * values) if self.in_logs else self.centre + self.unit * values


def seasonal_means(values: Floats, period: int) -> Floats:
    """For each row, the mean of those at its place in the period. A place without any has 0."""
    places, present = np.arange(len(values)) % period, np.isfinite(values)
    counts = np.bincount(places[present], minlength=period)
    return np.asarray((np.bincount(places[present], values[present], period) / np.maximum(counts, 1))[places])


def average_pattern(values: Floats, period: int) -> Floats:
    """The seasonal means of what a moving average over one period leaves, as in the classical decomposition."""
    totals = np.cumsum(np.append(0.0, _across_gaps(values)))
    trend = np.full(len(values), np.nan)
    trend[period // 2 :][: len(values) + 1 - period] = (totals[period:] - totals[:-period]) / period
    pattern = seasonal_means(values - trend, period)
    return np.asarray(pattern - pattern[:period].mean())


def interpolated(values: Floats, period: int) -> Floats:
    """Straight lines across the gaps, beneath the average seasonal pattern."""
    pattern = average_pattern(values, period) if 1 < period < len(values) else 0.0
    return _across_gaps(values - pattern) + pattern


def _across_gaps(values: Floats) -> Floats:
    present = np.flatnonzero(~np.isnan(values))
    return np.asarray(np.interp(np.arange(len(values)), present, values[present]))
