"""The data as the filters take it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from estimation.core.arrays import Floats
from estimation.core.checks import as_finite, as_floats
from estimation.core.errors import InputError
from estimation.core.frames import library_of
from estimation.nonlinear.equations import Equations

Data = Mapping[str, ArrayLike] | Any  # or a data frame, or an array of the observed columns
LARGEST = 1e150  # its square must be a number too


@dataclass(frozen=True, eq=False)
class Rows:
    known: Floats  # each row's time, the interval since the last, the inputs and the observed values
    observed: Floats  # the last of those again, with NaN in the gaps

    def __len__(self) -> int:
        return len(self.known)

    def __getitem__(self, which: slice) -> "Rows":
        return Rows(self.known[which], self.observed[which])

    @property
    def times(self) -> Floats:
        return self.known[:, 0]

    @property
    def count(self) -> int:
        """Of the rows that have a value."""
        return int(np.isfinite(self.observed).any(axis=1).sum())

    @property
    def usual_interval(self) -> float:
        """Between rows whose times differ."""
        intervals = self.known[1:, 1]
        return float(np.median(intervals[intervals > 0])) if intervals.any() else 1.0

    def then(self, later: "Rows") -> "Rows":
        return Rows(np.vstack([self.known, later.known]), np.vstack([self.observed, later.observed]))

    def unobserved(self) -> "Rows":
        """For a forecast or a simulation."""
        known, gaps = self.known.copy(), np.full_like(self.observed, np.nan)
        known[:, -gaps.shape[1] :] = gaps
        return Rows(known, gaps)


def held(values: Floats, before: float = np.nan) -> Floats:
    """Each gap takes the last value. Those at the start take `before`, or else the first."""
    if (is_known := ~np.isnan(values)).all():
        return values
    filled = values[np.maximum.accumulate(np.where(is_known, np.arange(len(values)), is_known.argmax()))]
    return np.where(np.cumsum(is_known) > 0, filled, filled if np.isnan(before) else before)


def rows_of(equations: Equations, columns: Mapping[str, Floats], times: Floats, before: Rows | None = None) -> Rows:
    """A column that is not given is all gaps. `before` is the row that these follow, if any."""
    gaps, last = np.full(len(times), np.nan), None if before is None else before.known[-1]
    intervals = np.diff(times, prepend=times[:1] if last is None else last[0])
    if (intervals < 0).any():
        raise InputError(
            f"The times must not fall, and do in row {np.argmax(intervals < 0) + 1}. Sort the rows.", "times"
        )
    if last is None and len(times):
        intervals[0] = intervals[1] if len(times) > 1 else 1.0
    inputs = []
    for place, name in enumerate(equations.inputs, 2):
        inputs.append(held(columns.get(name, gaps), np.nan if last is None else last[place]))
        if np.isnan(inputs[-1]).any():
            raise InputError(f"Column “{name}” has no value, and line {equations.inputs[name].line} needs it.", "data")
    observed = np.column_stack([columns.get(name, gaps) for name in equations.observations])
    return Rows(np.column_stack([times, intervals, *inputs, observed]), observed)


def columns_in(data: Data, equations: Equations, names: list[str], argument: str = "data") -> dict[str, Floats]:
    """By name from a mapping or a data frame. An array or a series stands for all of them, side by side."""
    if isinstance(data, Mapping) or (library_of(data) and hasattr(data, "columns")):
        available = {str(name): name for name in (data if isinstance(data, Mapping) else data.columns)}
        equations.check_columns([*available, *(equations.columns().keys() - names)])
        columns = {name: as_floats(argument, data[available[name]]) for name in names}
    else:
        table = as_floats(argument, data)
        table = table[:, None] if table.ndim == 1 else table
        if table.ndim != 2 or table.shape[1] != len(names):
            raise InputError(f"{argument} must have a column for each of: {', '.join(names)}.", argument)
        columns = dict(zip(names, table.T, strict=True))
    if any(values.ndim != 1 for values in columns.values()) or len({len(values) for values in columns.values()}) > 1:
        raise InputError(f"The columns of {argument} must be lists of equal length.", argument)
    for name, values in columns.items():
        if (is_huge := np.abs(values) > LARGEST).any():
            raise InputError(f"Column “{name}” is too large to compute with in row {is_huge.argmax() + 1}.", argument)
    return columns


def times_in(times: ArrayLike, rows: int, last: float | None = None) -> Floats:
    """One number is the interval between rows, which follow `last` or else begin at 0."""
    given = as_finite("times", times)
    if given.ndim == 0 and given > 0:
        return given * np.arange(rows) if last is None else last + given * np.arange(1, rows + 1)
    if given.shape != (rows,):
        raise InputError(f"times must be an interval above 0, or have one for each of the {rows:,} rows.", "times")
    return given
