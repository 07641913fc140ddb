"""Maximum likelihood for a parametric model."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from estimation.core.arrays import Floats
from estimation.core.checks import check_count
from estimation.core.errors import InputError, NumericalError
from estimation.core.estimates import Estimate
from estimation.core.fitted import Summary, summarise
from estimation.core.frames import Labels, warn_if_unsorted
from estimation.core.likelihood import Likelihood, Score, information_criterion
from estimation.core.progress import PassCounter, Progress, ignore_progress
from estimation.core.results import result
from estimation.core.search import maximise
from estimation.core.settings import check_arguments
from estimation.core.uncertainty import CONVERGED, HELD, Peak
from estimation.statespace.inference import Forecast, check_coverage, forecast_rest, recent, with_variance
from estimation.statespace.initial_state import initial_step
from estimation.statespace.kalman import LONGEST_STRETCH, Checkpoint, KalmanFilter
from estimation.statespace.model import Model
from estimation.statespace.parametric import Packer, ParametricModel, without_start
from estimation.statespace.settings import FitSettings, GradientName, MethodName
from estimation.statespace.starting_values import starting_values
from estimation.statespace.system import Series, checked_series, checked_table, pack


class FittedFilter(Protocol):
    """A fitted model's filter, where it stands after the last row. It keeps none of the data."""

    @property
    def title(self) -> str: ...
    @property
    def parameter_count(self) -> int: ...
    @property
    def channels(self) -> int: ...
    def model(self, regressors: ArrayLike | None) -> Model: ...
    def forecast(self, steps: int, regressors: ArrayLike | None, coverage: float) -> Forecast: ...
    def extend(self, rows: ArrayLike, regressors: ArrayLike | None) -> tuple["FittedFilter", float, int]:
        """Where it stands after these rows, their log-likelihood, and how many of them have a value."""


@result
class Fit:
    """The estimates of a model's parameters, and its filter's state after the last row."""

    estimates: dict[str, Estimate]
    log_likelihood: float
    aic: float  # each diffuse state counts as a parameter, here and in the BIC
    bic: float
    converged: bool
    evaluations: int  # the search's passes over the data
    observations: int  # rows with a value
    _filter: FittedFilter | None = field(default=None, kw_only=True, repr=False)
    _labels: Labels = field(default=Labels(), kw_only=True, repr=False)

    @property
    def values(self) -> dict[str, float]:
        """Each parameter's value, without its errors."""
        return {name: estimate.value for name, estimate in self.estimates.items()}

    def summary(self) -> Summary:
        """The estimates, their errors and the criteria.

        Returns:
            A table to read, as text and in a notebook.

        Example:
            >>> from estimation import statespace
            >>> unknowns = [statespace.Unknown("h", lower=0)]
            >>> level = statespace.ParametricModel(
            ...     unknowns, transition=1, observation=1, state_noise="h / 2", observation_noise="h"
            ... )
            >>> found = statespace.fit(level, [1.0, 3.0, 2.0, 5.0, 4.0])
            >>> found.summary().splitlines()[0]
            'State-space model by maximum likelihood, on 5 observations'
        """
        title = self._filter.title if self._filter else _LinearFilter.title
        return summarise(f"{title} by maximum likelihood", self)

    def model(self, regressors: ArrayLike | None = None) -> Model:
        """The fitted model, for `smooth_states`, `simulate` and the like.

        Args:
            regressors: Rows × regressors. They are needed if an expression uses them.

        Returns:
            The model with the estimates in its matrices.

        Example:
            >>> from estimation import statespace
            >>> unknowns = [statespace.Unknown("h", lower=0)]
            >>> level = statespace.ParametricModel(
            ...     unknowns, transition=1, observation=1, state_noise="h / 2", observation_noise="h"
            ... )
            >>> found = statespace.fit(level, [1.0, 3.0, 2.0, 5.0, 4.0])
            >>> statespace.smooth_states(found.model(), [1.0, 3.0, 2.0]).smoothed.mean.shape
            (3, 1)
        """
        return self._fitted().model(regressors)

    def forecast(self, steps: int, regressors: ArrayLike | None = None, *, coverage: float = 0.95) -> Forecast:
        """Predict the rows that follow the last. The intervals carry the error of regression coefficients.

        Args:
            steps: How far ahead.
            regressors: Their future values, steps × regressors, if the model has any.
            coverage: The probability between `lower` and `upper`.

        Returns:
            `mean`, `variance`, `lower` and `upper` as steps × channels, and `times` if the data had a regular index.

        Example:
            >>> from estimation import statespace
            >>> unknowns = [statespace.Unknown("h", lower=0)]
            >>> level = statespace.ParametricModel(
            ...     unknowns, transition=1, observation=1, state_noise="h / 2", observation_noise="h"
            ... )
            >>> found = statespace.fit(level, [1.0, 3.0, 2.0, 5.0, 4.0])
            >>> found.forecast(3).mean.shape
            (3, 1)
        """
        check_count("steps", steps)
        check_coverage(coverage)
        return replace(self._fitted().forecast(steps, regressors, coverage), times=self._labels.future(steps))

    def extend(self, rows: ArrayLike, regressors: ArrayLike | None = None) -> "Fit":
        """Filter on through new rows, with the estimates held. It costs a pass over those rows alone.

        Args:
            rows: The observations that follow the last, rows × channels, with NaN in the gaps.
            regressors: For those rows alone, if the model has any.

        Returns:
            A new fit, whose log-likelihood, observations and criteria cover the old rows and the new.

        Example:
            >>> from estimation import statespace
            >>> unknowns = [statespace.Unknown("h", lower=0)]
            >>> level = statespace.ParametricModel(
            ...     unknowns, transition=1, observation=1, state_noise="h / 2", observation_noise="h"
            ... )
            >>> found = statespace.fit(level, [1.0, 3.0, 2.0, 5.0, 4.0])
            >>> found.extend([6.0, 5.0]).observations
            7
        """
        rows = self._labels.further(rows, self._fitted().channels)
        advanced, added, count = self._fitted().extend(rows, regressors)
        totals = self.log_likelihood + added, self.observations + count
        later = new_fit(
            self.estimates, self.converged, self.evaluations, *totals, advanced, self._labels.extended(rows)
        )
        return replace(self, **vars(later))

    def _fitted(self) -> FittedFilter:
        if self._filter is None:
            raise InputError("This Fit has no model. Only those that fit and fit_efficiency return have one.")
        return self._filter


def new_fit(
    estimates: Mapping[str, Estimate],
    converged: bool,
    evaluations: int,
    log_likelihood: float,
    observations: int,
    end: FittedFilter,
    labels: Labels,
) -> Fit:
    aic = information_criterion("aic", log_likelihood, end.parameter_count, observations)
    bic = information_criterion("bic", log_likelihood, end.parameter_count, observations)
    figures = log_likelihood, aic, bic, converged, evaluations, observations
    return Fit(dict(estimates), *figures, _filter=end, _labels=recent(labels))


@dataclass(frozen=True, eq=False)
class _LinearFilter:
    """The `FittedFilter` of a parametric model."""

    parametric: ParametricModel
    values: Mapping[str, float]
    parameter_count: int
    regressor_labels: Labels
    checkpoint: Checkpoint
    # With the regression coefficients one standard deviation out, along each axis of their covariance. Whatever is
    # estimated is linear in those, so its squared changes add up to the variance that their error gives it.
    neighbours: tuple["_LinearFilter", ...] = ()
    inflation: float = 1.0  # of the variances, for the degrees of freedom that those coefficients took

    title = "State-space model"

    @property
    def channels(self) -> int:
        return self.parametric.layout.channels

    def model(self, regressors: ArrayLike | None) -> Model:
        return self.parametric.at(self.values, self._aligned(regressors))

    def forecast(self, steps: int, regressors: ArrayLike | None, coverage: float) -> Forecast:
        layout = self.parametric.layout
        if regressors is None and layout.regressors:
            raise missing_future(steps, layout.regressors)
        gaps = np.full((steps, layout.channels), np.nan)
        found = forecast_rest(*self._resumed(gaps, regressors), coverage)
        doubt = sum((other.forecast(steps, regressors, coverage).mean - found.mean) ** 2 for other in self.neighbours)
        return with_variance(found.mean, self.inflation * (found.variance + doubt), found.states, coverage)

    def extend(self, rows: ArrayLike, regressors: ArrayLike | None) -> tuple["_LinearFilter", float, int]:
        if not len(values := checked_table("rows", rows, self.channels)):
            return self, 0.0, 0
        forward = self._resumed(values, regressors)[0]
        forward.forward(len(values), ignore_progress)
        neighbours = tuple(other.extend(rows, regressors)[0] for other in self.neighbours)
        later = replace(self, checkpoint=forward.checkpoint(), neighbours=neighbours)
        return later, forward.log_likelihood, _rows_with_values(forward.series)

    def _resumed(self, observations: Floats, regressors: ArrayLike | None) -> tuple[KalmanFilter, Model]:
        layout = self.parametric.layout
        series = checked_series(observations, self._aligned(regressors), layout.channels, layout.regressors)
        model = without_start(self.parametric).at(self.values, series.regressors)
        forward = KalmanFilter(layout, series, 0, shortcut=True)
        forward.begin(pack(model, len(series)), self.checkpoint)
        return forward, model

    def _aligned(self, regressors: ArrayLike | None) -> Any:
        return aligned_regressors(self.regressor_labels, regressors, self.parametric.layout.regressors)


def aligned_regressors(labels: Labels, regressors: ArrayLike | None, count: int) -> Any:
    """Those of later rows, in the order of the fit's."""
    if regressors is None:
        return None
    try:
        return labels.further(regressors, count)
    except InputError as error:
        raise InputError(f"These are not the fit's regressors. {error}", "regressors") from error


def missing_future(steps: int, count: int) -> InputError:
    needed = f"{steps:,} × {count} (steps × regressors)"
    return InputError(f"The forecast needs the regressors' future values: {needed}.", "regressors")


def neighbouring_models(fitted: Fit, regressors: Floats) -> list[Model]:
    """See `_LinearFilter.neighbours`."""
    return [other.model(regressors) for other in getattr(fitted._filter, "neighbours", ())]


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
    does not converge. The result is always judged by the exact UD score. Where the conventional filter
    disagrees with that, it has broken down, and NumericalError is raised.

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

    peak = maximise(searched, points, None if searched is exact else exact)
    point = peak.point
    if method == "conventional":
        _check_agreement(likelihood.score(point, method), peak)
    estimates = {name: Estimate(float(value), note=HELD) for name, value in fixed.items()}
    for name, value, slopes, note in zip(free, point, np.eye(len(free)), peak.notes, strict=True):
        estimates[name] = peak.estimate(value, slopes, note)
    estimates = {name: estimates[name] for name in model.parameters}
    values = {name: estimate.value for name, estimate in estimates.items()}
    evaluations, count = likelihood.passes.count, len(free) + model.start.count("diffuse")
    end = _LinearFilter(model, values, count, Labels(None, Labels.of(regressors).columns), likelihood.checkpoint(point))
    neighbours = [
        replace(
            end, values=values | dict(zip(free, moved.tolist(), strict=True)), checkpoint=likelihood.checkpoint(moved)
        )
        for moved in _along_the_coefficients(model, free, peak)
    ]
    totals = peak.log_likelihood, _rows_with_values(series)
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
    if not _rows_with_values(series):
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


def _rows_with_values(series: Series) -> int:
    stretches = (series.observations[k : k + LONGEST_STRETCH] for k in range(0, len(series), LONGEST_STRETCH))
    return sum(int(np.count_nonzero(np.isfinite(stretch).any(axis=1))) for stretch in stretches)


class _Likelihood:
    """Of one series, at one point after another."""

    def __init__(
        self, model: ParametricModel, series: Series, free: list[str], fixed: Mapping[str, float], progress: Progress
    ) -> None:
        self.packer = Packer(model, free, fixed, series.regressors)
        self.differentiated = KalmanFilter(model.layout, series, len(free), shortcut=True)
        self.passes = PassCounter(progress)
        self.best: tuple[float, Floats, Checkpoint] | None = None  # of the UD filter's passes

    @cached_property
    def plain(self) -> KalmanFilter:
        return KalmanFilter(self.differentiated.layout, self.differentiated.series, 0, shortcut=True)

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
