"""Telling from a table's values that it holds several series, and which columns tell them apart."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from estimation.analyses.guessing import is_counter
from estimation.analyses.roles import TIME_NAMES, first_named, name_key
from estimation.analyses.selection import matching
from estimation.analyses.settings import Where
from estimation.core.arrays import Flags, Floats, Integers
from estimation.data.dataset import Column
from estimation.data.lazy import LazyDataset

JUDGED_ROWS = 400_000  # half from each end of a longer table
MOST_CANDIDATES = 30
MOST_KEYS = 3
LEAST_LENGTH = 3  # of the average series
JUMP = 10  # times the step within a series, where one series gives way to another
# Of `churn`. The labels of a full panel have none, and a column that parts rows by chance has about 1.
STEADY, BY_CHANCE = 0.3, 0.7
SERIES_NAMES = ("group", "series", "seriesid", "uniqueid", "id", "ticker", "symbol", "country", "station", "sensor")


@dataclass(frozen=True)
class Grouping:
    keys: list[str]
    time: str | None  # a time that starts again in each series is not in order, and only now shows itself


def guess_grouping(
    data: LazyDataset, time: str | None, measured: Sequence[str], claimed: Collection[str], where: Where | None
) -> Grouping | None:
    """Columns with few values, within which the times no longer repeat or run backwards, or the values jump.

    `measured` are the columns that would be analysed, and `claimed` those that cannot be labels.
    """
    numbers = [column for column in data.columns if column.kind == "number" and column.varies]
    time = time or _named_like_time(data, claimed)
    labels = [
        column
        for column in data.columns
        if column.varies and column.name not in (*claimed, time) and column.gaps <= 0.5 * data.rows
        if column.kind in ("text", "time")
        or (column.kind == "number" and (_is_named(column) or not is_counter(column)))
    ]
    labels = sorted(labels, key=lambda column: (column.kind != "text", not _is_named(column)))[:MOST_CANDIDATES]
    if not labels or data.rows < 2 * LEAST_LENGTH:
        return None
    table = _Table(data, time, where)
    if len(table.times) < 2 * LEAST_LENGTH:
        return None
    if not (table.repeats or table.turns):  # the usual case, in which little more is loaded
        labels = [column for column in labels if _is_a_label(column)]
    splits = [split for column in labels if (split := table.split_by(column))]
    if not splits:
        return None
    others = [column.name for column in numbers if column.name != time and not is_counter(column)]
    keys = {split.columns[0].name for split in splits if _is_a_label(split.columns[0])}
    subjects = [name for name in dict.fromkeys([*measured, *others]) if name in others and name not in keys]
    whole = [one for one in splits if one.columns[0].gaps < 0.1 * data.rows and one.columns[0].kind != "time"]
    found = _by_repeats(table, splits, subjects) or next((one for one in whole if _is_apart(one, subjects)), None)
    return Grouping([column.name for column in found.columns], time) if found else None


def time_within(data: LazyDataset, keys: Sequence[str], claimed: Collection[str], where: Where | None) -> str | None:
    """A column that is named like time, and starts again in each of the series that the user has told apart."""
    if (time := _named_like_time(data, claimed)) is None:
        return None
    table = _Table(data, time, where)
    distinct = pl.DataFrame([table.column(name) for name in dict.fromkeys([time, *keys])]).n_unique()
    return time if distinct > 0.9 * len(table.rows) else None


def _named_like_time(data: LazyDataset, claimed: Collection[str]) -> str | None:
    free = [one for one in data.columns if one.kind == "number" and one.varies and one.name not in claimed]
    return found.name if (found := first_named(free, TIME_NAMES)) else None


def _is_a_label(column: Column) -> bool:
    return column.kind == "text" or _is_named(column)


def _is_named(column: Column) -> bool:
    return name_key(column.name) in SERIES_NAMES or column.name.lower().endswith(("_id", " id"))


class _Table:
    """The rows that are judged. Without a time column, they count their own places."""

    def __init__(self, data: LazyDataset, time: str | None, where: Where | None) -> None:
        self.data, self.has_time = data, time is not None
        rows = np.flatnonzero(matching(data.load(list(where)), where, strict=False)) if where else np.arange(data.rows)
        if len(rows) > JUDGED_ROWS:
            rows = np.concatenate([rows[: JUDGED_ROWS // 2], rows[-JUDGED_ROWS // 2 :]])
        self.rows = rows
        times = self.numbers(time) if time else rows.astype(np.float64)
        self.rows, self.times = rows[~np.isnan(times)], times[~np.isnan(times)]
        self.by_time = np.argsort(self.times, kind="stable")
        self.repeats = int(np.count_nonzero(np.diff(self.times[self.by_time]) == 0))
        self.turns = _turns(np.diff(self.times))

    def column(self, name: str) -> pl.Series:
        return self.data.load([name]).to_series().gather(self.rows)

    def numbers(self, name: str) -> Floats:
        return self.column(name).to_physical().cast(pl.Float64).to_numpy()

    def split_by(self, column: Column) -> "_Split | None":
        cells = self.column(column.name)
        if cells.dtype.is_float() and not (cells == cells.round()).all():
            return None
        return self.split([column], cells.hash().to_numpy())

    def split(self, columns: list[Column], codes: Integers) -> "_Split | None":
        count = pl.Series(codes).n_unique()
        return _Split(self, columns, codes, count) if 2 <= count <= len(codes) / LEAST_LENGTH else None


@dataclass(frozen=True, eq=False)
class _Split:
    """The table, as some columns would split it."""

    table: _Table
    columns: list[Column]
    codes: Integers  # one for each series
    count: int

    @cached_property
    def order(self) -> Integers:
        """By series, and then by time."""
        return np.asarray(self.table.by_time[np.argsort(self.codes[self.table.by_time], kind="stable")])

    @cached_property
    def goes_on(self) -> Flags:
        """Which rows, in that order, are of the same series as the next."""
        return np.asarray(np.diff(self.codes[self.order]) == 0)

    @cached_property
    def repeats(self) -> int:
        return int(np.count_nonzero(np.diff(self.table.times[self.order])[self.goes_on] == 0))

    @property
    def turns(self) -> int:
        return _turns(np.diff(self.table.times[np.argsort(self.codes, kind="stable")])[self.goes_on])

    @cached_property
    def gives_way(self) -> Flags:
        """Which rows, in order of time, are of another series than the next."""
        return np.asarray(np.diff(self.codes[self.table.by_time]) != 0)

    @cached_property
    def churn(self) -> float:
        """How much a value's number of rows changes from one time to the next, over what chance would give."""
        moments = np.unique(self.table.times, return_inverse=True)[1][self.order]
        starts = np.flatnonzero(np.append(True, ~self.goes_on | (np.diff(moments) != 0)))
        counts, at = np.diff(starts, append=len(moments)), moments[starts]
        is_followed = np.append(self.goes_on[starts[1:] - 1] & (np.diff(at) == 1), False)
        changes = np.abs(np.roll(counts, -1) * is_followed - counts)[at < at.max()]
        return float(changes.sum() / np.sqrt(counts[at < at.max()]).sum()) if len(changes) else np.inf

    def roughness(self, subjects: Sequence[str]) -> float:
        """The step from a row to another series' row beside it in time, over the step within a series."""
        ratios = []
        for name in [name for name in subjects if name not in (column.name for column in self.columns)][:2]:
            values = self.table.numbers(name)
            across = np.abs(np.diff(values[self.table.by_time])[self.gives_way])
            within = np.abs(np.diff(values[self.order])[self.goes_on])
            if (across >= 0).any() and (within > 0).any():
                ratios.append(float(np.nanmedian(across) / np.median(within[within > 0])))
        return max(ratios, default=1.0)

    def joined(self, other: "_Split") -> "_Split | None":
        return self.table.split([*self.columns, *other.columns], self.codes * 31 + other.codes)


def _turns(steps: Floats) -> int:
    return min(int(np.count_nonzero(steps > 0)), int(np.count_nonzero(steps < 0)))


def _by_repeats(table: _Table, splits: list[_Split], subjects: Sequence[str]) -> _Split | None:
    """The likeliest labels are tried first, since a measured column of whole numbers parts equal times too."""
    if table.repeats < 0.1 * len(table.times):
        return None
    steady = [split for split in splits if split.churn < STEADY]
    tiers = (
        [split for split in steady if _is_a_label(split.columns[0])],
        steady,
        [split for split in splits if _is_a_label(split.columns[0]) or split.churn < BY_CHANCE],
    )
    return next(filter(None, (_coarsest(table, tier, subjects) for tier in tiers)), None)


def _coarsest(table: _Table, splits: list[_Split], subjects: Sequence[str]) -> _Split | None:
    """The coarsest split that leaves each series its own times. It may take several columns."""
    rows = len(table.times)

    def is_sound(split: _Split) -> bool:
        # Any column of many values parts equal times by chance, as the sizes of trades do. Its series are rougher.
        is_panel = split.count * (rows - table.repeats) < 5 * rows and all(c.kind == "text" for c in split.columns)
        return is_panel or split.roughness(subjects) > 0.5

    best, rivals = None, splits
    for _ in range(MOST_KEYS):
        left = best.repeats if best else table.repeats
        rivals = [split for split in rivals if split.repeats < left - 0.02 * rows and is_sound(split)]
        if not rivals:
            break
        fewest = min(split.repeats for split in rivals)
        rivals = [split for split in rivals if split.repeats <= fewest + 0.02 * rows]
        # A code that a few countries lack is coarser than their names, and would merge them.
        most = 1.5 * min(split.count for split in rivals)
        best = min((split for split in rivals if split.count <= most), key=lambda split: (split.repeats, split.count))
        rivals = [both for split in splits if best.repeats > 0.1 * rows and (both := best.joined(split))]
    return best if best and best.repeats <= 0.15 * table.repeats else None


def _is_apart(split: _Split, subjects: Sequence[str]) -> bool:
    """Series whose times differ, as those of ships and of trades do."""
    table = split.table
    if not table.has_time:
        return _is_named(split.columns[0]) or split.roughness(subjects) > JUMP
    if np.count_nonzero(split.gives_way) < 3 * split.count:
        return False  # they follow one another in time, so they are the pieces of one series
    restarts = table.turns > 0 and split.turns <= 0.1 * table.turns and table.turns >= (split.count - 1) / 4
    return (restarts and split.roughness(subjects) > 0.5) or split.roughness(subjects) > JUMP
