"""A fitted model: its estimates, and its filter where it stands after the last row."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from numpy.typing import ArrayLike

from estimation.core.arrays import Floats
from estimation.core.checks import check_count
from estimation.core.errors import InputError, NumericalError
from estimation.core.estimates import Estimate
from estimation.core.fitted import Summary, summarise
from estimation.core.frames import Labels
from estimation.core.likelihood import information_criterion
from estimation.core.progress import Progress, ignore_progress, portion
from estimation.core.results import result
from estimation.nonlinear.choice import Choice, check_data
from estimation.nonlinear.equations import Equations
from estimation.nonlinear.model import bound_rows
from estimation.nonlinear.passes import Checkpoint, Detail, Estimates, Pass, States, widened
from estimation.nonlinear.program import structure_of
from estimation.nonlinear.rows import Data, Rows, columns_in, rows_of, times_in
from estimation.nonlinear.settings import METHOD_TITLES


@result
class Forecast:
    """Future observations as steps × channels, with a 95% band that carries the error of the parameters."""

    mean: Floats
    variance: Floats
    lower: Floats
    upper: Floats
    states: States
    times: Any  # the labels of the next rows where the data had a regular index, and otherwise their times


@dataclass(frozen=True, eq=False)
class FittedFilter:
    choice: Choice
    values: Floats
    parameter_count: int
    checkpoint: Checkpoint
    usual_interval: float
    # The same with other values of the parameters, as `doubt` sets out. One that fails is dropped.
    anchor: "FittedFilter | None" = None
    neighbours: tuple["FittedFilter", ...] = ()
    errors: Floats | None = None  # of the parameters, as the bands take them

    @property
    def equations(self) -> Equations:
        return structure_of(self.choice.filter.text).equations

    def forecast(self, rows: Rows, progress: Progress = ignore_progress) -> Forecast:
        found = self._widened(rows.unobserved(), Detail.STATES, progress, is_onward=True)
        ahead, filtered = found.predicted, found.filtered
        assert ahead
        assert filtered
        return Forecast(ahead.mean, ahead.variance, ahead.lower, ahead.upper, filtered.states, rows.times.copy())

    def smoothed(self, rows: Rows, progress: Progress = ignore_progress) -> Pass:
        """Over the fit's own rows."""
        return self._widened(rows, Detail.SMOOTHED, progress, is_onward=False)

    def extended(self, rows: Rows) -> tuple["FittedFilter", float]:
        """With the log-likelihood of these rows."""
        found, neighbours = self.choice.filter.run(self.values, rows, after=self.checkpoint), []
        later = replace(self, checkpoint=found.end, anchor=None, neighbours=())
        with suppress(NumericalError):
            anchor = self.anchor and self.anchor.extended(rows)[0]
            for other in self.neighbours:
                with suppress(NumericalError):
                    neighbours.append(other.extended(rows)[0])
            later = replace(later, anchor=anchor, neighbours=tuple(neighbours))
        return later, found.log_likelihood

    def _widened(self, rows: Rows, detail: Detail, progress: Progress, is_onward: bool) -> Pass:
        def run(one: FittedFilter, place: int) -> Pass:
            stage = portion(progress, *(share / (2 + len(self.neighbours)) for share in (place, place + 1)))
            return self.choice.filter.run(one.values, rows, detail, stage, one.checkpoint if is_onward else None)

        passes = [run(self, 0)] * 2
        with suppress(NumericalError):
            passes[1] = run(self.anchor, 1) if self.anchor else passes[0]
            for place, other in enumerate(self.neighbours, 2):
                with suppress(NumericalError):
                    passes.append(run(other, place))
        structure = structure_of(self.choice.filter.text)
        angles = {"states": structure.steps.values(), "signals": structure.observed, "parts": structure.parts.values()}

        def joined(kind: str, found: Sequence[States | None]) -> Any:
            first, anchor, *others = found
            return (
                first
                and anchor
                and widened(first, anchor, list(filter(None, others)), [angle.period for angle in angles[kind]])
            )

        def estimates(found: Sequence[Estimates | None]) -> Estimates | None:
            return found[0] and Estimates(*(joined(kind, [getattr(one, kind) for one in found]) for kind in angles))

        return replace(
            passes[0],
            predicted=joined("signals", [one.predicted for one in passes]),
            filtered=estimates([one.filtered for one in passes]),
            smoothed=estimates([one.smoothed for one in passes]),
        )


@result
class Fit:
    """The estimates of a model's parameters, and its filter's state after the last row."""

    estimates: dict[str, Estimate]
    method: str  # the filter that was used
    log_likelihood: float
    aic: float
    bic: float
    converged: bool
    evaluations: int  # the search's passes over the data
    observations: int  # rows with a value
    _filter: FittedFilter = field(kw_only=True, repr=False)
    _labels: Labels = field(kw_only=True, repr=False)

    @property
    def values(self) -> dict[str, float]:
        """Each parameter's value, as `smooth_states` takes them."""
        return {name: estimate.value for name, estimate in self.estimates.items()}

    def summary(self) -> Summary:
        """The estimates, their errors and the criteria.

        Returns:
            A table to read, as text and in a notebook.

        Example:
            >>> from estimation import nonlinear
            >>> fall = nonlinear.Model("state x = 8 \\n parameter k = 1 \\n x' = -k * x \\n observe y = x + noise(0.1)")
            >>> nonlinear.fit(fall, [8.0, 4.0, 2.0]).summary().splitlines()[0]
            'Extended Kalman filter, by maximum likelihood, on 3 observations'
        """
        return summarise(f"{METHOD_TITLES[self.method]}, by maximum likelihood", self)

    def forecast(self, steps: int, inputs: Data | None = None, times: ArrayLike | None = None) -> Forecast:
        """Predict the rows that follow the last.

        Args:
            steps: How far ahead.
            inputs: The future values of the columns that the formulas use, if there are any.
            times: One for each step, or the interval between them. Without them, the data's usual interval.

        Returns:
            `mean`, `variance`, `lower` and `upper` as steps × channels, the `states` and the `times`.

        Example:
            >>> from estimation import nonlinear
            >>> fall = nonlinear.Model("state x = 8 \\n parameter k = 1 \\n x' = -k * x \\n observe y = x + noise(0.1)")
            >>> nonlinear.fit(fall, [8.0, 4.0, 2.0]).forecast(2).mean.round(3).tolist()
            [[1.0], [0.5]]
        """
        check_count("steps", steps)
        end, equations = self._filter, self._filter.equations
        needed = [name for name in equations.running_inputs() if name not in equations.observations]
        if needed and inputs is None:
            raise InputError(f"The forecast needs the future values of: {', '.join(needed)}.", "inputs")
        columns = columns_in(inputs, equations, needed, "inputs") if needed else {}
        if any(len(values) != steps for values in columns.values()):
            raise InputError(f"inputs must have a row for each of the {steps:,} steps.", "inputs")
        future = times_in(end.usual_interval if times is None else times, steps, end.checkpoint.row.times[-1])
        found = end.forecast(rows_of(equations, columns, future, end.checkpoint.row))
        labels = self._labels.future(steps) if times is None else None
        return found if labels is None else replace(found, times=labels)

    def extend(self, rows: Data, times: ArrayLike | None = None) -> "Fit":
        """Filter on through new rows, with the estimates held. It costs a pass over those rows alone.

        Args:
            rows: The data that follows the last row, in the form that `fit` takes.
            times: One for each row, or the interval between them. Without them, the data's usual interval.

        Returns:
            A new fit, whose log-likelihood, observations and criteria cover the old rows and the new.

        Example:
            >>> from estimation import nonlinear
            >>> fall = nonlinear.Model("state x = 8 \\n parameter k = 1 \\n x' = -k * x \\n observe y = x + noise(0.1)")
            >>> nonlinear.fit(fall, [8.0, 4.0, 2.0]).extend([1.1, 0.4]).observations
            5
        """
        end = self._filter
        later = bound_rows(end.equations, rows, end.usual_interval if times is None else times, end.checkpoint.row)
        check_data(end.choice.filter, later)
        advanced, added = end.extended(later)
        labels = self._labels.extended(later.times if isinstance(rows, Mapping) else rows)
        totals = self.log_likelihood + added, self.observations + later.count
        return new_fit(self.estimates, self.converged, self.evaluations, *totals, advanced, labels)


def new_fit(
    estimates: Mapping[str, Estimate],
    converged: bool,
    evaluations: int,
    log_likelihood: float,
    observations: int,
    end: FittedFilter,
    labels: Labels,
) -> Fit:
    aic = information_criterion("aic", log_likelihood, end.parameter_count, observations)
    bic = information_criterion("bic", log_likelihood, end.parameter_count, observations)
    figures = log_likelihood, aic, bic, converged, evaluations, observations
    return Fit(dict(estimates), end.choice.filter.method, *figures, _filter=end, _labels=labels)
