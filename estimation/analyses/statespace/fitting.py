"""The fit, the states and the forecast of a prepared model."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from estimation import statespace
from estimation.analyses.statespace import arma
from estimation.analyses.statespace.inputs import Prepared
from estimation.analyses.statespace.settings import StateSpaceSettings
from estimation.core.arrays import Floats
from estimation.core.progress import Progress, portion
from estimation.statespace.passes import step_work


@dataclass(frozen=True, eq=False)
class Outcome:
    fit: statespace.Fit
    filter: statespace.FilterResult
    smoothed: statespace.States
    forecast: statespace.Forecast
    noise_variance: Floats  # by channel, or rows × channels


def estimate(data: Prepared, settings: StateSpaceSettings, progress: Progress) -> Outcome:
    parametric, observations = data.choice.model, data.observations
    regressors, fixed = data.regressors[: len(observations)], settings.fixed or {}
    fit_from = partial(
        statespace.fit,
        parametric,
        observations,
        regressors,
        fixed=fixed,
        method=settings.method,
        gradient=settings.gradient,
    )
    fit = fit_from(starts=data.choice.starts, progress=portion(progress, 0.0, 0.7))
    can_flip = settings.model == "arma" and not any(name.startswith(("ma", "innovation")) for name in fixed)
    if can_flip and (flipped := arma.invertible(fit.values, settings.ma_order)):
        fit = fit_from(starts=[flipped], progress=portion(progress, 0.7, 0.75))

    model = parametric.at(fit.values, regressors)
    both = statespace.smooth_states(
        model, observations, regressors, covariances=False, progress=portion(progress, 0.75, 0.9)
    )
    filtered: statespace.FilterResult = both
    if settings.method == "conventional":
        stage = portion(progress, 0.9, 0.95)
        filtered = statespace.filter_states(
            model, observations, regressors, method="conventional", covariances=False, progress=stage
        )
    forecast = statespace.forecast(
        parametric.at(fit.values, data.regressors),
        observations,
        settings.horizon,
        data.regressors,
        progress=portion(progress, 0.95, 1.0),
    )
    return Outcome(fit, filtered, both.smoothed, forecast, np.diagonal(model["observation_noise"], axis1=-2, axis2=-1))


def seconds(data: Prepared, settings: StateSpaceSettings) -> float:
    """Roughly, for twenty passes from each start, without the steady-state shortcut."""
    model = data.choice.model
    work = len(data.observations) * step_work(model.layout, len(model.parameters))
    return 0.01 + 20 * len(data.choice.starts) * work / 5e9


def warm_up() -> None:
    level = statespace.ParametricModel(
        [statespace.Unknown("noise", lower=0)], transition=1, observation=1, state_noise=1, observation_noise="noise"
    )
    observations = statespace.simulate(level.at({"noise": 1}), 30, seed=0).observations
    statespace.smooth_states(level.at(statespace.fit(level, observations, method="conventional").values), observations)
