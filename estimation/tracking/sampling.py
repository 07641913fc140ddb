"""The rows that a fit looks at."""

import numpy as np
from scipy import ndimage

from estimation.core.arrays import Flags, Integers
from estimation.tracking.observations import Observations

STRETCHES = 9
# The pilot's many trials look at this share of the rows, within these limits. More would move its estimates by a few
# per cent, and the track by far less.
PILOT_SHARE, PILOT_ROWS = 0.25, (720, 3_000)
LONG_RUN, LEAST_OTHERS = 10, 50  # rows


def pilot_sample(observations: Observations) -> Observations:
    most = int(np.clip(PILOT_SHARE * len(observations.times), *PILOT_ROWS))
    return sample_of(observations.without(_pinned(observations)), most)


def _pinned(observations: Observations) -> Flags:
    """Long runs of one position. A fit would conclude from them that the sensor has no noise."""
    repeats = np.append(False, (np.diff(observations.positions, axis=0) == 0).all(axis=1))
    is_pinned = ndimage.binary_opening(
        repeats & (np.diff(observations.tracks, prepend=-1) == 0), np.ones(LONG_RUN, bool)
    )
    is_enough = observations.axes == 2 and np.count_nonzero(observations.is_measured & ~is_pinned) >= LEAST_OTHERS
    return np.asarray(is_pinned & is_enough)


def sample_of(observations: Observations, most: int) -> Observations:
    """All the rows, or where they are too many, a few stretches spread over them.

    The modes mix in a row without a measurement too, so the fit keeps such rows unless they are most of the data.
    """
    is_kept = observations.is_measured | (observations.is_measured.mean() > 0.5)
    is_kept[observations.first_rows] = True
    rows: Integers = np.flatnonzero(is_kept)
    if len(rows) <= most:
        return observations.take(rows)
    length = most // STRETCHES
    firsts = np.linspace(0, len(rows) - length, STRETCHES).astype(np.int64)
    rows = rows[np.add.outer(firsts, np.arange(length)).ravel()]
    return observations.take(rows, observations.tracks[rows] + np.repeat(np.arange(STRETCHES), length))
