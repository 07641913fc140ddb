"""The roles and settings of the tracking analysis, and the way from the chosen columns to measurements."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, fields
from typing import Literal

import numpy as np
import polars as pl
from pydantic import field_validator

from estimation.analyses.errors import in_request_fields
from estimation.analyses.guessing import as_inputs, numbers_among, unclaimed
from estimation.analyses.roles import Inputs, Role, first_named, truth_roles
from estimation.analyses.selection import Selection, check_pair
from estimation.analyses.settings import AnalysisSettings
from estimation.analyses.tracking import receiver
from estimation.analyses.tracking.coordinates import (
    CARTESIAN,
    GEOGRAPHIC,
    PAIRS,
    POLAR,
    Frame,
    choose_frame,
    pairs_of,
    points_of,
    read_pair,
)
from estimation.analyses.tracking.stated_units import LENGTH_ROLES, SCAN_NAMES, counts_scans
from estimation.analyses.tracking.units import JourneySettings
from estimation.association.settings import SECTION, AssociationSettings
from estimation.core.arrays import Floats, Integers
from estimation.core.errors import InputError
from estimation.core.settings import limited, setting, suggest
from estimation.data.dataset import Column
from estimation.tracking import Measurements, Method, Tuning
from estimation.tracking.estimator import check_request
from estimation.tracking.geodesy import Points
from estimation.tracking.methods import TURNING, WITH_PARTICLES, Sensor
from estimation.tracking.settings import TrackerSettings, sensor_setting

# Each row holds a covariance for every mode. These keep a job to about 2 GB, and to some minutes.
MOST_ROWS = 1_000_000
MOST_TURNING_ROWS = 600_000
MOST_PARTICLE_STEPS = 2e9
LARGEST_TUNING = 1e30  # the kernels multiply four variances

TRUTHS = ("x", "y", "z", "latitude", "longitude", "altitude", "vx", "vy", "ax", "ay")
RATE_ROLES = ("range_rate", "doppler")

ROLES = (
    Role("time", "Time", "Dates, or seconds. Without it, rows are one time step apart.", ("time", "number")),
    Role("track", "Track", "Tells several targets in one file apart.", ("text", "number")),
    Role("x", "X", "Metres east. Give x and y, or latitude and longitude, or range and bearing."),
    Role("y", "Y", "Metres north."),
    Role("z", "Z", "Metres up, for a track in three dimensions."),
    Role("latitude", "Latitude", "Degrees north, on WGS 84."),
    Role("longitude", "Longitude", "Degrees east."),
    Role("altitude", "Altitude", "In feet or metres. The estimate comes back in the same unit."),
    Role("range", "Range", "Metres from the sensor, over the ground."),
    Role("bearing", "Bearing", "Clockwise from north, unless the settings say otherwise."),
    Role("range_rate", "Range rate", "In m/s, away from the sensor. It helps to sort unlabelled plots into tracks."),
    Role("doppler", "Doppler", "In place of a range rate, in any unit. With a range, either needs no bearing."),
    Role("accuracy", "Accuracy", "Of each fix, as the receiver states it: in metres, or as HDOP."),
    Role("ground_speed", "Ground speed", "As the receiver reports it. It is used only if it is chosen.", advanced=True),
    Role("course", "Course", "Degrees clockwise from north, beside the ground speed.", advanced=True),
    Role("vx", "Velocity east", "Measured along x, in m/s.", advanced=True),
    Role("vy", "Velocity north", "Measured along y, in m/s.", advanced=True),
    Role("vz", "Velocity up", "Measured, in the height's unit a second.", advanced=True),
    *truth_roles(*TRUTHS),
    Role(
        "true_track", "True target", "Of each unlabelled plot, to judge the tracks.", ("text", "number"), advanced=True
    ),
    Role("units", "Units", "Of the time, range and Doppler of plots, as in “s; m; Hz”.", ("text",), advanced=True),
)


class TrackingSettings(AssociationSettings, JourneySettings, TrackerSettings, AnalysisSettings):
    horizon: int = limited(TrackerSettings, "horizon", le=1000)
    particles: int | None = limited(TrackerSettings, "particles", le=100_000)
    gate: float = limited(TrackerSettings, "gate", le=1e6)
    time_constant: float | None = limited(TrackerSettings, "time_constant", ge=1e-9)
    time_step: float = setting(
        1.0,
        "Time step",
        "Between rows, where there is no time column, or between the scans or frames that it counts.",
        unit="s",
        advanced=True,
        ge=1e-9,
        le=1e9,
    )
    show_track: str | None = setting(
        None,
        "Track to chart",
        "Of several, the one in the charts over time. Left empty, the longest.",
        advanced=True,
        max_length=200,
    )
    start: Literal["diffuse", "truth"] = setting(
        "diffuse",
        "Start",
        "The paper's tables start each filter at the true state. That needs the true position and velocity.",
        labels={"diffuse": "Unknown", "truth": "At the true state"},
        advanced=True,
    )
    bearing_unit: Literal["auto", "degrees", "radians"] = setting(
        "auto",
        "Unit of bearings",
        "Automatic takes radians if no bearing is over 2π.",
        labels={"auto": "Automatic", "degrees": "Degrees", "radians": "Radians"},
        section="Sensor",
    )
    bearing_from: Literal["north", "east"] = setting(
        "north",
        "Bearings run",
        "A compass or a radar counts from north. Mathematics counts from the x axis.",
        labels={"north": "Clockwise from north", "east": "Anticlockwise from east"},
        section="Sensor",
    )
    xy_unit: Literal["auto", "metres", "degrees"] = setting(
        "auto",
        "Unit of x and y",
        "Automatic takes them for longitude and latitude if they lie and move as only degrees do.",
        labels={"auto": "Automatic", "metres": "Metres", "degrees": "Degrees"},
        section="Sensor",
    )
    accuracy_unit: Literal["auto", "radius", "deviation", "hdop"] = setting(
        "auto",
        "Accuracy is",
        "Automatic goes by the column's name, and otherwise takes a radius, as phones state it.",
        labels={"auto": "Automatic", "radius": "A 68% radius (m)", "deviation": "A deviation (m)", "hdop": "HDOP"},
        section="Sensor",
    )
    ground_speed_unit: Literal["auto", "m/s", "km/h", "knots", "mph"] = setting(
        "auto",
        "Unit of the reported speed",
        "Automatic goes by the column's name, or by how fast the positions move.",
        labels={"auto": "Automatic", **{unit: unit for unit in receiver.SPEED_UNITS}},
        section="Sensor",
    )
    height_noise: float | None = sensor_setting("Height noise", "The standard deviation of z or the altitude.", None)

    associate: Literal["auto", "true", "false"] = setting(
        "auto",
        "Sort plots into tracks",
        "Automatic does so if there is no track column, and rows of one moment are too far apart to be one target.",
        labels={"auto": "Automatic", "true": "Yes", "false": "No"},
        section=SECTION,
    )
    gospa_cutoff: float = setting(
        50.0,
        "Cut-off of GOSPA",
        "A track that is further from a true target counts as false, and the target as missed.",
        unit="m",
        section=SECTION,
        ge=1e-9,
        le=1e9,
    )

    @field_validator("associate", mode="before")
    @classmethod
    def _takes_booleans(cls, value: object) -> object:
        return str(value).lower() if isinstance(value, bool) else value

    @field_validator("height_noise", *(field.name for field in fields(Tuning)))
    @classmethod
    def _can_be_computed_with(cls, value: float | None) -> float | None:
        if value and value > LARGEST_TUNING:
            raise ValueError(f"Must be {LARGEST_TUNING:g} or less")
        return value


def method_of(settings: TrackingSettings) -> Method:
    options = {field.name: getattr(settings, field.name) for field in fields(Method) if field.name != "name"}
    return Method(name=settings.method, **options)


def tuning_of(settings: TrackingSettings) -> Tuning:
    return Tuning(**{field.name: getattr(settings, field.name) for field in fields(Tuning)})


def _qualified(names: Sequence[str], words: Sequence[str]) -> list[str]:
    """Such as "gpsx" and "xgps". Names are compared without their punctuation."""
    return [joined for word in words for name in names for joined in (name + word, word + name)]


def _measured(*names: str) -> list[str]:
    words: tuple[str, ...] = (
        "measured",
        "meas",
        "observed",
        "obs",
        "gps",
        "position",
        "pos",
        "m",
        "deg",
        "degrees",
        "rad",
        "ft",
    )
    words += ("location", "meters", "metres")  # Movebank's location-lat, Android's AltitudeMeters
    words += ("km", "cm", "mm", "nm", "nmi") if names[0] in LENGTH_ROLES else ()
    words += ("mps", "ms") if names[0] == "rangerate" else ()
    return [*names, *(name for name in _qualified(names, words) if name not in ("mx", "my", "mz"))]


SYNONYMS = {
    "x": ("x", "east", "easting", "ebaseline"),
    "y": ("y", "north", "northing", "nbaseline"),
    "z": ("z", "up", "ubaseline"),
    "latitude": ("latitude", "lat", "latdd", "latitudedd", "decimallatitude"),
    "longitude": ("longitude", "lon", "lng", "long", "londd", "longdd", "longitudedd", "decimallongitude"),
    "altitude": (
        *("altitude", "alt", "geoaltitude", "baroaltitude", "elevation", "ele", "height"),
        *("heightaboveellipsoid", "heightabovemsl", "altitudemsl", "altmsl"),
    ),
    "range": ("range", "rng"),
    "bearing": ("bearing", "azimuth", "az"),
    "range_rate": ("rangerate", "radialvelocity", "radialspeed", "rdot", "rhodot", "vr"),
    "doppler": ("doppler", "dopplerhz", "dopplershift", "dopplerfrequency", "dopplervelocity"),
    "vx": ("vx", "velx", "velocityx"),
    "vy": ("vy", "vely", "velocityy"),
    "vz": ("vz", "velz", "velocityz"),
    "ax": ("ax",),
    "ay": ("ay",),
}
TIMES_WITH_UNITS = [name + unit for name in ("time", "timestamp") for unit in ("s", "sec", "ms", "us", "ns")]
TRUTH_WORDS = ("true", "truth", "gt", "groundtruth")
TRUE_TRACK_NAMES = _qualified(("track", "target", "id", "trackid", "targetid"), TRUTH_WORDS)
TRACK_NAMES = (
    *("trackid", "tracknumber", "targetid", "flightid", "icao24", "icao", "mmsi"),
    *("vehicleid", "objectid", "target", "callsign"),
)
# Movebank's animals and tags, and other collections of tracks. These count where no plainer name is found.
OTHER_TRACK_NAMES = ("individuallocalidentifier", "taglocalidentifier", "trajectoryid", "trajid", "shipid", "vesselid")
# For each form of position: the other roles that may go with it, and the truths, in groups that come whole.
COMPANIONS: dict[tuple[str, str], list[tuple[str, ...]]] = {
    CARTESIAN: [("z",), ("vx", "vy"), ("vz",)],
    GEOGRAPHIC: [("altitude",), ("vx", "vy")],
    POLAR: [("vx", "vy")],
}
TRUTH_GROUPS = [("x", "y"), ("latitude", "longitude"), ("z",), ("altitude",), ("vx", "vy"), ("ax", "ay")]


def guess(columns: Sequence[Column], named: Inputs) -> Inputs:
    time, free = unclaimed(columns, named)
    numbers = numbers_among(free)
    guesses: dict[str, Column | None] = {}

    def fill(group: Sequence[str], prefix: str = "") -> bool:
        """Find columns for all the roles of a group that have none, or else for none of them."""
        names = {
            role: _qualified(SYNONYMS[role], TRUTH_WORDS) if prefix else _measured(*SYNONYMS[role]) for role in group
        }
        found = {prefix + role: first_named(numbers, names[role]) for role in group if prefix + role not in named}
        if is_whole := all(found.values()):
            guesses.update(found)
        return is_whole

    begun = [pair for pair in PAIRS if named.keys() & set(pair)]
    pair = next((pair for pair in begun or (GEOGRAPHIC, CARTESIAN, POLAR) if fill(pair)), None)
    if pair:
        # Beside Earth-centred coordinates, vx and vy lie along those axes, and not east and north.
        is_earth_centred = pair == GEOGRAPHIC and any("ecef" in column.name.lower() for column in columns)
        for group in [("altitude",)] if is_earth_centred else COMPANIONS[pair]:
            has_height = bool((named.keys() | guesses.keys()) & {"z", "altitude"})
            if not (has_height and group[0] in ("z", "altitude")) and (has_height or group[0] != "vz"):
                fill(group)
        for group in TRUTH_GROUPS:
            if group[0] in ("vx", "ax", *named, *guesses) or (group == CARTESIAN and pair == POLAR):
                fill(group, "true_")
        guesses["accuracy"] = None if pair == POLAR else first_named(numbers, receiver.ACCURACY_NAMES)
        guesses["track"] = _guess_track(free, pair)
        guesses["true_track"] = first_named(free, TRUE_TRACK_NAMES)
    if (pair == POLAR or not (pair or named.keys() & {*CARTESIAN, *GEOGRAPHIC})) and (
        named.keys() & set(RATE_ROLES) or fill(("range", "range_rate")) or fill(("range", "doppler"))
    ):
        fill(("range",))
        is_plane = "bearing" in {*named, *guesses}
        guesses["units"] = None if is_plane else first_named((one for one in free if one.kind == "text"), ["units"])
    # The times of several tracks, one after another, are not in order.
    time = time or first_named(numbers, ("time", "t", "timestamp", "times", "seconds", "scan"))
    guesses["time"] = time or first_named((one for one in numbers if one.ordered), (*TIMES_WITH_UNITS, *SCAN_NAMES))
    return as_inputs(guesses, named)


def has_doppler_alone(roles: Collection[str]) -> bool:
    """As the plots of detection have. Their whole numbers count cells and rough groups, and label no track."""
    return "range" in roles and "bearing" not in roles and any(role in roles for role in RATE_ROLES)


def _guess_track(columns: Sequence[Column], pair: tuple[str, str]) -> Column | None:
    labels = [column for column in columns if column.kind in ("text", "number")]
    # To aviation, a numeric "track" is the course. A numeric "id" in order may only count the rows.
    likely = [column for column in labels if column.kind == "text" or column.ordered or pair != GEOGRAPHIC]
    unordered = [column for column in labels if not column.ordered]
    found = first_named(labels, TRACK_NAMES) or first_named(likely, ["track"]) or first_named(unordered, ["id"])
    found = found or first_named(labels, OTHER_TRACK_NAMES)
    return found if found and found.varies else None


@dataclass(frozen=True, eq=False)
class Height:
    """z or the altitude. It is followed in the `rows` of the tracks that have it, unless it cannot be."""

    role: str
    values: Floats
    rows: Integers
    measurements: Measurements | None


@dataclass(frozen=True, eq=False)
class Prepared:
    selection: Selection  # by track, and then by time
    by_time: Integers  # the order that puts its rows back
    frame: Frame
    measurements: Measurements
    measured: Points  # in the plane
    height: Height | None
    true_positions: Points | None
    start: Floats | None
    labels: pl.Series | None  # one for each track
    shown_track: int
    sensor: Sensor
    has_degrees_in_xy: bool

    @property
    def tracks(self) -> Integers:
        return self.measurements.tracks

    @property
    def time_label(self) -> str:
        """A time that is a number is taken to be in seconds."""
        return "Time (s)" if "time" in self.selection and not self.selection.has_dates else self.selection.axis_label


def prepare(selection: Selection, settings: TrackingSettings) -> Prepared:
    named_roles = position_roles(selection)
    selection = receiver.as_degrees(selection, settings.xy_unit)
    roles = position_roles(selection)
    if roles == GEOGRAPHIC:
        selection = receiver.without_void_fixes(selection)
    selection, tracks = _number_tracks(selection, roles)
    _check_size(len(tracks), int(tracks.max()) + 1, settings)
    by_track = np.argsort(tracks, kind="stable")
    selection, tracks = selection.take(by_track), tracks[by_track]
    first_rows = np.flatnonzero(np.diff(tracks, prepend=-1))
    labels = selection.frame[selection.name("track")][first_rows] if "track" in selection else None
    seconds = _seconds(selection, first_rows[tracks], settings)
    selection.given(*(role for role in selection.inputs if role not in ("time", "track")))  # refuses what is infinite

    frame, selection = choose_frame(selection, roles, tracks, settings.bearing_unit, settings.bearing_from)
    given, velocities = read_pair(selection, *roles), read_pair(selection, "vx", "vy")
    measured = frame.to_plane(given, tracks)
    if roles == GEOGRAPHIC and "vx" in selection:
        velocities = pairs_of(points_of(velocities) * frame.eastward(measured, tracks))
    if "ground_speed" in selection:
        eastward, unit = frame.eastward(measured, tracks), settings.ground_speed_unit
        reported, selection = receiver.reported_velocities(selection, seconds, tracks, measured, eastward, unit)
        velocities = pairs_of(reported)
    accuracy = receiver.read_accuracy(selection, roles, settings.accuracy_unit)
    with _in_column_names(selection, roles):
        measurements = Measurements(
            seconds, frame.measured(given, tracks), velocities, tracks=tracks, polar=roles == POLAR, accuracy=accuracy
        )
    with in_request_fields():
        check_request(measurements, method_of(settings), tuning_of(settings))

    height, selection = _height(selection, measurements, settings)
    has_truth = all(role in selection for role in frame.true_roles)
    truth = frame.truth(read_pair(selection, *frame.true_roles), tracks) if has_truth else None
    return Prepared(
        selection=_with_warnings(selection, roles, given, measurements, settings),
        by_time=np.argsort(by_track),
        frame=frame,
        measurements=measurements,
        measured=measured,
        height=height,
        true_positions=truth,
        start=_true_start(selection, frame, truth, first_rows) if settings.start == "truth" else None,
        labels=labels,
        shown_track=_shown_track(labels, tracks, settings.show_track),
        sensor=receiver.sensor_of(selection, roles, settings.sensor),
        has_degrees_in_xy=roles != named_roles,
    )


def position_roles(selection: Selection) -> tuple[str, str]:
    begun = [pair for pair in PAIRS if any(role in selection for role in pair)]
    if not begun:
        raise InputError("Choose x and y, or latitude and longitude, or range and bearing.", "inputs.x")
    if len(begun) > 1:
        forms = " and as ".join(", ".join(pair) for pair in begun)
        raise InputError(f"The position is given as {forms}. Choose one form.", f"inputs.{begun[1][0]}")
    first, second = begun[0]
    check_pair(selection, first, second)
    if "z" in selection and "altitude" in selection:
        raise InputError("Choose z or altitude, but not both.", "inputs.altitude")
    if "vz" in selection and "z" not in selection and "altitude" not in selection:
        raise InputError("A velocity up needs z or altitude beside it.", "inputs.vz")
    if first == "latitude" and ("vx" in selection) != ("vy" in selection):
        raise InputError("With latitude and longitude, give both vx and vy.", "inputs.vy")
    if "course" in selection and "ground_speed" not in selection:
        raise InputError("A course needs the ground speed beside it.", "inputs.ground_speed")
    return first, second


def _number_tracks(selection: Selection, roles: tuple[str, str]) -> tuple[Selection, Integers]:
    """Number the tracks as they first appear, leaving out rows of no track and tracks of no position."""
    if "track" in selection:
        name = selection.name("track")
        if (unlabelled := selection.frame[name].is_null().to_numpy()).all():
            raise InputError(f"Column “{name}” is empty.", "inputs.track")
        if unlabelled.any():
            where = selection.where(unlabelled)
            selection = selection.take(~unlabelled, f"Rows without a track in “{name}” were left out: {where}.")
        tracks = selection.frame[name].rank("dense").to_numpy().astype(np.int64)
    else:
        tracks = np.zeros(len(selection.rows), dtype=np.int64)
    has_position = ~np.isnan(read_pair(selection, *roles)).any(axis=1)
    if not has_position.any():
        names = " and ".join(f"“{selection.name(role)}”" for role in roles)
        raise InputError(f"No row has both {names}.", f"inputs.{roles[0]}")
    if not (is_seen := np.isin(tracks, tracks[has_position])).all():
        where = selection.where(~is_seen)
        selection = selection.take(is_seen, f"Tracks without any position were left out: {where}.")
    _, first, numbers = np.unique(tracks[is_seen], return_index=True, return_inverse=True)
    if len(first) > max(len(numbers) / 2, 1):
        message = (
            f"“{selection.name('track')}” has {len(first):,} values in {len(numbers):,} rows, so it names no tracks."
        )
        raise InputError(f"{message} Choose another column, or none.", "inputs.track")
    return selection, np.argsort(np.argsort(first))[numbers]


def _check_size(rows: int, tracks: int, settings: TrackingSettings) -> None:
    most = MOST_TURNING_ROWS if settings.method in TURNING else MOST_ROWS
    if rows > most:
        message = f"This method takes up to {most:,} rows, and there are {rows:,}. Take a range, or every n-th row."
        raise InputError(message, "settings.last_row")
    steps = rows + tracks * settings.horizon
    if steps > 1.1 * most:
        raise InputError(f"{tracks:,} tracks cannot all be predicted so far.", "settings.horizon")
    if settings.method in WITH_PARTICLES and steps * method_of(settings).particle_count > MOST_PARTICLE_STEPS:
        message = f"{rows:,} rows allow at most {int(MOST_PARTICLE_STEPS / steps):,} particles."
        raise InputError(message, "settings.particles")


def _seconds(selection: Selection, openers: Integers, settings: TrackingSettings) -> Floats:
    """Since the first row of each row's track, which `openers` point at."""
    if "time" not in selection:
        return np.asarray((np.arange(len(openers)) - openers) * (settings.time_step * settings.every), dtype=np.float64)
    return selection.time_axis.between(openers, np.s_[:])


@contextmanager
def _in_column_names(selection: Selection, roles: tuple[str, str]) -> Iterator[None]:
    """The library names its arguments, and the user needs the names of columns."""
    try:
        yield
    except InputError as error:
        at_fault = {"times": ("time",), "velocities": ("vx", "vy", "ground_speed"), "accuracy": ("accuracy",)}.get(
            next(iter(error.problems)), roles
        )
        named = [role for role in at_fault if role in selection]
        names = " and ".join(f"“{selection.name(role)}”" for role in named)
        raise InputError(f"{names}: {error}", f"inputs.{named[0]}") from error


def _height(selection: Selection, plane: Measurements, settings: TrackingSettings) -> tuple[Height | None, Selection]:
    role = next((role for role in ("z", "altitude") if role in selection), None)
    if role is None:
        return None, selection
    if settings.height_noise == 0 and settings.method in WITH_PARTICLES:
        raise InputError("No particle can match an exact measurement.", "settings.height_noise")
    values, rates = read_pair(selection, role, "vz").T
    rows = np.flatnonzero(np.isin(plane.tracks, plane.tracks[~np.isnan(values)]))
    try:
        measurements = Measurements(plane.times[rows], values[rows], rates[rows], tracks=plane.tracks[rows])
    except InputError as error:
        warning = f"“{selection.name(role)}” was passed on as it is. {error}".replace("position", "height")
        return Height(role, values, rows, None), selection.warn(warning)
    return Height(role, values, rows, measurements), selection


def _with_warnings(
    selection: Selection, roles: tuple[str, str], given: Floats, measurements: Measurements, settings: TrackingSettings
) -> Selection:
    if "time" not in selection and settings.time_step == 1:
        selection = selection.warn(
            "There is no time column, so rows were taken to be 1 s apart. If not, set time_step."
        )
    if "time" in selection and settings.time_step != 1 and not counts_scans(selection):
        selection = selection.warn("The setting time_step has no effect, since there is a time column.")
    if (gaps := ~measurements.has_position).any():
        where = selection.where(gaps)
        selection = selection.warn(
            f"The position is missing, whole or in part, in {where}. It was estimated there too."
        )
    if (repeated := (np.diff(measurements.times) == 0) & (np.diff(measurements.tracks) == 0)).any():
        where = selection.where(np.flatnonzero(repeated) + 1)
        hint = (
            ""
            if "track" in selection or repeated.mean() < 0.2
            else " If they are of several targets, choose a track column."
        )
        selection = selection.warn(f"Times repeat ({where}). Each row is another measurement of that moment.{hint}")
    for role, column in zip(roles, given.T, strict=True):
        if np.nanmin(column) == np.nanmax(column):
            selection = selection.warn(f"“{selection.name(role)}” is constant, so a fitted noise may be too small.")
    return selection


def _true_start(selection: Selection, frame: Frame, truth: Points | None, first_rows: Integers) -> Floats:
    """Without a true acceleration, that starts at 0."""
    if truth is not None:
        eastward = frame.eastward(truth[first_rows], np.arange(len(first_rows)))
        velocities = points_of(read_pair(selection, "true_vx", "true_vy")[first_rows]) * eastward
        accelerations = points_of(np.nan_to_num(read_pair(selection, "true_ax", "true_ay")[first_rows])) * eastward
        start = np.hstack([pairs_of(part) for part in (truth[first_rows], velocities, accelerations)])
        if np.isfinite(start).all():
            return start
    needed = ", ".join([*frame.true_roles, "true_vx"])
    raise InputError(f"A true start needs {needed} and true_vy in each track's first row.", "settings.start")


def _shown_track(labels: pl.Series | None, tracks: Integers, wanted: str | None) -> int:
    if wanted is None:
        return int(np.argmax(np.bincount(tracks)))
    names = [] if labels is None else [label_text(label) for label in labels]
    if wanted not in names:
        raise InputError(f"There is no track “{wanted}”. {suggest(wanted, names)}", "settings.show_track")
    return names.index(wanted)


def label_text(label: object) -> str:
    return str(int(label) if isinstance(label, float) and label.is_integer() else label)
