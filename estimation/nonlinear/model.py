"""A nonlinear model, as its user writes it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from estimation.core.arrays import Floats
from estimation.core.errors import InputError
from estimation.core.results import brief_repr
from estimation.core.settings import suggest
from estimation.nonlinear.equations import Equations
from estimation.nonlinear.program import structure_of
from estimation.nonlinear.rows import Data, Rows, columns_in, rows_of, times_in


@dataclass(frozen=True, repr=False)
class Model:
    """States, how they move and what is seen of them, in the language that docs/nonlinear.md sets out.

    The text is parsed, and never run as Python.

    Attributes:
        equations: The text. A mistake in it raises an InputError that names its line and place.

    Example:
        >>> from estimation import nonlinear
        >>> model = nonlinear.Model('''
        ...     state x = 1 +- 0.5
        ...     parameter decay = 0.2, lower 0
        ...     x' = -decay * x + dose + noise(0.1)
        ...     observe y = x * exp(noise(0.05))
        ... ''')
        >>> model.states, model.parameters, model.inputs, model.observed
        (('x',), {'decay': 0.2}, ('dose',), ('y',))
    """

    equations: str

    def __post_init__(self) -> None:
        if not isinstance(self.equations, str):
            raise InputError("Give the equations as text.", "equations")
        structure_of(self.equations)

    def __repr__(self) -> str:
        return brief_repr("Model", {name: list(getattr(self, name)) for name in ("states", "parameters", "observed")})

    @property
    def states(self) -> tuple[str, ...]:
        """Their names, in the order of every array of states."""
        return tuple(equations_of(self).states)

    @property
    def parameters(self) -> dict[str, float]:
        """Each one's starting value."""
        return {name: parameter.start for name, parameter in equations_of(self).parameters.items()}

    @property
    def observed(self) -> tuple[str, ...]:
        """The columns that are observed, in the order of every array of channels."""
        return tuple(equations_of(self).observations)

    @property
    def inputs(self) -> tuple[str, ...]:
        """The columns that the formulas use."""
        return tuple(equations_of(self).inputs)


def equations_of(model: Model) -> Equations:
    if not isinstance(model, Model):
        raise InputError("Give a Model, such as Model(text).", "model")
    return structure_of(model.equations).equations


def values_of(equations: Equations, given: Mapping[str, float] | None, argument: str) -> Floats:
    """Every parameter, at its start unless it is given."""
    for name, value in (given or {}).items():
        if name not in equations.parameters:
            raise InputError(f"There is no parameter “{name}”. {suggest(str(name), equations.parameters)}", argument)
        lower, upper = equations.parameters[name].lower, equations.parameters[name].upper
        if not (isinstance(value, Real) and math.isfinite(value) and lower <= float(value) <= upper):
            raise InputError(f"“{name}” must be a finite number from {lower:g} to {upper:g}.", argument)
    return np.array([(given or {}).get(name, one.start) for name, one in equations.parameters.items()], np.float64)


def bound_rows(equations: Equations, data: Data, times: ArrayLike, before: Rows | None = None) -> Rows:
    columns = columns_in(data, equations, list(equations.columns()))
    count = len(next(iter(columns.values())))
    if not count and before is None:
        raise InputError("The data has no rows.", "data")
    return rows_of(equations, columns, times_in(times, count, None if before is None else before.times[-1]), before)
