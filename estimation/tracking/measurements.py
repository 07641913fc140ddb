"""What a sensor reported."""

import sys
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from estimation.core.arrays import Flags, Floats, Integers
from estimation.core.checks import as_floats
from estimation.core.errors import InputError
from estimation.core.frames import Dates, as_column, library_of
from estimation.core.results import brief_repr

LEAST_POSITIONS = 5
# Kernels multiply four variances, so sizes far outside these would overflow.
LARGEST, SMALLEST = 1e20, 1e-20


@dataclass(frozen=True)
class Clock:
    """How the times were given, so that predicted ones come back in the same form."""

    start: Any = None  # the first date or duration, from which the seconds count
    library: str | None = None  # pandas or polars
    zone: Any = None

    @classmethod
    def read(cls, times: Any) -> tuple["Clock", ArrayLike]:
        """Also returns the seconds. Dates and durations count from the first, so that they keep their digits."""
        times, pandas = as_column(times), sys.modules.get("pandas")
        dates = Dates.of(times)
        values, zone = (dates.values, dates.zone) if dates else (np.ravel(times), None)
        if values.dtype.kind not in "mM" or not len(values):
            return cls(), times
        library = "pandas" if pandas and isinstance(times, pandas.Index) else library_of(times)
        return cls(values[0], library, zone), np.asarray((values - values[0]) / np.timedelta64(1, "s"))

    def times(self, seconds: Floats) -> Any:
        if self.start is None:
            return seconds
        times = self.start + np.round(seconds * 1e6).astype("timedelta64[us]")
        return Dates(times, self.zone).held_by(self.library)


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Measurements:
    """Rows in order of time within each track. NaN marks what was not measured.

    Args:
        times: Seconds, dates or durations. Like the others, it may be an array, or come from pandas or polars.
        positions: One column or two.
        velocities: Along x and y, with a column for each column of positions.
        tracks: Labels that tell several targets apart. The rows of each must stand together.
        polar: The positions are the range, and the bearing in degrees clockwise from the y axis, seen from the origin.
        accuracy: The standard deviation on each axis that the sensor states for each position. Not with `polar`.

    Example:
        >>> from estimation import tracking
        >>> tracking.Measurements([0, 1, 2, 4, 5, 6], [0.0, 9.8, None, 40.3, 49.9, 60.1]).has_position.tolist()
        [True, True, False, True, True, True]
    """

    times: Floats  # seconds
    positions: Floats
    velocities: Floats
    tracks: Integers  # numbered from 0
    polar: bool
    accuracy: Floats | None

    def __init__(
        self,
        times: ArrayLike,
        positions: ArrayLike,
        velocities: ArrayLike | None = None,
        *,
        tracks: ArrayLike | None = None,
        polar: bool = False,
        accuracy: ArrayLike | None = None,
    ) -> None:
        clock, given = Clock.read(times)
        seconds = _numbers(given, "times")
        if seconds.ndim != 1 or np.isnan(seconds).any():
            raise InputError("Give one time for each row, without gaps.", "times")
        places = _table(positions, len(seconds), "positions")
        speeds = np.full_like(places, np.nan) if velocities is None else _table(velocities, len(seconds), "velocities")
        if speeds.shape != places.shape:
            raise InputError("Velocities need a column for each column of positions.", "velocities")
        if polar and (places.shape[1] != 2 or (places[:, 0] < 0).any()):
            raise InputError("Give a range that is not negative, and a bearing.", "positions")
        numbers = _track_numbers(tracks, len(seconds))
        stated = None if accuracy is None else _numbers(accuracy, "accuracy")
        if stated is not None and (polar or stated.shape != seconds.shape or (stated <= 0).any()):
            raise InputError("Give one accuracy above 0 for each row, and none with range and bearing.", "accuracy")
        parts = (seconds, places, speeds, numbers, polar, None if stated is None or np.isnan(stated).all() else stated)
        for name, value in zip(self.__dataclass_fields__, parts, strict=True):
            object.__setattr__(self, name, value)
        vars(self)["_clock"] = clock
        self._check_tracks()

    def __repr__(self) -> str:
        return brief_repr("Measurements", {name: getattr(self, name) for name in self.__dataclass_fields__})

    @property
    def has_position(self) -> Flags:
        """The rows with every coordinate."""
        return np.asarray(~np.isnan(self.positions).any(axis=1))

    def _check_tracks(self) -> None:
        if ((np.diff(self.times) < 0) & (np.diff(self.tracks) == 0)).any():
            raise InputError("The times of a track must not fall.", "times")
        whole = self.has_position
        tracks = self.tracks[whole]
        continues = np.diff(tracks) == 0
        steps = continues & (np.diff(self.times[whole]) > 0)
        if (most := np.bincount(tracks[1:][steps], minlength=1).max() + whole.any()) < LEAST_POSITIONS:
            message = f"The longest track has positions at {most} different times, and {LEAST_POSITIONS} are needed."
            raise InputError(message, "positions")
        if len(np.unique(tracks)) <= self.tracks[-1]:
            raise InputError("Every track needs at least one position.", "positions")
        longest_move = np.abs(np.diff(self.positions[whole], axis=0)[steps]).max()
        if longest_move == 0:
            raise InputError("The position is constant, so there is no motion to follow.", "positions")
        if longest_move < SMALLEST:
            raise InputError("The positions differ too little to compute with. Use a smaller unit.", "positions")


def times_as_given(measurements: Measurements, seconds: Floats) -> Any:
    """Seconds like those in `measurements.times`, as the dates or durations that they stand for."""
    return vars(measurements)["_clock"].times(seconds)


def _numbers(values: ArrayLike, field: str) -> Floats:
    numbers = np.array(as_floats(field, values), order="C")
    if (np.abs(numbers) > LARGEST).any():
        raise InputError(f"The {field} must be smaller than {LARGEST:g}.", field)
    return numbers


def _table(values: ArrayLike, rows: int, field: str) -> Floats:
    table = _numbers(values, field)
    table = table[:, np.newaxis] if table.ndim == 1 else table
    if table.shape not in ((rows, 1), (rows, 2)):
        raise InputError(f"The {field} need {rows} rows and one or two columns, and have shape {table.shape}.", field)
    return table


def _track_numbers(tracks: ArrayLike | None, rows: int) -> Integers:
    if tracks is None:
        return np.zeros(rows, dtype=np.int64)
    labels = np.asarray(as_column(tracks))
    if labels.shape != (rows,):
        raise InputError("Give one track label for each row.", "tracks")
    try:
        numbers, distinct = np.append(0, np.cumsum(labels[1:] != labels[:-1]))[:rows], len(np.unique(labels))
    except TypeError as error:
        raise InputError("The track labels must be all text or all numbers, without gaps.", "tracks") from error
    if rows and numbers[-1] >= distinct:
        raise InputError("The rows of each track must stand together.", "tracks")
    return numbers
