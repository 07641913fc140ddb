"""Sudden steps in a receiver's error, as when it changes satellites or comes out from behind a building.

A shift is one move that is out of line with those around it, by more than the noise and by more than a vehicle could
gain and lose again in the time. The filter lets the position take that step without a change of velocity.
"""

import numpy as np
from scipy import ndimage

from estimation.core.arrays import Complexes, Flags, Floats, Integers
from estimation.tracking.scales import MEDIAN_OF_NORMAL, spread

MOST_ACCELERATION = 2.0  # m/s², one way and at once the other
LEAST_SHIFT = 6.0  # times the median departure of a move from its neighbours
WINDOW = 7  # moves
PASSES = 3  # large shifts hide smaller ones beside them
LONGEST_RETURN = 5  # fixes


def find_shifts(times: Floats, trips: Integers, points: Complexes, sizes: Floats) -> tuple[Complexes, Flags]:
    """For each fix, the shift that led to it, and whether it lies between one shift and another that undoes it.

    `points` are in metres, and `sizes` are their relative errors.
    """
    shifts, astray = _shifts(times, trips, points, sizes), np.zeros(len(times), dtype=np.bool_)
    for first in np.flatnonzero(shifts):
        if not astray[first - 1]:
            later = shifts[first : first + LONGEST_RETURN + 1]
            is_back = (np.abs(np.cumsum(later)) < 0.4 * abs(later[0])) & (trips[first:][: len(later)] == trips[first])
            astray[first : first + np.argmax(is_back)] = True
    if astray.any():
        shifts[:] = 0
        shifts[~astray] = _shifts(times[~astray], trips[~astray], points[~astray], sizes[~astray])
    return shifts, astray


def _shifts(times: Floats, trips: Integers, points: Complexes, sizes: Floats) -> Complexes:
    shifts = np.zeros(len(times), dtype=np.complex128)
    ends = np.flatnonzero((np.diff(trips) == 0) & (np.diff(times) > 0)) + 1
    if len(ends) < 2 * WINDOW:
        return shifts
    seconds = times[ends] - times[ends - 1]
    velocities = (points[ends] - points[ends - 1]) / seconds
    errors = np.maximum(np.maximum(sizes[ends], sizes[ends - 1]), 1.0)
    noise = errors * MEDIAN_OF_NORMAL * spread(np.abs(velocities - _median(velocities)) * seconds / errors)
    least = np.maximum(MOST_ACCELERATION * seconds, LEAST_SHIFT * noise / seconds)
    least[ndimage.minimum_filter1d(trips[ends], WINDOW) != ndimage.maximum_filter1d(trips[ends], WINDOW)] = np.inf
    mended = velocities
    for _ in range(PASSES):
        mended = np.where(_excess(mended) > least, _median(mended), mended)
    shifts[ends] = (velocities - mended) * seconds
    return shifts


def _excess(velocities: Complexes) -> Floats:
    """In a bend a velocity leaves its neighbours too, but keeps their speed, and they lie further apart."""
    speeds = np.abs(velocities)
    before, after = np.append(velocities[1], velocities[:-1]), np.append(velocities[1:], velocities[-2])
    alone = np.minimum(np.abs(velocities - before), np.abs(velocities - after))
    return np.asarray(np.maximum(speeds - _median(speeds).real, alone * (alone > 2 * np.abs(after - before))))


def _median(values: Complexes | Floats) -> Complexes:
    east, north = (ndimage.median_filter(part, WINDOW, mode="mirror") for part in (values.real, values.imag))
    return np.asarray(east + 1j * north)
