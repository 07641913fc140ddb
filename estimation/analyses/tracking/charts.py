"""The charts and listings of a tracking report."""

import math
from functools import partial

from scipy import special

from estimation.analyses.bands import estimate_lines
from estimation.analyses.report import Tables
from estimation.analyses.tracking.estimates import ELLIPSE
from estimation.analyses.tracking.frames import GeographicFrame
from estimation.analyses.tracking.inputs import Prepared, label_text
from estimation.analyses.tracking.settings import TrackingSettings, method_of
from estimation.analyses.views import Chart, Level, Line, LineChart, Listing, Path, PathChart


def build_charts(data: Prepared, settings: TrackingSettings, tables: Tables) -> list[Chart]:
    table = "charted_track" if "charted_track" in tables else "track"
    columns = tables[table].columns
    whose = f" of {label_text(tables[table]['track'][0])}" if table != "track" else ""
    over_time = partial(LineChart, table=table, x_label=data.time_label, linked_axis="time")
    lines_of = partial(estimate_lines, tables[table])
    charts: list[Chart] = [
        _path_chart(data, tables),
        over_time(
            name="speed",
            title=f"Speed{whose}",
            caption="The estimate, with a 95% band. A change that stays within the band may be noise.",
            y_label="Speed (m/s)",
            lines=lines_of("Speed", "speed"),
        ),
        over_time(
            name="heading",
            title=f"Heading{whose}",
            caption="The direction of travel, with a 95% band. It rises in a right turn and falls in a left one. "
            "A jump of 360° is no turn, and a gap means that the target was at rest.",
            y_label="Clockwise from north (°)",
            lines=lines_of("Heading", "charted_heading"),
        ),
        over_time(
            name="acceleration",
            title=f"Acceleration{whose}",
            caption="Along the track it changes the speed. Across, it turns the target: to the left if positive.",
            y_label="Acceleration (m/s²)",
            lines=[*lines_of("Along", "acceleration_along"), *lines_of("Across", "acceleration_across")],
        ),
    ]
    if data.height and "believed_height" in columns:
        role, name = data.height.role, data.selection.name(data.height.role)
        with_unit = name if name.endswith((")", "]")) else f"{name} (the file's unit)"
        charts.append(
            over_time(
                name="height",
                title=f"Height{whose}",
                caption="The measurements without the wild ones, and the estimate with a 95% band.",
                y_label="Height (m)" if role == "z" else with_unit,
                lines=[Line(label="Measured", column="believed_height", style="data"), *lines_of("Height", role)],
            )
        )
    if "manoeuvre_probability" in columns:
        modes = {"manoeuvre_probability": "Manoeuvring", "turn_probability": "In a coordinated turn"}
        charts.append(
            over_time(
                name="intensity",
                title=f"Mode probabilities{whose}",
                caption="The chance that the acceleration is changing, or not zero. What is left is quiet motion.",
                y_label="Probability",
                lines=[Line(label=label, column=column) for column, label in modes.items() if column in columns],
            )
        )
    if "volatility" in columns:
        charts.append(
            over_time(
                name="intensity",
                title=f"Volatility{whose}",
                caption="The noise that drives the acceleration. It leaps where a manoeuvre begins or ends.",
                y_label="Volatility (m²/s⁵)",
                lines=[Line(label="Volatility", column="volatility")],
                log_y=True,
            )
        )
    channels = 2 + sum(role in data.selection for role in ("vx", "vy"))
    charts.append(
        over_time(
            name="innovations",
            title=f"Normalised innovations{whose}",
            caption="How far each measurement lay from its prediction. About one in twenty should be over the line.",
            y_label="Standard deviations",
            lines=[Line(label="Innovation", column="innovation", style="points")],
            levels=[Level(value=math.sqrt(special.chdtri(channels, 0.05) / channels), label="95% limit")],
            diagnostic=True,
        )
    )
    if "effective_size" in columns:
        charts.append(
            over_time(
                name="effective_size",
                title=f"Effective sample size{whose}",
                caption="How many equal particles the cloud is worth. Near 1, the estimate rests on a single one.",
                y_label="Particles",
                lines=[Line(label="Effective size", column="effective_size")],
                levels=[Level(value=method_of(settings).particle_count / 2, label="Resampled below this")],
                diagnostic=True,
            )
        )
    if "nees" in columns:
        axes = 3 if {"z", "true_z"} <= set(columns) else 2
        charts.append(
            over_time(
                name="nees",
                title=f"Position error against its covariance{whose}",
                caption="The NEES. If the ellipses are honest, it is over the line one twentieth of the time.",
                y_label="NEES",
                lines=[Line(label="NEES", column="nees")],
                levels=[Level(value=float(special.chdtri(axes, 0.05)), label="95% limit")],
                log_y=True,
                diagnostic=True,
            )
        )
    return charts


def _path_chart(data: Prepared, tables: Tables) -> PathChart:
    path = tables["path"]
    group = "track" if "track" in path.columns else None
    drawn = partial(Path, table="path", group=group)
    when = {path.columns[0]: data.time_label}
    paths = [
        drawn(label="Measurements", x="measured_x", y="measured_y", style="data", hover=when),
        drawn(label="Estimate", x="x", y="y", ellipse=ELLIPSE, hover=when | {"speed": "Speed (m/s)"}),
    ]
    if "true_x" in path.columns:
        paths.append(drawn(label="Truth", x="true_x", y="true_y", style="truth"))
    if "predicted_path" in tables:
        ahead = {"seconds_ahead": "Seconds ahead"}
        paths.append(drawn(label="Prediction", table="predicted_path", x="x", y="y", ellipse=ELLIPSE, hover=ahead))
    if path["wild_x"].count():
        paths.append(drawn(label="Wild points", x="wild_x", y="wild_y", style="marks", hover=when))
    aspect = 1.0
    if isinstance(data.frame, GeographicFrame):
        aspect = 1 / max(math.cos(math.radians(path["y"].to_numpy().mean())), 0.02)
    return PathChart(
        name="path",
        title="Path",
        caption="At equal scale. The ellipses should hold the true position 95% of the time. Zoom in for small ones.",
        x_label=data.frame.axis_labels[0],
        y_label=data.frame.axis_labels[1],
        paths=paths,
        aspect=aspect,
    )


def build_listings(data: Prepared, tables: Tables) -> list[Listing]:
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
