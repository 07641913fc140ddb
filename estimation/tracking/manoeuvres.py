"""The manoeuvres in an estimated track, found in the same way whatever the method.

A manoeuvre is a stretch of high acceleration over which the velocity changes by more than its error can explain.
"""

from dataclasses import dataclass

import numpy as np

from estimation.core.arrays import Floats, Integers
from estimation.tracking.geodesy import Points

HIGH_SHARE = 0.2  # of the acceleration that the track exceeds in 2% of its rows
LEAST_CHANGE = 0.05  # of the speed that it exceeds in 10%
LEAST_SIGNIFICANCE = 3.0  # standard deviations
LONGEST_LULL = 2  # rows


@dataclass(frozen=True, eq=False)
class Manoeuvres:
    first_rows: Integers
    last_rows: Integers
    kinds: list[str]
    heading_changes: Floats  # degrees, clockwise
    speed_changes: Floats
    peak_accelerations: Floats


def find_manoeuvres(tracks: Integers, velocities: Points, variances: Floats, accelerations: Points) -> Manoeuvres:
    """`variances` are those of the velocity, summed over both axes."""
    speeds, strengths = np.abs(velocities), np.abs(accelerations)
    high = np.flatnonzero(strengths > HIGH_SHARE * _quantiles(strengths, tracks, 0.98)[tracks])
    opens = (np.diff(high, prepend=-LONGEST_LULL - 2) > LONGEST_LULL + 1) | (np.diff(tracks[high], prepend=-1) != 0)
    first, last = high[opens], high[np.roll(opens, -1)]
    # The velocity has changed only by the row after the last acceleration.
    last = last + (np.append(tracks, -1)[last + 1] == tracks[last])

    lengths = last - first + 1
    starts = np.cumsum(lengths) - lengths
    openers = np.repeat(first, lengths)
    rows = openers + np.arange(lengths.sum()) - np.repeat(starts, lengths)
    changes = np.abs(velocities[rows] - velocities[openers])
    is_clear = changes > LEAST_SIGNIFICANCE * np.sqrt(np.abs(variances[rows] + variances[openers]))
    is_clear &= changes > LEAST_CHANGE * _quantiles(speeds, tracks, 0.9)[tracks[rows]]
    kept = np.logical_or.reduceat(is_clear, starts)

    before = np.maximum(rows - 1, openers)
    slower = np.minimum(speeds[rows], speeds[before])
    # A target at rest has no heading to change.
    has_heading = slower**2 > np.maximum(variances[rows], variances[before])
    turns = -np.angle(velocities[rows] * velocities[before].conj()) * has_heading
    along, across = speeds[rows] - speeds[before], turns * slower
    totals = [np.add.reduceat(steps, starts)[kept] for steps in (along, np.abs(along), across, np.abs(across))]
    return Manoeuvres(
        first[kept],
        last[kept],
        [_kind(*each) for each in zip(*totals, strict=True)],
        np.degrees(np.add.reduceat(turns, starts)[kept]),
        totals[0],
        np.maximum.reduceat(strengths[rows], starts)[kept],
    )


def rate_of_change(times: Floats, tracks: Integers, values: Points) -> Points:
    """By differences between each row's neighbours in its track."""
    rows, continues = np.arange(len(times)), np.diff(tracks) == 0
    before, after = rows - np.append(False, continues), rows + np.append(continues, False)
    seconds = times[after] - times[before]
    return np.asarray((values[after] - values[before]) / np.where(seconds > 0, seconds, np.inf))


def _kind(along: float, all_along: float, across: float, all_across: float) -> str:
    if all_across > all_along:
        return "weave" if abs(across) < all_across / 2 else "right turn" if across > 0 else "left turn"
    return "speed changes" if abs(along) < all_along / 2 else "speeding up" if along > 0 else "slowing down"


def _quantiles(values: Floats, tracks: Integers, share: float) -> Floats:
    """One for each track."""
    counts = np.bincount(tracks)
    places = np.cumsum(counts) - counts + (share * (counts - 1)).astype(np.int64)
    return np.asarray(values[np.lexsort((values, tracks))[places]])
