"""A model as settings hold it. A custom model is given in this form, and the ready ones are written in it."""

from collections.abc import Sequence
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from estimation.core.errors import InputError
from estimation.core.settings import Settings
from estimation.statespace import ParametricModel, Unknown
from estimation.statespace.expressions import MOST_CHARACTERS
from estimation.statespace.layout import AXES
from estimation.statespace.model import StartKind

MOST_STATES = 64
MOST_CHANNELS = 16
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
