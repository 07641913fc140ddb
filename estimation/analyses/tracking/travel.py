"""The part of a report on the journey: how far, how long and how fast, its trips and stops, and its map."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from estimation.analyses.report import Columns, Metrics, Report, Tables, as_table
from estimation.analyses.tracking import heights, path, regular, units
from estimation.analyses.tracking.fitting import TrackFit
from estimation.analyses.tracking.inputs import Prepared, TrackingSettings
from estimation.analyses.tracking.journey import Journey
from estimation.analyses.tracking.units import FEET, METRES, Unit, duration_text, duration_unit
from estimation.analyses.views import Listing
from estimation.core.arrays import Floats, Integers
from estimation.core.wording import counted
from estimation.data.raw import quoted

WORTH_A_WORD = 0.05  # of the distance
MOST_LEAPS = 0.02  # of the heights
PLACE_DECIMALS = 5  # of a degree, which is about a metre
GLOSSARY = {
    "distance": "Distance (m)",
    "moving_time": "Moving time (s)",
    "top_speed": "Top speed (m/s)",
    "typical_speed": "Typical speed while moving (m/s)",
    "climb": "Climb (m)",
    "descent": "Descent (m)",
    "trips": "Trips",
    "stops": "Stops",
}


@dataclass(frozen=True, eq=False)
class Travel:
    data: Prepared
    settings: TrackingSettings
    track: pl.DataFrame  # in the order of `data`
    journey: Journey
    stops: tuple[Integers, Integers]  # the first and last fix of each
    height_unit: Unit
    height_changes: Floats | None  # in metres, for each fix

    def figures(self, groups: Integers) -> Columns:
        """For groups of fixes that are numbered from 0."""
        columns: Columns = {**self.journey.figures(groups)}
        if self.height_changes is not None:
            for name, sign in (("climb", 1), ("descent", -1)):
                columns[name] = np.bincount(groups, np.maximum(sign * self.height_changes, 0))
        return columns | {"stops": np.bincount(groups[self.stops[0]], minlength=len(columns["distance"]))}

    def spans(self, firsts: Integers, lasts: Integers) -> Columns:
        """The leading columns of a table of stretches between fixes."""
        starts, ends, times = self.journey.fixes[firsts], self.journey.fixes[lasts], self.data.measurements.times
        return {
            "start": self.track.to_series()[starts],
            "end": self.track.to_series()[ends],
            **{name: self.track[name][starts] for name in ("track", "trip") if name in self.track.columns},
            "duration": times[ends] - times[starts],
        }


def with_travel(
    report: Report, data: Prepared, fitted: TrackFit, settings: TrackingSettings, journey: Journey
) -> Report:
    """The report of the fit, led by the journey and its map, and with its speeds in the user's unit."""
    track = report.tables["track"][np.argsort(data.by_time)]
    stops = journey.rests(settings.shortest_stop)
    travel = Travel(data, settings, track, journey, stops, *_heights(data, settings, track, journey))
    step, warnings = regular.choose_step(journey, settings.grid_step)
    tables = report.tables | {
        "track": report.tables["track"].with_columns(extrapolated=journey.is_extrapolated[data.by_time]),
        "trips": _trips_table(travel),
        "stops": _stops_table(travel, fitted),
        "regular_track": regular.regular_table(data, fitted, track, journey, step),
    }
    if "tracks" in tables:
        tables["tracks"] = _with_figures(travel, tables["tracks"])
    if travel.height_unit == FEET:
        metres = (pl.col("altitude") * FEET.size).alias("altitude_m")
        tables |= {name: table.with_columns(metres) for name, table in tables.items() if "altitude" in table.columns}
    chart, drawn = path.draw(data, fitted, settings, track, journey, stops)
    whole = travel.figures(np.zeros(len(journey.fixes), dtype=np.int64))
    metrics: Metrics = {name: values[0].item() for name, values in whole.items()} | {"trips": tables["trips"].height}
    speed = units.speed_unit(settings)
    return replace(
        report,
        findings=[*_findings(travel, metrics, tables), *report.findings],
        warnings=[*report.warnings, *warnings, *_doubts_of_climb(travel, fitted)],
        metrics=metrics | report.metrics,
        tables=tables | drawn,
        charts=[chart, *(units.chart_in(speed, other) for other in report.charts)],
        listings=[units.listing_in(speed, listing) for listing in (*_listings(travel, tables), *report.listings)],
    )


def _heights(
    data: Prepared, settings: TrackingSettings, track: pl.DataFrame, journey: Journey
) -> tuple[Unit, Floats | None]:
    if not data.height:
        return METRES, None
    role, unit, fixes = data.height.role, METRES, journey.fixes
    if role == "altitude":
        unit = units.altitude_unit(settings, data.selection.name(role), data.height.values)
    metres, widths = track[role].to_numpy()[fixes] * unit.size, np.full(len(fixes), np.nan)
    if f"{role}_upper" in track.columns:
        widths = (track[f"{role}_upper"] - track[f"{role}_lower"]).to_numpy()[fixes] * unit.size
    profile = heights.profile(data.measurements.times[fixes], journey.trips, metres, widths, is_altitude=role != "z")
    return unit, journey.height_changes(profile)


def _trips_table(travel: Travel) -> pl.DataFrame:
    journey = travel.journey
    spans = travel.spans(np.flatnonzero(journey.is_opener), np.flatnonzero(journey.is_closer))
    return as_table(spans | travel.figures(np.cumsum(journey.is_opener) - 1)).sort("start", maintain_order=True)


def _stops_table(travel: Travel, fitted: TrackFit) -> pl.DataFrame:
    firsts, lasts = travel.stops
    middles = travel.journey.fixes[(firsts + lasts) // 2]
    places = travel.data.frame.columns(fitted.motion.points[middles], travel.data.tracks[middles])
    return as_table(travel.spans(firsts, lasts) | places).sort("start", maintain_order=True)


def _with_figures(travel: Travel, tracks: pl.DataFrame) -> pl.DataFrame:
    assert travel.data.labels is not None
    figures = as_table(travel.figures(travel.data.tracks[travel.journey.fixes]))
    labelled = figures.with_columns(track=travel.data.labels[: figures.height])
    return tracks.join(labelled, on="track", how="left", maintain_order="left")


def _findings(travel: Travel, metrics: Metrics, tables: Tables) -> list[str]:
    figures = {name: value or 0.0 for name, value in metrics.items()}
    tracks, trips, speed = int(travel.data.tracks[-1]) + 1, tables["trips"].height, units.speed_unit(travel.settings)
    subject = "The target" if tracks == 1 else f"The {tracks:,} targets"
    if not figures["moving_time"]:
        return [f"{subject} stayed at rest, as far as the positions can tell."]
    distance = units.distance_unit(travel.settings, figures["distance"]).text(figures["distance"])
    over = f", over {trips:,} trips" * (trips > tracks)
    findings = [
        f"{subject} covered {distance}{' in all' * (tracks > 1)} in {duration_text(figures['moving_time'])} of moving"
        f"{over}. The typical speed was {speed.text(figures['typical_speed'])}, "
        f"and the highest {speed.text(figures['top_speed'])}."
    ]
    if (unseen := travel.journey.between_trips) > WORTH_A_WORD * figures["distance"]:
        length = units.distance_unit(travel.settings, unseen).text(unseen)
        findings.append(f"The gaps between trips span {length} more in straight lines, which is not counted.")
    if (cut := travel.journey.cut_share) > WORTH_A_WORD:
        findings.append(
            f"The distance is rough: every second fix alone would give {cut:.0%} less. Fixes this far apart cut "
            "corners, and any that are false add detours."
        )
    if len(rests := tables["stops"]["duration"].to_numpy()):
        longest = f", and the longest {duration_text(rests.max())}" * (len(rests) > 1)
        findings.append(f"{counted(len(rests), 'stop')} took {duration_text(rests.sum())}{longest}.")
    if travel.data.height and (figures["climb"] or figures["descent"]):
        unit, role = travel.height_unit, travel.data.height.role
        findings.append(f"The climb adds up to {unit.text(figures['climb'])}, and the descent to ")
        findings[-1] += unit.text(figures["descent"])
        if role == "altitude" and travel.settings.altitude_unit == "auto":
            name = quoted(travel.data.selection.name(role))
            findings[-1] += f", if {name} is in {'feet' if unit == FEET else 'metres'} (see altitude_unit)"
        findings[-1] += "."
    return findings


def _doubts_of_climb(travel: Travel, fitted: TrackFit) -> list[str]:
    if not fitted.height or travel.height_changes is None or not travel.height_changes.any():
        return []
    if (leaps := (fitted.height.wild | fitted.height.shifted).mean()) <= MOST_LEAPS:
        return []
    return [f"The height leaps in {leaps:.0%} of the rows, so much of the climb may be its error."]


def _listings(travel: Travel, tables: Tables) -> list[Listing]:
    data, trips, stops = travel.data, tables["trips"], tables["stops"]
    leading = {"start": "Start" if "time" in data.selection else "First row"}
    leading |= {"track": "Track"} if data.tracks[-1] else {}

    def listing(table: str, caption: str, measures: dict[str, tuple[str, Unit]], others: dict[str, str]) -> Listing:
        headings = {name: unit.heading(title) for name, (title, unit) in measures.items()}
        sizes = {name: unit.size for name, (_, unit) in measures.items()}
        columns = leading | headings | others
        decimals = dict.fromkeys(sorted(others.keys() & {"latitude", "longitude"}), PLACE_DECIMALS)
        return Listing(
            title=table.title(), caption=caption, table=table, columns=columns, units=sizes, decimals=decimals
        )

    listings = []
    if trips.height > 1:
        time = duration_unit(float(np.median(trips["duration"].to_numpy())))
        measures = {
            "duration": ("Duration", time),
            "moving_time": ("Moving", time),
            "distance": ("Distance", units.distance_unit(travel.settings, trips["distance"].to_numpy().max())),
            **({"climb": ("Climb", travel.height_unit)} if data.height else {}),
        }
        others = {"typical_speed": "Typical speed (m/s)", "top_speed": "Top speed (m/s)", "stops": "Stops"}
        listings.append(listing("trips", "Nothing is counted between one trip and the next.", measures, others))
    if stops.height:
        time = duration_unit(float(np.median(stops["duration"].to_numpy())))
        places = {"latitude": "Latitude (°)", "longitude": "Longitude (°)", "x": "x (m)", "y": "y (m)"}
        caption = f"Rests of {duration_text(travel.settings.shortest_stop)} or more, which shortest_stop changes."
        others = {name: title for name, title in places.items() if name in stops.columns}
        listings.append(listing("stops", caption, {"duration": ("Duration", time)}, others))
    return listings
