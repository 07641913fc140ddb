"""The tables of a tracking report."""

import numpy as np
import polars as pl

from estimation.analyses.report import Columns, Tables, as_table
from estimation.analyses.tracking.estimates import (
    ELLIPSE,
    ellipse_columns,
    estimate_columns,
    label_column,
    track_columns,
)
from estimation.analyses.tracking.fitting import Motion, Outcome
from estimation.analyses.tracking.inputs import Prepared
from estimation.analyses.tracking.settings import TrackingSettings
from estimation.core.arrays import Floats, Integers
from estimation.tracking.manoeuvres import find_manoeuvres, rate_of_change


def build_tables(data: Prepared, outcome: Outcome, settings: TrackingSettings, nees: Floats | None) -> Tables:
    track = as_table(track_columns(data, outcome) | ({} if nees is None else {"nees": nees}))
    tables = {
        "track": track[data.by_time],
        "manoeuvres": _manoeuvres(data, outcome, settings),
        "wild_points": _wild_points(data, outcome),
        "path": _path(data, outcome, track),
    }
    if settings.horizon:
        tables["prediction"] = _prediction(data, outcome)
        tables["predicted_path"] = _predicted_path(data, outcome)
    if data.tracks[-1] > 0:
        tables["tracks"] = _tracks(data, track, tables["manoeuvres"])
        tables["charted_track"] = track.filter(data.tracks == data.shown_track)
    return tables


def _prediction(data: Prepared, outcome: Outcome) -> pl.DataFrame:
    tracks, seconds = outcome.plane.prediction.tracks, outcome.plane.prediction.seconds_ahead
    columns: Columns = {"seconds_ahead": seconds}
    if "time" in data.selection:
        last_rows = np.searchsorted(data.tracks, tracks, side="right") - 1
        columns["time"] = data.selection.time_axis.shifted(last_rows, seconds)
    columns |= label_column(data, tracks) | estimate_columns(data, outcome, ahead=True)
    return as_table(columns)


def _drawn(data: Prepared, motion: Motion, tracks: Integers) -> Columns:
    points, units = data.frame.drawn(motion.points, tracks)
    # A track of one or two fixes has only the diffuse start's ellipses, which would dwarf the chart.
    is_known = np.bincount(data.tracks, data.measurements.has_position)[tracks] > 2
    ellipses = ellipse_columns(motion.covariances[0] * is_known[:, np.newaxis, np.newaxis], units)
    return {**label_column(data, tracks), "x": points.real, "y": points.imag, **ellipses}


def _path(data: Prepared, outcome: Outcome, track: pl.DataFrame) -> pl.DataFrame:
    """The track on the axes of its chart."""
    columns: Columns = {track.columns[0]: track.to_series(), **_drawn(data, outcome.motion, data.tracks)}
    measured, wild = data.frame.drawn(data.measured, data.tracks)[0], outcome.plane.wild
    # A wild point on another continent would shrink the path to a dot.
    estimated = np.asarray(columns["x"]) + 1j * np.asarray(columns["y"])
    is_near = np.abs(measured - estimated) < np.hypot(np.ptp(estimated.real), np.ptp(estimated.imag))
    nowhere = complex(np.nan, np.nan)
    sets = {"measured": np.where(wild, nowhere, measured), "wild": np.where(wild & is_near, measured, nowhere)}
    if data.true_positions is not None:
        sets["true"] = data.frame.drawn(data.true_positions, data.tracks)[0]
    for name, points in sets.items():
        columns |= {f"{name}_x": points.real, f"{name}_y": points.imag}
    return as_table(columns | {"speed": track["speed"]})


def _predicted_path(data: Prepared, outcome: Outcome) -> pl.DataFrame:
    prediction = outcome.plane.prediction
    columns = {"seconds_ahead": prediction.seconds_ahead, **_drawn(data, outcome.ahead, prediction.tracks)}
    is_last = prediction.seconds_ahead == prediction.seconds_ahead[-1]
    return as_table(columns | {name: np.where(is_last, columns[name], 0.0) for name in ELLIPSE})


def _manoeuvres(data: Prepared, outcome: Outcome, settings: TrackingSettings) -> pl.DataFrame:
    motion, times = outcome.motion, data.measurements.times
    accelerations = motion.accelerations
    if settings.method == "mie":  # its own is one constant
        accelerations = rate_of_change(times, data.tracks, motion.velocities)
    variances = np.trace(motion.covariances[1], axis1=1, axis2=2)
    found = find_manoeuvres(data.tracks, motion.velocities, variances, accelerations)
    axis = next(iter(data.selection.axis().values()))
    columns: Columns = {
        "start": axis[found.first_rows],
        "end": axis[found.last_rows],
        **label_column(data, data.tracks[found.first_rows]),
        "kind": pl.Series(found.kinds, dtype=pl.String),
        "duration": times[found.last_rows] - times[found.first_rows],
        "heading_change": found.heading_changes,
        "speed_change": found.speed_changes,
        "peak_acceleration": found.peak_accelerations,
    }
    return as_table(columns).sort("start", maintain_order=True)


def _wild_points(data: Prepared, outcome: Outcome) -> pl.DataFrame:
    """One row for each position, and each height, that the gate left out."""
    rows = np.flatnonzero(outcome.plane.wild)
    distances = np.abs((data.measured - outcome.motion.points) / outcome.motion.eastward)[rows]
    parts = ["position"] * len(rows)
    if data.height and outcome.height:
        heights = data.height.rows[outcome.height.wild]
        offsets = data.height.values[heights] - outcome.height.states.positions[outcome.height.wild, 0]
        rows, distances = np.append(rows, heights), np.append(distances, np.abs(offsets))
        parts += [data.height.role] * len(heights)
    columns: Columns = {name: series[rows] for name, series in data.selection.axis().items()}
    columns |= label_column(data, data.tracks[rows]) | {
        "part": pl.Series(parts, dtype=pl.String),
        "distance": distances,
    }
    return as_table(columns).sort(next(iter(columns)), maintain_order=True)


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
