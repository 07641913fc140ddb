"""The table `track`: position, speed, heading and acceleration with their bands, and their charts over time."""

from functools import partial
from typing import Any

import numpy as np

from estimation.analyses.bands import estimate_lines, with_band
from estimation.analyses.report import Columns, Tables
from estimation.analyses.tracking.coordinates import (
    GeographicFrame,
    points_of,
    read_pair,
)
from estimation.analyses.tracking.fitting import TrackFit
from estimation.analyses.tracking.inputs import Prepared, label_text
from estimation.analyses.views import Chart, Line, LineChart
from estimation.core.arrays import Flags, Floats, Integers
from estimation.core.wording import counted
from estimation.tracking import States
from estimation.tracking.geodesy import Points
from estimation.tracking.settings import METHODS

ELLIPSE = ("x_variance", "xy_covariance", "y_variance")
SIGNALS = ("manoeuvre_probability", "turn_probability", "at_rest", "volatility", "effective_size")
MOST_HEADING_ERROR = 45.0  # degrees. With more, the target is at rest for all that is known
# A band this many times the usual width is a diffuse start's. It would flatten the rest of its chart.
WIDEST_BAND = 30.0


def label_column(data: Prepared, tracks: Integers) -> Columns:
    return {} if data.labels is None else {"track": data.labels[tracks]}


def track_columns(data: Prepared, fitted: TrackFit) -> Columns:
    selection, plane, motion = data.selection, fitted.plane, fitted.motion
    columns: Columns = {**selection.axis(), **label_column(data, data.tracks)}
    columns |= estimate_columns(data, fitted, ahead=False)
    directions = _directions(motion.velocities)
    relative = motion.accelerations / directions
    along, across = _spreads(motion.covariances[2], directions)
    columns |= {"acceleration": np.abs(relative), "ax": motion.accelerations.real, "ay": motion.accelerations.imag}
    columns |= _banded("acceleration_along", relative.real, along)
    columns |= _banded("acceleration_across", relative.imag, across)
    columns |= {name: signal for name in SIGNALS if (signal := getattr(plane, name)) is not None}
    columns |= {"nis": plane.nis, "innovation": np.sqrt(plane.nis), "wild": plane.wild, "stale": plane.stale}
    columns |= {"trip": plane.trips, "rejected": fitted.rejected}
    if plane.wander is not None:
        wander = points_of(plane.wander) / motion.eastward
        columns |= {"wander_east": wander.real, "wander_north": wander.imag}
    if data.height and fitted.height:
        columns["wild_height"] = np.isin(np.arange(len(data.tracks)), data.height.rows[fitted.height.wild])
        is_held = np.isin(np.arange(len(data.tracks)), data.height.rows[fitted.height.stale])
        columns["believed_height"] = np.where(columns["wild_height"] | is_held, np.nan, data.height.values)
    if plane.restarted.any():
        columns["restarted"] = plane.restarted
    for role in selection.inputs:
        if role not in ("time", "track"):
            columns[role if role.startswith("true_") else f"measured_{role}"] = selection.values(role)
    columns |= _true_motion(data)
    return columns | _charted_headings(columns, data.tracks == data.shown_track)


def _charted_headings(columns: Columns, is_shown: Flags) -> Columns:
    """Headings that jump by 360° in the direction least flown, and not at north."""
    headings = np.asarray(columns["heading"])
    counts = np.histogram(headings[is_shown & ~np.isnan(headings)], bins=12, range=(0, 360))[0]
    cut = 360 - 30 * int(np.argmin((counts + np.roll(counts, -1))[::-1]))
    shift = 360.0 * (headings > cut)
    charted: Columns = {
        f"charted_heading{edge}": columns[f"heading{edge}"] - shift for edge in ("", "_lower", "_upper")
    }
    if "true_heading" in columns:
        truth = np.asarray(columns["true_heading"])
        charted["true_charted_heading"] = truth - 360.0 * (truth > cut)
    return charted


def estimate_columns(data: Prepared, fitted: TrackFit, *, ahead: bool) -> Columns:
    """What the track and the prediction both have."""
    motion, tracks = (fitted.ahead, fitted.plane.prediction.tracks) if ahead else (fitted.motion, data.tracks)
    height = _height(data, fitted, tracks, ahead=ahead)
    # One fix says nothing of the velocity.
    trips = fitted.trip_numbers
    says_speed = np.bincount(trips, data.measurements.has_position & ~fitted.rejected) > 1
    says_speed |= np.bincount(trips, ~np.isnan(data.measurements.velocities).any(axis=1)) > 0
    trips = trips[np.searchsorted(data.tracks, tracks, side="right") - 1] if ahead else trips
    velocities = np.where(says_speed[trips], motion.velocities, complex(np.nan, np.nan))
    ground_speed = np.abs(velocities)
    along, across = _spreads(motion.covariances[1], _directions(velocities))
    speed = ground_speed
    if climbs(data) and "vz" in height:
        climb, variance = np.nan_to_num(height["vz"]), np.nan_to_num(height["vz_variance"])
        speed = np.hypot(ground_speed, climb)
        steepness = (climb / np.where(speed > 0, speed, 1.0)) ** 2
        along = np.sqrt((1 - steepness) * along**2 + steepness * variance)
    heading_error = np.degrees(np.arctan2(across, ground_speed))
    heading = np.where(heading_error < MOST_HEADING_ERROR, _headings(velocities), np.nan)
    places = data.frame.columns(motion.points, tracks)
    if data.has_degrees_in_xy:
        places |= {"x": places["longitude"], "y": places["latitude"]}
    return {
        **places,
        **{name: values for name, values in height.items() if name != "vz_variance"},
        **_banded("speed", speed, along, least=0.0),
        **with_band("heading", heading, heading_error),
        "vx": velocities.real,
        "vy": velocities.imag,
        **ellipse_columns(motion.covariances[0], np.ones((len(tracks), 2))),
    }


def climbs(data: Prepared) -> bool:
    """Whether the height is known to be in metres, and so counts in the speed."""
    return data.height is not None and data.height.role == "z" and not isinstance(data.frame, GeographicFrame)


def _height(data: Prepared, fitted: TrackFit, tracks: Integers, *, ahead: bool) -> dict[str, Floats]:
    if not data.height:
        return {}
    role = data.height.role
    if not fitted.height:
        return {} if ahead else {role: data.height.values}
    states: States = fitted.height.prediction.states if ahead else fitted.height.states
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
    if not climbs(data):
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


def _banded(name: str, values: Floats, errors: Floats, least: float = -np.inf) -> dict[str, Floats]:
    if (known := (errors > 0) & ~np.isnan(values)).any():
        widest = max(WIDEST_BAND * np.median(errors[known]), np.nanmax(np.abs(values[known])))
        errors = np.where(errors > widest, np.nan, errors)
    return with_band(name, values, errors, least)


def ellipse_columns(covariances: Floats, units: Floats) -> dict[str, Floats]:
    entries = ((0, 0), (0, 1), (1, 1))
    return {
        name: covariances[:, i, j] * units[:, i] * units[:, j] for name, (i, j) in zip(ELLIPSE, entries, strict=True)
    }


def charted(tables: Tables) -> str:
    """The table of the one track that the charts over time show."""
    return "charted_track" if "charted_track" in tables else "track"


def over_time(data: Prepared, tables: Tables, title: str, **parts: Any) -> LineChart:
    table = charted(tables)
    whose = f" of track {label_text(tables[table]['track'][0])}" if table != "track" else ""
    return LineChart(title=title + whose, table=table, x_label=data.time_label, linked_axis="time", **parts)


def motion_charts(data: Prepared, tables: Tables) -> list[Chart]:
    table = tables[charted(tables)]
    columns, chart, lines_of = table.columns, partial(over_time, data, tables), partial(estimate_lines, table)
    charts: list[Chart] = [
        chart(
            name="speed",
            title="Speed",
            caption="The estimate, with a 95% band. A change that stays within the band may be noise.",
            y_label="Speed (m/s)",
            lines=lines_of("Speed", "speed"),
        ),
        chart(
            name="heading",
            title="Heading",
            caption="The direction of travel, with a 95% band. It rises in a right turn and falls in a left one. "
            "A jump of 360° is no turn, and a gap means that the target was at rest.",
            y_label="Clockwise from north (°)",
            lines=lines_of("Heading", "charted_heading"),
        ),
        chart(
            name="acceleration",
            title="Acceleration",
            caption="Along the track it changes the speed. Across, it turns the target: to the left if positive.",
            y_label="Acceleration (m/s²)",
            lines=[*lines_of("Along", "acceleration_along"), *lines_of("Across", "acceleration_across")],
        ),
    ]
    if data.height and "believed_height" in columns:
        role, name = data.height.role, data.selection.name(data.height.role)
        with_unit = name if name.endswith((")", "]")) else f"{name} (the file's unit)"
        charts.append(
            chart(
                name="height",
                title="Height",
                caption="The measurements without the wild ones, and the estimate with a 95% band.",
                y_label="Height (m)" if role == "z" else with_unit,
                lines=[Line(label="Measured", column="believed_height", style="data"), *lines_of("Height", role)],
            )
        )
    if "manoeuvre_probability" in columns:
        modes = {
            "manoeuvre_probability": "Manoeuvring",
            "turn_probability": "In a coordinated turn",
            "at_rest": "At rest",
        }
        charts.append(
            chart(
                name="intensity",
                title="Mode probabilities",
                caption="The chance that the acceleration is changing, or not zero. What is left is quiet motion.",
                y_label="Probability",
                lines=[Line(label=label, column=column) for column, label in modes.items() if column in columns],
            )
        )
    if "volatility" in columns:
        charts.append(
            chart(
                name="intensity",
                title="Volatility",
                caption="The noise that drives the acceleration. It leaps where a manoeuvre begins or ends.",
                y_label="Volatility (m²/s⁵)",
                lines=[Line(label="Volatility", column="volatility")],
                log_y=True,
            )
        )
    return charts


def method_finding(data: Prepared, fitted: TrackFit) -> str:
    tracks = int(data.tracks[-1]) + 1
    return (
        f"{counted(tracks, 'track') if tracks > 1 else 'One track'} of {counted(len(data.tracks), 'row')} "
        f"{'were' if tracks > 1 else 'was'} {'smoothed' if fitted.plane.smoothed else 'filtered'} "
        f"({METHODS[fitted.method.name]})."
    )
