"""Data from the ready models, and how a study judges a run."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pydantic

from estimation import nonlinear
from estimation.analyses.declaration import Scenario
from estimation.analyses.evaluation import Evaluation, Measure, error_curve, parameter_measures
from estimation.analyses.nonlinear import ready_models, states
from estimation.analyses.nonlinear.diagnostics import Diagnosis
from estimation.analyses.nonlinear.fitting import smoothed
from estimation.analyses.nonlinear.inputs import NonlinearSettings, Prepared
from estimation.analyses.nonlinear.ready_models import ReadyModel
from estimation.analyses.nonlinear.report import GLOSSARY
from estimation.analyses.settings import length_setting
from estimation.analyses.trust import Doubt
from estimation.core.arrays import Floats
from estimation.core.errors import InputError, NumericalError
from estimation.core.progress import Progress
from estimation.core.settings import Settings, setting
from estimation.data import Dataset


def _simulated(
    ready: ReadyModel, times: Floats, settings: Any, seed: int, inputs: Mapping[str, Floats] | None = None
) -> dict[str, Any]:
    """Every setting but the length is a true parameter."""
    truth = settings.model_dump(exclude={"length"})
    try:
        run = nonlinear.simulate(
            nonlinear.Model(ready.equations), len(times), times, inputs=inputs, parameters=truth, seed=seed
        )
    except NumericalError as error:
        raise InputError(f"These settings cannot be simulated: {error.cause}.", "settings") from error
    truths = run.states | {name: np.full(len(times), value) for name, value in truth.items()}
    return {"time": times} | run.observations | {f"true_{name}": values for name, values in truths.items()}


def _plain(ready: ReadyModel, interval: float, settings: Any, seed: int) -> Dataset:
    return Dataset.from_columns(_simulated(ready, np.round(interval * np.arange(settings.length), 9), settings, seed))


def _bearings(settings: Any, seed: int) -> Dataset:
    """The observer sails a circle of 1 km at 8 m/s. Without a turn, the range could not be told."""
    times = 10.0 * np.arange(settings.length)
    own = {"own_x": 1_000 * np.sin(times / 125), "own_y": 1_000 * (1 - np.cos(times / 125))}
    columns = _simulated(ready_models.BEARINGS_ONLY, times, settings, seed, own)
    return Dataset.from_columns({name: columns[name] for name in ("time", "bearing")} | own | columns)


def _lidar_and_radar(settings: Any, seed: int) -> Dataset:
    times = np.round(0.05 * np.arange(settings.length), 9)
    start = {"lidar_x": np.full(len(times), -20.0), "lidar_y": np.full(len(times), 15.0)}
    columns = _simulated(ready_models.LIDAR_AND_RADAR, times, settings, seed, start)
    for name in ("lidar_x", "lidar_y", "range", "bearing", "range_rate"):
        columns[name][int(name in start) :: 2] = np.nan
    return Dataset.from_columns(columns)


def _settings(length: int, **truths: tuple[float, float, float]) -> Any:
    """Each true parameter has its default and its bounds."""
    fields: dict[str, Any] = {"length": (int, length_setting(length, "rows", 20, 100_000))}
    for name, (default, least, most) in truths.items():
        fields[name] = float, setting(default, f"True {name}", "The fit is not told it.", ge=least, le=most)
    return pydantic.create_model("ModelScenarioSettings", __base__=Settings, **fields)


def _scenario(name: str, ready: ReadyModel, description: str, settings: Any, generate: Any) -> Scenario[Any]:
    generate = generate if callable(generate) else partial(_plain, ready, generate)
    return Scenario(name, ready.title, description, settings, generate, {"equations": ready.equations})


SCENARIOS = (
    _scenario(
        "pendulum",
        ready_models.PENDULUM,
        "Ten seconds of a swing, seen through heavy noise. Gravity and the random torque are to be found.",
        _settings(500, g=(9.81, 1, 100), q=(0.3, 0, 3)),
        0.02,
    ),
    _scenario(
        "growth-model",
        ready_models.GROWTH,
        "The classic test of particle filters. The state often has two likely values, which no Gaussian can hold.",
        _settings(100, q=(3.1623, 0.1, 30)),
        1.0,
    ),
    _scenario(
        "stochastic-volatility",
        ready_models.STOCHASTIC_VOLATILITY,
        "Two years of daily returns, whose variance has a random life of its own.",
        _settings(500, mu=(-0.5, -10, 10), phi=(0.95, -0.99, 0.99), sigma=(0.25, 0.01, 1)),
        1.0,
    ),
    _scenario(
        "bearings-only",
        ready_models.BEARINGS_ONLY,
        "Twenty minutes of bearings to a ship, which pass through 180°, from an observer who sails in a circle.",
        _settings(120, r=(0.01, 0.001, 0.3)),
        _bearings,
    ),
    _scenario(
        "lidar-and-radar",
        ready_models.LIDAR_AND_RADAR,
        "Two sensors take turns to see a cyclist. One gives a position, and the other range, bearing and range rate.",
        _settings(400, push=(0.3, 0, 3), steer=(0.15, 0, 1)),
        _lidar_and_radar,
    ),
    _scenario(
        "epidemic",
        ready_models.EPIDEMIC,
        "Ten weeks of daily counts from an outbreak. The rates of infection and recovery are to be found.",
        _settings(70, beta=(0.4, 0, 3), gamma=(0.15, 0, 1)),
        1.0,
    ),
)


def evaluate(
    data: Prepared, fitted: nonlinear.Fit, settings: NonlinearSettings, scenario: Dataset, progress: Progress
) -> Evaluation:
    found = smoothed(data, fitted, progress)
    table = states.states_table(data, found)
    measures = [
        Measure(
            name.removesuffix("_rmse"), GLOSSARY.get(name) or name, "figure" if name == "coverage" else "error", value
        )
        for name, value in states.accuracy_metrics(data, table).items()
    ]
    curves = [
        error_curve(table, name) for name in data.estimated if name in data.truths and table["row"].null_count() == 0
    ]
    is_lost = any(isinstance(warning, Doubt) for warning in Diagnosis(data, found, fitted.method).warnings())
    return Evaluation(
        [*measures, *parameter_measures(fitted.estimates, scenario)], curves[:1], is_lost or not fitted.converged
    )
