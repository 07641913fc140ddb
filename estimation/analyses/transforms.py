"""From a column as it was given to the series that is analysed."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from estimation.analyses.selection import Selection, some_rows
from estimation.core.arrays import Floats, Samples
from estimation.core.diagnostics import autocorrelation
from estimation.core.errors import InputError
from estimation.core.settings import setting

Transform = Literal["auto", "none", "log", "difference", "log-returns"]

# Zeros rarer than this, among positive numbers, are days without a quote.
MOST_ZERO_PRICES = 0.1
STRETCH, STRETCHES = 1_000, 50


def transform_setting(automatic: str) -> Any:
    """The `transform` setting. `automatic` says what the analysis does when left to choose."""
    return setting(
        "auto",
        "Transform",
        f"What to do to the column first. {automatic}",
        labels={
            "auto": "Automatic",
            "none": "None",
            "log": "Logarithm",
            "difference": "Difference",
            "log-returns": "Log returns (100 × the log difference)",
        },
    )


@dataclass(frozen=True, eq=False)
class Transformed:
    selection: Selection  # one row for each of the values
    values: Floats
    transform: Transform


def to_changes(selection: Selection, role: str, transform: Transform) -> Transformed:
    """For analyses of returns: "auto" takes a wandering series for levels, and gives their changes."""
    if transform == "auto":
        transform = _recognise(selection.values(role).real)
        name = selection.name(role)
        if transform == "log-returns":
            found = f"“{name}” looks like prices, so it was turned into returns (100 × the log difference)."
        else:
            found = f"“{name}” wanders like a level and is not always positive, so its differences were used."
        if transform != "none":
            selection = selection.warn(f"{found} Set transform to none to use it as it is.")
    return apply_transform(selection, role, transform)


def apply_transform(selection: Selection, role: str, transform: Transform) -> Transformed:
    """A change across a gap runs from the last value before it, and belongs to the row that ends it."""
    values = selection.values(role).real
    name = selection.name(role)
    if transform in ("log", "log-returns"):
        zeros = values == 0
        if not _is_positive(values):
            row = selection.rows[np.argmax(values < 0 if (values < 0).any() else zeros)]
            message = f"Logarithms need positive values, and “{name}” is not positive in row {row}."
            raise InputError(message, "settings.transform")
        if zeros.any():
            where = some_rows(selection.rows[zeros])
            selection = selection.warn(f"“{name}” is 0 in {where}, which was treated as missing.")
        values = np.log(np.where(zeros, np.nan, values))
    if transform in ("difference", "log-returns"):
        present = ~np.isnan(values)
        if not present.all():
            where = some_rows(selection.rows[~present])
            selection = selection.warn(f"“{name}” has no value in {where}. Changes were taken across the gaps.")
        selection = selection.take(np.flatnonzero(present)[1:])
        values = np.diff(values[present]) * (100 if transform == "log-returns" else 1)
    return Transformed(selection, values, transform)


def transform_channels(selection: Selection, role: str, transform: Transform) -> Transformed:
    """For a role with many columns, whose values come back as rows × channels. "auto" leaves them as they are.

    Rows stay one step apart, so a change that touches a gap is a gap.
    """
    channels = []
    for name in selection.inputs[role]:
        alone = replace(selection, inputs={**selection.inputs, role: name})
        channel = apply_transform(alone, role, "log" if transform in ("log", "log-returns") else "none")
        selection = replace(channel.selection, inputs=selection.inputs)
        channels.append(channel.values)
    values = np.column_stack(channels)
    if transform in ("difference", "log-returns"):
        selection = selection.take(np.arange(1, len(values)))
        values = np.diff(values, axis=0) * (100 if transform == "log-returns" else 1)
    return Transformed(selection, values, "none" if transform == "auto" else transform)


def in_long_runs(values: Samples, length: int) -> NDArray[np.bool_]:
    """Which values are among `length` or more equal ones in a row."""
    repeats = values[1:] == values[:-1]
    if np.count_nonzero(repeats) < length - 1:
        return np.zeros(len(values), np.bool_)
    lengths = np.diff(np.flatnonzero(np.append(True, ~repeats)), append=len(values))
    return np.repeat(lengths >= length, lengths)


def _is_positive(values: Floats) -> bool:
    return bool(not (values < 0).any() and (values == 0).sum() <= MOST_ZERO_PRICES * (values > 0).sum())


def _recognise(values: Floats) -> Transform:
    values = values[~np.isnan(values)]
    positive = _is_positive(values)
    if positive:
        values = values[values > 0]
    if len(values) < 3:
        return "none"
    # Of a long series, stretches from all over it are enough.
    if (stride := len(values) // (STRETCH * STRETCHES)) > 1:
        values = values[: len(values) // STRETCH * STRETCH].reshape(-1, STRETCH)[::stride].ravel()
    # Clipping keeps one mistyped price from hiding that the others follow each other.
    correlation = autocorrelation(np.clip(values, *np.quantile(values, [0.02, 0.98])), 1)[0]
    if positive:
        return "log-returns" if correlation > 0.5 else "none"
    return "difference" if correlation > 0.97 else "none"
