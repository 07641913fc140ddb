"""Where a chart's points come from."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import polars as pl

from estimation.core.arrays import Flags, Floats
from estimation.data.dataset import array_from_series, kind_of


@dataclass(frozen=True)
class Window:
    """A stretch of an axis. On an axis of dates, positions are milliseconds since 1970."""

    start: float = -math.inf
    end: float = math.inf

    def holds(self, positions: Floats) -> Flags:
        return (positions >= self.start) & (positions <= self.end)

    def within(self, positions: Floats) -> slice:
        """The rising positions inside, and one more on each side so that lines reach the edges."""
        first = int(np.searchsorted(positions, self.start, side="left"))
        return slice(max(first - 1, 0), int(np.searchsorted(positions, self.end, side="right")) + 1)


EVERYTHING = Window()


@dataclass(frozen=True, eq=False)
class Points:
    x: Floats
    y: Floats


class Source(Protocol):
    """A table with a rising axis."""

    @property
    def has_dates(self) -> bool: ...

    @property
    def columns(self) -> list[str]: ...

    def points(self, column: str, window: Window, enough: int) -> Points:
        """A column within a window: every row, or over `enough` rows that include its extremes."""

    def rows(self, columns: Sequence[str], window: Window = EVERYTHING) -> tuple[Floats, pl.DataFrame]:
        """Every row within a window, after their positions."""

    def opening(self, columns: Sequence[str], rows: int) -> tuple[pl.DataFrame, int]:
        """The first rows, and how many the table has."""


class FrameSource:
    """A table in memory, whose first column is its axis if it rises."""

    def __init__(self, frame: pl.DataFrame) -> None:
        self.frame, self.columns = frame, frame.columns
        axis = frame.to_series()
        self.has_dates = axis.dtype.is_temporal()
        self.positions = axis_positions(axis) if rises(axis) else np.arange(1.0, frame.height + 1)

    def points(self, column: str, window: Window, enough: int) -> Points:
        rows = window.within(self.positions)
        return Points(self.positions[rows], drawn_values(self.frame[column][rows]))

    def rows(self, columns: Sequence[str], window: Window = EVERYTHING) -> tuple[Floats, pl.DataFrame]:
        rows = window.within(self.positions)
        return self.positions[rows], self.frame[list(columns)][rows]

    def opening(self, columns: Sequence[str], rows: int) -> tuple[pl.DataFrame, int]:
        return self.frame[list(columns)].head(rows), self.frame.height


def rises(series: pl.Series) -> bool:
    """Whether a column can be an axis."""
    if kind_of(series) not in ("number", "time") or series.has_nulls() or not series.is_sorted():
        return False
    return bool(np.isfinite(axis_positions(series)).all())


def axis_positions(axis: pl.Series) -> Floats:
    if axis.dtype.is_temporal():
        return axis.cast(pl.Datetime("us")).to_physical().to_numpy() / 1000
    return axis.cast(pl.Float64).to_numpy()


def drawn_values(column: pl.Series) -> Floats:
    """A complex column is drawn by its magnitude."""
    values = array_from_series(column)
    return np.abs(values) if np.iscomplexobj(values) else values.real
