"""The track on a regular grid of times."""

import numpy as np
import polars as pl

from estimation.analyses.report import Columns, as_table
from estimation.analyses.tracking.coordinates import points_of
from estimation.analyses.tracking.fitting import TrackFit
from estimation.analyses.tracking.inputs import MOST_ROWS, Prepared
from estimation.analyses.tracking.journey import Journey
from estimation.core.arrays import Floats, Integers
from estimation.core.wording import figure
from estimation.tracking.geodesy import Points

ROUND_STEPS = np.array(
    [digit * 10.0**power for power in range(-6, 1) for digit in (1, 2, 5)]
    + [count * size for size in (1.0, 60.0) for count in (10, 15, 20, 30)]
    + [60.0 * minutes for minutes in (1, 2, 5, 60, 120, 180, 360, 720)]
    + [86_400.0 * days for days in (1, 2, 7, 30, 365)]
)
ROWS_A_FIX = 3  # at most, unless a step is asked for
# A velocity that would cover more than so many times the way to the next fix is cut, or the curve would loop.
LONGEST_TANGENT = 2.0
TOLERANCE = 1e-6  # of a step


def choose_step(journey: Journey, wanted: float | None) -> tuple[float, list[str]]:
    """With a warning if the step that was asked for would give too many rows."""
    span, intervals = float(journey.seconds.sum()), journey.seconds[journey.seconds > 0]
    if wanted is not None and span / wanted <= MOST_ROWS:
        return wanted, []
    least = span / (MOST_ROWS if wanted else min(ROWS_A_FIX * len(journey.fixes), MOST_ROWS))
    allowed = ROUND_STEPS[least <= ROUND_STEPS] if least <= ROUND_STEPS.max() else np.array([least])
    usual = wanted or (float(np.median(intervals)) if len(intervals) else 1.0)
    step = float(allowed[np.argmin(np.abs(np.log(allowed / usual)))])
    warning = f"That grid_step would give over {MOST_ROWS:,} rows, so regular_track has a step of {figure(step)} s."
    return step, [warning] if wanted else []


def regular_table(data: Prepared, fitted: TrackFit, track: pl.DataFrame, journey: Journey, step: float) -> pl.DataFrame:
    """At the whole multiples of `step` within each trip, so that all the tracks share their times."""
    fixes, clock = journey.fixes, _clock(data, step)
    ticks, earlier, later = _grid(clock[fixes] / step, journey)
    start, end = fixes[earlier], fixes[later]
    seconds, since = clock[end] - clock[start], ticks * step - clock[start]
    share = np.clip(np.divide(since, seconds, out=np.zeros(len(since)), where=seconds > 0), 0, 1)
    points, velocities = hermite_curve(fitted, start, end, seconds, share)
    velocities = velocities / data.frame.eastward(points, data.tracks[start])

    columns: Columns = {"seconds": ticks * step}
    if "time" in data.selection:
        has_dates = data.selection.has_dates
        columns = {"time": data.selection.time_axis.shifted(start, since) if has_dates else ticks * step}
    columns |= {name: track[name][start] for name in ("track", "trip") if name in track.columns}
    columns |= data.frame.columns(points, data.tracks[start])
    if data.height:
        heights = track[data.height.role].to_numpy()
        columns[data.height.role] = heights[start] + share * (heights[end] - heights[start])
    has_heading = track["heading"].is_not_null().to_numpy()[np.where(share < 0.5, start, end)]
    columns |= {
        "ground_speed": np.abs(velocities),
        "heading": np.where(has_heading, (90 - np.degrees(np.angle(velocities))) % 360, np.nan),
        "vx": velocities.real,
        "vy": velocities.imag,
        "seconds_to_fix": seconds * np.minimum(share, 1 - share),
    }
    return as_table(columns).sort(next(iter(columns)), maintain_order=True)


def _clock(data: Prepared, step: float) -> Floats:
    """Each row's seconds since a moment on the grid. For dates that is near them, so that no microsecond is lost."""
    if "time" not in data.selection:
        return data.measurements.times
    values = data.selection.time_axis.values
    if not data.selection.has_dates:
        return np.asarray(values, dtype=np.float64)
    microseconds = values.view(np.int64)
    first = int(microseconds.min())
    return np.asarray((microseconds - (first - first % round(step * 1e6))) / 1e6)


def _grid(times: Floats, journey: Journey) -> tuple[Floats, Integers, Integers]:
    """The whole numbers among the times of each trip, each with the fixes before and after it."""
    reached = np.floor(times + TOLERANCE)
    firsts = np.where(journey.is_opener, np.ceil(times - TOLERANCE), np.roll(reached, 1) + 1)
    counts = np.maximum(reached - firsts + 1, 0).astype(np.int64)
    later = np.repeat(np.arange(len(times)), counts)
    ticks = firsts[later] + np.arange(len(later)) - (np.cumsum(counts) - counts)[later]
    return ticks, later - ~journey.is_opener[later], later


def hermite_curve(
    fitted: TrackFit, start: Integers, end: Integers, seconds: Floats, share: Floats
) -> tuple[Points, Points]:
    """Hermite's cubic, which is the smoother's own mean between two states if the acceleration is white noise."""
    points, velocities = fitted.motion.points, points_of(fitted.plane.states.velocities)
    seconds = np.where(seconds > 0, seconds, np.inf)
    mean = (points[end] - points[start]) / seconds
    fastest = np.where(start == end, np.inf, LONGEST_TANGENT * np.abs(mean))
    first, last = (
        np.minimum(np.abs(velocities[rows]), fastest) * np.exp(1j * np.angle(velocities[rows])) for rows in (start, end)
    )
    square, cube = 3 * mean - 2 * first - last, first + last - 2 * mean
    travelled = np.nan_to_num(seconds, posinf=0.0) * share * (first + share * (square + share * cube))
    return points[start] + travelled, first + share * (2 * square + 3 * share * cube)
