"""The tables of a tracking report."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from estimation.analyses.tracking.fitting import Fit, Motion
from estimation.analyses.tracking.frames import GeographicFrame, points_of, read_pair
from estimation.analyses.tracking.inputs import Prepared
from estimation.analyses.tracking.settings import TrackingSettings
from estimation.core.arrays import Floats, Integers
from estimation.core.diagnostics import NORMAL_95
from estimation.data.dataset import kind_of
from estimation.tracking import States
from estimation.tracking.geodesy import Points
from estimation.tracking.manoeuvres import find_manoeuvres, rate_of_change

Columns = dict[str, NDArray[Any] | pl.Series]

ELLIPSE = ("x_variance", "xy_covariance", "y_variance")
SIGNALS = ("manoeuvre_probability", "turn_probability", "volatility", "effective_size")
MOST_HEADING_ERROR = 45.0  # degrees. With more, the target is at rest for all that is known
# A band this many times the usual width is a diffuse start's. It would flatten the rest of its chart.
WIDEST_BAND = 30.0


def build_tables(data: Prepared, fit: Fit, settings: TrackingSettings, nees: Floats | None) -> dict[str, pl.DataFrame]:
    track = _table(_track_columns(data, fit) | ({} if nees is None else {"nees": nees}))
    tables = {
        "track": track[data.by_time],
        "manoeuvres": _manoeuvres(data, fit, settings),
        "wild_points": _wild_points(data, fit),
        "path": _path(data, fit, track),
    }
    if settings.horizon:
        tables["prediction"] = _prediction(data, fit)
        tables["predicted_path"] = _predicted_path(data, fit)
    if data.tracks[-1] > 0:
        tables["tracks"] = _tracks(data, track, tables["manoeuvres"])
        tables["charted_track"] = track.filter(data.tracks == data.shown_track)
    return tables


def _table(columns: Mapping[str, NDArray[Any] | pl.Series]) -> pl.DataFrame:
    return pl.DataFrame(dict(columns), nan_to_null=True)


def _labels(data: Prepared, tracks: Integers) -> Columns:
    return {} if data.labels is None else {"track": data.labels[tracks]}


def _track_columns(data: Prepared, fit: Fit) -> Columns:
    selection, plane, motion = data.selection, fit.plane, fit.motion
    columns: Columns = {**selection.axis(), **_labels(data, data.tracks)}
    columns |= _estimates(data, motion, data.tracks, _height(data, fit, data.tracks, ahead=False))
    directions = _directions(motion.velocities)
    relative = motion.accelerations / directions
    along, across = _spreads(motion.covariances[2], directions)
    columns |= {"acceleration": np.abs(relative), "ax": motion.accelerations.real, "ay": motion.accelerations.imag}
    columns |= _banded("acceleration_along", relative.real, along) | _banded(
        "acceleration_across", relative.imag, across
    )
    columns |= {name: signal for name in SIGNALS if (signal := getattr(plane, name)) is not None}
    columns |= {"nis": plane.nis, "innovation": np.sqrt(plane.nis), "wild": plane.wild, "stale": plane.stale}
    if data.height and fit.height:
        columns["wild_height"] = np.isin(np.arange(len(data.tracks)), data.height.rows[fit.height.wild])
        columns["believed_height"] = np.where(columns["wild_height"], np.nan, data.height.values)
    if plane.restarted.any():
        columns["restarted"] = plane.restarted
    for role in selection.inputs:
        if role not in ("time", "track"):
            columns[role if role.startswith("true_") else f"measured_{role}"] = selection.values(role)
    return columns | _true_motion(data)


def _estimates(data: Prepared, motion: Motion, tracks: Integers, height: dict[str, Floats]) -> Columns:
    """What the track and the prediction both have."""
    # One fix says nothing of the velocity.
    says_speed = np.bincount(data.tracks, data.measurements.has_position) > 1
    says_speed |= np.bincount(data.tracks, ~np.isnan(data.measurements.velocities).any(axis=1)) > 0
    velocities = np.where(says_speed[tracks], motion.velocities, complex(np.nan, np.nan))
    ground_speed = np.abs(velocities)
    along, across = _spreads(motion.covariances[1], _directions(velocities))
    speed = ground_speed
    if _climbs(data) and "vz" in height:
        climb, variance = np.nan_to_num(height["vz"]), np.nan_to_num(height["vz_variance"])
        speed = np.hypot(ground_speed, climb)
        steepness = (climb / np.where(speed > 0, speed, 1.0)) ** 2
        along = np.sqrt((1 - steepness) * along**2 + steepness * variance)
    heading_error = np.degrees(np.arctan2(across, ground_speed))
    heading = np.where(heading_error < MOST_HEADING_ERROR, _headings(velocities), np.nan)
    speeds = _banded("speed", speed, along)
    speeds["speed_lower"] = np.maximum(speeds["speed_lower"], 0.0)
    return {
        **data.frame.columns(motion.points, tracks),
        **{name: values for name, values in height.items() if name != "vz_variance"},
        **speeds,
        "heading": heading,
        "heading_lower": heading - NORMAL_95 * heading_error,
        "heading_upper": heading + NORMAL_95 * heading_error,
        "vx": velocities.real,
        "vy": velocities.imag,
        **_ellipses(motion.covariances[0], np.ones((len(tracks), 2))),
    }


def _climbs(data: Prepared) -> bool:
    """Whether the height is known to be in metres, and so counts in the speed."""
    return data.height is not None and data.height.role == "z" and not isinstance(data.frame, GeographicFrame)


def _height(data: Prepared, fit: Fit, tracks: Integers, *, ahead: bool) -> dict[str, Floats]:
    if not data.height:
        return {}
    role = data.height.role
    if not fit.height:
        return {} if ahead else {role: data.height.values}
    states: States = fit.height.prediction.states if ahead else fit.height.states
    means, variances = np.full((2, len(tracks), 3), np.nan)
    followed = np.isin(tracks, data.tracks[data.height.rows])
    means[followed], variances[followed] = states.means, np.abs(np.diagonal(states.covariances, axis1=1, axis2=2))
    return _banded(role, means[:, 0], np.sqrt(variances[:, 0])) | {"vz": means[:, 1], "vz_variance": variances[:, 1]}


def _true_motion(data: Prepared) -> Columns:
    selection = data.selection
    if "true_vx" not in selection or "true_vy" not in selection:
        return {}
    velocities = points_of(read_pair(selection, "true_vx", "true_vy"))
    columns: Columns = {"true_heading": _headings(velocities)}
    if not _climbs(data):
        columns["true_speed"] = np.abs(velocities)
    if "true_ax" in selection and "true_ay" in selection:
        relative = points_of(read_pair(selection, "true_ax", "true_ay")) / _directions(velocities)
        columns |= {"true_acceleration_along": relative.real, "true_acceleration_across": relative.imag}
    return columns


def _directions(velocities: Points) -> Points:
    return np.asarray(np.exp(1j * np.nan_to_num(np.angle(velocities))))


def _headings(velocities: Points) -> Floats:
    return np.asarray((90 - np.degrees(np.angle(velocities))) % 360)


def _spreads(covariances: Floats, directions: Points) -> tuple[Floats, Floats]:
    """Standard deviations along the directions, and across them."""
    xx, xy, yy = covariances[:, 0, 0], covariances[:, 0, 1], covariances[:, 1, 1]
    along = directions.real**2 * xx + 2 * directions.real * directions.imag * xy + directions.imag**2 * yy
    return np.sqrt(np.maximum(along, 0)), np.sqrt(np.maximum(xx + yy - along, 0))


def _banded(name: str, values: Floats, errors: Floats) -> dict[str, Floats]:
    if (known := (errors > 0) & ~np.isnan(values)).any():
        widest = max(WIDEST_BAND * np.median(errors[known]), np.nanmax(np.abs(values[known])))
        errors = np.where(errors > widest, np.nan, errors)
    return {name: values, f"{name}_lower": values - NORMAL_95 * errors, f"{name}_upper": values + NORMAL_95 * errors}


def _ellipses(covariances: Floats, units: Floats) -> dict[str, Floats]:
    entries = ((0, 0), (0, 1), (1, 1))
    return {
        name: covariances[:, i, j] * units[:, i] * units[:, j] for name, (i, j) in zip(ELLIPSE, entries, strict=True)
    }


def _prediction(data: Prepared, fit: Fit) -> pl.DataFrame:
    tracks, seconds = fit.plane.prediction.tracks, fit.plane.prediction.seconds_ahead
    columns: Columns = {"seconds_ahead": seconds}
    if "time" in data.selection:
        last = data.selection.axis()["time"][np.searchsorted(data.tracks, tracks, side="right") - 1]
        if kind_of(last) == "time":
            later = last.cast(pl.Datetime("us")).to_numpy() + np.round(seconds * 1e6).astype("timedelta64[us]")
            columns["time"] = later
        else:
            columns["time"] = last.to_numpy() + seconds
    columns |= _labels(data, tracks) | _estimates(data, fit.ahead, tracks, _height(data, fit, tracks, ahead=True))
    return _table(columns)


def _drawn(data: Prepared, motion: Motion, tracks: Integers) -> Columns:
    points, units = data.frame.drawn(motion.points, tracks)
    # A track of one or two fixes has only the diffuse start's ellipses, which would dwarf the chart.
    is_known = np.bincount(data.tracks, data.measurements.has_position)[tracks] > 2
    ellipses = _ellipses(motion.covariances[0] * is_known[:, np.newaxis, np.newaxis], units)
    return {**_labels(data, tracks), "x": points.real, "y": points.imag, **ellipses}


def _path(data: Prepared, fit: Fit, track: pl.DataFrame) -> pl.DataFrame:
    """The track on the axes of its chart."""
    columns: Columns = {track.columns[0]: track.to_series(), **_drawn(data, fit.motion, data.tracks)}
    measured, wild = data.frame.drawn(data.measured, data.tracks)[0], fit.plane.wild
    # A wild point on another continent would shrink the path to a dot.
    estimated = np.asarray(columns["x"]) + 1j * np.asarray(columns["y"])
    is_near = np.abs(measured - estimated) < np.hypot(np.ptp(estimated.real), np.ptp(estimated.imag))
    nowhere = complex(np.nan, np.nan)
    sets = {"measured": np.where(wild, nowhere, measured), "wild": np.where(wild & is_near, measured, nowhere)}
    if data.true_positions is not None:
        sets["true"] = data.frame.drawn(data.true_positions, data.tracks)[0]
    for name, points in sets.items():
        columns |= {f"{name}_x": points.real, f"{name}_y": points.imag}
    return _table(columns | {"speed": track["speed"]})


def _predicted_path(data: Prepared, fit: Fit) -> pl.DataFrame:
    prediction = fit.plane.prediction
    columns = {"seconds_ahead": prediction.seconds_ahead, **_drawn(data, fit.ahead, prediction.tracks)}
    is_last = prediction.seconds_ahead == prediction.seconds_ahead[-1]
    return _table(columns | {name: np.where(is_last, columns[name], 0.0) for name in ELLIPSE})


def _manoeuvres(data: Prepared, fit: Fit, settings: TrackingSettings) -> pl.DataFrame:
    motion, times = fit.motion, data.measurements.times
    accelerations = motion.accelerations
    if settings.method == "mie":  # its own is one constant
        accelerations = rate_of_change(times, data.tracks, motion.velocities)
    variances = np.trace(motion.covariances[1], axis1=1, axis2=2)
    found = find_manoeuvres(data.tracks, motion.velocities, variances, accelerations)
    axis = next(iter(data.selection.axis().values()))
    columns: Columns = {
        "start": axis[found.first_rows],
        "end": axis[found.last_rows],
        **_labels(data, data.tracks[found.first_rows]),
        "kind": pl.Series(found.kinds, dtype=pl.String),
        "duration": times[found.last_rows] - times[found.first_rows],
        "heading_change": found.heading_changes,
        "speed_change": found.speed_changes,
        "peak_acceleration": found.peak_accelerations,
    }
    return _table(columns).sort("start", maintain_order=True)


def _wild_points(data: Prepared, fit: Fit) -> pl.DataFrame:
    """One row for each position, and each height, that the gate left out."""
    rows = np.flatnonzero(fit.plane.wild)
    distances = np.abs((data.measured - fit.motion.points) / fit.motion.eastward)[rows]
    parts = ["position"] * len(rows)
    if data.height and fit.height:
        heights = data.height.rows[fit.height.wild]
        offsets = data.height.values[heights] - fit.height.states.positions[fit.height.wild, 0]
        rows, distances = np.append(rows, heights), np.append(distances, np.abs(offsets))
        parts += [data.height.role] * len(heights)
    columns: Columns = {name: series[rows] for name, series in data.selection.axis().items()}
    columns |= _labels(data, data.tracks[rows]) | {"part": pl.Series(parts, dtype=pl.String), "distance": distances}
    return _table(columns).sort(next(iter(columns)), maintain_order=True)


def _tracks(data: Prepared, track: pl.DataFrame, manoeuvres: pl.DataFrame) -> pl.DataFrame:
    seconds = pl.col("seconds")
    summary = (
        track.with_columns(seconds=data.measurements.times)
        .group_by("track", maintain_order=True)
        .agg(
            rows=pl.len().cast(pl.Int64),
            start=pl.col(track.columns[0]).first(),
            duration=seconds.last() - seconds.first(),
            median_speed=pl.col("speed").median(),
            wild_points=pl.col("wild").sum().cast(pl.Int64),
        )
    )
    counts = manoeuvres.group_by("track").agg(manoeuvres=pl.len().cast(pl.Int64))
    return summary.join(counts, on="track", how="left", maintain_order="left").with_columns(
        pl.col("manoeuvres").fill_null(0)
    )
