"""The fit of a prepared model, and the states that follow from it."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from estimation import statespace
from estimation.analyses.errors import in_file_rows
from estimation.analyses.statespace import arma
from estimation.analyses.statespace.inputs import Prepared, StateSpaceSettings
from estimation.core.arrays import Floats
from estimation.core.progress import Progress, portion
from estimation.statespace.kalman import step_work
from estimation.statespace.settings import MethodName


@dataclass(frozen=True, eq=False)
class Paths:
    """What the fitted model says about each row."""

    filter: statespace.FilterResult
    smoothed: statespace.States
    noise_variance: Floats  # by channel, or rows × channels


def fit(data: Prepared, settings: StateSpaceSettings, seed: int, progress: Progress) -> statespace.Fit:
    fixed = settings.fixed or {}
    fit_from = partial(
        statespace.fit,
        data.choice.model,
        data.observations,
        data.regressors,
        fixed=fixed,
        method=settings.method,
        gradient=settings.gradient,
    )
    with in_file_rows(data.selection.rows):
        found = fit_from(starts=data.choice.starts, progress=portion(progress, 0.0, 0.9))
        can_flip = settings.model == "arma" and not any(name.startswith(("ma", "innovation")) for name in fixed)
        if can_flip and (flipped := arma.invertible(found.values, settings.ma_order)):
            return fit_from(starts=[flipped], progress=portion(progress, 0.9, 1.0))
    return found


def find_paths(data: Prepared, fitted: statespace.Fit, method: MethodName, progress: Progress) -> Paths:
    """`method` is that of the filtered states. The smoother is always in UD form."""
    model = fitted.model(data.regressors)
    given = model, data.observations, data.regressors
    with in_file_rows(data.selection.rows):
        both = statespace.smooth_states(*given, covariances=False, progress=portion(progress, 0.0, 0.75))
        filtered: statespace.FilterResult = both
        if method != "ud":
            stage = portion(progress, 0.75, 1.0)
            filtered = statespace.filter_states(*given, method=method, covariances=False, progress=stage)
    return Paths(filtered, both.smoothed, np.diagonal(model["observation_noise"], axis1=-2, axis2=-1))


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
    statespace.smooth_states(statespace.fit(level, observations, method="conventional").model(), observations)
