"""Filtering, smoothing and forecasting."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from estimation.core.arrays import Floats
from estimation.core.checks import check_count
from estimation.core.errors import InputError
from estimation.core.progress import Progress, ignore_progress, portion
from estimation.core.results import result
from estimation.statespace import smoother, ud_filter
from estimation.statespace.layout import Layout
from estimation.statespace.model import Model
from estimation.statespace.passes import Method, Outputs, Pass, check_method
from estimation.statespace.smoother import FILTERED, PREDICTED, SMOOTHED
from estimation.statespace.system import checked_series, pack
from estimation.statespace.ud_filter import Record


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


@result
class FilterResult:
    log_likelihood: float
    predicted: States  # from earlier rows alone
    filtered: States
    # Rows × channels, with unit variance, each given the channels before it. NaN for a gap or a diffuse step.
    residuals: Floats


@result
class SmootherResult(FilterResult):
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


def filter_states(
    model: Model,
    observations: ArrayLike,
    regressors: ArrayLike | None = None,
    *,
    method: Method = "ud",
    covariances: bool = True,
    steady_state: bool = True,
    progress: Progress = ignore_progress,
) -> FilterResult:
    """`observations` is rows × channels, with NaN in the gaps. Without `covariances` only variances are kept."""
    check_method(method)
    forward = _begin(model, observations, regressors, steady_state)
    outputs = Outputs(model.layout, len(forward.series), FILTERED + 1, covariances, False)
    if method == "ud":
        _look_back(forward, forward.record(portion(progress, 0.0, 0.4)), outputs, portion(progress, 0.4, 1.0))
    else:
        records = forward.record(portion(progress, 0.0, 0.1), only_diffuse=True)
        _look_back(forward, records, outputs, portion(progress, 0.1, 0.2))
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
    """All that `filter_states` gives, and each state given every observation. Always in UD form."""
    layout = model.layout
    forward = _begin(model, observations, regressors, steady_state)
    outputs = Outputs(layout, len(forward.series), SMOOTHED + 1, covariances, lag_covariances)
    _look_back(forward, forward.record(portion(progress, 0.0, 0.3)), outputs, portion(progress, 0.3, 1.0))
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
    """The next `horizon` observations. Regressors, and matrices that vary, must cover those rows too."""
    check_count("horizon", horizon)
    if not 0 < coverage < 1:
        raise InputError("The coverage must lie between 0 and 1.", "coverage")
    forward = _begin(model, observations, regressors, True, horizon)
    rows = len(forward.series) - horizon
    forward.forward(rows, progress)
    outputs = Outputs(model.layout, horizon, FILTERED + 1, True, False)
    _look_back(forward, forward.record(progress), outputs, ignore_progress, first_row=rows)
    states = _states(model.layout, outputs, PREDICTED)
    noise = np.diagonal(model["observation_noise"], axis1=-2, axis2=-1)
    variance = states.signal_variance + (noise[rows:] if noise.ndim > 1 else noise)
    reach = special.ndtri(0.5 + coverage / 2) * np.sqrt(variance)
    return Forecast(states.signal, variance, states.signal - reach, states.signal + reach, states)


def _begin(
    model: Model, observations: ArrayLike, regressors: ArrayLike | None, shortcut: bool, further_rows: int = 0
) -> Pass:
    layout = model.layout
    series = checked_series(observations, regressors, layout.channels, layout.regressors, further_rows)
    forward = Pass(layout, series, 0, shortcut)
    forward.begin(pack(model, len(series)))
    return forward


def _look_back(
    forward: Pass, records: list[tuple[int, Record]], outputs: Outputs, progress: Progress, first_row: int = 0
) -> None:
    states, channels = forward.layout.all_states, forward.layout.channels
    factors, work = ud_filter.new_factors(states, channels, riders=True), smoother.new_hindsight(states, channels)
    # Nothing is observed after the last row, so there hindsight equals the prediction.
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
