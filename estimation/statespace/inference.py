"""Filtering, smoothing and forecasting."""

import copy
from dataclasses import field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from estimation.core.arrays import Floats
from estimation.core.checks import check_count
from estimation.core.errors import InputError
from estimation.core.frames import Labels, warn_if_unsorted
from estimation.core.progress import Progress, ignore_progress, portion
from estimation.core.results import brief_repr, result
from estimation.core.settings import check_arguments
from estimation.statespace import smoother, ud_filter
from estimation.statespace.kalman import KalmanFilter, Outputs
from estimation.statespace.layout import Layout
from estimation.statespace.model import Model
from estimation.statespace.settings import FitSettings, MethodName
from estimation.statespace.smoother import FILTERED, PREDICTED, SMOOTHED
from estimation.statespace.system import checked_series, pack
from estimation.statespace.ud_filter import Record

# The spacing of the times to come is read from this many of the last rows.
LABELLED_ROWS = 2_000


@result
class States:
    """The distribution of each row's state, and of its signal: the observation without its noise.

    What a diffuse start still leaves unknown has infinite variance. Its mean and covariances say nothing.
    """

    mean: Floats  # rows × states
    variance: Floats
    covariance: Floats | None  # rows × states × states
    signal: Floats  # rows × channels
    signal_variance: Floats

    def __repr__(self) -> str:
        return brief_repr("States", {"mean": self.mean, "variance": self.variance})


@result
class FilterResult:
    """What the rows up to each one say about its state."""

    log_likelihood: float
    predicted: States  # from earlier rows alone
    filtered: States
    # Rows × channels, with unit variance, each given the channels before it. NaN for a gap or a diffuse step.
    residuals: Floats


@result
class SmootherResult(FilterResult):
    """The filter's results, and what all the rows say about each state."""

    smoothed: States
    lag_covariance: Floats | None  # (rows − 1) × states × states: [k, i, j] is cov(αᵢ(k+1), αⱼ(k))


@result
class Forecast:
    """Future observations, as steps × channels, given the matrices."""

    mean: Floats
    variance: Floats
    lower: Floats
    upper: Floats
    states: States
    times: Any = field(default=None, kw_only=True)  # of those steps, where the observations had a regular index


def filter_states(
    model: Model,
    observations: ArrayLike,
    regressors: ArrayLike | None = None,
    *,
    method: MethodName = "ud",
    covariances: bool = True,
    steady_state: bool = True,
    progress: Progress = ignore_progress,
) -> FilterResult:
    """Estimate each state from the rows up to its own.

    Args:
        model: The matrices and the start.
        observations: Rows × channels, with NaN in the gaps: an array, or a table of pandas or polars.
        regressors: Rows × regressors, if the model has any.
        method: "ud", or "conventional" for the filter that subtracts covariances.
        covariances: Keep each row's whole covariance. Without this only the variances are kept.
        steady_state: Stop updating a covariance that has settled to rounding error.
        progress: Is told the share done, and can stop the work by raising.

    Returns:
        The predicted and filtered states, the standardised residuals and the log-likelihood.

    Example:
        >>> from estimation import statespace
        >>> level = statespace.Model(transition=1, observation=1, state_noise=1, observation_noise=2)
        >>> statespace.filter_states(level, [1.0, 2.0]).filtered.mean.round(2).tolist()
        [[1.0], [1.6]]
    """
    check_arguments(FitSettings, method=method)
    forward = _begin(model, observations, regressors, steady_state)
    outputs = Outputs(model.layout, len(forward.series), FILTERED + 1, covariances, False)
    if method == "ud":
        _fill_moments(forward, forward.record(portion(progress, 0.0, 0.4)), outputs, portion(progress, 0.4, 1.0))
    else:
        records = forward.record(portion(progress, 0.0, 0.1), only_diffuse=True)
        _fill_moments(forward, records, outputs, portion(progress, 0.1, 0.2))
        forward.forward_conventional(portion(progress, 0.2, 1.0), outputs)
    predicted, filtered = (_states(model.layout, outputs, kind) for kind in (PREDICTED, FILTERED))
    return FilterResult(forward.log_likelihood, predicted, filtered, outputs.residuals)


def smooth_states(
    model: Model,
    observations: ArrayLike,
    regressors: ArrayLike | None = None,
    *,
    covariances: bool = True,
    lag_covariances: bool = False,
    steady_state: bool = True,
    progress: Progress = ignore_progress,
) -> SmootherResult:
    """All that `filter_states` gives, and each state given every observation. Always in UD form.

    Args:
        model: The matrices and the start.
        observations: Rows × channels, with NaN in the gaps: an array, or a table of pandas or polars.
        regressors: Rows × regressors, if the model has any.
        covariances: Keep each row's whole covariance. Without this only the variances are kept.
        lag_covariances: Keep the covariance of each state with the next, as the EM algorithm needs.
        steady_state: Stop updating a covariance that has settled to rounding error.
        progress: Is told the share done, and can stop the work by raising.

    Returns:
        The predicted, filtered and smoothed states, the standardised residuals and the log-likelihood.

    Example:
        >>> from estimation import statespace
        >>> level = statespace.Model(transition=1, observation=1, state_noise=1, observation_noise=2)
        >>> statespace.smooth_states(level, [1.0, 2.0]).smoothed.mean.round(2).tolist()
        [[1.4], [1.6]]
    """
    layout = model.layout
    forward = _begin(model, observations, regressors, steady_state)
    outputs = Outputs(layout, len(forward.series), SMOOTHED + 1, covariances, lag_covariances)
    _fill_moments(forward, forward.record(portion(progress, 0.0, 0.3)), outputs, portion(progress, 0.3, 1.0))
    predicted, filtered, smoothed = (_states(layout, outputs, kind) for kind in (PREDICTED, FILTERED, SMOOTHED))
    lagged = outputs.moments.lag_covariances[:-1, : layout.states, : layout.states] if lag_covariances else None
    return SmootherResult(forward.log_likelihood, predicted, filtered, outputs.residuals, smoothed, lagged)


def forecast(
    model: Model,
    observations: ArrayLike,
    horizon: int,
    regressors: ArrayLike | None = None,
    *,
    coverage: float = 0.95,
    progress: Progress = ignore_progress,
) -> Forecast:
    """Predict the observations that follow these.

    Args:
        model: The matrices and the start. Matrices that vary must cover the forecast's rows too.
        observations: Rows × channels, with NaN in the gaps: an array, or a table of pandas or polars.
        horizon: How many steps.
        regressors: For the observations' rows and then the forecast's, if the model has any.
        coverage: The probability between `lower` and `upper`.
        progress: Is told the share done, and can stop the work by raising.

    Returns:
        Each step's mean, variance and interval, with its `times` if the observations had a regular index.

    Example:
        >>> from estimation import statespace
        >>> level = statespace.Model(transition=1, observation=1, state_noise=1, observation_noise=2)
        >>> statespace.forecast(level, [1.0, 2.0], 2).variance.round(2).tolist()
        [[4.2], [5.2]]
    """
    check_count("horizon", horizon)
    check_coverage(coverage)
    warn_if_unsorted(observations)
    forward = _begin(model, observations, regressors, True, horizon)
    forward.forward(len(forward.series) - horizon, progress)
    times = recent(Labels.of(observations)).future(horizon)
    return replace(forecast_rest(forward, model, coverage, progress), times=times)


def check_coverage(coverage: float) -> None:
    if not 0 < coverage < 1:
        raise InputError("The coverage must lie between 0 and 1.", "coverage")


def recent(labels: Labels) -> Labels:
    """Those of the last rows, so that a fit's size does not grow with its series."""
    if labels.index is None or len(labels.index) <= LABELLED_ROWS:
        return labels
    return replace(labels, index=copy.deepcopy(labels.index[-LABELLED_ROWS:]))


def forecast_rest(
    forward: KalmanFilter, model: Model, coverage: float, progress: Progress = ignore_progress
) -> Forecast:
    """Of the rows that the filter has yet to reach, which are all gaps."""
    first = forward.row
    outputs = Outputs(model.layout, len(forward.series) - first, FILTERED + 1, True, False)
    _fill_moments(forward, forward.record(progress), outputs, ignore_progress, first_row=first)
    states = _states(model.layout, outputs, PREDICTED)
    noise = np.diagonal(model["observation_noise"], axis1=-2, axis2=-1)
    variance = states.signal_variance + (noise[first:] if noise.ndim > 1 else noise)
    return with_variance(states.signal, variance, states, coverage)


def with_variance(mean: Floats, variance: Floats, states: States, coverage: float) -> Forecast:
    reach = special.ndtri(0.5 + coverage / 2) * np.sqrt(variance)
    return Forecast(mean, variance, mean - reach, mean + reach, states)


def _begin(
    model: Model, observations: ArrayLike, regressors: ArrayLike | None, shortcut: bool, further_rows: int = 0
) -> KalmanFilter:
    layout = model.layout
    series = checked_series(observations, regressors, layout.channels, layout.regressors, further_rows)
    forward = KalmanFilter(layout, series, 0, shortcut)
    forward.begin(pack(model, len(series)))
    return forward


def _fill_moments(
    forward: KalmanFilter, records: list[tuple[int, Record]], outputs: Outputs, progress: Progress, first_row: int = 0
) -> None:
    states, channels = forward.layout.all_states, forward.layout.channels
    factors, work = ud_filter.new_factors(states, channels, augmented=True), smoother.new_workspace(states, channels)
    # Nothing is observed after the last row, so there the smoothed state equals the prediction.
    work.array.weights[:states] = forward.factors.array.weights[:states]
    work.array.spreads[:states] = forward.factors.array.spreads[:states]
    while records:
        first, record = records.pop()
        last = first + len(record.slots)
        moments, residuals = outputs.part(slice(first - first_row, last - first_row))
        residuals[:] = record.residuals
        smoother.run(forward.stretch(first, last), record, factors, work, moments)
        progress(1.0 - first / len(forward.series))


def _states(layout: Layout, outputs: Outputs, kind: int) -> States:
    means, variances, covariances, _ = outputs.moments
    signal, states = slice(layout.channels), slice(layout.channels, layout.channels + layout.states)
    return States(
        means[:, kind, states],
        variances[:, kind, states],
        covariances[:, kind, : layout.states, : layout.states] if len(covariances) else None,
        means[:, kind, signal],
        variances[:, kind, signal],
    )
