"""A filter's way through a series, in stretches, so that it can be stopped and needs little memory."""

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from estimation.core.arrays import Floats
from estimation.core.elementary import LOG_TWO_PI
from estimation.core.errors import NumericalError
from estimation.core.likelihood import Score
from estimation.core.progress import Progress
from estimation.statespace import conventional, mean_recursion, ud_filter
from estimation.statespace.initial_state import initial_step, kind_mask
from estimation.statespace.layout import Layout
from estimation.statespace.mean_recursion import Stretch
from estimation.statespace.settings import MethodName
from estimation.statespace.smoother import Moments
from estimation.statespace.system import NO_PLACES, Series, System, nothing_varies
from estimation.statespace.ud_filter import Record

STRETCH_WORK = 3e8  # multiplications: about a tenth of a second
STRETCH_VALUES = 2**18  # of the entries that vary
LONGEST_STRETCH = 16_384

FAILURES = {
    mean_recursion.INDEFINITE_NOISE: "a covariance is not positive semidefinite",
    mean_recursion.NO_VARIANCE: "the model leaves an observation no variance at all",
    mean_recursion.OVERFLOW: "the state or its variance overflowed",
    mean_recursion.LOST_PRECISION: (
        "the conventional filter's innovation variance is no longer positive. Use the UD filter"
    ),
}
NO_TOTALS = np.array([0.0, 1.0, 0.0, 0.0])
NO_RECORD = Record._make([*[np.zeros((0, 0))] * 3, np.zeros(0, np.int64), *[np.zeros((0, 0, 0))] * 2])
NO_MOMENTS = Moments(np.zeros((0, 0, 0)), np.zeros((0, 0, 0)), np.zeros((0, 0, 0, 0)), np.zeros((0, 0, 0)))


def step_work(layout: Layout, parameters: int) -> int:
    """Roughly the multiplications in one step."""
    return 2 * (layout.all_states + layout.outputs) * layout.outputs * layout.width * (1 + parameters)


def _new_slopes(layout: Layout, parameters: int) -> tuple[ud_filter.FactorSlopes, mean_recursion.MeanSlopes]:
    sizes = layout.all_states, layout.channels, parameters
    return ud_filter.new_factor_slopes(*sizes), mean_recursion.new_mean_slopes(*sizes)


@functools.lru_cache(maxsize=16)
def _no_slopes(layout: Layout) -> tuple[ud_filter.FactorSlopes, mean_recursion.MeanSlopes]:
    """Without parameters nothing is written to these, so passes can share them."""
    return _new_slopes(layout, 0)


class Outputs:
    """Room for the moments of some rows, which kernels get a stretch at a time."""

    def __init__(self, layout: Layout, rows: int, kinds: int, covariances: bool, lag_covariances: bool) -> None:
        states = layout.all_states
        self.moments = Moments(
            np.empty((rows, kinds, layout.outputs)),
            np.empty((rows, kinds, layout.outputs)),
            np.empty((rows * covariances, kinds, states, states)),
            np.empty((rows * lag_covariances, states, states)),
        )
        self.residuals = np.empty((rows, layout.channels))

    def part(self, rows: slice) -> tuple[Moments, Floats]:
        return Moments._make(array[rows] for array in self.moments), self.residuals[rows]


class Checkpoint(NamedTuple):
    """The predicted state after some rows, which is all that the UD filter needs to go on from there."""

    rows: int
    point: Floats  # it begins with the state's mean
    unit: Floats  # U
    weights: Floats  # they begin with D
    spreads: Floats  # of the parts that are still diffuse


class KalmanFilter:
    """The working memory of the filters. `begin` starts it afresh, on any system of the same size."""

    def __init__(self, layout: Layout, series: Series, parameters: int, shortcut: bool) -> None:
        states, channels = layout.all_states, layout.channels
        self.layout, self.series, self.shortcut = layout, series, bool(shortcut)
        self.factors = ud_filter.new_factors(states, channels)
        self.mean = mean_recursion.new_mean(states, channels, layout.regressors)
        self.factor_slopes, self.slopes = _new_slopes(layout, parameters) if parameters else _no_slopes(layout)
        self.longest = min(LONGEST_STRETCH, 1 + int(STRETCH_WORK / step_work(layout, parameters)))
        array, slopes = self.factors.array, self.slopes
        self.carried = array.weights, array.spreads, self.factor_slopes.state, slopes.state, slopes.factor, slopes.sums
        self.identity = self.factors.unit.copy()
        self.row = self.earlier_rows = 0

    def begin(self, system: System, checkpoint: Checkpoint | None = None) -> None:
        """From the system's own start, or from a checkpoint, which has no derivatives."""
        self.system, self.row, self.earlier_rows = system, 0, checkpoint.rows if checkpoint else 0
        self.noise_varies = bool(len(system.places)) and bool((system.places[:, 0] >= self.layout.noise_row).any())
        layout, array = self.layout, self.factors.array
        # A pass that failed may have left anything here.
        for carried in self.carried:
            carried.fill(0.0)
        self.factors.unit[:] = self.identity
        self.mean.totals[:] = NO_TOTALS
        if checkpoint:
            self.mean.point[:], self.factors.unit[:] = checkpoint.point, checkpoint.unit
            array.weights[:], array.spreads[:] = checkpoint.weights, checkpoint.spreads
            return
        if set(system.start) == {"diffuse"} and not layout.is_pairwise:
            means = system.matrices[0, layout.start_row + layout.noise_row - 1]
            self.mean.point[0, : layout.states] = means[layout.channels : layout.outputs]
            array.spreads[: layout.states] = 1.0
            return
        # One step with no observation factorises the start's covariance, and differentiates the factors.
        self.mean.point[0, :-1] = 0.0
        regressors = self.series.regressors[:1]
        first = initial_step(system, regressors)
        gap = np.full((1, layout.channels), np.nan)
        gap.flags.writeable = False
        stretch = Stretch(gap, regressors, first, NO_PLACES, nothing_varies(0, 1), False, system.moves_mean)
        self._run_ud(stretch, NO_RECORD, only_diffuse=False)
        self.row = 0
        array.spreads[: layout.all_states] = kind_mask(system, "diffuse")

    def checkpoint(self) -> Checkpoint:
        array = self.factors.array
        parts = self.mean.point.copy(), self.factors.unit.copy(), array.weights.copy(), array.spreads.copy()
        return Checkpoint(self.earlier_rows + self.row, *parts)

    @property
    def is_diffuse(self) -> bool:
        return bool(self.factors.array.spreads.any())

    def stretch(self, first: int, last: int) -> Stretch:
        system, series = self.system, self.series
        return Stretch(
            series.observations[first:last],
            series.regressors[first:last],
            system.matrices,
            system.places,
            system.varying(first, last),
            self.noise_varies,
            system.moves_mean,
        )

    def forward(self, end: int, progress: Progress, only_diffuse: bool = False) -> None:
        """The UD filter, up to the row `end`."""
        for stretch in self._stretches(end, progress):
            self._run_ud(stretch, NO_RECORD, only_diffuse)
            if only_diffuse and not self.is_diffuse:
                return

    def record(
        self, progress: Progress, only_diffuse: bool = False, with_gains: bool = False
    ) -> list[tuple[int, Record]]:
        """The UD filter over the remaining rows. Returns each stretch's first row and its record."""
        states, channels, outputs = self.layout.all_states, self.layout.channels, self.layout.outputs
        records = []
        for stretch in self._stretches(len(self.series), progress):
            first, rows = self.row, len(stretch.observations)
            record = Record(
                np.empty((rows, outputs)),
                np.empty((rows, channels)),
                np.empty((rows, channels)),
                np.empty(rows, np.int64),
                np.empty((rows, states + 2, states)),
                np.empty((rows * with_gains, channels, outputs)),
            )
            self._run_ud(stretch, record, only_diffuse)
            if done := self.row - first:
                slots = record.slots[done - 1] + 1
                kept = [part if slots == rows else part[:slots].copy() for part in record[4:]]
                records.append((first, Record._make([*(part[:done] for part in record[:4]), *kept])))
            if only_diffuse and not self.is_diffuse:
                break
        return records

    def forward_conventional(self, progress: Progress, outputs: Outputs | None = None) -> None:
        """The conventional filter over the remaining rows. It takes over once no state is diffuse."""
        array, unit = self.factors.array, self.factors.unit
        inner = np.concatenate([np.diag(array.weights[: len(unit)])[None], self.factor_slopes.state])
        work = conventional.new_covariances(unit.T @ inner @ unit, self.layout.channels)
        for stretch in self._stretches(len(self.series), progress):
            rows = slice(self.row, self.row + len(stretch.observations))
            moments, residuals = outputs.part(rows) if outputs else (NO_MOMENTS, NO_RECORD.residuals)
            self._note(*conventional.run(stretch, array, self.mean, work, self.slopes, moments, residuals))

    def score(self, system: System, method: MethodName, progress: Progress) -> Score:
        """A whole pass."""
        self.begin(system)
        self.forward(len(self.series), progress, only_diffuse=method == "conventional")
        if method == "conventional":
            self.forward_conventional(progress)
        parameters = len(self.slopes.state)
        sums = self.slopes.sums[:, :parameters].copy()
        if not math.isfinite(np.add.reduce(sums, axis=None)):
            raise NumericalError("the score overflowed")
        return Score(self.log_likelihood, sums[0], sums[1 : 1 + parameters], sums[1 + parameters :])

    @property
    def log_likelihood(self) -> float:
        totals: list[float] = self.mean.totals.tolist()
        log_determinant, determinant, squares, count = totals
        return -0.5 * (count * LOG_TWO_PI + log_determinant + math.log(determinant) + squares)

    def _stretches(self, end: int, progress: Progress) -> Iterator[Stretch]:
        values = len(self.system.places) * len(self.system.matrices)
        length = min(self.longest, 1 + STRETCH_VALUES // max(values, 1))
        while self.row < end:
            yield self.stretch(self.row, min(self.row + length, end))
            progress(self.row / len(self.series))

    def _run_ud(self, stretch: Stretch, record: Record, only_diffuse: bool) -> None:
        work = self.factors, self.mean, self.factor_slopes, self.slopes
        self._note(*ud_filter.run(stretch, *work, record, self.shortcut, only_diffuse))

    def _note(self, done: int, status: int) -> None:
        self.row += done
        if status != mean_recursion.FINE:
            raise NumericalError(FAILURES[status], self.earlier_rows + self.row + 1)
