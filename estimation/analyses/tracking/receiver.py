"""What a receiver's columns mean: the marks for no fix, degrees called x and y, its accuracy, its speed and course."""

import re
from dataclasses import replace

import numpy as np
import polars as pl
from scipy import ndimage

from estimation.analyses.selection import Selection
from estimation.analyses.tracking.coordinates import CARTESIAN, GEOGRAPHIC, POLAR, read_pair
from estimation.core.arrays import Flags, Floats, Integers
from estimation.core.errors import InputError
from estimation.tracking import Measurements, Tuning
from estimation.tracking.geodesy import Points
from estimation.tracking.lasting import USUAL_ACCURACY, usual_accuracy
from estimation.tracking.methods import Sensor

ACCURACY_NAMES = (
    *("accuracy", "horizontalaccuracy", "accuracymeters", "hacc", "eph", "eobshorizontalaccuracyestimate"),
    *("locationerrornumerical", "sigma", "positionsigma", "positionstd", "hdop", "gpshdop", "gpsdop"),
)
# What a unit of each kind of accuracy is, and its deviation on each axis. A circle of 1.51 deviations holds 68%.
ACCURACY_KINDS = {
    "radius": ("the radius in metres that holds 68% of the fixes", 1 / 1.51),
    "deviation": ("a standard deviation in metres on each axis", 1.0),
    "hdop": ("a dilution of precision, at 3 m a unit", 3.0),
}
BEST_ACCURACY = 0.03  # m. RTK states millimetres, which leave out the errors of its base station and its antenna
SPEED_UNITS = {"m/s": 1.0, "km/h": 1 / 3.6, "knots": 1852 / 3600, "mph": 0.44704}
SPEED_NAMES = {"knots": r"knot|\bkts?\b|\bkn\b|\bsog\b", "km/h": r"km ?h|kph", "mph": "mph", "m/s": r"\bm ?s\b|mps"}
VELOCITY_ERROR = 0.1  # m/s for each metre of accuracy, at the least
MOST_WANDER = 2.0  # times the accuracy
MOST_DEGREES_A_SECOND = 0.004  # about 440 m/s
SPEED_SPAN = 2  # fixes on each side of a row, over which the positions give a velocity
MOST_DISAGREEMENT = 8.0  # times the usual one
HELD_DISAGREEMENT, LEAST_DISAGREEMENT = 0.1, 1.0  # as a share of the speed, and in m/s
USELESS_DISAGREEMENT = 0.5  # as a share of the speed. If the usual row is so far off, no row is believed


def as_degrees(selection: Selection, unit: str) -> Selection:
    """x and y become longitude and latitude if they are said to be degrees, or lie and move as only degrees do."""
    if not all(role in selection for role in CARTESIAN) or any(role in selection for role in (*GEOGRAPHIC, *POLAR)):
        return selection
    if unit == "metres" or (unit == "auto" and not _look_like_degrees(selection)):
        return selection
    names = {"x": "longitude", "y": "latitude", "true_x": "true_longitude", "true_y": "true_latitude"}
    renamed = replace(selection, inputs={names.get(role, role): name for role, name in selection.inputs.items()})
    if unit == "degrees":
        return renamed
    both = f"“{selection.name('x')}” and “{selection.name('y')}”"
    return renamed.warn(f"{both} were read as longitude and latitude in degrees. If they are metres, set xy_unit.")


def _look_like_degrees(selection: Selection) -> bool:
    pairs = read_pair(selection, *CARTESIAN)
    rows = np.flatnonzero(~np.isnan(pairs).any(axis=1) & ~_no_fix(pairs[:, ::-1]))
    if len(rows) < 3 or (np.abs(pairs[rows]) > (360, 90)).any():
        return False
    if "track" in selection:  # the next row in time may be another target's
        order = np.argsort(selection.frame[selection.name("track")].rank("dense").to_numpy()[rows], kind="stable")
        rows = rows[order]
    seconds = np.abs(selection.time_axis.between(rows[:-1], rows[1:]))
    moves = np.hypot(*np.diff(pairs[rows], axis=0).T)
    if not (is_move := (seconds > 0) & (moves > 0)).any():
        return False
    # Something slow in a room is measured from a corner nearby, and a place on Earth lies far from (0, 0).
    low, middle, high = np.quantile(pairs[rows], [0.05, 0.5, 0.95], axis=0)
    is_far = np.hypot(*middle) > max(1.0, 2 * np.hypot(*(high - low)))
    return bool(is_far and np.quantile(moves[is_move] / seconds[is_move], 0.9) < MOST_DEGREES_A_SECOND)


def _no_fix(degrees: Floats) -> Flags:
    """Latitudes and longitudes of (0, 0), which many receivers write, and of 91 and 181, which AIS does."""
    is_marked = (degrees == 0).all(axis=1) | (degrees[:, 0] == 91)
    # Where longitudes run to 360, 181 is a place.
    if not ((degrees[:, 1] > 180) & (degrees[:, 1] != 181)).any():
        is_marked |= degrees[:, 1] == 181
    return np.asarray(is_marked)


def without_void_fixes(selection: Selection) -> Selection:
    if not (is_void := _no_fix(read_pair(selection, *GEOGRAPHIC))).any():
        return selection
    roles = (*GEOGRAPHIC, "altitude", "z", "accuracy", "ground_speed", "course")
    names = {selection.name(role) for role in roles if role in selection}
    frame = selection.frame.with_columns(pl.when(pl.Series(~is_void)).then(pl.col(name)).alias(name) for name in names)
    warning = f"(0, 0), a latitude of 91 and a longitude of 181 mean that there was no fix: {selection.where(is_void)}."
    return replace(selection, frame=frame).warn(warning)


def sensor_of(selection: Selection, roles: tuple[str, str], chosen: Sensor) -> Sensor:
    """Degrees come from a satellite receiver, and so does a column that is named after one."""
    is_named = re.search("gps|gnss", selection.name(roles[0]), re.IGNORECASE)
    return "gps" if chosen == "auto" and (roles == GEOGRAPHIC or is_named or "accuracy" in selection) else chosen


def accuracy_kind(selection: Selection, unit: str) -> str:
    name = selection.name("accuracy").casefold()
    if unit != "auto":
        return unit
    return "hdop" if "dop" in name else "deviation" if re.search("sigma|std|dev|^sd|σ", name) else "radius"


def read_accuracy(selection: Selection, roles: tuple[str, str], unit: str) -> Floats | None:
    """As a deviation on each axis. Receivers write 0 or less where they have none."""
    if "accuracy" not in selection:
        return None
    if roles == POLAR:
        raise InputError("An accuracy goes with x and y, or latitude and longitude.", "inputs.accuracy")
    stated = selection.values("accuracy").real
    deviations = np.where(stated > 0, stated * ACCURACY_KINDS[accuracy_kind(selection, unit)][1], np.nan)
    return np.maximum(deviations, BEST_ACCURACY) if roles == GEOGRAPHIC else deviations


def reported_velocities(
    selection: Selection, seconds: Floats, tracks: Integers, points: Points, eastward: Points, unit: str
) -> tuple[Points, Selection]:
    """In the plane, from the ground speed and the course. Without a course, the direction is that of the positions."""
    if "vx" in selection or "vy" in selection:
        raise InputError("Give vx and vy, or a ground speed, but not both.", "inputs.ground_speed")
    with np.errstate(invalid="ignore"):  # a row without a fix has no east
        name, moved = selection.name("ground_speed"), _velocities_of(seconds, tracks, points) / eastward
    speeds, courses = read_pair(selection, "ground_speed", "course").T
    speeds = np.where(speeds >= 0, speeds, np.nan)
    if unit == "auto":
        unit = _speed_unit(name, speeds, np.abs(moved))
        selection = selection.warn(f"“{name}” was read in {unit}. If that is wrong, set ground_speed_unit.")
    angles = np.radians(90 - np.where(np.abs(courses) < 360, courses, np.nan))  # AIS writes 360 for none
    angles = np.where(speeds == 0, 0.0, angles if "course" in selection else np.angle(moved))
    velocities: Points = np.asarray(speeds * SPEED_UNITS[unit] * np.exp(1j * angles))
    if (is_wild := _disagree(velocities, moved)).any():
        warning = (
            f"The reported speed or course fits neither the positions nor its neighbours in {selection.where(is_wild)}"
        )
        selection = selection.warn(f"{warning}, and was left out there.")
    return np.where(is_wild, complex(np.nan, np.nan), velocities * eastward), selection


def restrained(selection: Selection, measurements: Measurements, given: Tuning, fitted: Tuning) -> Tuning:
    """`given`, and a limit for each fitted value with which a reported speed would drag the path from the fixes.

    That speed is filtered and rounded, so it looks exact. Its error adds up, and the fit blames the positions.
    """
    if "ground_speed" not in selection:
        return given
    better, worse = sorted((usual_accuracy(measurements), USUAL_ACCURACY))
    if given.velocity_noise is None and 0 < (fitted.velocity_noise or 0) < VELOCITY_ERROR * better:
        given = replace(given, velocity_noise=VELOCITY_ERROR * better)
    if given.wander is None and (fitted.wander or 0) > MOST_WANDER * worse:
        given = replace(given, wander=worse)
    return given


def _velocities_of(seconds: Floats, tracks: Integers, points: Points) -> Points:
    fixes = np.flatnonzero(~np.isnan(points))
    places, owners = np.arange(len(fixes)), tracks[fixes]
    before = fixes[np.maximum(places - SPEED_SPAN, np.searchsorted(owners, owners))]
    after = fixes[np.minimum(places + SPEED_SPAN, np.searchsorted(owners, owners, side="right") - 1)]
    timed = seconds[after] > seconds[before]
    velocities = np.full(len(points), complex(np.nan, np.nan))
    velocities[fixes[timed]] = (points[after] - points[before])[timed] / (seconds[after] - seconds[before])[timed]
    return velocities


def _speed_unit(name: str, speeds: Floats, moved: Floats) -> str:
    """As the name says, or else the unit in which the faster speeds agree best with the positions."""
    words = re.sub(r"[\W_]+", " ", name.casefold())
    if named := next((unit for unit, pattern in SPEED_NAMES.items() if re.search(pattern, words)), None):
        return named
    if not (known := (speeds > 0) & (moved > 0)).any():
        return "m/s"
    # Rows chosen by one of the two would be those where its error is high.
    fast = known & (speeds * moved >= np.quantile((speeds * moved)[known], 0.75))
    ratio = np.median(moved[fast] / speeds[fast])
    return min(SPEED_UNITS, key=lambda unit: abs(np.log(ratio / SPEED_UNITS[unit])))


def _disagree(velocities: Points, moved: Points) -> Flags:
    """Far from what the positions say, and either far from its neighbours too or faster than any move.

    A feed may also hold its last velocity for minutes. That agrees with its neighbours, and is far off for long.
    """
    is_wild = np.zeros(len(velocities), dtype=np.bool_)
    if len(rows := np.flatnonzero(~np.isnan(velocities + moved))):
        reported, fastest = velocities[rows], np.quantile(np.abs(moved[rows]), 0.99)
        east, north = (ndimage.median_filter(part, 7, mode="mirror") for part in (reported.real, reported.imag))
        from_moves, from_neighbours = np.abs(reported - moved[rows]), np.abs(reported - east - 1j * north)
        limit = MOST_DISAGREEMENT * np.median(from_moves)
        is_wild[rows] = (from_moves > limit) & ((from_neighbours > limit) | (np.abs(reported) > 2 * fastest))
        is_off = from_moves > HELD_DISAGREEMENT * np.maximum(np.abs(moved[rows]), np.median(np.abs(reported)))
        is_off = ndimage.binary_opening(is_off & (from_moves > LEAST_DISAGREEMENT), np.ones(2 * SPEED_SPAN + 1, bool))
        is_wild[rows] |= is_off & np.append(False, np.diff(reported) == 0)
        if np.median(from_moves) > max(USELESS_DISAGREEMENT * np.median(np.abs(moved[rows])), LEAST_DISAGREEMENT):
            is_wild[rows] = True
    return is_wild
