"""Where a chart's points come from."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Protocol

import numpy as np
import polars as pl

from estimation.core.arrays import Floats
from estimation.core.errors import InputError
from estimation.data.dataset import array_from_series


@dataclass(frozen=True)
class Window:
    """A stretch of an axis. On an axis of dates, positions are milliseconds since 1970."""

    start: float = -math.inf
    end: float = math.inf

    @classmethod
    def parse(cls, start: str | None, end: str | None, of_dates: bool) -> "Window":
        window = cls(
            _position(start, of_dates, "start") if start else -math.inf,
            _position(end, of_dates, "end") if end else math.inf,
        )
        if window.start > window.end:
            raise InputError("The end comes before the start.", "end")
        return window

    def within(self, positions: Floats) -> slice:
        """The rising positions inside, and one more on each side so that lines reach the edges."""
        first = int(np.searchsorted(positions, self.start, side="left"))
        return slice(max(first - 1, 0), int(np.searchsorted(positions, self.end, side="right")) + 1)


@dataclass(frozen=True, eq=False)
class Points:
    x: Floats
    y: Floats


class Source(Protocol):
    """A table with a rising axis."""

    @property
    def has_dates(self) -> bool: ...

    def points(self, column: str, window: Window, enough: int) -> Points:
        """A column within a window: every row, or over `enough` rows that include its extremes."""


class FrameSource:
    """A table in memory, whose first column is its axis."""

    def __init__(self, frame: pl.DataFrame) -> None:
        self.frame = frame
        self.has_dates = frame.to_series().dtype.is_temporal()
        self.positions = axis_positions(frame.to_series())

    def points(self, column: str, window: Window, enough: int) -> Points:
        rows = window.within(self.positions)
        return Points(self.positions[rows], drawn_values(self.frame[column][rows]))


def axis_positions(axis: pl.Series) -> Floats:
    if axis.dtype.is_temporal():
        return axis.cast(pl.Datetime("us")).to_physical().to_numpy() / 1000
    return axis.cast(pl.Float64).to_numpy()


def drawn_values(column: pl.Series) -> Floats:
    """A complex column is drawn by its magnitude."""
    values = array_from_series(column)
    return np.abs(values) if np.iscomplexobj(values) else values.real


def _position(text: str, of_dates: bool, field: str) -> float:
    try:
        if of_dates:
            # Plotly leaves out the parts of a date that are at their start.
            moment = datetime.fromisoformat(text + {4: "-01-01", 7: "-01"}.get(len(text), ""))
            return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() * 1000
        if not math.isnan(position := float(text)):
            return position
    except ValueError:
        pass
    raise InputError(f"Give {'a date such as 2008-09-15' if of_dates else 'a number'}.", field)
