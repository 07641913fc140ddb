"""The matrices of a model by name, and where each entry goes in the one array that kernels read.

The array has the outputs along its lanes: the channels, then the next states. Its rows are what they
depend on: each state, each regressor, the constant, and then the rows of their noise covariance.
Below that comes a second array of the same form for the start, which is a step from nothing.

A pairwise model gets the last observation as further states. That makes it an ordinary model with
correlated noises, in which a gap or a forecast needs no special case.
"""

import functools
from dataclasses import dataclass
from itertools import product

import numpy as np

from estimation.core.arrays import Integers
from estimation.core.errors import InputError
from estimation.core.lanes import padded

STATES, CHANNELS, REGRESSORS = "states", "channels", "regressors"

AXES = {
    "transition": (STATES, STATES),
    "observation": (CHANNELS, STATES),
    "state_noise": (STATES, STATES),
    "observation_noise": (CHANNELS, CHANNELS),
    "cross_covariance": (STATES, CHANNELS),
    "state_regression": (STATES, REGRESSORS),
    "observation_regression": (CHANNELS, REGRESSORS),
    "state_feedback": (STATES, CHANNELS),
    "observation_feedback": (CHANNELS, CHANNELS),
    "state_intercept": (STATES,),
    "observation_intercept": (CHANNELS,),
    "start_mean": (STATES,),
    "start_covariance": (STATES, STATES),
}
COVARIANCES = ("state_noise", "observation_noise", "start_covariance")
NOISES = ("state_noise", "observation_noise", "cross_covariance")
FEEDBACKS = ("state_feedback", "observation_feedback")
STARTS = ("start_mean", "start_covariance")


@dataclass(frozen=True)
class Layout:
    states: int
    channels: int
    regressors: int
    is_pairwise: bool

    @functools.cached_property
    def all_states(self) -> int:
        return self.states + self.channels * self.is_pairwise

    @functools.cached_property
    def outputs(self) -> int:
        return self.channels + self.all_states

    @functools.cached_property
    def width(self) -> int:
        return padded(self.outputs)

    @functools.cached_property
    def noise_row(self) -> int:
        return self.all_states + self.regressors + 1

    @functools.cached_property
    def start_row(self) -> int:
        return self.noise_row + self.outputs

    def shape(self, name: str) -> tuple[int, ...]:
        return tuple([getattr(self, axis) for axis in AXES[name]])

    def check_shape(self, name: str, shape: tuple[int, ...]) -> None:
        if shape != self.shape(name):
            wanted, found = (" × ".join(map(str, sizes)) or "one number" for sizes in (self.shape(name), shape))
            raise InputError(f"{name} must be {wanted} ({' × '.join(AXES[name])}), and is {found}.", name)

    def places(self, name: str) -> Integers:
        """Where a matrix's entries stand in the flattened array: copies × the matrix's shape."""
        return _places(self, name)


@functools.lru_cache(maxsize=1024)
def _places(layout: Layout, name: str) -> Integers:
    states, channels, width = np.arange(layout.states), np.arange(layout.channels), layout.width
    lags = layout.states + channels
    lanes = {STATES: [layout.channels + states], CHANNELS: [channels, layout.channels + lags][: 1 + layout.is_pairwise]}
    first_row = layout.start_row if name in STARTS else 0
    targets, *sources = AXES[name]
    if not sources:
        return np.array([(first_row + layout.noise_row - 1) * width + lane for lane in lanes[targets]])
    if name in COVARIANCES or name in NOISES:
        top = first_row + layout.noise_row
        pairs = list(product(lanes[targets], lanes[sources[0]]))
        places = [(top + columns) * width + rows[:, None] for rows, columns in pairs]
        mirrored = [(top + rows[:, None]) * width + columns for rows, columns in pairs if name == "cross_covariance"]
        return np.array(places + mirrored)
    rows = {STATES: states, CHANNELS: lags, REGRESSORS: layout.all_states + np.arange(layout.regressors)}[sources[0]]
    return np.array([rows * width + lane[:, None] for lane in lanes[targets]])
