"""A fitted model: its estimates, and its filter where it stands after the last row."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from estimation.core.arrays import Floats
from estimation.core.checks import check_count
from estimation.core.errors import InputError
from estimation.core.estimates import Estimate
from estimation.core.fitted import Summary, summarise
from estimation.core.frames import Labels
from estimation.core.likelihood import information_criterion
from estimation.core.progress import ignore_progress
from estimation.core.results import result
from estimation.statespace.inference import Forecast, check_coverage, forecast_rest, recent, with_variance
from estimation.statespace.kalman import LONGEST_STRETCH, Checkpoint, KalmanFilter
from estimation.statespace.model import Model
from estimation.statespace.parametric import ParametricModel, without_start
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
        title = self._filter.title if self._filter else LinearFilter.title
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
class LinearFilter:
    """The `FittedFilter` of a parametric model."""

    parametric: ParametricModel
    values: Mapping[str, float]
    parameter_count: int
    regressor_labels: Labels
    checkpoint: Checkpoint
    # With the regression coefficients one standard deviation out, along each axis of their covariance. Whatever is
    # estimated is linear in those, so its squared changes add up to the variance that their error gives it.
    neighbours: tuple["LinearFilter", ...] = ()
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

    def extend(self, rows: ArrayLike, regressors: ArrayLike | None) -> tuple["LinearFilter", float, int]:
        if not len(values := checked_table("rows", rows, self.channels)):
            return self, 0.0, 0
        forward = self._resumed(values, regressors)[0]
        forward.forward(len(values), ignore_progress)
        neighbours = tuple(other.extend(rows, regressors)[0] for other in self.neighbours)
        later = replace(self, checkpoint=forward.checkpoint(), neighbours=neighbours)
        return later, forward.log_likelihood, rows_with_values(forward.series)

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
    """See `LinearFilter.neighbours`."""
    return [other.model(regressors) for other in getattr(fitted._filter, "neighbours", ())]


def rows_with_values(series: Series) -> int:
    stretches = (series.observations[k : k + LONGEST_STRETCH] for k in range(0, len(series), LONGEST_STRETCH))
    return sum(int(np.count_nonzero(np.isfinite(stretch).any(axis=1))) for stretch in stretches)
