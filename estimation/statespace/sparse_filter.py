"""A quick way to the peak of one series' likelihood, where the matrices are constant.

It subtracts covariances, and so can lose the precision that the UD filter keeps. A fit checks what it finds.
"""

import math

import numpy as np

from estimation.core.arrays import Floats
from estimation.core.elementary import LOG_TWO_PI
from estimation.core.errors import NumericalError
from estimation.core.likelihood import Score
from estimation.core.progress import Progress
from estimation.statespace import sparse_kernels
from estimation.statespace.initial_state import initial_step
from estimation.statespace.kalman import LONGEST_STRETCH, STRETCH_WORK, step_work
from estimation.statespace.layout import Layout
from estimation.statespace.parametric import Packer
from estimation.statespace.sparse_kernels import DEVIANCE, DIFFUSE_STATES, VALUES, Sparse
from estimation.statespace.system import Series, System


def suits(packer: Packer) -> bool:
    """The diffuse part of the covariance must depend on no parameter.

    A known start is left to the UD filter, since it is often vague, and subtraction would then cancel its digits.
    """
    model, layout = packer.model, packer.model.layout
    if layout.channels > 1 or layout.is_pairwise or packer.varying or "known" in model.start:
        return False
    is_diffuse = np.array(model.start) == "diffuse"
    loadings = (entry for entry in model.entries if entry.matrix in ("transition", "observation"))
    if any(is_diffuse[entry.index[1]] for entry in loadings):
        return False
    return not model.constants["transition"][~is_diffuse][:, is_diffuse].any()


class SparseFilter:
    """The working memory for one series, under one system after another."""

    def __init__(self, layout: Layout, series: Series, parameters: int) -> None:
        self.series, self.parameters = series, parameters
        self.work = sparse_kernels.new_work(layout.states, layout.regressors, parameters)
        self.is_complete = not math.isnan(series.observations.sum())
        self.longest = min(LONGEST_STRETCH, 1 + int(layout.states * STRETCH_WORK / step_work(layout, parameters)))

    def score(self, system: System, progress: Progress) -> Score:
        """A whole pass, with the results of `KalmanFilter.score`."""
        series, work, parameters = self.series, self.work, self.parameters
        matrices = self._begin(system)
        for first in range(0, len(series), self.longest):
            rows = slice(first, first + self.longest)
            sparse_kernels.run(series.observations[rows], series.regressors[rows], self.is_complete, *matrices, work)
            progress(min(rows.stop / len(series), 1.0))
        height = -0.5 * float(work.totals[VALUES] * LOG_TWO_PI + work.totals[DEVIANCE])
        sums = work.sums[:, 1 : 1 + parameters].copy()
        if not math.isfinite(height + np.add.reduce(sums, axis=None)):
            raise NumericalError("the likelihood or its score is not finite")
        return Score(height, sums[0], sums[1 : 1 + parameters], sums[1 + parameters :])

    def _begin(self, system: System) -> tuple[Sparse, Sparse]:
        """Put the noise and the first state in place. Returns the two matrices that the kernel takes."""
        layout, work, layers = system.layout, self.work, len(system.matrices)
        states, outputs, top = layout.states, layout.outputs, layout.noise_row
        noise = system.matrices[:, top : layout.start_row, :outputs]
        if noise[0].diagonal().min() < 0:
            raise NumericalError("a variance is negative")
        for carried in (work.covariance, work.point, work.sums, work.totals):
            carried.fill(0.0)
        _by_lane(work.noise, outputs)[:layers] = noise
        if "stationary" in system.start:
            first = initial_step(system, self.series.regressors[0])[:, :, 1:outputs]
            work.point[:states, :layers] = first[:, top - 1].T
            _by_lane(work.covariance, states)[:layers] = first[:, top + 1 :]
        work.point[-1, 0] = 1.0
        work.covariance[:: states + 1, layers] = [kind == "diffuse" for kind in system.start]
        work.totals[DIFFUSE_STATES] = system.start.count("diffuse")

        columns, rows = np.array(np.nonzero(system.matrices[:, :top].any(axis=0)), np.int64)
        entries = np.zeros((len(rows), work.noise.shape[1]))
        entries[:, :layers] = system.matrices[:, columns, rows].T
        of_states = columns.searchsorted(states)
        return Sparse(rows[:of_states], columns[:of_states], entries[:of_states]), Sparse(rows, columns, entries)


def _by_lane(square: Floats, size: int) -> Floats:
    """A view of a matrix of the kernel's, as lanes × rows × columns."""
    return square.reshape(size, size, -1).transpose(2, 0, 1)
