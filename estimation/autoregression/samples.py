"""Checked samples, in units of each channel's own spread. Every estimator works on these."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from estimation.autoregression.methods import MOST_CHANNELS, MOST_VALUES, Size
from estimation.core.arrays import Floats
from estimation.core.checks import as_floats
from estimation.core.errors import InputError
from estimation.core.frames import Labels
from estimation.core.wording import listed

LEAST_ROWS = 10
LARGEST_VALUE = 1e60
# A share of variance this small is rounding error in sums of products.
NOTHING_LEFT = 1e-12


@dataclass(frozen=True, eq=False)
class Standardised:
    values: Floats  # (samples − mean) / scale
    mean: Floats
    scale: Floats
    names: tuple[str, ...]
    cited: tuple[str, ...]  # the names as messages show them
    breaks: int  # how often the set of missing channels changes
    labels: Labels
    cuts: tuple[int, ...] = ()  # the empty rows that part one trial from the next

    def bridged(self) -> Floats:
        """With straight lines through the gaps, but none from one trial to the next."""
        values = interpolated(self.values)
        values[list(self.cuts)] = np.nan
        return values

    def samples(self, first: int = 0) -> Floats:
        """In their own units."""
        return self.values[first:] * self.scale + self.mean

    def extended(self, rows: ArrayLike) -> "Standardised":
        """With the rows that follow, in the same units."""
        if not len(rows := self.labels.further(rows, len(self.names))):
            return self
        values = np.vstack([self.values, (as_table(rows, len(self.names), "rows") - self.mean) / self.scale])
        return replace(self, values=values, breaks=count_breaks(values), labels=self.labels.extended(rows))

    def size(self, order: int) -> Size:
        return Size(len(self.values), len(self.names), order, self.breaks)


def as_table(samples: ArrayLike, channels: int | None = None, name: str = "samples") -> Floats:
    table = as_floats(name, samples)
    table = table[:, None] if table.ndim == 1 else table
    if table.ndim != 2 or not table.size or channels not in (None, table.shape[1]):
        raise InputError(f"The {name} must be rows × {channels or 'channels'}, and are {table.shape}.", name)
    if np.isinf(table).any():
        raise InputError(f"The {name} are infinite in row {np.argmax(np.isinf(table).any(axis=1)) + 1}.", name)
    return table


def trials_between(cuts: Sequence[int], rows: int) -> list[slice]:
    """The rows of each trial, among the first `rows`."""
    edges = [-1, *(cut for cut in cuts if 0 <= cut < rows), rows]
    return [slice(before + 1, after) for before, after in pairwise(edges) if after > before + 1]


def parted(samples: ArrayLike, trials: ArrayLike) -> tuple[Floats, tuple[int, ...]]:
    """With an empty row wherever the label changes, so that no window spans two trials. And those rows."""
    table, labels = as_table(samples), np.asarray(trials)
    if labels.shape != (len(table),):
        raise InputError(f"trials needs one label for each of the {len(table):,} rows.", "trials")
    starts = np.flatnonzero(labels[1:] != labels[:-1]) + 1
    return np.insert(table, starts, np.nan, axis=0), tuple((starts + np.arange(len(starts))).tolist())


def standardise(
    samples: ArrayLike, remove_mean: bool, names: Sequence[str] | None = None, cuts: tuple[int, ...] = ()
) -> Standardised:
    table = as_table(samples)
    rows, channels = table.shape
    if channels > MOST_CHANNELS:
        hint = " Each column is taken for a channel, so these samples may need transposing." * (rows < channels)
        raise InputError(f"There are {channels:,} channels, and the limit is {MOST_CHANNELS}.{hint}", "samples")
    if table.size > MOST_VALUES:
        most = MOST_VALUES // channels
        raise InputError(f"There are {rows:,} rows, and {channels} channels allow at most {most:,}.", "samples")
    labels = Labels.of(samples)
    names = labels.columns if names is None else tuple(map(str, names))
    if names and len(names) != channels:
        raise InputError(f"There are {len(names)} names for {channels} channels.", "names")
    numbered = tuple(f"channel {index + 1}" for index in range(channels))
    cited = tuple(f"“{name}”" for name in names) or numbered

    columns = np.array(table.T, order="C")
    missing = np.isnan(columns)
    has_gaps = bool(missing.any())
    present = [column[~gaps] for column, gaps in zip(columns, missing, strict=True)] if has_gaps else list(columns)
    _check_each(present, cited)
    mean = np.array([values.mean() if remove_mean else 0.0 for values in present])
    scale = np.array([np.sqrt(np.mean((values - centre) ** 2)) for values, centre in zip(present, mean, strict=True)])
    columns -= mean[:, None]
    columns /= scale[:, None]
    _check_independent(columns[:, ~missing.any(axis=0)] if has_gaps else columns, cited)
    breaks = count_breaks(table) if has_gaps else 0
    labels = Labels(labels.index, labels.columns or tuple(names))
    values = np.ascontiguousarray(columns.T)
    return Standardised(values, mean, scale, tuple(names) or numbered, cited, breaks, labels, cuts)


def count_breaks(table: Floats) -> int:
    missing = np.isnan(table)
    return int((missing[1:] != missing[:-1]).any(axis=1).sum())


def interpolated(values: Floats) -> Floats:
    """With straight lines through the gaps."""
    steps = np.arange(len(values))
    known = ~np.isnan(values.T)
    return np.column_stack([np.interp(steps, steps[k], column[k]) for column, k in zip(values.T, known, strict=True)])


def _check_each(present: list[Floats], cited: tuple[str, ...]) -> None:
    constant = []
    for values, label in zip(present, cited, strict=True):
        if len(values) < LEAST_ROWS:
            raise InputError(f"There are {len(values)} values in {label}, and {LEAST_ROWS} are needed.", "samples")
        lowest, highest = float(values.min()), float(values.max())
        largest = max(-lowest, highest)
        if highest - lowest <= 1e-13 * largest:
            constant.append(label)
        elif not 1 / LARGEST_VALUE < largest < LARGEST_VALUE:
            extreme = "large" if largest > 1 else "small"
            raise InputError(f"The values of {label} are too {extreme} to work with. Use another unit.", "samples")
    if constant:
        raise InputError(f"A constant channel has nothing to model. Leave out {listed(constant)}.", "samples")


def _check_independent(columns: Floats, cited: tuple[str, ...]) -> None:
    if columns.shape[1] < len(columns) + 2:
        return  # so few rows are always dependent, and the check on the order says so
    products = columns @ columns.T
    faults: list[str] = []
    kept: list[int] = []
    for index in np.flatnonzero(np.diag(products) > 0):
        weights = np.linalg.solve(products[np.ix_(kept, kept)], products[kept, index])
        if products[index, index] - products[index, kept] @ weights > NOTHING_LEFT * products[index, index]:
            kept.append(int(index))
            continue
        sources = [cited[source] for source, weight in zip(kept, weights, strict=True) if abs(weight) > 1e-5]
        relation = "duplicates" if len(sources) == 1 else "is a weighted sum of"
        faults.append(f"{cited[index]} {relation} {listed(sources)}")
    if faults:
        raise InputError(f"Each channel must add something, but {'; '.join(faults)}. Leave one out.", "samples")
