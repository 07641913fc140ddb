"""After the filter: the covariances gain the parts of a receiver's lasting error that no filter can see."""

import numpy as np

from estimation.core.arrays import Complexes, Floats, Integers
from estimation.tracking.lasting import USUAL_MEMORY
from estimation.tracking.methods import Values
from estimation.tracking.observations import Observations
from estimation.tracking.states import FilterRun

MOST_HIDDEN = 0.6  # of the wander's variance


def _leave_wander_in(run: FilterRun, sizes: Floats, values: Values) -> None:
    """Where the motion hides most of the wander, its estimate is mostly noise. The path then stays with the fixes.

    The velocities keep the benefit, and the covariances gain the distance that the positions were moved.
    """
    if "wander" not in run.signals:
        return
    if np.median((run.smoothed or run.filtered).covariances[:, 0, 0] / sizes**2) < MOST_HIDDEN * values["wander"] ** 2:
        return
    for states, wander in ((run.filtered, run.signals["filtered_wander"]), (run.smoothed, run.signals.pop("wander"))):
        if states:
            states.positions[...] += wander
            states.covariances[:, :2, :2] += wander[:, :, np.newaxis] * wander[:, np.newaxis]


def _shift_variances(times: Floats, trips: Integers, shifts: Complexes, memory: float) -> Floats:
    """One side of a shift is out by half of it or more, and nothing says which. The doubt fades as a wander does."""
    variances = np.zeros(len(times))
    for row in np.flatnonzero(shifts):
        first, end = np.searchsorted(trips, trips[row] + np.arange(2))
        near = slice(*(first + np.searchsorted(times[first:end], times[row] + np.array([-3, 3]) * memory)))
        fading = np.exp(-2 * np.abs(times[near] - times[row]) / memory)
        variances[near] = np.maximum(variances[near], abs(shifts[row]) ** 2 / 4 * fading)
    return variances


def widen(run: FilterRun, observations: Observations, lasting: float, values: Values) -> None:
    """Add the errors that the filter does not carry to its covariances."""
    sizes, memory = observations.error_sizes, values.get("wander_memory", USUAL_MEMORY)
    _leave_wander_in(run, sizes, values)
    unseen = max(lasting**2 - values.get("wander", 0.0) ** 2, 0.0) * sizes**2
    shifted = _shift_variances(observations.times, observations.tracks, observations.shifts, memory)
    # A smooth error of this size and memory (Matérn's, of order 3/2) passes for a velocity of this variance.
    creep = 3 * unseen / max(memory, observations.scales.step) ** 2
    for states in filter(None, (run.filtered, run.smoothed)):
        for axis in range(states.axes):
            states.covariances[:, axis, axis] += unseen + shifted
            states.covariances[:, states.axes + axis, states.axes + axis] += creep
