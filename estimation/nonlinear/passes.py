"""One pass of a filter over some rows: what it is asked for, and what it gives."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np

from estimation.core.arrays import Flags, Floats
from estimation.core.diagnostics import NORMAL_95
from estimation.core.errors import NumericalError
from estimation.core.expressions import wrapped
from estimation.core.progress import Progress
from estimation.core.results import brief_repr, result
from estimation.nonlinear.rows import Rows

SLICE_SECONDS = 0.1


class Detail(IntEnum):
    """Each includes those before it."""

    LIKELIHOOD = 0
    STATES = 1  # with the residuals and the predicted observations
    SMOOTHED = 2  # with the signals and the named parts


@result
class States:
    """Each row's estimate of some quantities, as rows × names, with its 95% band."""

    names: tuple[str, ...]
    mean: Floats
    variance: Floats
    lower: Floats
    upper: Floats
    covariance: Floats | None = None  # rows × names × names, for the states of a Gaussian filter

    def __repr__(self) -> str:
        return brief_repr("States", {"names": list(self.names), "mean": self.mean, "variance": self.variance})


def widened(found: States, anchor: States, others: Sequence[States], periods: Sequence[float]) -> States:
    """With the doubt about the parameters, from runs at the values that `doubt` gives. `anchor` may be `found`."""
    if anchor is found and not others:
        return found
    changes = wrapped(np.nan_to_num([other.mean - anchor.mean for other in (found, *others)]), np.array(periods))
    added = (changes**2).sum(axis=0)
    below, above = (np.sqrt((edge - anchor.mean) ** 2 + NORMAL_95**2 * added) for edge in (anchor.lower, anchor.upper))
    edges, own = np.array([found.mean - below, found.mean + above]), np.array([anchor.lower, anchor.upper])
    are_counts = (np.abs(own - np.rint(own)) <= 1e-14 * own).all(axis=(0, 1)) & anchor.variance.any(axis=0)
    edges = np.where(are_counts, np.maximum(np.rint(edges), 0.0), edges)
    return States(found.names, found.mean, anchor.variance + added, *edges)


@dataclass(frozen=True, eq=False)
class Checkpoint:
    """Where a filter stands after a row."""

    row: Rows
    state: Any


@dataclass(frozen=True, eq=False)
class Estimates:
    states: States
    signals: States | None = None  # the observations without their noise
    parts: States | None = None


@dataclass(frozen=True, eq=False)
class Pass:
    log_likelihoods: Floats  # by row
    end: Checkpoint
    residuals: Floats  # rows × channels, standard normal if the model is right
    steps: float  # of the integrator
    predicted: States | None = None  # the observations, from earlier rows
    filtered: Estimates | None = None
    smoothed: Estimates | None = None
    deviations: Floats | None = None  # by which a Gaussian filter divided its innovations
    narrowed: Flags | None = None  # the rows at which it drew in its sigma points
    effective: Floats | None = None  # how many equal particles each row's weights are worth
    lost: Floats | None = None  # the share of them that left a formula's domain
    spreads: Floats | None = None  # the width of each state's band in the last row, from the particles alone
    first_loss: NumericalError | None = None

    @property
    def log_likelihood(self) -> float:
        return float(self.log_likelihoods.sum())


def in_slices(work: Callable[[int, int], bool | None], first: int, last: int, usual: int, progress: Progress) -> bool:
    """Until `work` says False. A row's cost depends on the formulas, so slices are cut by the clock."""
    start, length = first, max(usual, 1)
    while start < last:
        stop, began = min(start + length, last), time.perf_counter()
        if work(start, stop) is False:
            return False
        length = int(min(length * SLICE_SECONDS / (time.perf_counter() - began + 1e-9), 16 * length)) or 1
        start = stop
        progress((stop - first) / (last - first))
    return True
