"""From named arrays to a table: what NumPy, MATLAB and NetCDF files have in common."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from estimation.core.errors import InputError
from estimation.core.wording import some
from estimation.data import iq_parts, limits
from estimation.data.axes import DOWN, Axes
from estimation.data.dataset import Sampling, series_from_array
from estimation.data.formats import scalars
from estimation.data.formats.axis_guessing import FEW_ANTENNAS, Hints, axes_by_name, guess_axes, is_on_its_side
from estimation.data.formats.cubes import Columns, Layout, fitted_to, lay_out, numbered, shape_in_words
from estimation.data.options import ReadOptions, choose
from estimation.data.raw import Account, RawTable, quoted

MOST_SCALARS = 12
TIME_NAME = re.compile(r"(?i)(.*\.)?(t|times?)")


@dataclass(frozen=True)
class Variable:
    """An array that is unpacked only if it is chosen."""

    shape: tuple[int, ...]
    load: Callable[[], NDArray[Any]]
    axes: tuple[str, ...] = ()  # the file's own names of the dimensions, where it has any

    @classmethod
    def of(cls, array: NDArray[Any]) -> "Variable":
        return cls(array.shape, lambda: array)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def is_vector(self) -> bool:
        return self.size in self.shape

    @property
    def long_axes(self) -> tuple[str, ...]:
        """The names of the dimensions that are longer than 1."""
        return tuple(name for name, length in zip(self.axes, self.shape, strict=False) if length > 1)


class Times(Variable):
    """An array of dates."""


def table_of(variables: Mapping[str, Variable], options: ReadOptions, account: Account) -> RawTable:
    """The largest array, with every vector that runs along its rows."""
    arrays = {name: variable for name, variable in variables.items() if variable.size > 1}
    if not arrays:
        raise InputError("The file holds no array of numbers.", "file")
    pairs = {
        name: parts
        for name, parts in iq_parts.named_pairs(arrays).items()
        if arrays[parts[0]].shape == arrays[parts[1]].shape
    }
    main, array, used = _main_array(arrays, pairs, options, account)
    variable = arrays[used[0]]
    numbers = _numbers(variables)
    stated = scalars.scalars_beside(main, numbers, array.dtype.kind == "c", account)
    vectors = {name: other for name, other in arrays.items() if other.is_vector and name not in used}
    hints = Hints(
        frozenset(other.size for other in vectors.values()),
        next((other.size for name, other in vectors.items() if TIME_NAME.fullmatch(name)), None),
        stated.pulse_rate is not None,
        stated.samples_a_pulse,
    )
    layout = _layout(main, array, variable.long_axes, hints, options, account)
    if options.variable:  # it comes alone, but for its coordinates and its dates
        vectors = {name: one for name, one in vectors.items() if name in variable.axes or isinstance(one, Times)}
    companions = _companions(vectors, layout, variable, account)
    used += [name for name, _ in companions]
    if not options.variable and (others := [quoted(name) for name in arrays if name not in used]):
        account.warnings.append(f"{quoted(main)} was read. The option variable can choose {some(others)}.")
    if list(variables) != [""]:
        account.choices["variable"] = [*arrays, *pairs]
        account.details["Variable"] = ", ".join(used)[:200]
    account.details |= {quoted(name): f"{value:g}" for name, value in numbers.items()}
    columns = [*layout.columns, *companions]
    layout = replace(layout, columns=[*columns, *_joined_columns(columns, layout, account)])
    return table_from(layout, _sampling(stated, layout, options, account))


def table_from(layout: Layout, sampling: Sampling) -> RawTable:
    taken = {name for name, _ in layout.columns}
    columns = [*layout.columns, *(column for column in layout.numbering if column[0] not in taken)]
    limits.check_shape(layout.rows, len(columns))
    with np.errstate(invalid="ignore"):  # a signalling NaN is a gap like any other
        series = [series_from_array("", plain(name, values)) for name, values in columns]
    return RawTable(
        [name for name, _ in columns], series, sampling=replace(sampling, shape=layout.shape, axes=layout.axes)
    )


def by_named_axes(name: str, array: NDArray[Any], axes: Axes, account: Account) -> Layout:
    array = fitted_to(array, axes)
    account.offer("axes")
    account.details |= {"Array": shape_in_words(array.shape), "Axes": " × ".join(axes)}
    return lay_out(name, array, axes, account)


def plain(name: str, values: NDArray[Any]) -> NDArray[Any]:
    kind = values.dtype.kind
    if kind == "S":
        return np.char.decode(values, "utf-8", "replace")
    if kind == "m":
        return np.asarray(values / np.timedelta64(1, "s"))
    if kind not in "biufcMU":
        raise InputError(f"The array {quoted(name)} holds neither numbers, times nor text.", "file")
    return values.astype({"b": np.int64, "c": np.complex128}.get(kind) or values.dtype.newbyteorder("="))


def _loaded(variable: Variable) -> NDArray[Any]:
    limits.check_unpacked_size(variable.size * limits.BYTES_A_VALUE)
    array = variable.load()
    # SciPy drops MATLAB's axes of length 1, which the option axes may name.
    return array.reshape(variable.shape) if array.size == variable.size else array


def _main_array(
    arrays: Mapping[str, Variable], pairs: Mapping[str, tuple[str, str]], options: ReadOptions, account: Account
) -> tuple[str, NDArray[Any], list[str]]:
    """Its name, its values, and the variables that it is made of: two, where I and Q are saved apart."""
    if options.variable:
        name = choose("variable", options.variable, [*arrays, *pairs])
        pair = name if name in pairs else None
    else:
        name = max(arrays, key=lambda name: arrays[name].size)
        is_joined = not arrays[name].is_vector or options.axes  # two vectors also stay columns of their own
        pair = next((joined for joined, parts in pairs.items() if name in parts and is_joined), None)
    if pair and "iq" not in options.axis_names:
        limits.check_unpacked_size(2 * arrays[pairs[pair][0]].size * limits.BYTES_A_VALUE)
        parts = [_loaded(arrays[part]) for part in pairs[pair]]
        # To a Kalman filter, I is the identity and Q a covariance.
        if iq_parts.are_real(*parts) and (options.variable or not all(map(_is_symmetric, parts))):
            _say_joined(*pairs[pair], account, " The option variable can choose one alone.")
            return pair, iq_parts.joined(*parts), list(pairs[pair])
    name = pairs[name][0] if name in pairs else name
    array = _loaded(arrays[name])
    fields = array.dtype.names or ()
    if len(fields) == 2 and (array.squeeze().ndim > 1 or options.axes):
        for joined, (in_phase, quadrature) in iq_parts.named_pairs(fields).items():
            if iq_parts.are_real(array[in_phase], array[quadrature]) and array[in_phase].shape == array.shape:
                _say_joined(in_phase, quadrature, account)
                return name or joined, iq_parts.joined(array[in_phase], array[quadrature]), [name]
    return name, array, [name]


def _is_symmetric(array: NDArray[Any]) -> bool:
    with np.errstate(all="ignore"):
        return array.ndim == 2 and array.shape == array.T.shape and np.allclose(array, array.T, atol=0)


def _say_joined(in_phase: str, quadrature: str, account: Account, more: str = "") -> None:
    account.warnings.append(
        f"{quoted(in_phase)} and {quoted(quadrature)} were taken for I and Q, and joined as complex numbers.{more}"
    )


def _numbers(variables: Mapping[str, Variable]) -> dict[str, float]:
    """The first few single numbers, and the first few that are named like a rate or a carrier."""
    names = [name for name, variable in variables.items() if variable.size == 1]
    chosen = [*names[:MOST_SCALARS], *[name for name in names if scalars.meaning_of(name)][: 4 * MOST_SCALARS]]
    values = {name: variables[name].load() for name in dict.fromkeys(chosen)}
    return {name: float(value.item()) for name, value in values.items() if iq_parts.are_real(value)}


def _layout(
    name: str, array: NDArray[Any], dimensions: tuple[str, ...], hints: Hints, options: ReadOptions, account: Account
) -> Layout:
    if options.axes and not array.dtype.names:
        return by_named_axes(name, array, options.axis_names, account)
    array = array.squeeze()
    if array.ndim == 1:
        # With both rates, a vector is every sample of whole pulses, or else one sample of each.
        is_slow = hints.samples_a_pulse and len(array) % hints.samples_a_pulse
        return Layout(_fields(name, array, account), "pulses" if is_slow else "time", down=(0,))
    account.offer("axes", "transpose")
    shape = account.details["Array"] = shape_in_words(array.shape)
    named = axes_by_name(dimensions, array) if len(dimensions) == array.ndim else None
    if options.transpose is not None or (array.ndim == 2 and "iq" not in (named or ())):
        return _by_one_axis(name, array, named, hints, options.transpose, account)
    axes = named or guess_axes(array, hints)
    layout = by_named_axes(name, array, axes, account)
    source = f" ({', '.join(map(quoted, dimensions))})" if named else ""
    account.warnings.append(
        f"The array is {shape}{source}, and was taken for {' × '.join(axes)}. "
        f"If that is wrong, name its axes in their order with the option axes, as in {','.join(axes)}."
    )
    return layout


def _by_one_axis(
    name: str, array: NDArray[Any], named: Axes | None, hints: Hints, transpose: bool | None, account: Account
) -> Layout:
    """The first axis is the rows, or the last. The columns bear the array's name."""
    shape = array.shape
    if transpose is None:
        # Of two that could run down the rows, such as trials and time, the faster does.
        ranks = [DOWN.index(axis) if axis in DOWN else -1 for axis in named or ()]
        transpose = ranks[1] > ranks[0] if ranks else is_on_its_side(array, hints)
        if transpose:
            account.warnings.append(
                f"The array is {shape_in_words(shape)}, so its last axis was taken for time. "
                "The option transpose undoes that."
            )
    columns = _side_by_side(name, array.T if transpose else array, account)
    are_pulses = hints.has_pulse_rate or (array.dtype.kind == "c" and len(columns) > FEW_ANTENNAS)
    layout = Layout(columns, "pulses" if are_pulses else "time", down=(array.ndim - 1 if transpose else 0,))
    if array.ndim == 2:
        return layout
    axes = (layout.rows_are, *["channels"] * (array.ndim - 1))
    return replace(layout, shape=shape, axes=axes[::-1] if transpose else axes)


def _side_by_side(name: str, array: NDArray[Any], account: Account) -> Columns:
    limits.check_shape(len(array), array.size // len(array))
    names = numbered(name or "column", array.shape[1:])
    if array.ndim > 2:
        account.warnings.append(
            f"Each row holds {shape_in_words(array.shape[1:])} values, which were flattened into the columns "
            f"{quoted(names[0])} to {quoted(names[-1])}. For a plain array, the option axes says what they are."
        )
    return list(zip(names, array.reshape(len(array), -1).T, strict=True))


def _fields(name: str, array: NDArray[Any], account: Account) -> Columns:
    """A vector as one column, or as the fields of its records."""
    if array.ndim > 1:
        return _side_by_side(name, array, account)
    if not array.dtype.names:
        return [(name, array)]
    return [column for field in array.dtype.names for column in _fields(field, array[field].squeeze(), account)]


def _companions(vectors: Mapping[str, Variable], layout: Layout, main: Variable, account: Account) -> Columns:
    """The vectors with a value for each row, or for each step of an axis that runs down the rows."""
    dimensions = main.axes if len(main.axes) == len(layout.shape) else main.long_axes
    places: dict[str, int | None] = {}
    for name, vector in vectors.items():
        if vector.long_axes and layout.down and len(dimensions) > max(layout.down):
            matches = [place for place in layout.down if dimensions[place] == vector.long_axes[0]]
        else:
            matches = [place for place, length in enumerate(layout.shape) if length == vector.size]
            if vector.size == layout.rows:
                places[name] = None
                continue
        if len(matches) == 1 and matches[0] in layout.down:
            places[name] = None if vector.size == layout.rows else matches[0]
    limits.check_shape(layout.rows, len(layout.columns) + len(places))
    columns = []
    for name, place in places.items():
        values = vectors[name].load().ravel()
        if place is not None:
            values = layout.spread(values, place)
            account.details[quoted(name)] = f"Runs along the {layout.axes[place]}, so its values repeat"
        columns.append((name, values))
    return columns


def _joined_columns(columns: Columns, layout: Layout, account: Account) -> Columns:
    """A complex column for each I and Q among the others, which stay."""
    by_name = dict(columns)
    pairs = {
        name: parts
        for name, parts in iq_parts.named_pairs(by_name).items()
        if iq_parts.could_be_iq(by_name[parts[0]], by_name[parts[1]])
    }
    if not pairs or len(columns) + len(pairs) + len(layout.numbering) > limits.MOST_COLUMNS:
        return []
    limits.check_unpacked_size(layout.rows * (len(columns) + 2 * len(pairs)) * limits.BYTES_A_VALUE)
    _say_joined(*next(iter(pairs.values())), account, f" The table ends with {some(list(map(quoted, pairs)))}.")
    return [(name, iq_parts.joined(*map(by_name.__getitem__, parts))) for name, parts in pairs.items()]


def _sampling(stated: scalars.Scalars, layout: Layout, options: ReadOptions, account: Account) -> Sampling:
    rate = None if options.sampling_rate else scalars.rate_of_rows(stated, layout.rows_are, account)
    if rate:
        account.details["Sampling rate"] = str(rate)
    if stated.carrier:
        account.details["Carrier"] = str(stated.carrier)
    return Sampling(rate.hertz if rate else None, stated.carrier.hertz if stated.carrier else None)
