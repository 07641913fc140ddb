"""The fit of a prepared model, and the states that follow from it."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from estimation import statespace
from estimation.analyses.errors import in_file_rows
from estimation.analyses.statespace import arma
from estimation.analyses.statespace.components import Orders
from estimation.analyses.statespace.inputs import Prepared
from estimation.analyses.statespace.named_model import NamedModel, expression_names
from estimation.analyses.statespace.settings import StateSpaceSettings
from estimation.core.arrays import Floats
from estimation.core.elementary import LOG_TWO_PI
from estimation.core.errors import InputError, NumericalError
from estimation.core.likelihood import information_criterion
from estimation.core.progress import Progress, portion
from estimation.statespace.automatic.candidates import fit_candidate
from estimation.statespace.automatic.combination import choose_models, estimates_of
from estimation.statespace.automatic.forms import Arima, differencing_of
from estimation.statespace.automatic.sample import Effects
from estimation.statespace.automatic.search import USUAL_ROWS, Search, samples_of
from estimation.statespace.automatic.weights import LONG_SERIES
from estimation.statespace.fitted import neighbouring_models
from estimation.statespace.kalman import step_work
from estimation.statespace.settings import MethodName

NEAR_THE_CIRCLE = -0.85
STILL_VAGUE = 1e-6  # of a vague start's variance: a state with more left is as good as unknown


@dataclass(frozen=True, eq=False)
class Paths:
    """What the fitted model says about each row."""

    filter: statespace.FilterResult
    smoothed: statespace.States
    noise_variance: Floats  # by channel, or rows × channels


def fit(data: Prepared, settings: StateSpaceSettings, seed: int, progress: Progress) -> statespace.Fit:
    return fit_rows(data, settings, len(data.observations), progress)


def fit_rows(data: Prepared, settings: StateSpaceSettings, rows: int, progress: Progress) -> statespace.Fit:
    """To the first rows alone."""
    observations, regressors = data.observations[:rows], data.regressors[:rows]
    with in_file_rows(data.selection.rows):
        if data.named is None:
            return choose_models(search_for(data, settings, rows), progress)
        fixed, orders = settings.fixed or {}, data.choice.orders
        fit_from = partial(
            statespace.fit,
            data.choice.model,
            observations,
            regressors,
            fixed=fixed,
            method=settings.method,
            gradient=settings.gradient,
        )
        starts = data.choice.starts
        if orders and not (fixed or settings.starts):
            starts = _arima_starts(data, orders, rows)
        found = fit_from(starts=starts, progress=portion(progress, 0.0, 0.9))
        can_flip = settings.model in ("arma", "arima") and not any(
            "ma" in name or "innovation" in name for name in fixed
        )
        for kind, order in (("ma", settings.ma_order), ("seasonal_ma", orders.seasonal[2] if orders else 0)):
            if can_flip and (flipped := arma.invertible(found.values, order, kind)):
                found = fit_from(starts=[flipped], progress=portion(progress, 0.9, 1.0))
    return _as_quoted(found, data.choice, len(found.estimates) - len(fixed))


def search_for(data: Prepared, settings: StateSpaceSettings, rows: int) -> Search:
    """What the automatic choice is told. It takes its own logarithms, and then answers in the data's units."""
    logarithms = {"log": True}.get(data.transform, None if settings.transform == "auto" else False)
    names = expression_names(data.selection.inputs.get("regressors", []))
    values, may_search = data.in_own_units(data.observations[:rows, 0]), not settings.period
    return Search(
        values, data.regressors[:rows], names, data.seasons, may_search, logarithms, not settings.keep_bad_values
    )


def _arima_starts(data: Prepared, orders: Orders, rows: int) -> list[dict[str, float]]:
    """The reduced filter comes near the peak in less time than one pass of the UD filter takes."""
    plain, values = orders.plain, data.observations[:rows, 0]
    form = Arima((min(plain[0], 2), plain[1], min(plain[2], 2)), orders.seasonal, orders.period, orders.has_drift)
    try:
        rough = fit_candidate(form, Effects(), samples_of(values, data.regressors[:rows], (), False)[0])
    except (InputError, NumericalError):
        return [{}]
    estimates = estimates_of(rough, expression_names(data.selection.inputs.get("regressors", [])))
    starts = [{name: estimate.value for name, estimate in estimates.items()}]
    # The likelihood is flat towards a root on the unit circle, and a search from inside only creeps there.
    if on_circle := {name: -1.0 for name in orders.lone_ma if starts[0][name] < NEAR_THE_CIRCLE}:
        starts.insert(0, starts[0] | on_circle)
    if plain[0] and plain[2]:  # a mixed model often has several peaks
        changes = np.convolve(values, differencing_of(plain[1], orders.seasonal[1], orders.period), "valid")
        starts += [starts[0] | start for start in arma.further_starts(changes, plain[0], plain[2])]
    return starts


def _as_quoted(fitted: statespace.Fit, named: NamedModel, free: int) -> statespace.Fit:
    """An ARIMA model's likelihood is that of the differenced series, and a vague start's is the diffuse one."""
    height, rows = fitted.log_likelihood, fitted.observations
    if named.orders:
        height, rows = height + 0.5 * named.orders.rows_used * LOG_TWO_PI, rows - named.orders.rows_used
    elif named.vague_states:
        height += 0.5 * named.vague_states * math.log(named.vague_variance)
        free += named.vague_states + named.model.start.count("diffuse")
    else:
        return fitted
    aic, bic = information_criterion("aic", height, free, rows), information_criterion("bic", height, free, rows)
    return replace(fitted, log_likelihood=height, aic=aic, bic=bic, observations=rows)


def find_paths(data: Prepared, fitted: statespace.Fit, method: MethodName, progress: Progress) -> Paths:
    """`method` is that of the filtered states. The smoother is always in UD form."""
    model, neighbours = fitted.model(data.regressors), neighbouring_models(fitted, data.regressors)
    given = data.observations, data.regressors
    stages = [
        portion(progress, 0.75 * k / (1 + len(neighbours)), 0.75 * (k + 1) / (1 + len(neighbours)))
        for k in range(1 + len(neighbours))
    ]
    with in_file_rows(data.selection.rows):
        both = statespace.smooth_states(model, *given, covariances=False, progress=stages[0])
        smoothed = both.smoothed
        for neighbour, stage in zip(neighbours, stages[1:], strict=True):
            moved = statespace.smooth_states(neighbour, *given, covariances=False, progress=stage).smoothed
            smoothed = replace(
                smoothed,
                variance=smoothed.variance + (moved.mean - smoothed.mean) ** 2,
                signal_variance=smoothed.signal_variance + (moved.signal - smoothed.signal) ** 2,
            )
        filtered: statespace.FilterResult = both
        if method != "ud":
            stage = portion(progress, 0.75, 1.0)
            filtered = statespace.filter_states(model, *given, method=method, covariances=False, progress=stage)
    if data.choice.vague_states:
        unknown = STILL_VAGUE * data.choice.vague_variance
        filtered.residuals[filtered.predicted.signal_variance > unknown] = np.nan
        for states in (filtered.predicted, filtered.filtered, smoothed):
            for variance in (states.variance, states.signal_variance):
                variance[variance > unknown] = np.inf
    return Paths(filtered, smoothed, np.diagonal(model["observation_noise"], axis1=-2, axis2=-1))


def seconds(data: Prepared, settings: StateSpaceSettings) -> float:
    """Roughly, for twenty passes from each start, without the steady-state shortcut."""
    if data.named is None:
        return 0.06 + 2e-6 * min(len(data.observations), USUAL_ROWS) * min(max((20, *data.seasons)), 400)
    model = data.choice.model
    work = len(data.observations) * step_work(model.layout, len(model.parameters))
    return 0.01 + 20 * len(data.choice.starts) * work / 5e9


def warm_up() -> None:
    level = statespace.ParametricModel(
        [statespace.Unknown("noise", lower=0)], transition=1, observation=1, state_noise=1, observation_noise="noise"
    )
    observations = statespace.simulate(level.at({"noise": 1}), 30, seed=0).observations
    statespace.fit(level, observations)
    statespace.smooth_states(statespace.fit(level, observations, method="conventional").model(), observations)
    statespace.fit_auto(np.random.default_rng(0).standard_normal(LONG_SERIES), period=1)
