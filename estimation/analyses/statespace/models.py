"""Models as settings hold them. A custom model is given in this form, and the built-in ones are written in it.

`regressors` are the names that expressions know them by.
"""

from collections.abc import Sequence
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from estimation.core.errors import InputError
from estimation.core.expressions import MOST_CHARACTERS
from estimation.core.settings import Settings
from estimation.statespace import ParametricModel, Unknown
from estimation.statespace.layout import AXES
from estimation.statespace.model import StartKind

MOST_STATES = 64
MOST_CHANNELS = 16
MOST_PAIRWISE_CHANNELS = 5
MOST_REGRESSORS = 20
MOST_PARAMETERS = 60


def _check_cells(value: Any, depth: int = 0) -> Any:
    """One plain message, where pydantic would give one for each member of the union."""
    if isinstance(value, list) and depth < 2:
        if len(value) > MOST_STATES:
            raise ValueError(f"A matrix can have up to {MOST_STATES} rows and columns")
        if len({len(row) if isinstance(row, list) else None for row in value}) > 1:
            raise ValueError("Its rows must be of equal length")
        for entry in value:
            _check_cells(entry, depth + 1)
    elif isinstance(value, str):
        if len(value) > MOST_CHARACTERS or not value.isprintable():
            raise ValueError(f"An expression is one line of up to {MOST_CHARACTERS} characters")
    elif isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e300:
        raise ValueError("Each entry must be a finite number, or an expression as text")
    return value


Specification = dict[str, Any]  # the JSON of a `StateSpaceMatrices`
Cell = float | str
Matrix = Annotated[Cell | list[Cell] | list[list[Cell]], BeforeValidator(_check_cells)]
Name = Annotated[str, Field(min_length=1, max_length=60, pattern=r"^[^\x00-\x1f]*$")]


class StateSpaceState(Settings):
    name: Name
    start: StartKind | None = Field(None, description="Known if there is a start_covariance, and otherwise diffuse.")
    shown: bool = Field(True, description="Whether the report has its chart and columns.")


class StateSpaceParameter(Settings):
    name: Name
    start: float | None = Field(None, description="Left out, it is chosen from the data.")
    lower: float | None = None
    upper: float | None = None


class StateSpaceMatrices(Settings):
    """Each matrix is a list of rows. One that is left out is zero, and one entry stands for a diagonal of it."""

    states: list[StateSpaceState] = Field([], max_length=MOST_STATES)
    parameters: list[StateSpaceParameter] = Field([], max_length=MOST_PARAMETERS)
    transition: Matrix
    observation: Matrix
    state_noise: Matrix | None = None
    observation_noise: Matrix | None = None
    cross_covariance: Matrix | None = None
    state_regression: Matrix | None = None
    observation_regression: Matrix | None = None
    state_feedback: Matrix | None = None
    observation_feedback: Matrix | None = None
    state_intercept: Matrix | None = None
    observation_intercept: Matrix | None = None
    start_mean: Matrix | None = None
    start_covariance: Matrix | None = None

    def named_states(self) -> list[StateSpaceState]:
        rows = len(self.transition) if isinstance(self.transition, list) else 1
        return self.states or [StateSpaceState(name=f"state{place + 1}") for place in range(rows)]

    def build(self, channels: int, regressors: Sequence[str]) -> ParametricModel:
        states = self.named_states()
        matrices = {name: getattr(self, name) for name in AXES}
        if not isinstance(self.transition, list):
            matrices["transition"] = diagonal([self.transition] * len(states))
        if (rows := len(matrices["transition"])) != len(states):
            raise InputError(f"transition has {rows} rows, and {len(states)} states are named.")
        usual: StartKind = "diffuse" if self.start_covariance is None else "known"
        seen = self.observation if isinstance(self.observation, list) else states
        if (rows := 1 if seen and isinstance(seen[0], float | str) else len(seen)) != channels:
            raise InputError(f"observation needs a row for each column of observations: {channels}, and not {rows}.")
        return ParametricModel(
            [Unknown(**dict(parameter)) for parameter in self.parameters],
            regressors=regressors,
            start=[state.start or usual for state in states],
            **matrices,
        )


def diagonal(entries: Sequence[Cell]) -> list[list[Cell]]:
    return [[entry if i == j else 0 for j in range(len(entries))] for i, entry in enumerate(entries)]


def arma(ar: int, ma: int, regressors: Sequence[str] = ()) -> Specification:
    """Harvey's form: the first state is the series less its mean, and the others carry its past."""
    size = max(ar, ma + 1)
    transition: list[list[Cell]] = [[int(j == i + 1) for j in range(size)] for i in range(size)]
    for lag in range(ar):
        transition[lag][0] = f"ar{lag + 1}"
    loadings = ["", *(f" * ma{lag + 1}" for lag in range(ma))]
    noise = [
        [
            f"innovation_variance{loadings[min(i, j)]}{loadings[max(i, j)]}" if max(i, j) <= ma else 0
            for j in range(size)
        ]
        for i in range(size)
    ]
    lags = [f"{kind}{lag + 1}" for kind, order in (("ar", ar), ("ma", ma)) for lag in range(order)]
    names = ["deviation", *(f"memory{place}" for place in range(1, size))]
    specification = {
        "states": [{"name": name, "start": "stationary", "shown": name == "deviation"} for name in names],
        "parameters": [{"name": "mean"}, *({"name": name, "start": 0} for name in lags), *variances(["innovation"])],
        "transition": transition,
        "observation": [[1, *[0] * (size - 1)]],
        "state_noise": noise,
        "observation_intercept": ["mean"],
    }
    return with_coefficients(specification, regressors, 1)


def drifting_regression(regressors: Sequence[str]) -> Specification:
    """Each coefficient, and the intercept, is a random walk."""
    states = ["intercept", *(f"{name}_coefficient" for name in regressors)]
    return {
        "states": [{"name": name, "start": "diffuse"} for name in states],
        "parameters": variances(["observation", *states]),
        "transition": diagonal([1] * len(states)),
        "observation": [[1, *regressors]],
        "state_noise": _noises(states),
        "observation_noise": _noises(["observation"]),
    }


def pairwise(channels: int, regressors: Sequence[str] = ()) -> Specification:
    """One hidden state, which with the last observation drives the next of each. Both are about their means.

    The first loading is 1, which sets the state's unit. One channel cannot identify its own lag beside the
    feedback, so it has none.
    """
    numbers = range(1, channels + 1)
    feedback = [f"feedback_{j}" for j in numbers]
    lags = [[f"lag_{i}_{j}" for j in numbers] for i in numbers] if channels > 1 else []
    loadings = [f"loading_{i}" for i in numbers[1:]]
    names = ["persistence", *loadings, *feedback, *(name for row in lags for name in row)]

    def less_means(weights: Sequence[str]) -> str:
        return "".join(f" - {weight} * mean_{j}" for j, weight in enumerate(weights, start=1))

    noises = [f"observation_{i}" for i in numbers]
    specification = {
        "states": [{"name": "hidden", "start": "stationary"}],
        "parameters": [{"name": name} for name in [*(f"mean_{i}" for i in numbers), *names]]
        + variances(["hidden", *noises]),
        "transition": [["persistence"]],
        "observation": [[loading] for loading in [1, *loadings]],
        "state_noise": _noises(["hidden"]),
        "observation_noise": _noises(noises),
        "state_feedback": [feedback],
        "state_intercept": [less_means(feedback).strip()],
        "observation_intercept": [f"mean_{i}{less_means(lags[i - 1]) if lags else ''}" for i in numbers],
    }
    return with_coefficients(specification | ({"observation_feedback": lags} if lags else {}), regressors, channels)


def variances(names: Sequence[str]) -> list[dict[str, Any]]:
    return [{"name": f"{name}_variance", "lower": 0} for name in names]


def _noises(names: Sequence[str]) -> list[list[Cell]]:
    return diagonal([f"{name}_variance" for name in names])


def with_coefficients(specification: Specification, regressors: Sequence[str], channels: int) -> Specification:
    if not regressors:
        return specification
    suffixes = [f"_{channel + 1}" if channels > 1 else "" for channel in range(channels)]
    rows = [[f"{name}_coefficient{suffix}" for name in regressors] for suffix in suffixes]
    parameters = specification["parameters"] + [{"name": name} for row in rows for name in row]
    return specification | {"parameters": parameters, "observation_regression": rows}
