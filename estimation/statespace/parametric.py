"""A model whose entries are expressions in unknown parameters and in the regressors."""

import copy
import math
import sys
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from estimation.core.arrays import Floats
from estimation.core.errors import InputError
from estimation.core.expressions import NAME, RESERVED, Expression, Slopes, Value, parse
from estimation.core.lanes import zeros
from estimation.core.results import brief_repr
from estimation.core.settings import suggest
from estimation.statespace.layout import COVARIANCES, STARTS
from estimation.statespace.model import Model, StartKind, expand, layout_of, start_kinds
from estimation.statespace.system import System, checked_table, moves_mean, nothing_varies, place_table


@dataclass(frozen=True)
class Unknown:
    """A parameter that is to be estimated.

    Args:
        name: By which the expressions know it.
        start: Where the search begins. Without it, a value is chosen that suits the data.
        lower: Its least value, if it has one.
        upper: Its greatest.

    Example:
        >>> from estimation import statespace
        >>> statespace.Unknown("variance", lower=0).bounds
        (0, inf)
    """

    name: str
    start: float | None = None
    lower: float | None = None
    upper: float | None = None

    @property
    def bounds(self) -> tuple[float, float]:
        return -math.inf if self.lower is None else self.lower, math.inf if self.upper is None else self.upper


@dataclass(frozen=True)
class Entry:
    matrix: str
    index: tuple[int, ...]
    expression: Expression
    names: frozenset[str]

    def refusal(self, problem: str) -> InputError:
        return InputError(f"{_place(self.matrix, self.index)} {problem}", self.matrix)

    def evaluate(self, values: Mapping[str, Value], by: Container[str] = ()) -> tuple[Value, Slopes]:
        if self.names and not self.expression.operands:
            return self.expression.evaluate(values, by)
        with np.errstate(all="ignore"):
            value, slopes = self.expression.evaluate(values, by)
            total = value + sum(slopes.values())
        if not (math.isfinite(total) if np.ndim(total) == 0 else np.isfinite(total).all()):
            what = "derivative" if np.isfinite(value).all() else "value"
            at = ", ".join(f"{name} = {values[name]:.6g}" for name in sorted(self.names) if not np.ndim(values[name]))
            raise self.refusal(f"has no finite {what}{f' at {at}' if at else ''}.")
        return value, slopes


class ParametricModel:
    """A `Model` in which any entry may be text, such as "rho * sqrt(q * h)".

    An expression may use numbers, pi, + - * / ^, exp, log, sqrt, sin, cos, tanh, the `parameters` and the
    `regressors`. Those also go by x1, x2, …, and make the entry vary from row to row.

    Args:
        parameters: The unknowns. Each must be in some matrix.
        transition: T, as numbers and expressions.
        observation: Z, likewise.
        regressors: A name for each column of regressors.
        start: As for `Model`.
        **others: Any other matrix of a `Model`.

    Example:
        >>> from estimation import statespace
        >>> unknowns = [statespace.Unknown("h", lower=0)]
        >>> level = statespace.ParametricModel(
        ...     unknowns, transition=1, observation=1, state_noise="h / 2", observation_noise="h"
        ... )
        >>> level
        ParametricModel(parameters=['h'], states=1, channels=1, regressors=0)
    """

    def __init__(
        self,
        parameters: Sequence[Unknown],
        *,
        transition: Any,
        observation: Any,
        regressors: Sequence[str] = (),
        start: StartKind | Sequence[StartKind] | None = None,
        **others: Any,
    ) -> None:
        self.parameters = {parameter.name: parameter for parameter in parameters}
        self.regressor_columns = {name: column for column, name in enumerate(regressors) if name not in self.parameters}
        self.regressor_columns |= {f"x{column + 1}": column for column in range(len(regressors))}
        _check_parameters(parameters, self.regressor_columns)
        given = {"transition": transition, "observation": observation, **others}
        cells = {name: _cells(name, value) for name, value in given.items() if value is not None}
        self.layout = replace(layout_of({name: c.shape for name, c in cells.items()}), regressors=len(regressors))
        self.start = start_kinds(start, self.layout.states, "start_covariance" in cells)
        self.constants: dict[str, Floats] = {}
        self.entries: list[Entry] = []
        for name, matrix in cells.items():
            self._read(name, matrix)
        if unused := [name for name in self.parameters if not any(name in entry.names for entry in self.entries)]:
            raise InputError(f"The parameter “{unused[0]}” is in no matrix. Use it, or remove it.", "parameters")
        self._check_symmetry()

    def __repr__(self) -> str:
        sizes = {"states": self.layout.states, "channels": self.layout.channels, "regressors": self.layout.regressors}
        return brief_repr("ParametricModel", {"parameters": list(self.parameters), **sizes})

    def at(self, values: Mapping[str, float], regressors: ArrayLike | None = None) -> Model:
        """The model for these values of the parameters.

        Args:
            values: One for each parameter.
            regressors: Rows × regressors. They are needed if an expression uses them.

        Returns:
            A model of numbers, with a matrix for each row where an entry varies.

        Example:
            >>> from estimation import statespace
            >>> unknowns = [statespace.Unknown("h", lower=0)]
            >>> level = statespace.ParametricModel(
            ...     unknowns, transition=1, observation=1, state_noise="h / 2", observation_noise="h"
            ... )
            >>> level.at({"h": 3})["state_noise"].tolist()
            [[1.5]]
        """
        self.check_values(values, "values")
        if missing := [name for name in self.parameters if name not in values]:
            raise InputError(f"“{missing[0]}” needs a value.", "values")
        named: dict[str, Value] = {name: np.float64(value) for name, value in values.items()}
        if any(entry.names - named.keys() for entry in self.entries):
            if regressors is None:
                raise InputError("The matrices depend on the regressors, so those are needed.", "regressors")
            named |= self.regressor_values(checked_table("regressors", regressors, self.layout.regressors))
        matrices = {name: matrix.copy() for name, matrix in self.constants.items()}
        for entry in self.entries:
            value = entry.evaluate(named)[0]
            if np.ndim(value) and entry.matrix in STARTS:
                value = value[0]
            if np.ndim(value) and matrices[entry.matrix].ndim == len(entry.index):
                matrices[entry.matrix] = np.repeat(matrices[entry.matrix][None], len(value), axis=0)
            matrices[entry.matrix].T[entry.index[::-1]] = value
        if self.layout.regressors:
            matrices.setdefault("observation_regression", np.zeros(self.layout.shape("observation_regression")))
        return Model(start=self.start, **matrices)

    def check_values(self, values: Mapping[str, float], field: str) -> None:
        """Refuse unknown names and values out of bounds.

        Args:
            values: For some or all of the parameters.
            field: Under which the InputError files its message.

        Returns:
            Nothing, if the values can be used.

        Example:
            >>> from estimation import statespace
            >>> unknowns = [statespace.Unknown("h", lower=0)]
            >>> level = statespace.ParametricModel(
            ...     unknowns, transition=1, observation=1, state_noise="h / 2", observation_noise="h"
            ... )
            >>> level.check_values({"h": 3}, "fixed")
        """
        for name, value in values.items():
            if name not in self.parameters:
                raise InputError(f"The model has no parameter “{name}”. {suggest(name, self.parameters)}", field)
            lower, upper = self.parameters[name].bounds
            if not (lower <= value <= upper and math.isfinite(value)):
                raise InputError(f"“{name}” must lie between {lower:g} and {upper:g}, and is {value:g}.", field)

    def regressor_values(self, regressors: Floats) -> dict[str, Value]:
        """The regressors that expressions use.

        Args:
            regressors: An array of rows × regressors.

        Returns:
            Each one's column by name. One that never changes is a number, and makes nothing vary.

        Example:
            >>> import numpy as np
            >>> from estimation import statespace
            >>> model = statespace.ParametricModel([], regressors=["u", "v"], transition=1, observation="v")
            >>> model.regressor_values(np.eye(2))
            {'v': array([0., 1.])}
        """
        used = {name for entry in self.entries for name in entry.names} - self.parameters.keys()
        columns = {name: regressors[:, self.regressor_columns[name]] for name in used}
        return {name: column[0] if column.min() == column.max() else column for name, column in columns.items()}

    def _read(self, name: str, cells: np.ndarray) -> None:
        if 0 in self.layout.shape(name):
            raise InputError(f"{name} needs regressors, and none were chosen.", name)
        if cells.ndim > len(self.layout.shape(name)):
            self.layout.check_shape(name, cells.shape)
        # Expanding the cells' numbers says which cell, if any, each entry takes.
        numbers = expand(self.layout, name, np.arange(1.0, cells.size + 1).reshape(cells.shape)).astype(int)
        constants = self.constants[name] = np.zeros(numbers.shape)
        is_given = np.append(False, cells.ravel() != 0)[numbers]  # a season's matrices are nearly all zeros
        for index in map(tuple, np.argwhere(is_given).tolist()):
            cell = cells.flat[numbers[index] - 1]
            if not isinstance(cell, str) and abs(cell) <= sys.float_info.max:
                constants[index] = cell
                continue
            try:
                expression = parse(cell) if isinstance(cell, str) else Expression(math.nan)
            except InputError as error:
                raise InputError(f"{_place(name, index)}: {error}", name) from error
            entry = Entry(name, index, expression, frozenset(expression.names()))
            if unknown := sorted(entry.names - self.parameters.keys() - self.regressor_columns.keys()):
                hint = suggest(unknown[0], [*self.parameters, *self.regressor_columns])
                raise entry.refusal(f"uses “{unknown[0]}”, which is no parameter or regressor. {hint}")
            if entry.names:
                self.entries.append(entry)
            else:
                constants[index] = entry.evaluate({})[0]

    def _check_symmetry(self) -> None:
        """At arbitrary values, since two different expressions may agree at the start."""
        names = [*self.parameters, *self.regressor_columns]
        probe = {name: np.float64(0.2 + 0.6 * math.sin(1 + place) ** 2) for place, name in enumerate(names)}
        for name in COVARIANCES:
            if len(self.constants.get(name, ())) > 1:
                matrix = self.constants[name].copy()
                with np.errstate(all="ignore"):
                    for entry in self.entries:
                        if entry.matrix == name:
                            matrix[entry.index] = entry.expression.evaluate(probe)[0]
                if len(unequal := np.argwhere(~np.isclose(matrix, matrix.T, 1e-10, 0, equal_nan=True))):
                    one, other = _place(name, unequal[0].tolist()), _place(name, unequal[0][::-1].tolist())
                    raise InputError(f"{name} is a covariance, so {one} must equal {other}.", name)


def without_start(model: ParametricModel) -> ParametricModel:
    """For later rows. The start's expressions hold for the first row's regressors, and may fail on others."""
    later = copy.copy(model)
    later.constants = {name: matrix for name, matrix in model.constants.items() if name not in STARTS}
    later.entries = [entry for entry in model.entries if entry.matrix not in STARTS]
    return later


class Packer:
    """Packs a parametric model, with its derivatives, for one value of the `free` parameters after another."""

    def __init__(
        self, model: ParametricModel, free: Sequence[str], fixed: Mapping[str, float], regressors: Floats
    ) -> None:
        layout = model.layout
        self.model, self.layers = model, {name: 1 + place for place, name in enumerate(free)}
        known: dict[str, Value] = {name: np.float64(value) for name, value in fixed.items()}
        known |= model.regressor_values(regressors)
        self.columns = {name: value for name, value in known.items() if np.ndim(value)}
        self.first_row = known | {name: column[0] for name, column in self.columns.items()}
        self.flat = zeros(1 + len(free), 2 * layout.start_row * layout.width)
        self.constants = np.zeros(self.flat.shape[1])
        for name, matrix in model.constants.items():
            self.constants[layout.places(name)] = matrix
        self.places = {e: layout.places(e.matrix).T[e.index[::-1]].tolist() for e in model.entries}
        self.varying = [e for e in model.entries if e.names & self.columns.keys() and e.matrix not in STARTS]
        self.place_table = place_table(layout, [self.places[entry] for entry in self.varying])
        self.slopes_vary = any(entry.names & self.layers.keys() for entry in self.varying)
        moving = {name for entry in model.entries if moves_mean(entry.matrix) for name in entry.names}
        self.moves_mean = np.array([name in moving for name in free], np.int64)

    def pack(self, point: Floats, with_slopes: bool = True) -> System:
        """The system shares this packer's memory, and lasts until the next call."""
        values = self.first_row | dict(zip(self.layers, point, strict=True))
        layers = self.layers if with_slopes else {}
        flat = self.flat[: 1 + len(layers)]
        flat[0] = self.constants
        for entry, places in self.places.items():
            value, slopes = entry.evaluate(values, layers)
            for place in places:
                flat[0, place] = value
                for name, slope in slopes.items():
                    flat[layers[name], place] = slope

        def varying(first: int, last: int) -> Floats:
            table = np.zeros((last - first, len(flat) if self.slopes_vary else 1, len(self.varying)))
            in_rows = values | {name: column[first:last] for name, column in self.columns.items()}
            for column, entry in enumerate(self.varying):
                table[:, 0, column], slopes = entry.evaluate(in_rows, layers)
                for name, slope in slopes.items():
                    table[:, layers[name], column] = slope
            return table

        return System(
            self.model.layout,
            flat.reshape(len(flat), -1, self.model.layout.width),
            self.model.start,
            self.moves_mean,
            self.place_table,
            varying if self.varying else nothing_varies,
        )


def _place(matrix: str, index: Sequence[int]) -> str:
    return f"{matrix}[{','.join(str(position + 1) for position in index)}]"


def _cells(name: str, value: Any) -> np.ndarray:
    cells = np.array(value, dtype=object)
    if not all(issubclass(kind, str | Real) for kind in set(map(type, cells.flat))):
        raise InputError(f"{name} must hold numbers or expressions, in rows of equal length.", name)
    return cells


def _check_parameters(parameters: Sequence[Unknown], taken: Container[str]) -> None:
    names = [parameter.name for parameter in parameters]
    for parameter in parameters:
        name, (lower, upper) = parameter.name, parameter.bounds
        if not NAME.fullmatch(name):
            problem = "is no name. Use letters, digits and _, and start with a letter"
        elif name in RESERVED or name in taken or names.count(name) > 1:
            problem = "is already the name of a function, a regressor or another parameter"
        elif not lower < upper:
            problem = "needs a lower bound below its upper bound. To keep it at one value, hold it fixed"
        elif parameter.start is not None and not (lower <= parameter.start <= upper and math.isfinite(parameter.start)):
            problem = "starts outside its bounds"
        else:
            continue
        raise InputError(f"The parameter “{name}” {problem}.", "parameters")
