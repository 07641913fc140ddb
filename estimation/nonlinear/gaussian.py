"""A pass of the extended, unscented or cubature Kalman filter."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np

from estimation.core.arrays import Floats
from estimation.core.diagnostics import NORMAL_95
from estimation.core.elementary import LOG_TWO_PI
from estimation.core.errors import InputError
from estimation.core.lanes import zeros
from estimation.core.progress import Progress, ignore_progress, portion
from estimation.nonlinear import gaussian_kernels as kernels
from estimation.nonlinear.faults import failure
from estimation.nonlinear.integrator import STEPS_TAKEN, new_flow
from estimation.nonlinear.interpreter import FAULT_SIZE
from estimation.nonlinear.passes import Checkpoint, Detail, Estimates, Pass, States, in_slices
from estimation.nonlinear.program import Compiled, compiled
from estimation.nonlinear.rows import Rows
from estimation.nonlinear.settings import FilterSettings

MOST_ENTRIES = 30_000_000  # rows × states², of which a smoother keeps six arrays
FIRST_SLICE, STAGES_A_ROW = 200_000, 30  # operations, and a guess at how often those of the rates are repeated


@dataclass(frozen=True)
class GaussianFilter:
    text: str
    method: str
    rule: kernels.Rule
    tolerance: float
    most_steps: float = math.inf  # of the integrator, in a pass

    @classmethod
    def of(cls, text: str, method: str, settings: FilterSettings) -> "GaussianFilter":
        spread = (settings.alpha, settings.beta, settings.kappa) if method == "ukf" else (1.0, 0.0, 0.0)
        found = cls(text, method, kernels.Rule(method == "ekf", *map(float, spread)), settings.tolerance)
        size, (alpha, beta, kappa) = len(found.compiled.system.states), spread
        if kappa <= -size or beta + alpha**2 * kappa / size < 0:
            least = -size * min(beta / alpha**2, 1)
            raise InputError(f"kappa must be above {least:g} here, or a variance could be negative.", "kappa")
        return found

    @property
    def compiled(self) -> Compiled:
        return compiled(self.text, "linearised" if self.rule.is_linearised else "sigma points")

    def check_size(self, rows: int) -> None:
        if rows > (most := MOST_ENTRIES // (len(self.compiled.system.states) ** 2 + 4)):
            raise InputError(
                f"With so many states a model takes at most {most:,} rows, and there are {rows:,}.", "data"
            )

    def run(
        self,
        values: Floats,
        rows: Rows,
        detail: Detail = Detail.LIKELIHOOD,
        progress: Progress = ignore_progress,
        after: Checkpoint | None = None,
    ) -> Pass:
        """With the parameters at these values. Raises NumericalError. A pass `after` another does not smooth."""
        model, first = self.compiled, int(after is not None)
        program, work, rows = model.program, self._work(values), after.row.then(rows) if after else rows
        if after:
            work.mean[:], work.root[:] = after.state
        flow = new_flow(
            program, work.registers.shape[1], self.tolerance, len(program.step.slopes) > 0, False, self.most_steps
        )
        trace = _new_trace(len(rows), len(work.mean), rows.observed.shape[1], detail)
        forward = partial(kernels.filter_rows, program, self.rule, rows.known, rows.observed, work, flow, trace)
        share = 0.6 if detail == Detail.SMOOTHED else 1.0
        usual = FIRST_SLICE // (len(model.nodes) + STAGES_A_ROW * len(program.rates.order))
        if not in_slices(forward, first, len(rows), usual, portion(progress, 0.0, share)):
            raise failure(model, work.fault, 1 - first)

        residuals, deviations = trace.residuals[first:], trace.deviations[first:]
        with np.errstate(over="ignore"):
            terms = -0.5 * (residuals * residuals + LOG_TWO_PI) - np.log(deviations)
        terms[np.isnan(terms)] = 0.0
        end = Checkpoint(rows[-1:], (work.mean.copy(), work.root.copy()))
        found = partial(
            Pass,
            terms @ np.ones(terms.shape[1]),
            end,
            residuals,
            flow.memory[STEPS_TAKEN],
            deviations=deviations,
            narrowed=trace.narrowed[first:],
        )
        if detail == Detail.LIKELIHOOD:
            return found()
        equations = model.structure.equations
        predicted = _banded(equations.observations, trace.predicted[first:], trace.predicted_variances[first:])
        if detail == Detail.STATES:
            return found(predicted, Estimates(self._states(trace.means[first:], trace.roots[first:])))

        means, roots, count = np.empty_like(trace.means), np.empty_like(trace.roots), len(rows)
        work.mean[:], work.root[:] = 0.0, np.eye(len(work.mean))
        backward = partial(kernels.smooth_rows, program.periods, trace, work, means, roots)
        in_slices(
            lambda start, stop: backward(count - stop, count - start), 0, count, usual, portion(progress, share, 0.8)
        )
        filtered = self._estimates(rows, work, trace.means, trace.roots, portion(progress, 0.8, 0.9))
        return found(predicted, filtered, self._estimates(rows, work, means, roots, portion(progress, 0.9, 1.0)))

    def _work(self, values: Floats) -> kernels.Work:
        model = self.compiled
        size, codes = (
            len(model.system.states),
            [getattr(model.program, name) for name in ("start", "step", "observe", "shown")],
        )
        lanes = 1 if self.rule.is_linearised else 2 * (size + max(len(code.draws) for code in codes)) + 1
        height = size + max(len(code.values) for code in codes)
        width = height + lanes + max(len(code.varies) + (lanes - 1) * int(code.varies.sum()) for code in codes)
        array, factor = zeros(width, height), zeros(height, height)
        return kernels.Work(
            mean=np.zeros(size),
            root=np.zeros((size, size)),
            registers=model.registers(values, lanes),
            centre=np.zeros(height),
            squares=np.zeros(height),
            array=array.T,
            factor=factor.T,
            array_columns=array,
            factor_columns=factor,
            present=np.zeros(height, np.int64),
            fault=np.zeros(FAULT_SIZE),
        )

    def _states(self, means: Floats, roots: Floats) -> States:
        """Without the hidden ones, which come last."""
        names = self.compiled.structure.equations.states
        covariance = np.empty((len(means), len(names), len(names)))
        kernels.fill_covariances(roots, covariance)
        return _banded(names, means[:, : len(names)], covariance.diagonal(axis1=1, axis2=2).copy(), covariance)

    def _estimates(self, rows: Rows, work: kernels.Work, means: Floats, roots: Floats, progress: Progress) -> Estimates:
        model, channels = self.compiled, rows.observed.shape[1]
        shown, variances = np.empty((2, len(rows), len(model.program.shown.values)))

        def show(start: int, stop: int) -> None:
            own = (array[start:stop] for array in (means, roots, shown, variances))
            kernels.show_rows(model.program, self.rule, rows.known[start:stop], work, *own)

        in_slices(show, 0, len(rows), FIRST_SLICE // len(model.nodes), progress)
        signals = _banded(model.structure.equations.observations, shown[:, :channels], variances[:, :channels])
        parts = _banded(model.structure.parts, shown[:, channels:], variances[:, channels:])
        return Estimates(self._states(means, roots), signals, parts)


def _new_trace(rows: int, size: int, channels: int, detail: Detail) -> kernels.Trace:
    kept, linked = rows * (detail >= Detail.STATES), rows * (detail == Detail.SMOOTHED)
    return kernels.Trace(
        residuals=np.empty((rows, channels)),
        deviations=np.empty((rows, channels)),
        narrowed=np.zeros(rows, np.bool_),
        predicted=np.empty((kept, channels)),
        predicted_variances=np.empty((kept, channels)),
        means=np.empty((kept, size)),
        roots=np.zeros((kept, size, size)),
        shifts=np.empty((linked, size)),
        shrinks=np.zeros((linked, size, size)),
        links=np.zeros((linked, size, size)),
        rests=np.zeros((linked, size, size)),
    )


def _banded(names: Iterable[str], mean: Floats, variance: Floats, covariance: Floats | None = None) -> States:
    reach = NORMAL_95 * np.sqrt(variance)
    return States(tuple(names), mean, variance, mean - reach, mean + reach, covariance)
