"""What the axes of an array count, where the user has not said: by the file's names, the lengths and the values."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from estimation.data import limits
from estimation.data.axes import Axes, axis_meant_by, problem_with, with_samples_settled
from estimation.data.iq_parts import are_real, corner, could_be_iq, neighbours_product

FEWEST_PULSES = 4
FEW_ANTENNAS, MANY_ANTENNAS = 8, 16
SHORTEST_SERIES = 16
JUDGED_VALUES = 2**19
CLEARLY = 0.25  # a difference between two correlations


@dataclass(frozen=True)
class Hints:
    """What the rest of the file tells."""

    vector_lengths: frozenset[int] = frozenset()  # one of them may be the time's
    time_length: int | None = None  # of a vector that is named like the time
    has_pulse_rate: bool = False
    samples_a_pulse: int | None = None


def lies_on_its_side(rows: int, width: int) -> bool:
    return width >= max(30, 10 * rows)


def is_on_its_side(matrix: NDArray[Any], hints: Hints) -> bool:
    """Whether time runs along the second of two axes."""
    rows, width = matrix.shape
    if rows == hints.samples_a_pulse != width:
        return True  # fast time by pulses
    is_channels = lies_on_its_side(rows, width) or (width in hints.vector_lengths and rows not in hints.vector_lengths)
    # Complex arrays are mostly pulses by range cells, where a burst of pulses has many cells.
    is_burst = matrix.dtype.kind == "c" and rows >= FEWEST_PULSES
    return rows < width and ((is_channels and not is_burst) or width > limits.MOST_COLUMNS)


def axes_by_name(names: tuple[str, ...], array: NDArray[Any]) -> Axes | None:
    """From a file's names of its dimensions, if they tell which runs down the rows. Those unknown are channels."""
    axes = [axis_meant_by(name) or ("time" if name.lower().endswith("_time") else "channels") for name in names]
    if "pulses" in axes and "time" in axes:  # only one of them can be the rows' own
        if {"cells", "samples"} & set(axes):
            axes[axes.index("time")] = "frames"
        elif array.dtype.kind == "c":
            axes[axes.index("time")] = "cells"
        else:
            axes[axes.index("pulses")] = "trials"  # the sweeps of an oscilloscope
    if "iq" in axes and not (array.shape[axes.index("iq")] == 2 and are_real(array)):
        return None
    settled = with_samples_settled(axes)
    return None if problem_with(settled) else settled


def guess_axes(array: NDArray[Any], hints: Hints) -> Axes:
    """For three or more axes, none of length 1."""
    if array.dtype.kind not in "iufc":
        return ("time", *["channels"] * (array.ndim - 1))
    # MATLAB and Fortran store the first axis fastest, and so put first what NumPy and C put last.
    by_columns = abs(array.strides[0]) < abs(array.strides[-1])
    if array.shape[-1] == 2 and could_be_iq(array[..., 0], array[..., 1]):
        if array.ndim == 3:
            # A view of the right shape and type, since only those are looked at.
            is_turned = is_on_its_side(np.broadcast_to(0j, array.shape[:2]), hints)
            return ("cells", "pulses", "iq") if is_turned else ("pulses", "cells", "iq")
        parts = corner(array, JUDGED_VALUES)
        return (*_radar_axes(array.shape[:-1], parts[..., 0] + 1j * parts[..., -1], by_columns, hints), "iq")
    values = corner(array, JUDGED_VALUES)
    if array.dtype.kind == "c" or hints.has_pulse_rate:
        return _radar_axes(array.shape, values, by_columns, hints)
    smoothness = [_smoothness(values, axis) for axis in range(array.ndim)]
    are_amplitudes = values.min() >= 0 and max(smoothness) < CLEARLY and min(array.shape[1:]) > FEW_ANTENNAS
    are_counts = array.ndim > 3 and array.dtype.kind in "iu"
    if (are_amplitudes or are_counts) and hints.time_length not in array.shape:
        return _radar_axes(array.shape, values, by_columns, hints)
    return _recording_axes(array.shape, values, _time_axis(array.shape, smoothness, hints), by_columns)


def _radar_axes(shape: tuple[int, ...], values: NDArray[Any], by_columns: bool, hints: Hints) -> Axes:
    """Range is at one end, unless a few antennas follow it. The other axes have their order from there."""
    if len(shape) > 2 and shape[-1] <= FEW_ANTENNAS and min(shape[-3:-1]) >= max(32, 4 * shape[-1]):
        return (*_radar_axes(shape[:-1], values[..., 0], by_columns, hints), "antennas")
    if _has_cells_first(shape, values, by_columns, hints):
        return _ending_in_cells(shape[::-1], values.T, is_mirrored=True)[::-1]
    return _ending_in_cells(shape, values, is_mirrored=False)


def _has_cells_first(shape: tuple[int, ...], values: NDArray[Any], by_columns: bool, hints: Hints) -> bool:
    first, last = shape[0], shape[-1]
    if first != last and hints.samples_a_pulse in (first, last):
        return first == hints.samples_a_pulse
    if max(first, last) > limits.MOST_COLUMNS:
        return first < last
    # The strength of an echo changes with range far more than from one pulse or frame to the next.
    along_first, along_last = _unevenness(values, 0), _unevenness(values, -1)
    if max(along_first, along_last) > 3 * min(along_first, along_last):
        return along_first > along_last
    return by_columns and first > last


def _ending_in_cells(shape: tuple[int, ...], values: NDArray[Any], *, is_mirrored: bool) -> Axes:
    if len(shape) == 2:
        return ("pulses", "cells")
    if len(shape) > 3:
        pulses = int(np.argmax(shape[1:-1]))
        return ("frames", *("pulses" if place == pulses else "antennas" for place in range(len(shape) - 2)), "cells")
    first, middle, last = shape
    if middle < FEWEST_PULSES or (is_mirrored and middle <= MANY_ANTENNAS):
        return ("pulses", "antennas", "cells")
    is_narrow = middle <= MANY_ANTENNAS and min(first, last) >= 4 * middle
    # An echo keeps its phase from pulse to pulse, and loses it between frames.
    if is_narrow and 3 * _coherence(values, 0) + 3 / np.sqrt(values.size) > _coherence(values, 1) - 0.01:
        return ("pulses", "antennas", "cells")
    return ("frames", "pulses", "cells")


def _time_axis(shape: tuple[int, ...], smoothness: list[float], hints: Hints) -> int:
    """The longest, unless a vector of times or the values say otherwise."""
    if hints.time_length and shape.count(hints.time_length) == 1:
        return shape.index(hints.time_length)
    longest = max(reversed(range(len(shape))), key=shape.__getitem__)
    smoothest = int(np.argmax(smoothness))
    return smoothest if smoothness[smoothest] > smoothness[longest] + CLEARLY else longest


def _recording_axes(shape: tuple[int, ...], values: NDArray[Any], time: int, by_columns: bool) -> Axes:
    others = [axis for axis in range(len(shape)) if axis != time]
    first, last = others[0], others[-1]
    trials: int | None = first  # as MNE has them: trials × channels × time
    if time == 0:  # a grid or a matrix at each moment, unless the last axis is much the longer
        is_grid = shape[last] < 2 * shape[first] or shape[last] <= FEW_ANTENNAS
        trials = None if is_grid and np.prod(shape[1:]) <= limits.MOST_COLUMNS else last
    elif time < last:
        # Channels that were recorded together move together, and trials do not.
        changes = values - values.mean(axis=time, keepdims=True)
        lead = _coherence(changes, first) - _coherence(changes, last)
        is_eeglab = shape[first] <= shape[last] or (by_columns and shape[last] > FEW_ANTENNAS)
        trials = last if (lead > 0 if abs(lead) > CLEARLY else is_eeglab) else first
    return tuple("time" if axis == time else "trials" if axis == trials else "channels" for axis in range(len(shape)))


def _coherence(values: NDArray[Any], axis: int, lag: int = 1) -> float:
    power = float(np.mean(np.abs(values) ** 2))
    return abs(neighbours_product(values, axis, lag)) / power if power and values.shape[axis] > lag else 0.0


def _smoothness(values: NDArray[Any], axis: int) -> float:
    """At two lags, since a rhythm of four samples has no correlation at the first."""
    if values.shape[axis] < SHORTEST_SERIES:
        return 0.0
    changes = values - values.mean(axis=axis, keepdims=True)
    return max(_coherence(changes, axis, lag) for lag in (1, 2))


def _unevenness(values: NDArray[Any], axis: int) -> float:
    """The relative variance of the mean amplitude along an axis. Chance sets its floor, which all axes share."""
    amplitudes = np.abs(np.moveaxis(values, axis, 0)).reshape(values.shape[axis], -1)
    profile = amplitudes.mean(axis=1)
    floor: float = 2 * max(values.shape) / values.size
    return max(float(np.var(profile / (profile.mean() or 1))), floor)
