"""What a sensor reported."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from estimation.core.arrays import Flags, Floats, Integers
from estimation.core.checks import as_floats
from estimation.core.errors import InputError
from estimation.core.results import brief_repr

LEAST_POSITIONS = 5
# Kernels multiply four variances, so sizes far outside these would overflow.
LARGEST, SMALLEST = 1e20, 1e-20


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Measurements:
    """Rows in order of time within each track. NaN marks what was not measured.

    `times` are seconds, dates or durations. `positions` has one column or two, and `velocities` the same. If
    `polar`, the two are the range, and the bearing in degrees clockwise from the y axis, seen from the origin;
    velocities are still along x and y.
    `tracks` tells several targets apart by labels. The rows of each must stand together.
    """

    times: Floats  # seconds
    positions: Floats
    velocities: Floats
    tracks: Integers  # numbered from 0
    polar: bool

    def __init__(
        self,
        times: ArrayLike,
        positions: ArrayLike,
        velocities: ArrayLike | None = None,
        *,
        tracks: ArrayLike | None = None,
        polar: bool = False,
    ) -> None:
        seconds = _numbers(_in_seconds(times), "times")
        if seconds.ndim != 1 or np.isnan(seconds).any():
            raise InputError("Give one time for each row, in seconds.", "times")
        places = _table(positions, len(seconds), "positions")
        speeds = np.full_like(places, np.nan) if velocities is None else _table(velocities, len(seconds), "velocities")
        if speeds.shape != places.shape:
            raise InputError("Velocities need a column for each column of positions.", "velocities")
        if polar and (places.shape[1] != 2 or (places[:, 0] < 0).any()):
            raise InputError("Give a range that is not negative, and a bearing.", "positions")
        numbers = _track_numbers(tracks, len(seconds))
        for name, value in zip(self.__dataclass_fields__, (seconds, places, speeds, numbers, polar), strict=True):
            object.__setattr__(self, name, value)
        self._check_tracks()

    def __repr__(self) -> str:
        return brief_repr("Measurements", vars(self))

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


def _in_seconds(times: ArrayLike) -> ArrayLike:
    """Dates and durations count from the first, so that they keep their digits."""
    # pandas gives dates with a time zone as objects, unless it is asked for a type.
    is_zoned = getattr(getattr(times, "dtype", None), "tz", None) is not None
    values = np.asarray(times, dtype="datetime64[us]") if is_zoned else np.ravel(times)
    if values.dtype.kind not in "mM" or not len(values):
        return times
    return np.asarray((values - values[0]) / np.timedelta64(1, "s"))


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
    labels = np.asarray(tracks)
    if labels.shape != (rows,):
        raise InputError("Give one track label for each row.", "tracks")
    numbers = np.append(0, np.cumsum(labels[1:] != labels[:-1]))[:rows]
    if rows and numbers[-1] >= len(np.unique(labels)):
        raise InputError("The rows of each track must stand together.", "tracks")
    return numbers
