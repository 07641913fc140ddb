"""Maximum likelihood for a parametric model."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from estimation.core.arrays import Floats
from estimation.core.checks import check_choice
from estimation.core.errors import InputError, NumericalError
from estimation.core.estimates import Estimate
from estimation.core.fitted import Summary, summarise
from estimation.core.likelihood import Likelihood, Score, information_criterion
from estimation.core.progress import PassCounter, Progress, ignore_progress
from estimation.core.results import result
from estimation.core.search import maximise
from estimation.core.uncertainty import CONVERGED, HELD, Peak
from estimation.statespace.first_guess import first_guess
from estimation.statespace.parametric import Packer, ParametricModel
from estimation.statespace.passes import LONGEST_STRETCH, Method, Pass, check_method
from estimation.statespace.starting import opening
from estimation.statespace.system import Series, checked_series

Gradient = Literal["analytic", "numerical"]


@result
class Fit:
    estimates: dict[str, Estimate]
    log_likelihood: float
    aic: float  # each diffuse state counts as a parameter, here and in the BIC
    bic: float
    converged: bool
    evaluations: int  # passes over the data
    observations: int  # rows with a value

    @property
    def values(self) -> dict[str, float]:
        return {name: estimate.value for name, estimate in self.estimates.items()}

    def summary(self) -> Summary:
        return summarise("State-space model by maximum likelihood", self)


def fit(
    model: ParametricModel,
    observations: ArrayLike,
    regressors: ArrayLike | None = None,
    *,
    fixed: Mapping[str, float] | None = None,
    starts: Sequence[Mapping[str, float]] = (),
    method: Method = "ud",
    gradient: Gradient = "analytic",
    progress: Progress = ignore_progress,
) -> Fit:
    """Estimate the parameters that are not `fixed`. The memory needed does not grow with the series.

    The search climbs from each of `starts`, which need not name every parameter, and from others if it
    does not converge. The result is always judged by the exact UD score. Where the conventional filter
    disagrees with that, it has broken down, and NumericalError is raised.
    """
    check_method(method)
    check_choice("gradient", gradient, get_args(Gradient))
    series = checked_series(observations, regressors, model.layout.channels, model.layout.regressors)
    fixed = dict(fixed or {})
    guesses = checked_starts(model, series, fixed, starts)
    free = [name for name in model.parameters if name not in fixed]
    points = [np.array([guess[name] for name in free], np.float64) for guess in guesses]
    likelihood = _Likelihood(model, series, free, fixed, progress)
    lower, upper = np.array([model.parameters[name].bounds for name in free], np.float64).reshape(-1, 2).T
    exact = Likelihood(likelihood.score, lower, upper)
    problem = exact if method == "ud" else replace(exact, score=lambda point: likelihood.score(point, method))
    if gradient == "numerical":
        problem = Likelihood(lambda point: likelihood.differences(point, method, exact, points[0]), lower, upper, False)

    peak = maximise(problem, points, None if problem is exact else exact)
    point, score = peak.position.point, peak.position.score
    if method == "conventional":
        _check_agreement(likelihood.score(point, method), peak)
    estimates = {name: Estimate(float(value), note=HELD) for name, value in fixed.items()}
    for name, value, slopes, note in zip(free, point, np.eye(len(free)), peak.notes, strict=True):
        estimates[name] = peak.estimate(value, slopes, note)
    rows, count = _rows_with_values(series), len(free) + model.start.count("diffuse")
    return Fit(
        {name: estimates[name] for name in model.parameters},
        score.log_likelihood,
        information_criterion("aic", score.log_likelihood, count, rows),
        information_criterion("bic", score.log_likelihood, count, rows),
        peak.converged,
        likelihood.passes.count,
        rows,
    )


def checked_starts(
    model: ParametricModel, series: Series, fixed: Mapping[str, float], starts: Sequence[Mapping[str, float]]
) -> list[dict[str, float]]:
    """Each start in full. Refuses a model that is not valid at the first, and compiles nothing."""
    model.check_values(fixed, "fixed")
    for start in starts:
        model.check_values(start, "starts")
    if not _rows_with_values(series):
        raise InputError("Every observation is missing.", "observations")
    guesses = [first_guess(model, series, {**start, **fixed}) for start in starts or [{}]]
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
        opening(system, series.regressors[0])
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


def _rows_with_values(series: Series) -> int:
    stretches = (series.observations[k : k + LONGEST_STRETCH] for k in range(0, len(series), LONGEST_STRETCH))
    return sum(int(np.count_nonzero(np.isfinite(stretch).any(axis=1))) for stretch in stretches)


class _Likelihood:
    def __init__(
        self, model: ParametricModel, series: Series, free: list[str], fixed: Mapping[str, float], progress: Progress
    ) -> None:
        self.packer = Packer(model, free, fixed, series.regressors)
        self.differentiated = Pass(model.layout, series, len(free), shortcut=True)
        self.plain: Pass | None = None
        self.passes = PassCounter(progress)

    def score(self, point: Floats, method: Method = "ud") -> Score:
        return self.differentiated.score(self.packer.pack(point), method, self.passes.next())

    def height(self, point: Floats, method: Method) -> float:
        self.plain = self.plain or Pass(self.differentiated.layout, self.differentiated.series, 0, shortcut=True)
        return self.plain.score(self.packer.pack(point, with_slopes=False), method, self.passes.next()).log_likelihood

    def differences(self, point: Floats, method: Method, bounds: Likelihood, start: Floats) -> Score:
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
