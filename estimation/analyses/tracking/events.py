"""The lists in a report: the manoeuvres, the points that were left out, and the summary of several tracks."""

from collections import Counter
from dataclasses import replace

import numpy as np
import polars as pl

from estimation.analyses.report import Columns, Tables, as_table
from estimation.analyses.tracking.fitting import TrackFit
from estimation.analyses.tracking.inputs import Prepared
from estimation.analyses.tracking.kinematics import label_column
from estimation.analyses.views import Listing
from estimation.core.arrays import Flags
from estimation.core.wording import counted, figure, listed
from estimation.tracking.manoeuvres import find_manoeuvres, rate_of_change

KIND_NOUNS = {"speeding up": "speed-up", "slowing down": "slow-down", "speed changes": "speed swing"}


def manoeuvres_table(data: Prepared, fitted: TrackFit, is_moving: Flags) -> pl.DataFrame:
    """A resting receiver's wander makes none."""
    motion, times = fitted.motion, data.measurements.times
    accelerations = motion.accelerations
    if fitted.method.name == "mie":  # its own is one constant
        accelerations = rate_of_change(times, fitted.trip_numbers, motion.velocities)
    variances = np.trace(motion.covariances[1], axis1=1, axis2=2)
    used = np.flatnonzero(~fitted.rejected)
    found = find_manoeuvres(fitted.trip_numbers[used], motion.velocities[used], variances[used], accelerations[used])
    found = replace(found, first_rows=used[found.first_rows], last_rows=used[found.last_rows])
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
    moved = np.append(0, np.cumsum(is_moving))
    is_real = moved[found.last_rows + 1] > moved[found.first_rows]
    return as_table(columns).filter(is_real).sort("start", maintain_order=True)


def manoeuvres_finding(table: pl.DataFrame) -> str:
    if not table.height:
        return "No manoeuvre stands out from the noise."
    kinds = listed([counted(count, KIND_NOUNS.get(kind, kind)) for kind, count in Counter(table["kind"]).most_common()])
    peak = figure(table["peak_acceleration"].to_numpy().max())
    return f"{counted(table.height, 'manoeuvre')} found: {kinds}. The strongest reached {peak} m/s²."


def wild_points_table(data: Prepared, fitted: TrackFit) -> pl.DataFrame:
    """One row for each position, and each height, that the gate left out."""
    rows = np.flatnonzero(fitted.plane.wild)
    distances = np.abs((data.measured - fitted.motion.points) / fitted.motion.eastward)[rows]
    parts = ["position"] * len(rows)
    if data.height and fitted.height:
        heights = data.height.rows[fitted.height.wild]
        offsets = data.height.values[heights] - fitted.height.states.positions[fitted.height.wild, 0]
        rows, distances = np.append(rows, heights), np.append(distances, np.abs(offsets))
        parts += [data.height.role] * len(heights)
    columns: Columns = {name: series[rows] for name, series in data.selection.axis().items()}
    columns |= label_column(data, data.tracks[rows]) | {
        "part": pl.Series(parts, dtype=pl.String),
        "distance": distances,
    }
    return as_table(columns).sort(next(iter(columns)), maintain_order=True)


def left_out_warnings(data: Prepared, fitted: TrackFit) -> list[str]:
    plane, where = fitted.plane, data.selection.where
    warnings = []
    if plane.wild.any():
        warnings.append(f"Wild positions were left out: {where(plane.wild)}. Set gate to 0 to keep them.")
    if data.height and fitted.height and fitted.height.wild.any():
        name, wild = data.selection.name(data.height.role), data.height.rows[fitted.height.wild]
        warnings.append(f"Wild values of “{name}” were left out: {where(wild)}.")
    if data.height and fitted.height and fitted.height.stale.any():
        name, held = data.selection.name(data.height.role), data.height.rows[fitted.height.stale]
        if not plane.stale[held].all():
            warnings.append(f"“{name}” only repeats its last value in {where(held)}. These were treated as missing.")
    if plane.stale.any():
        warnings.append(
            f"The last position is only repeated in {where(plane.stale)}, as a feed does when it has no "
            "new fix. These were treated as missing."
        )
    return warnings


def tracks_table(data: Prepared, track: pl.DataFrame, manoeuvres: pl.DataFrame) -> pl.DataFrame:
    seconds = pl.col("seconds")
    summary = (
        track.with_columns(seconds=data.measurements.times)
        .group_by("track", maintain_order=True)
        .agg(
            rows=pl.len().cast(pl.Int64),
            start=pl.col(track.columns[0]).first(),
            duration=seconds.last() - seconds.first(),
            median_speed=pl.col("speed").filter(~pl.col("rejected")).median(),
            wild_points=pl.col("wild").sum().cast(pl.Int64),
        )
    )
    counts = manoeuvres.group_by("track").agg(manoeuvres=pl.len().cast(pl.Int64))
    return summary.join(counts, on="track", how="left", maintain_order="left").with_columns(
        pl.col("manoeuvres").fill_null(0)
    )


def listings(data: Prepared, tables: Tables) -> list[Listing]:
    whose = {} if data.labels is None else {"track": "Track"}
    start = "Start" if "time" in data.selection else "First row"
    listings = [
        Listing(
            title="Manoeuvres",
            caption="Stretches of high acceleration in which the velocity clearly changed. Right turns are positive.",
            table="manoeuvres",
            columns={
                "start": start,
                **whose,
                "kind": "Kind",
                "duration": "Duration (s)",
                "heading_change": "Turn (°)",
                "speed_change": "Change of speed (m/s)",
                "peak_acceleration": "Peak acceleration (m/s²)",
            },
        )
    ]
    if "tracks" in tables:
        headings = {"rows": "Rows", "start": start, "duration": "Duration (s)", "median_speed": "Median speed (m/s)"}
        counts = {"manoeuvres": "Manoeuvres", "wild_points": "Wild points"}
        caption = "All share the noise levels. The setting show_track chooses the one in the charts over time."
        listings.insert(0, Listing(title="Tracks", caption=caption, table="tracks", columns=whose | headings | counts))
    if tables["wild_points"].height:
        when = {"time": "Time"} if "time" in data.selection else {}
        listings.append(
            Listing(
                title="Wild points",
                caption="Left out by the gate. A position's distance is in metres, and a height's in its own unit.",
                table="wild_points",
                columns={"row": "Row", **when, **whose, "part": "Part", "distance": "Distance from the estimate"},
            )
        )
    return listings
