"""From a column as it was given to the series that is analysed."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from estimation.analyses import bad_values
from estimation.analyses.guessing import PRICE_NAMES, labelled
from estimation.analyses.selection import Selection
from estimation.core.arrays import Flags, Floats, Integers, Samples
from estimation.core.diagnostics import autocorrelation
from estimation.core.errors import InputError
from estimation.core.settings import setting
from estimation.data.dataset import Column, kind_of

Transform = Literal["auto", "none", "log", "difference", "log-returns"]
TAKING_CHANGES = ("difference", "log-returns")

# Zeros rarer than this, among positive numbers, are days without a quote.
MOST_ZERO_PRICES = 0.1
STUCK_RUN = 10
STRETCH, STRETCHES = 1_000, 50
RATE_NAMES = ("interestrate", "policyrate", "fedfunds", "libor", "euribor", "sofr", "sonia", "yield")
MOST_RATE = 25  # percent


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


def to_changes(selection: Selection, role: str, transform: Transform, keep_bad_values: bool) -> Transformed:
    """For analyses of returns: "auto" takes a wandering series for levels, and gives their changes.

    A change across a gap runs from the last value before it, and belongs to the row that ends it.
    """
    name = selection.name(role)
    if transform == "auto":
        transform = recognise(selection.values(role).real, keep_bad_values)
        if transform == "log-returns" and _is_a_rate(name, selection.values(role).real):
            transform, found = "difference", f"“{name}” moves as an interest rate does, so its differences were used."
        elif transform == "log-returns":
            found = f"“{name}” looks like prices, so it was turned into returns (100 × the log difference)."
        else:
            found = f"“{name}” wanders like a level and is not always positive, so its differences were used."
        if transform != "none":
            selection = selection.warn(f"{found} Set transform to none to use it as it is.")
    limit = bad_values.WILD_RETURN if transform == "none" else bad_values.WILD
    selection, values, splits = _levels(selection, name, selection.values(role).real, transform, keep_bad_values, limit)
    if transform in TAKING_CHANGES:
        gaps = np.isnan(values)
        if (unexplained := selection.unexplained(gaps)).any():
            where = selection.where(unexplained)
            selection = selection.warn(f"“{name}” has no value in {where}. Changes were taken across the gaps.")
        present = np.flatnonzero(~gaps)
        selection, values = selection.take(present[1:]), _changes(values[present], transform)
        values[np.searchsorted(present, splits) - 1] = np.nan
    return Transformed(selection, values, transform)


def transform_channels(
    selection: Selection, role: str, transforms: Sequence[Transform], keep_bad_values: bool
) -> tuple[Selection, Floats]:
    """Each column of a role by its own transform, as rows × channels. A complex column gives two: I, then Q.

    Rows stay one step apart, so a change that touches a gap is a gap.
    """
    lost_rows = int(any(transform in TAKING_CHANGES for transform in transforms))
    channels: list[Floats] = []
    for column, transform in zip(selection.each(role), transforms, strict=True):
        name, samples = column.name(role), column.values(role)
        if kind_of(column.frame[name]) == "complex":
            refuse_for_complex(transform)
            channels += [samples.real[lost_rows:], samples.imag[lost_rows:]]
        else:
            selection, values, splits = _levels(selection, name, samples.real, transform, keep_bad_values)
            channels.append(_changes(values, transform) if transform in TAKING_CHANGES else values[lost_rows:])
            if len(splits):
                channels[-1][splits - 1] = np.nan
    return selection.take(np.arange(1, len(selection.rows))) if lost_rows else selection, np.column_stack(channels)


def refuse_for_complex(transform: Transform) -> None:
    if transform not in ("auto", "none"):
        raise InputError("Complex samples cannot be transformed.", "settings.transform")


def standing_still(values: Samples) -> Flags:
    """Which values are among STUCK_RUN or more equal ones in a row."""
    repeats = values[1:] == values[:-1]
    if np.count_nonzero(repeats) < STUCK_RUN - 1:
        return np.zeros(len(values), np.bool_)
    lengths = np.diff(np.flatnonzero(np.append(True, ~repeats)), append=len(values))
    return np.repeat(lengths >= STUCK_RUN, lengths)


def _levels(
    selection: Selection,
    name: str,
    values: Floats,
    transform: Transform,
    keep_bad_values: bool,
    limit: float = bad_values.WILD,
) -> tuple[Selection, Floats, Integers]:
    """A column's values or their logarithms, with gaps for the bad ones. And the positions of any splits."""
    are_prices, splits = transform == "log-returns", np.zeros(0, np.int64)
    if are_prices and not keep_bad_values and (impossible := bad_values.impossible_prices(values)).any():
        sentence = "is negative, which a price cannot be: {}. Returns were taken across that."
        selection = bad_values.noted(selection, name, np.flatnonzero(impossible), "Impossible price", sentence)
        values = np.where(impossible, np.nan, values)
    if transform in ("log", "log-returns"):
        zeros = values == 0
        if not _is_positive(values):
            row = selection.rows[np.argmax(values < 0 if (values < 0).any() else zeros)]
            message = f"Logarithms need positive values, and “{name}” is not positive in row {row}."
            raise InputError(message, "settings.transform")
        if zeros.any():
            selection = selection.warn(f"“{name}” is 0 in {selection.where(zeros)}, which was treated as missing.")
        values = np.log(np.where(zeros, np.nan, values))
    if keep_bad_values:
        return selection, values, splits
    if len(wild := bad_values.wild_values(values, are_prices, lambda: selection.time_axis.season, limit)):
        is_opening = np.isnan(np.delete(values[: wild[-1] + 1], wild)).all()
        how = "starts far from what follows" if is_opening else "jumps far from its neighbours and comes straight back"
        sentence = f"{how}, so this was left out: {{}}."
        selection, values = bad_values.noted(selection, name, wild, "Wild value", sentence), values.copy()
        values[wild] = np.nan
    for ratio, positions in bad_values.splits(values).items() if are_prices else ():
        kind = bad_values.split_in_words(ratio)
        sentence = f"jumps as in a {kind}, to {{}}, and goes on calmly. That return was left out."
        sentence += " A real move of that size would look the same, so check it." * (0.5 <= ratio <= 2)
        selection, splits = bad_values.noted(selection, name, positions, kind, sentence), np.append(splits, positions)
    return selection, values, splits


def _changes(levels: Floats, transform: Transform) -> Floats:
    return np.diff(levels) * (100 if transform == "log-returns" else 1)


def _is_positive(values: Floats) -> bool:
    return bool(not (values < 0).any() and (values == 0).sum() <= MOST_ZERO_PRICES * (values > 0).sum())


def _is_a_rate(name: str, values: Floats) -> bool:
    """By its name, or since it comes near zero and its moves do not shrink with it, as those of a price would."""
    levels, columns = values[values > 0], [Column(name, "number", 0, True, False)]
    if np.median(levels) > MOST_RATE or labelled(columns, PRICE_NAMES):
        return False
    if labelled(columns, RATE_NAMES) and "high" not in name.casefold():  # a high-yield fund has a price
        return True
    low, high = np.quantile(levels, [0.1, 0.9])
    if len(levels) < 100 or high < 3 * low or high > MOST_RATE:
        return False
    moves, starts = np.abs(np.diff(levels)), levels[:-1]
    moves = np.minimum(moves, np.quantile(moves, 0.99))
    # The power is 1 for a share, or about 0.4 if it is stormy when it is cheap.
    growth = moves[starts >= high].mean() / max(moves[starts <= low].mean(), 1e-300)
    return bool(growth < (starts[starts >= high].mean() / starts[starts <= low].mean()) ** 0.2)


def recognise(values: Floats, keep_bad_values: bool = False) -> Transform:
    """What turns a series into returns, if it is not returns already."""
    values = values[~np.isnan(values)]
    if not keep_bad_values:
        values = values[~bad_values.impossible_prices(values)]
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
