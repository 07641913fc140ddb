"""Maximum likelihood for a parametric model."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from estimation.core.arrays import Floats
from estimation.core.errors import InputError, NumericalError
from estimation.core.estimates import Estimate
from estimation.core.frames import Labels, warn_if_unsorted
from estimation.core.likelihood import Likelihood, Score
from estimation.core.progress import PassCounter, Progress, ignore_progress
from estimation.core.search import maximise
from estimation.core.settings import check_arguments
from estimation.core.uncertainty import CONVERGED, HELD, Peak
from estimation.statespace import sparse_filter
from estimation.statespace.fitted import Fit, LinearFilter, new_fit, rows_with_values
from estimation.statespace.initial_state import initial_step
from estimation.statespace.kalman import Checkpoint, KalmanFilter
from estimation.statespace.parametric import Packer, ParametricModel
from estimation.statespace.settings import FitSettings, GradientName, MethodName
from estimation.statespace.starting_values import starting_values
from estimation.statespace.system import Series, checked_series

AGREEMENT = 1e-10  # of two filters' log-likelihoods, for each row


def fit(
    model: ParametricModel,
    observations: ArrayLike,
    regressors: ArrayLike | None = None,
    *,
    fixed: Mapping[str, float] | None = None,
    starts: Sequence[Mapping[str, float]] = (),
    method: MethodName = "ud",
    gradient: GradientName = "analytic",
    progress: Progress = ignore_progress,
) -> Fit:
    """Estimate the parameters that are not `fixed`. The memory needed does not grow with the series.

    The search climbs from each of `starts`, which need not name every parameter, and from others if it
    does not converge. The UD filter always checks the result. Where the conventional filter disagrees with
    it, that has broken down, and NumericalError is raised. For one series under constant matrices, "ud" first
    searches with a quicker filter, and repeats the search itself unless the two agree at the peak.

    Args:
        model: The matrices, as expressions in the parameters.
        observations: Rows × channels, with NaN in the gaps: an array, or a table of pandas or polars.
        regressors: Rows × regressors, if the model has any.
        fixed: Parameters to hold at these values.
        starts: Where the search begins. Without any, values are chosen that suit the data.
        method: "ud", or "conventional" for the filter that subtracts covariances.
        gradient: "analytic" for the exact score, or "numerical" for finite differences.
        progress: Is told the share done, and can stop the work by raising.

    Returns:
        The estimates with their errors. It has `summary`, `forecast`, `extend` and `model`.

    Example:
        >>> from estimation import statespace
        >>> unknowns = [statespace.Unknown("h", lower=0)]
        >>> level = statespace.ParametricModel(
        ...     unknowns, transition=1, observation=1, state_noise="h / 2", observation_noise="h"
        ... )
        >>> found = statespace.fit(level, [1.0, 3.0, 2.0, 5.0, 4.0])
        >>> round(found.values["h"], 2), found.converged
        (1.47, True)
    """
    check_arguments(FitSettings, method=method, gradient=gradient)
    warn_if_unsorted(observations)
    fixed = {} if fixed is None else dict(fixed)  # the model checks these, and names the parameter at fault
    series = checked_series(observations, regressors, model.layout.channels, model.layout.regressors)
    guesses = checked_starts(model, series, fixed, starts)
    free = [name for name in model.parameters if name not in fixed]
    points = [np.array([guess[name] for name in free], np.float64) for guess in guesses]
    likelihood = _Likelihood(model, series, free, fixed, progress)
    lower, upper = np.array([model.parameters[name].bounds for name in free], np.float64).reshape(-1, 2).T
    exact = Likelihood(likelihood.score, lower, upper)
    searched = exact if method == "ud" else replace(exact, score=lambda point: likelihood.score(point, method))
    if gradient == "numerical":
        searched = Likelihood(
            lambda point: likelihood.differences(point, method, exact, points[0]), lower, upper, False
        )

    if searched is exact:
        peak = likelihood.quick_peak(exact, points) or maximise(exact, points)
    else:
        peak = maximise(searched, points, exact)
    point = peak.point
    if method == "conventional":
        _check_agreement(likelihood.score(point, method), peak)
    estimates = {name: Estimate(float(value), note=HELD) for name, value in fixed.items()}
    for name, value, slopes, note in zip(free, point, np.eye(len(free)), peak.notes, strict=True):
        estimates[name] = peak.estimate(value, slopes, note)
    estimates = {name: estimates[name] for name in model.parameters}
    values = {name: estimate.value for name, estimate in estimates.items()}
    evaluations, count = likelihood.passes.count, len(free) + model.start.count("diffuse")
    end = LinearFilter(model, values, count, Labels(None, Labels.of(regressors).columns), likelihood.checkpoint(point))
    neighbours = [
        replace(
            end, values=values | dict(zip(free, moved.tolist(), strict=True)), checkpoint=likelihood.checkpoint(moved)
        )
        for moved in _along_the_coefficients(model, free, peak)
    ]
    totals = peak.log_likelihood, rows_with_values(series)
    if neighbours:
        left = totals[1] * model.layout.channels - model.start.count("diffuse")
        end = replace(end, neighbours=tuple(neighbours), inflation=left / max(left - len(neighbours), 1))
    return new_fit(estimates, peak.converged, evaluations, *totals, end, Labels.of(observations))


def _along_the_coefficients(model: ParametricModel, free: list[str], peak: Peak) -> list[Floats]:
    """A regression coefficient is a parameter without bounds that stands alone, in a matrix of regression."""
    others = {
        name
        for entry in model.entries
        if not entry.matrix.endswith("_regression") or entry.expression.operands
        for name in entry.names
    }
    unbounded = {name for name in free if not np.isfinite(model.parameters[name].bounds).any()}
    places = [place for place, name in enumerate(free) if name in unbounded - others and not peak.notes[place]]
    if not places:
        return []
    deviations = np.sqrt(peak.covariance.diagonal()[places])
    strengths, axes = np.linalg.eigh(peak.covariance[np.ix_(places, places)] / deviations / deviations[:, None])
    steps = np.zeros((len(places), len(free)))
    steps[:, places] = (axes * np.sqrt(np.maximum(strengths, 0.0))).T * deviations
    return list(peak.point + steps)


def checked_starts(
    model: ParametricModel, series: Series, fixed: Mapping[str, float], starts: Sequence[Mapping[str, float]]
) -> list[dict[str, float]]:
    """Each start in full. Refuses a model that is not valid at the first, and compiles nothing."""
    model.check_values(fixed, "fixed")
    for start in starts:
        model.check_values(start, "starts")
    if not rows_with_values(series):
        raise InputError("Every observation is missing.", "observations")
    guesses = [starting_values(model, series, {**start, **fixed}) for start in starts or [{}]]
    is_varying = any(np.ndim(value) for value in model.regressor_values(series.regressors).values())
    length = 1 + 2**17 // model.layout.outputs**2
    for first in range(0, len(series) if is_varying else 1, length):
        try:
            model.at(guesses[0], series.regressors[first : first + length])
        except InputError:
            model.at(guesses[0], series.regressors[: first + length])  # fails too, and counts rows from the start
            raise
    if "stationary" in model.start:
        free = {name: value for name, value in guesses[0].items() if name not in fixed}
        system = Packer(model, list(free), fixed, series.regressors).pack(np.array(list(free.values())))
        initial_step(system, series.regressors[0])
    return guesses


def _check_agreement(conventional: Score, peak: Peak) -> None:
    exact = peak.position.score
    error, diagonal = conventional.gradient - exact.gradient, exact.information.diagonal()
    drift = (error**2 / np.where(diagonal > 0, diagonal, np.inf)).sum()
    difference = abs(conventional.log_likelihood - exact.log_likelihood)
    if drift > CONVERGED or difference > 0.05:
        raise NumericalError(
            f"the conventional filter has lost precision. Its log-likelihood is out by {difference:.2g}, and its "
            f"score by {math.sqrt(drift):.2g} standard errors. Use the UD filter"
        )


class _Likelihood:
    """Of one series, at one point after another."""

    def __init__(
        self, model: ParametricModel, series: Series, free: list[str], fixed: Mapping[str, float], progress: Progress
    ) -> None:
        self.packer = Packer(model, free, fixed, series.regressors)
        self.layout, self.series, self.parameters = model.layout, series, len(free)
        self.passes = PassCounter(progress)
        self.best: tuple[float, Floats, Checkpoint] | None = None  # of the UD filter's passes

    @cached_property
    def differentiated(self) -> KalmanFilter:
        return KalmanFilter(self.layout, self.series, self.parameters, shortcut=True)

    @cached_property
    def plain(self) -> KalmanFilter:
        return KalmanFilter(self.layout, self.series, 0, shortcut=True)

    def quick_peak(self, exact: Likelihood, starts: Sequence[Floats]) -> Peak | None:
        """By the sparse filter, if that suits the model, converges, and has the UD filter's height there."""
        if not (self.parameters and sparse_filter.suits(self.packer)):
            return None
        sparse = sparse_filter.SparseFilter(self.layout, self.series, self.parameters)
        quick = replace(exact, score=lambda point: sparse.score(self.packer.pack(point), self.passes.next()))
        try:
            peak = maximise(quick, starts)
            height = self.height(peak.point, "ud")
        except (InputError, NumericalError):
            return None
        if not (peak.converged and abs(height - peak.log_likelihood) <= AGREEMENT * len(self.series)):
            return None
        self.best = height, peak.point, self.plain.checkpoint()
        return peak

    def score(self, point: Floats, method: MethodName = "ud") -> Score:
        found = self.differentiated.score(self.packer.pack(point), method, self.passes.next())
        if method == "ud" and (self.best is None or found.log_likelihood > self.best[0]):
            self.best = found.log_likelihood, point, self.differentiated.checkpoint()
        return found

    def height(self, point: Floats, method: MethodName) -> float:
        return self.plain.score(self.packer.pack(point, with_slopes=False), method, self.passes.next()).log_likelihood

    def checkpoint(self, point: Floats) -> Checkpoint:
        """After the last row. The peak is nearly always the search's best point, and then needs no further pass."""
        if self.best and self.best[1] is point:
            return self.best[2]
        self.height(point, "ud")
        return self.plain.checkpoint()

    def differences(self, point: Floats, method: MethodName, bounds: Likelihood, start: Floats) -> Score:
        """The gradient from a parabola through three heights for each parameter, as the paper's comparison has."""
        here, gradient, bends = self.height(point, method), np.zeros(len(point)), np.zeros(len(point))
        for place, direction in enumerate(np.eye(len(point))):
            step = 1e-4 * (max(abs(point[place]), 1e-3 * abs(start[place])) or 1.0)
            near, far = -step, step
            if point[place] - step < bounds.lower[place]:
                near, far = step, 2 * step
            elif point[place] + step > bounds.upper[place]:
                near, far = -step, -2 * step
            near_slope, far_slope = ((self.height(point + by * direction, method) - here) / by for by in (near, far))
            bends[place] = 2 * (far_slope - near_slope) / (far - near)
            gradient[place] = near_slope - 0.5 * bends[place] * near
        return Score(here, gradient, np.diag(np.abs(bends)), np.zeros((len(point), len(point))))
