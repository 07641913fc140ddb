"""Any model by maximum likelihood: the problem, its solution, and the fitted recursion run over the samples."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import numpy as np

from estimation.core.arrays import Floats, Samples
from estimation.core.diagnostics import autocorrelation
from estimation.core.errors import NumericalError
from estimation.core.estimates import Estimate
from estimation.core.progress import PassCounter
from estimation.core.uncertainty import HELD, NO_PEAK, NOT_IDENTIFIED, ON_BOUND, Peak
from estimation.volatility.forecasting import Future, Process, autoregressed, weights_of
from estimation.volatility.likelihood import Pass, law_of
from estimation.volatility.model import ON_PERSISTENCE, ON_ZERO
from estimation.volatility.parameters import (
    LEAST_OMEGA,
    MOST_PERSISTENCE,
    PERSISTENCE,
    ROUNDING,
    Box,
    Model,
    box_of,
)
from estimation.volatility.peaks import find_peak
from estimation.volatility.recursion import Layout, Series, dynamic_count, lag_count, trace
from estimation.volatility.series import Data, Scaling, scaling_of


@dataclass(frozen=True, eq=False)
class Problem:
    """A model and its data. Models that differ only in their variance and distribution can share the rest."""

    model: Model
    data: Data
    fixed: Mapping[str, float]
    scaling: Scaling
    series: Series

    @classmethod
    def of(cls, model: Model, data: Data, fixed: Mapping[str, float]) -> "Problem":
        scaling, observations = scaling_of(model, data, fixed)
        model = replace(model, has_mean=False) if scaling.parts == 2 else model  # a receiver's offset is subtracted
        return cls(model, data, fixed, scaling, scaling.series(model, data, observations))

    @cached_property
    def readout(self) -> Floats:
        return self.scaling.readout(self.model)

    @cached_property
    def box(self) -> Box:
        names, means, fixed, readout = self.model.names, self.scaling.means, self.fixed, self.readout
        omega = names.index("omega")
        held = tuple(
            (place, 1 / fixed[name] if name == "nu" else fixed[name] / readout[place - means + omega, place])
            for place, name in enumerate(names[omega + 1 :], means + 1)
            if name in fixed
        )
        tie = (*readout[omega, :-1], readout[omega, -1] - fixed["omega"]) if "omega" in fixed else None
        return box_of(self.model.layout(means), held, fixed.get(PERSISTENCE), tie)


@dataclass(frozen=True, eq=False)
class Solution:
    problem: Problem
    peak: Peak

    @cached_property
    def _parameters(self) -> tuple[Floats, Floats]:
        return self.problem.box.parameters(self.peak.point)

    @property
    def theta(self) -> Floats:
        return self._parameters[0]

    @property
    def log_likelihood(self) -> float:
        return self.peak.log_likelihood + _constant(self.problem.scaling, self.problem.series)

    @property
    def parameter_count(self) -> int:
        return int(np.count_nonzero(self.problem.box.lower < self.problem.box.upper))

    @cached_property
    def estimates(self) -> dict[str, Estimate]:
        (theta, jacobian), readout, peak = self._parameters, self.problem.readout, self.peak
        values, slopes = readout[:, :-1] @ theta + readout[:, -1], readout[:, :-1] @ jacobian
        # Rows are brought to one size first, since the square of omega may be beyond a float's range.
        sizes = np.abs(slopes).max(axis=1, initial=1e-300)
        slopes /= sizes[:, None]
        plain, robust = (
            sizes * np.sqrt(np.abs((slopes @ covariance * slopes).sum(axis=1)))
            for covariance in (peak.covariance, peak.robust_covariance)
        )
        estimates, notes = {}, self._notes(slopes)
        rows = zip(self.problem.model.names, values.tolist(), plain.tolist(), robust.tolist(), notes, strict=True)
        for name, value, error, robust_error, note in rows:
            value, factor = (1 / value, value**-2) if name == "nu" else (value, 1.0)
            if name in self.problem.fixed:
                estimates[name] = Estimate(float(self.problem.fixed[name]), note=HELD)
            elif note or not error:
                estimates[name] = Estimate(value, note=note or ON_BOUND)
            else:
                estimates[name] = Estimate(value, factor * error, factor * robust_error)
        return estimates

    def _notes(self, slopes: Floats) -> list[str | None]:
        """The peak's own notes, in the words of the parameters and not of the search's box."""
        box, theta, names = self.problem.box, self.theta, self.problem.model.names
        notes: list[str | None] = [None] * len(names)
        if not any(self.peak.notes):
            return notes
        for place, note in enumerate(self.peak.notes):
            for row in np.flatnonzero(slopes[:, place]) if note in (NO_PEAK, NOT_IDENTIFIED) else ():
                notes[row] = note
        shift, is_log = len(names) - len(theta), box.layout.is_log
        if not box.is_exact and box.persistence @ theta > MOST_PERSISTENCE - ROUNDING:
            for place in np.flatnonzero(box.persistence).tolist():
                notes[shift + place] = "the persistence is on its bound of 1" if box.gammas else ON_PERSISTENCE
        for place in box.betas if is_log else [box.omega] * (not box.drivers) + box.alphas + box.betas:
            if theta[place] <= (LEAST_OMEGA if place == box.omega else 0.0):
                notes[shift + place] = ON_ZERO
        if not theta[box.alphas + box.gammas].any() and not (box.drivers or box.is_exact):
            for place in box.betas:
                notes[shift + place] = "not identified, because alpha is 0"
        return notes

    def filter(self) -> "Filter":
        problem, (theta, jacobian) = self.problem, self._parameters
        is_known = not {NO_PEAK, NOT_IDENTIFIED} & {found.note for found in self.estimates.values()}
        moving = jacobian[: dynamic_count(problem.box.layout)]
        covariance = moving @ self.peak.robust_covariance @ moving.T * (1.0 if is_known else np.nan)
        return Filter(
            problem.model,
            problem.data,
            problem.fixed,
            problem.scaling,
            theta,
            covariance,
            self.peak.point,
            problem.series,
        )


def solve(problem: Problem, passes: PassCounter, near: Floats | None = None) -> Solution:
    box, scaling = problem.box, problem.scaling
    best = Solution(problem, find_peak(box, problem.series, scaling.parts, passes, near))
    # A driver's weight is kept positive. One that ends on 0 may want the other sign.
    is_stopped = np.array([box.lower[place] == best.peak.point[place] < box.upper[place] for place in box.drivers])
    if is_stopped.any():
        turned = scaling.turned(is_stopped, problem.data)
        other = replace(problem, scaling=turned, series=turned.series(problem.model, problem.data))
        found = Solution(other, find_peak(other.box, other.series, scaling.parts, passes))
        return found if found.log_likelihood > best.log_likelihood else best
    return best


def _constant(scaling: Scaling, series: Series) -> float:
    """What the search leaves out of the log-likelihood."""
    return -0.5 * scaling.parts * float(series.share.sum()) * math.log(2 * math.pi * scaling.unit / scaling.parts)


class Filter:
    """The fitted recursion, run over some data. Its arrays have the shape of the samples, and the user's units."""

    def __init__(
        self,
        model: Model,
        data: Data,
        fixed: Mapping[str, float],
        scaling: Scaling,
        theta: Floats,
        covariance: Floats,
        point: Floats,
        series: Series,
    ) -> None:
        self.model, self.data, self.fixed, self.scaling = model, data, fixed, scaling
        self.theta, self.covariance, self.point, self.series = theta, covariance, point, series
        lags, shape = lag_count(self.layout), data.samples.shape
        paths, self.due = np.empty((3, len(series.samples))), np.empty(lags)
        trace(self.layout, series, theta, covariance, paths, self.due)
        paths[:2] *= scaling.unit
        self.variance, self.variance_std_error, self.residuals = (
            row.reshape(-1, lags + shape[-1])[:, lags:].reshape(shape) for row in paths
        )

    @property
    def layout(self) -> Layout:
        return self.model.layout(self.scaling.means)

    def extended(self, later: Data) -> "Filter":
        if not len(later.samples):
            return self
        if np.iscomplexobj(later.samples) != (self.scaling.parts == 2):  # only gaps, which may be of either type
            later = Data(cast(Samples, later.samples.real * self.scaling.centre), *later.columns)
        data = self.data.followed_by(later)
        series = self.scaling.series(self.model, data)
        longer = Filter(self.model, data, self.fixed, self.scaling, self.theta, self.covariance, self.point, series)
        if not (is_valid := (longer.variance > 0) & (longer.variance < math.inf)).all():
            raise NumericalError("the variance left the range of numbers", int(is_valid.argmin()) + 1)
        return longer

    def log_likelihood(self) -> float:
        found = self.scaling.parts * Pass(self.layout, self.series, self.theta).log_likelihood
        return found + _constant(self.scaling, self.series)

    @cached_property
    def _mean_weights(self) -> tuple[float, Floats]:
        """mu, and the slopes."""
        values = self.scaling.readout(self.model) @ np.append(self.theta, 1.0)
        return float(values[0]) * self.model.has_mean, values[int(self.model.has_mean) :][: len(self.model.slope_names)]

    def means(self) -> Floats:
        """NaN where a lag is not yet known, or a regressor is missing."""
        (mu, slopes), order = self._mean_weights, self.model.ar_order
        if not self.scaling.regression:
            return np.full(self.data.samples.shape, mu)
        means = mu + slopes @ self.data.predictors(order, self.scaling.regression.average)
        means[:order] = np.nan
        return np.asarray(means)

    @cached_property
    def process(self) -> Process:
        layout = self.layout
        average = self._intercepts(self.series.drivers[:, lag_count(layout) :].mean(axis=1, keepdims=True))
        weights, law = weights_of(layout, self.theta), law_of(layout, self.theta)
        return Process(layout.is_log, weights, float(average[0]), self.scaling.unit, law.fall_share)

    def _intercepts(self, drivers: Floats) -> Floats:
        layout = self.layout
        end = dynamic_count(layout)
        intercepts = self.theta[layout.means] + self.theta[end - layout.drivers : end] @ drivers
        return np.asarray(intercepts if layout.is_log else np.maximum(intercepts, 0.0))

    def future(self, ahead: Data) -> Future:
        """`ahead` has the regressors of the steps to come, with NaN where they are not known."""
        (mu, slopes), order, data = self._mean_weights, self.model.ar_order, self.data
        drivers = self.scaling.scaled_drivers(_continued(data.variance_regressors, ahead.variance_regressors))
        average = self.scaling.regression.average if self.scaling.regression else 0.0
        past = np.nan_to_num(data.samples.real[len(data.samples) - order :], nan=average)
        inputs = mu + slopes[order:] @ _continued(data.regressors, ahead.regressors)
        with np.errstate(over="ignore", invalid="ignore"):
            means = autoregressed(slopes[:order], past, inputs)
        if order and not np.abs(means).max() < 1e140:
            raise NumericalError("the mean's autoregression is explosive, and its forecast overflowed")
        return Future(self.process, self.due, self._intercepts(drivers), means, slopes[:order])

    @property
    def is_stable(self) -> bool:
        """Whether an error in the variance dies away. If it grows, as it can in EGARCH, new samples may derail it."""
        if not self.layout.is_log:
            return True
        (alpha, gamma, beta), shocks = self.process.weights.sum(axis=0), self.residuals[np.isfinite(self.residuals)]
        growths = np.abs(beta - 0.5 * (alpha * np.abs(shocks) + gamma * shocks))
        return bool(np.log(np.maximum(growths, 1e-300)).mean() < 0)


def _continued(past: Floats, ahead: Floats) -> Floats:
    """The regressors to come, a row each. Where one is not known, it is forecast as an autoregression of order 1."""
    rows = ahead.T.copy()
    for row, known in zip(rows, past.T, strict=True):
        known = known[~np.isnan(known)]
        average, last, memory = known.mean(), known[-1], np.nan_to_num(autocorrelation(known, 1)[0])
        for step, value in enumerate(row):
            row[step] = last = average + memory * (last - average) if np.isnan(value) else value
    return rows
