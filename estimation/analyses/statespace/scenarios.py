"""The Nile, series drawn from the models that their suggested settings then fit, and how a study judges a run."""

from collections.abc import Mapping
from importlib import resources
from typing import Any

import numpy as np

from estimation import statespace
from estimation.analyses.bands import state_with_band
from estimation.analyses.declaration import Scenario
from estimation.analyses.evaluation import Evaluation, Measure, error_curve, parameter_measures
from estimation.analyses.report import as_table
from estimation.analyses.settings import length_setting
from estimation.analyses.statespace import models
from estimation.analyses.statespace.fitting import find_paths
from estimation.analyses.statespace.inputs import Prepared
from estimation.analyses.statespace.models import StateSpaceMatrices, diagonal
from estimation.analyses.statespace.report import errors_against_truth, parameter_table
from estimation.analyses.statespace.settings import StateSpaceSettings
from estimation.core.arrays import Floats
from estimation.core.progress import Progress
from estimation.core.settings import Settings, setting
from estimation.data import Dataset

MOST_ROWS = 200_000
MOST_STATE_CURVES = 4

EXAMPLE_1: models.Specification = {
    "states": [{"name": f"state{place}", "start": "known"} for place in range(1, 5)],
    "parameters": [{"name": "theta", "start": 1, "lower": 0}],
    "transition": [[1, 1, 0.5, 0.5], [0, 1, 1, 1], [0, 0, 1, 0], [0, 0, 0, 0.606]],
    "observation": [[1, 1, 1, 1], [1, 1, 1, "1 + delta"]],
    "state_noise": diagonal([0, 0, 0, 0.0063]),
    "observation_noise": diagonal(["(theta * delta)^2"] * 2),
    "start_covariance": diagonal(["theta^2"] * 4),
}

MIMO: models.Specification = {
    "states": [{"name": name, "start": "stationary"} for name in ("slow", "fast")],
    "parameters": [
        *({"name": name, "lower": -1, "upper": 1} for name in ("slow_pole", "fast_pole", "correlation")),
        *({"name": name} for name in ("coupling", "slow_gain", "fast_gain", "direct_gain")),
        *({"name": name, "lower": 0} for name in ("process_variance", "sensor_variance")),
    ],
    "transition": [["slow_pole", "coupling"], [0, "fast_pole"]],
    "observation": [[1, 0], [1, 1]],
    "state_noise": diagonal(["process_variance"] * 2),
    "observation_noise": diagonal(["sensor_variance"] * 2),
    "cross_covariance": diagonal(["correlation * sqrt(process_variance * sensor_variance)"] * 2),
    "state_regression": diagonal(["slow_gain", "fast_gain"]),
    "observation_regression": [[0, 0], ["direct_gain", 0]],
}
MIMO_VALUES = {
    **{"slow_pole": 0.9, "fast_pole": 0.4, "coupling": 0.3, "slow_gain": 0.5, "fast_gain": 1.0, "direct_gain": 0.8},
    **{"process_variance": 0.3, "sensor_variance": 0.5},
}
PAIRWISE_VALUES = {
    **{"mean_1": 10.0, "mean_2": 5.0, "persistence": 0.6, "loading_2": -0.8, "feedback_2": 0.2},
    **{"lag_1_1": 0.3, "lag_1_2": -0.2, "lag_2_1": -0.3, "lag_2_2": -0.1},
    **{"hidden_variance": 1.0, "observation_1_variance": 0.5, "observation_2_variance": 0.5},
}


class IllConditionedSettings(Settings):
    delta: float = setting(
        1e-8, "Delta", "The smaller it is, the more alike and the more exact the two sensors.", ge=1e-14, le=10
    )
    theta: float = setting(3, "Theta", "The parameter that is to be estimated.", ge=0.01, le=100)
    length: int = length_setting(100, "rows", 30, 10_000)


class PairwiseMarkovSettings(Settings):
    length: int = length_setting(2_000, "rows", 30, MOST_ROWS)
    feedback: float = setting(-0.5, "Feedback", "Of the first channel on the hidden state.", ge=-0.5, le=0.3)


class CorrelatedMimoSettings(Settings):
    length: int = length_setting(500, "rows", 30, MOST_ROWS)
    correlation: float = setting(0.6, "Correlation", "Of each state's noise with its sensor's.", ge=-1, le=1)


def _draw(
    specification: models.Specification,
    values: Mapping[str, float],
    regressors: Mapping[str, Floats],
    rows: int,
    seed: int,
) -> dict[str, Floats]:
    matrices = StateSpaceMatrices.model_validate(specification)
    inputs = np.column_stack([np.zeros((rows, 0)), *regressors.values()])
    run = statespace.simulate(matrices.build(2, list(regressors)).at(values, inputs), rows, inputs, seed=seed)
    return {
        **{f"y{place + 1}": channel for place, channel in enumerate(run.observations.T)},
        **regressors,
        **{f"true_{state.name}": path for state, path in zip(matrices.states, run.states.T, strict=True)},
        **{f"true_{name}": np.full(rows, float(value)) for name, value in values.items()},
    }


def _example_1(settings: IllConditionedSettings, seed: int) -> Dataset:
    """As in the paper, the start is at step 0 and the first measurement at step 1."""
    rows = settings.length + 1
    columns = _draw(EXAMPLE_1, {"theta": settings.theta}, {"delta": np.full(rows, settings.delta)}, rows, seed)
    columns["y1"][0] = columns["y2"][0] = np.nan
    return Dataset.from_columns(columns)


def _pairwise(settings: PairwiseMarkovSettings, seed: int) -> Dataset:
    values = PAIRWISE_VALUES | {"feedback_1": settings.feedback}
    return Dataset.from_columns(_draw(models.pairwise(2), values, {}, settings.length, seed))


def _mimo(settings: CorrelatedMimoSettings, seed: int) -> Dataset:
    steps = np.arange(settings.length)
    inputs = {"x1": np.where(steps // 40 % 2, -1.0, 1.0), "x2": np.sin(2 * np.pi * steps / 17)}
    values = MIMO_VALUES | {"correlation": settings.correlation}
    return Dataset.from_columns(_draw(MIMO, values, inputs, settings.length, seed))


def _custom(specification: models.Specification) -> dict[str, Any]:
    """With the defaults filled in, as a job stores them."""
    return {"model": "custom", "matrices": StateSpaceMatrices.model_validate(specification).model_dump(mode="json")}


SCENARIOS = (
    Scenario.shipped(
        "nile",
        "The Nile at Aswan",
        "The river's yearly flow from 1871 to 1970, in 10⁸ m³. A local level finds the drop around 1899.",
        resources.files(__package__) / "nile.csv",
        credit="G. W. Cobb (1978), The Problem of the Nile, Biometrika 65(2), by way of statsmodels. Public domain.",
    ),
    Scenario(
        "ill-conditioned",
        "Two sensors almost alike",
        "As delta shrinks the conventional filter breaks down, and the UD filter does not. Kulikova et al., Example 1.",
        IllConditionedSettings,
        _example_1,
        suggested=_custom(EXAMPLE_1),
    ),
    Scenario(
        "pairwise-markov",
        "A pairwise Markov model",
        "Two channels and a hidden state, where the last observations feed back into both.",
        PairwiseMarkovSettings,
        _pairwise,
        suggested={"model": "pairwise"},
    ),
    Scenario(
        "correlated-mimo",
        "Two inputs, two outputs",
        "A driven system whose process and sensor noises are correlated, fitted as custom matrices.",
        CorrelatedMimoSettings,
        _mimo,
        suggested=_custom(MIMO),
    ),
)


def evaluate(
    data: Prepared, fit: statespace.Fit, settings: StateSpaceSettings, scenario: Dataset, progress: Progress
) -> Evaluation:
    if data.named is None:  # its parameters and states are not the scenario's
        return Evaluation(
            [Measure("states", "Error in the smoothed states", "error", None)], [], lost=not fit.converged
        )
    paths = find_paths(data, fit, "ud", progress)  # only the smoothed states are judged
    errors = errors_against_truth(data, paths, parameter_table(data, fit))
    estimates = parameter_measures(fit.estimates, scenario)
    overall = [
        Measure("parameters", "Error in the parameters", "error", errors.get("parameter_rmse")),
        Measure("states", "Error in the smoothed states", "error", errors.get("state_rmse")),
    ]
    known = [(i, state.name) for i, state in enumerate(data.choice.states) if state.shown and state.name in data.truth]
    curves = []
    for i, name in known[:MOST_STATE_CURVES]:
        band = state_with_band(name, paths.smoothed.mean[:, i], paths.smoothed.variance[:, i])
        curves.append(error_curve(as_table(data.selection.axis() | band | {f"true_{name}": data.truth[name]}), name))
    measures = [*estimates, overall[1]] if len(estimates) == 1 else [*overall, *estimates]
    return Evaluation(measures, curves, lost=not fit.converged)
