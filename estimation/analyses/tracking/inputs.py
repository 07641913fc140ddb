"""From the chosen columns to measurements, with the checks on them."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import polars as pl

from estimation.analyses.errors import in_request_fields
from estimation.analyses.selection import Selection, check_pair
from estimation.analyses.tracking.frames import Frame, choose_frame, pairs_of, points_of, read_pair
from estimation.analyses.tracking.roles import GEOGRAPHIC, PAIRS, POLAR
from estimation.analyses.tracking.settings import TrackingSettings, method_of, tuning_of
from estimation.core.arrays import Floats, Integers
from estimation.core.errors import InputError
from estimation.core.settings import suggest
from estimation.tracking import Measurements
from estimation.tracking.estimator import check_request
from estimation.tracking.geodesy import Points
from estimation.tracking.methods import TURNING, WITH_PARTICLES

# Each row holds a covariance for every mode. These keep a job to about 2 GB, and to some minutes.
MOST_ROWS = 1_000_000
MOST_TURNING_ROWS = 600_000
MOST_PARTICLE_STEPS = 2e9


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

    @property
    def tracks(self) -> Integers:
        return self.measurements.tracks

    @property
    def time_label(self) -> str:
        """A time that is a number is taken to be in seconds."""
        return "Time (s)" if "time" in self.selection and not self.selection.has_dates else self.selection.axis_label


def prepare(selection: Selection, settings: TrackingSettings) -> Prepared:
    roles = _position_roles(selection)
    selection, tracks = _number_tracks(selection, roles)
    _check_size(len(tracks), int(tracks.max()) + 1, settings)
    by_track = np.argsort(tracks, kind="stable")
    selection, tracks = selection.take(by_track), tracks[by_track]
    first_rows = np.flatnonzero(np.diff(tracks, prepend=-1))
    labels = selection.frame[selection.name("track")][first_rows] if "track" in selection else None
    seconds = _seconds(selection, first_rows[tracks], settings)
    selection.given(*(role for role in selection.inputs if role not in ("time", "track")))  # refuses what is infinite

    frame, selection = choose_frame(selection, roles, tracks, settings)
    given, velocities = read_pair(selection, *roles), read_pair(selection, "vx", "vy")
    measured = frame.to_plane(given, tracks)
    if roles == GEOGRAPHIC and "vx" in selection:
        velocities = pairs_of(points_of(velocities) * frame.eastward(measured, tracks))
    with _in_column_names(selection, roles):
        measurements = Measurements(
            seconds, frame.measured(given, tracks), velocities, tracks=tracks, polar=roles == POLAR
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
    )


def _position_roles(selection: Selection) -> tuple[str, str]:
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
        at_fault = {"times": ("time",), "velocities": ("vx", "vy")}.get(next(iter(error.problems)), roles)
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
        warning = f"“{selection.name(role)}” was passed on as it is. {error}"
        return Height(role, values, rows, None), selection.warn(warning)
    return Height(role, values, rows, measurements), selection


def _with_warnings(
    selection: Selection, roles: tuple[str, str], given: Floats, measurements: Measurements, settings: TrackingSettings
) -> Selection:
    if "time" not in selection and settings.time_step == 1:
        selection = selection.warn(
            "There is no time column, so rows were taken to be 1 s apart. If not, set time_step."
        )
    if "time" in selection and settings.time_step != 1:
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
