"""The rows that a fit looks at."""

import numpy as np

from estimation.core.arrays import Integers
from estimation.tracking.observations import Observations

STRETCHES = 9
# The pilot's many trials look at this share of the rows, within these limits. More would move its estimates by a few
# per cent, and the track by far less.
PILOT_SHARE, PILOT_ROWS = 0.25, (720, 3_000)


def pilot_sample(observations: Observations) -> Observations:
    return sample_of(observations, int(np.clip(PILOT_SHARE * len(observations.times), *PILOT_ROWS)))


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
