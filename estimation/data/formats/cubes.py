"""An array whose axes are named, as a tidy table: frames or trials, then pulses or time, run down the rows."""

import itertools
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from estimation.core.errors import InputError
from estimation.core.wording import counted, listed
from estimation.data import iq_parts, limits
from estimation.data.axes import ACROSS, DOWN, Axes
from estimation.data.raw import Account

Columns = list[tuple[str, NDArray[Any]]]

NUMBERING = {"trials": "trial", "antennas": "antenna", "frames": "dwell"}


@dataclass(frozen=True)
class Layout:
    """An array's columns, and how its axes came to lie in them."""

    columns: Columns
    rows_are: str = "time"  # the fastest of the axes that run down the rows
    shape: tuple[int, ...] = ()
    axes: Axes = ()
    down: tuple[int, ...] = ()  # the places of those axes, the slowest first
    numbering: Columns = field(default_factory=list)

    @property
    def rows(self) -> int:
        return len(self.columns[0][1])

    @property
    def is_complex(self) -> bool:
        return any(values.dtype.kind == "c" for _, values in self.columns)

    def spread(self, values: NDArray[Any], place: int) -> NDArray[Any]:
        """A vector along one of the axes in `down`, with a value for each row."""
        lengths = [self.shape[other] for other in self.down]
        along = values.reshape([-1 if other == place else 1 for other in self.down])
        return np.broadcast_to(along, lengths).ravel()


def shape_in_words(shape: tuple[int, ...]) -> str:
    return " × ".join(f"{length:,}" for length in shape)


def fitted_to(array: NDArray[Any], axes: Axes) -> NDArray[Any]:
    """With as many axes as the option names. Those of length 1 need no name."""
    spare = [place for place, length in enumerate(array.shape) if length == 1]
    if not 0 <= (extra := array.ndim - len(axes)) <= len(spare):
        named = f"{len(axes)} {'is' if len(axes) == 1 else 'are'} named"
        has = "1 axis" if array.ndim == 1 else f"{array.ndim} axes"
        message = f"The array has {has} ({shape_in_words(array.shape)}), and {named}: {', '.join(axes)}."
        raise InputError(message, "options.axes")
    array = array.squeeze(tuple(spare[:extra]))
    if "iq" in axes and not iq_parts.are_real(array):
        raise InputError("An axis iq needs an array of real numbers. A complex one has none.", "options.axes")
    if "iq" in axes and (length := array.shape[axes.index("iq")]) != 2:
        raise InputError(f"The axis iq must have a length of 2, and has {length:,}.", "options.axes")
    return array


def lay_out(name: str, array: NDArray[Any], axes: Axes, account: Account) -> Layout:
    shape = array.shape
    down = [axes.index(axis) for axis in DOWN if axis in axes]
    across = [place for axis in ACROSS for place in range(len(axes)) if axes[place] == axis]
    if _width(shape, across) >= limits.MOST_COLUMNS and {"antennas", "cells"} <= set(axes):
        antennas = [place for place in across if axes[place] == "antennas" and shape[place] > 1]
        if antennas:
            account.warnings.append(
                f"Side by side, the antennas would pass the limit of {limits.MOST_COLUMNS:,} columns. "
                "Each one's rows follow the last one's, and “antenna” numbers them."
            )
        down, across = [*antennas, *down], [place for place in across if place not in antennas]
    if (width := _width(shape, across)) > limits.MOST_COLUMNS:
        raise InputError(
            f"As {' × '.join(axes)}, the array of {shape_in_words(shape)} has {width:,} columns, and the limit is "
            f"{limits.MOST_COLUMNS:,}. Save a part of it, or name its axes otherwise with the option axes.",
            "file",
        )
    rows = _width(shape, down)
    limits.check_shape(rows, width)
    ordered = array.transpose([*down, *across, *(place for place, axis in enumerate(axes) if axis == "iq")])
    values = iq_parts.joined(ordered[..., 0], ordered[..., 1]) if "iq" in axes else ordered
    names = _names(name or "iq" * (values.dtype.kind == "c"), [(axes[place], shape[place]) for place in across])
    numbering = _numbering([(axes[place], shape[place]) for place in down])
    if numbering and width + len(numbering) > limits.MOST_COLUMNS:
        account.warnings.append(
            f"The limit of {limits.MOST_COLUMNS:,} columns leaves no room for {_headings(numbering)}. "
            f"The {axes[down[-1]]} start again after every {counted(shape[down[-1]], 'row')}."
        )
        numbering = []
    elif numbering:
        account.details["Rows"] = f"{axes[down[-1]].capitalize()}, in runs that are numbered by {_headings(numbering)}"
    columns = list(zip(names, values.reshape(rows, width).T, strict=True))
    return Layout(columns, axes[down[-1]], shape, axes, tuple(down), numbering)


def numbered(stem: str, shape: tuple[int, ...]) -> list[str]:
    """Such as "x 1.1", "x 1.2" and so on."""
    return [f"{stem} {'.'.join(str(index + 1) for index in place)}" for place in np.ndindex(shape)]


def _width(shape: tuple[int, ...], places: list[int]) -> int:
    return math.prod(shape[place] for place in places)


def _headings(columns: Columns) -> str:
    return listed([f"“{name}”" for name, _ in columns])


def _names(name: str, across: list[tuple[str, int]]) -> list[str]:
    """Such as "antenna 2 cell 20". The points of a grid bear the array's name, as "temp 2.20" does."""
    telling = [(axis, length) for axis, length in across if length > 1] or across[-1:]
    if not telling:
        return [name]
    if len(telling) > 1 and all(axis == "channels" for axis, _ in telling):
        return numbered(name or "column", tuple(length for _, length in telling))
    parts = [
        numbered(axis.removesuffix("s"), tuple(length for _, length in alike))
        for axis, alike in itertools.groupby(telling, key=lambda one: one[0])
    ]
    return list(map(" ".join, itertools.product(*parts)))


def _numbering(down: list[tuple[str, int]]) -> Columns:
    """Each counts on to the last row, so that a number stands for one unbroken run of rows."""
    *outer, (fastest, run) = down
    rows = math.prod(length for _, length in down)
    counts, columns = 1, {}
    for axis, length in outer:
        counts *= length
        if length > 1:
            columns[NUMBERING[axis]] = np.repeat(np.arange(1, counts + 1), rows // counts)
    if fastest == "pulses" and counts > 1:  # no dwell may reach from one trial or antenna into the next
        columns["dwell"] = np.repeat(np.arange(1, counts + 1), run)
    return list(columns.items())
