"""The CF conventions, by which attributes say what stored numbers stand for, and how variables belong together."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from estimation.core.wording import counted
from estimation.data import limits
from estimation.data.axes import axis_meant_by
from estimation.data.formats import cf_times, scalars
from estimation.data.formats.arrays import Times, Variable
from estimation.data.formats.contents import Contents
from estimation.data.options import ReadOptions
from estimation.data.raw import Account, quoted

ADVICE = "Save the values as variables of numbers, or as CSV."
# What NetCDF leaves where nothing was written. Bytes have too few values to spare one.
DEFAULT_FILLS = {"i2": -32_767, "u2": 65_535, "i4": 1 - 2**31, "u4": 2**32 - 1, "i8": 2 - 2**63, "u8": 2**64 - 2}
DEFAULT_FILLS |= {"f4": 15 * 2**119, "f8": 15 * 2**119}


@dataclass(frozen=True)
class Described(Variable):
    """An array as it is stored, with its attributes. Those are text, or arrays of numbers."""

    kind: np.dtype[Any] = field(default_factory=lambda: np.dtype(float))
    attributes: Mapping[str, Any] = field(default_factory=dict)

    @property
    def is_text(self) -> bool:
        return self.kind.kind in "SO"

    def words(self, *names: str) -> list[str]:
        """In the attributes that name other variables or dimensions."""
        return [word for name in names for word in str(self.attributes.get(name, "")).split()]


def contents_of(
    variables: Mapping[str, Described], attributes: Mapping[str, Any], options: ReadOptions, account: Account
) -> Contents:
    bounds = {_beside(name, word) for name, one in variables.items() for word in one.words("bounds", "climatology")}
    if bounds := bounds & variables.keys():
        account.details["Bounds, left out"] = ", ".join(sorted(bounds))
    variables = {name: one for name, one in variables.items() if name not in bounds}
    numeric = {name: one for name, one in variables.items() if not one.is_text}
    # Of arrays of one size the first is read, and that should be no grid of coordinates.
    coordinates = {_beside(name, word) for name, one in numeric.items() for word in one.words("coordinates")}
    order = sorted(numeric, key=lambda name: name in coordinates and len(numeric[name].long_axes) > 1)
    arrays = {name: meant(name, numeric[name], options, account, has_default_fill=True) for name in order}
    numeric_axes = {axis for one in numeric.values() for axis in one.axes}
    texts = {name: _text(one, numeric_axes) for name, one in variables.items() if one.is_text}
    contents = Contents()
    for name, text in texts.items():
        if set(text.long_axes) <= numeric_axes and len(text.long_axes) == 1:
            arrays[name] = text
            if any(text.long_axes[0] in one.axes for one in numeric.values() if len(one.long_axes) > 1):
                account.details[quoted(name)] = ", ".join(text.load().ravel()[:200])  # they tell the columns apart
        elif text.size == 1:
            account.details[quoted(name)] = text.load().item()
        elif text.size:
            contents.left_out[name] = "text that does not run along the rows"
    arrays = _with_time_named(_with_stations_spread(arrays, numeric), numeric)
    contents.arrays = stated_rates("", attributes) | arrays
    return contents


def stated_rates(owner: str, attributes: Mapping[str, Any]) -> dict[str, Variable]:
    """The attributes that are named like a rate or a carrier, as variables."""
    found = {name: _numbers(value) for name, value in attributes.items() if scalars.meaning_of(name)}
    return {f"{owner}.{name}".lstrip("."): Variable.of(value) for name, value in found.items() if value.size == 1}


def meant(name: str, stored: Described, options: ReadOptions, account: Account, *, has_default_fill: bool) -> Variable:
    """The values that the stored numbers stand for, with gaps, in their units, and as dates if they count time."""
    units = stored.attributes.get("units")

    @cache
    def load() -> NDArray[Any]:
        values = stored.load()
        if values.dtype.kind not in "iuf":
            return values
        with np.errstate(all="ignore"):
            values, is_gap = _unpacked(name, values, stored.attributes, has_default_fill, options, account)
            if cf_times.counts_time(units) and not is_gap.all():
                calendar = str(stored.attributes.get("calendar") or "standard")
                # Gaps are made last, since a float cannot hold a count of nanoseconds.
                present = cf_times.decoded(name, values[~is_gap], str(units), calendar, account)
                if present.dtype.kind == "M":
                    values = np.full(values.shape, np.datetime64("NaT", "us"))
                    values[~is_gap] = present
                    return values
            return np.where(is_gap, np.nan, values) if is_gap.any() else values

    return (Times if cf_times.counts_time(units) else Variable)(stored.shape, load, stored.axes)


def _beside(variable: str, name: str) -> str:
    """A name in an attribute is of a variable in the same group."""
    return variable[: variable.rfind(".") + 1] + name


def _numbers(attribute: Any) -> NDArray[Any]:
    """Some programs write them as text."""
    if not isinstance(attribute, str):
        values = np.ravel(attribute)
        return values if values.dtype.kind in "iuf" else np.zeros(0)
    try:
        return np.array([float(word.rstrip("fF")) for word in attribute.replace(",", " ").split()])
    except ValueError:
        return np.zeros(0)


def _unpacked(
    name: str,
    values: NDArray[Any],
    attributes: Mapping[str, Any],
    has_default_fill: bool,
    options: ReadOptions,
    account: Account,
) -> tuple[NDArray[Any], NDArray[np.bool_]]:
    """The values, and which are gaps."""
    stored = values.dtype.newbyteorder("=")
    is_unsigned = stored.kind == "i" and str(attributes.get("_Unsigned")).lower() == "true"
    kind = np.dtype(f"u{stored.itemsize}") if is_unsigned else stored
    values = values.astype(stored, copy=False).view(kind)

    def like_values(numbers: NDArray[Any]) -> NDArray[Any]:
        # A double's −999.9 is not a single's, and an unsigned variable's marks are signed as it is.
        is_wrapped = is_unsigned and numbers.dtype.kind == "i" and (numbers == numbers.astype(stored)).all()
        return numbers.astype(kind) if kind.kind == "f" or is_wrapped else numbers

    def given(attribute: str) -> NDArray[Any]:
        return _numbers(attributes.get(attribute, ""))

    marks = [*like_values(given("_FillValue")), *like_values(given("missing_value"))]
    if has_default_fill and "_FillValue" not in attributes and stored.str[1:] in DEFAULT_FILLS:
        marks += [*np.array([DEFAULT_FILLS[stored.str[1:]]], stored).view(kind)]
    is_gap = np.zeros(values.shape, bool)
    for mark in marks[:100]:
        is_gap |= values == mark

    scale, offset = given("scale_factor")[:1], given("add_offset")[:1]
    unpacked = values
    if scale.size or offset.size:
        unpacked = np.asarray(values.astype(np.float64) * float(scale.prod()) + float(offset.sum()))
    bounds = given("valid_range")
    least, most = (bounds[:1], bounds[1:]) if bounds.size == 2 else (given("valid_min")[:1], given("valid_max")[:1])
    is_invalid = np.zeros(values.shape, bool)
    for bound, is_beyond in ((least, np.less), (most, np.greater)):
        # The range of packed numbers should be packed too. Some files give it as floats, and so unpacked.
        if bound.size and bound.dtype.kind == "f" and kind.kind != "f":
            is_invalid |= is_beyond(unpacked, bound[0]) & ~np.isclose(unpacked, bound[0], 1e-6, 0)
        elif bound.size:
            is_invalid |= is_beyond(values, like_values(bound)[0])
    if invalid := int((is_invalid & ~is_gap).sum()):
        account.offer("sentinels")
        if options.sentinels is not False:
            is_gap |= is_invalid
            account.warnings.append(
                f"{quoted(name)} has {counted(invalid, 'value')} outside its valid range, treated as missing. "
                "Set the option sentinels to false to keep them."
            )
    return unpacked, is_gap


def _text(stored: Described, numeric_axes: set[str]) -> Variable:
    """The last dimension of characters is the length of a string, unless numbers run along it too."""
    is_spelled = stored.kind == "S1" and bool(stored.axes) and stored.axes[-1] not in numeric_axes
    shape, axes = (stored.shape[:-1], stored.axes[:-1]) if is_spelled else (stored.shape, stored.axes)

    @cache
    def load() -> NDArray[Any]:
        cells = stored.load()
        if is_spelled:
            cells = np.ascontiguousarray(cells).view(f"S{stored.shape[-1]}") if cells.size else np.zeros(shape, "S1")
        words = [cell.partition(b"\0")[0].decode(errors="replace").strip() for cell in cells.ravel().tolist()]
        limits.check_unpacked_size(4 * len(words) * max(map(len, words), default=0))
        return np.array(words, str).reshape(shape)

    return Variable(shape if stored.size else (0,), load, axes)


def _with_stations_spread(arrays: dict[str, Variable], stored: Mapping[str, Described]) -> dict[str, Variable]:
    """In a ragged array the rows of many stations share one dimension. Each row gets its station's name and place."""

    def spread(values: Variable, link: Described, rows: int) -> NDArray[Any]:
        numbers = link.load().astype(np.int64)
        if link.words("sample_dimension"):  # each station's count of rows, and not each row's station
            numbers = np.searchsorted(np.cumsum(numbers.clip(0)), np.arange(rows), "right")
        cells = values.load().ravel()
        is_known = (numbers >= 0) & (numbers < len(cells))
        gap: Any = {"U": "", "M": np.datetime64("NaT")}.get(cells.dtype.kind, np.nan)
        return cells[numbers] if is_known.all() else np.where(is_known, cells[numbers * is_known], gap)

    lengths = {axis: length for one in stored.values() for axis, length in zip(one.axes, one.shape, strict=False)}
    # A profile's rows come before its station's profiles, so that a station's name reaches the rows in two steps.
    for name, link in sorted(stored.items(), key=lambda item: "sample_dimension" in item[1].attributes):
        if len(link.axes) != 1 or link.kind.kind not in "iu":
            continue
        if to_rows := link.words("sample_dimension"):
            stations, rows = link.axes[0], _beside(name, to_rows[0])
        else:
            stations, rows = _beside(name, "".join(link.words("instance_dimension"))), link.axes[0]
        moved = {
            other: replace(one, shape=(lengths[rows],), load=partial(spread, one, link, lengths[rows]), axes=(rows,))
            for other, one in arrays.items()
            if one.long_axes == (stations,) and rows in lengths and other != name
        }
        if moved:  # they follow the rows' own variables
            arrays = {other: one for other, one in arrays.items() if other not in moved} | moved
            if to_rows:
                del arrays[name]
    return arrays


def _with_time_named(arrays: dict[str, Variable], stored: Mapping[str, Described]) -> dict[str, Variable]:
    """Arrays are laid out by the names of their axes, and the time's dimension may be called anything."""
    times = [
        one
        for name, one in stored.items()
        if len(one.long_axes) == 1
        and (isinstance(arrays.get(name), Times) or {"T", "time"} & set(one.words("axis", "standard_name")))
    ]
    axes = {axis for one in arrays.values() for axis in one.long_axes}
    if not times or any(axis_meant_by(axis) == "time" for axis in axes):
        return arrays
    time = max(times, key=lambda one: one.size).long_axes[0]
    if axis_meant_by(time) in ("pulses", "frames"):
        return arrays
    return {
        name: replace(one, axes=tuple("time" if axis == time else axis for axis in one.axes))
        for name, one in arrays.items()
    }
