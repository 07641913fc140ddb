"""The settings of the journey's part of a report, and the units in which it is shown. Tables stay in m, s and m/s."""

import re
from dataclasses import dataclass
from typing import Literal

import numpy as np

from estimation.analyses.views import Chart, LineChart, Listing
from estimation.core.arrays import Floats
from estimation.core.settings import Settings, setting
from estimation.core.wording import figure
from estimation.data.formats.positions.vocabulary import FOOT, SIZES

SECTION = "Journey and map"
IN_METRES_A_SECOND = "(m/s)"
FLIGHT_LEVEL_STEP = 25  # feet, in which a transponder reports its altitude


class JourneySettings(Settings):
    speed_unit: Literal["m/s", "km/h", "knots", "mph"] = setting(
        "m/s",
        "Unit of speed",
        "For the findings, charts and lists. Distances follow it. Tables and metrics stay in metres and seconds.",
        labels={"m/s": "m/s", "km/h": "km/h", "knots": "Knots", "mph": "mph"},
        section=SECTION,
    )
    altitude_unit: Literal["auto", "metres", "feet"] = setting(
        "auto",
        "Unit of the altitude",
        "For the climb, GPX and GeoJSON. Automatic takes feet if the column's name says so, or it moves in 25s.",
        labels={"auto": "Automatic", "metres": "Metres", "feet": "Feet"},
        section=SECTION,
    )
    shortest_stop: float = setting(
        20.0, "Shortest stop", "A shorter rest is not listed as a stop.", unit="s", section=SECTION, ge=0, le=1e9
    )
    grid_step: float | None = setting(
        None,
        "Step of the regular track",
        "Between the rows of the table regular_track. Left empty, a round number near the usual interval.",
        unit="s",
        section=SECTION,
        ge=1e-6,
        le=1e9,
    )
    colour_by: Literal["auto", "speed", "track"] = setting(
        "auto",
        "Colour the path by",
        "Automatic colours one track by its speed, and several by track.",
        labels={"auto": "Automatic", "speed": "Speed", "track": "Track"},
        section=SECTION,
    )


@dataclass(frozen=True)
class Unit:
    name: str
    size: float  # in metres, seconds or m/s

    def text(self, value: float) -> str:
        return f"{figure(value / self.size)} {self.name}"

    def heading(self, title: str) -> str:
        return f"{title} ({self.name})"


METRES, FEET = Unit("m", 1.0), Unit("ft", FOOT)
LONG_DISTANCES = {"knots": Unit("nautical miles", 1852.0), "mph": Unit("miles", 1609.344)}
DURATIONS = (Unit("days", 86_400.0), Unit("h", 3_600.0), Unit("min", 60.0), Unit("s", 1.0))


def speed_unit(settings: JourneySettings) -> Unit:
    return Unit(settings.speed_unit, SIZES[settings.speed_unit])


def distance_unit(settings: JourneySettings, metres: float) -> Unit:
    return LONG_DISTANCES.get(settings.speed_unit, Unit("km", 1e3) if metres >= 1e3 else METRES)


def duration_unit(seconds: float) -> Unit:
    return next((unit for unit in DURATIONS if seconds >= 2 * unit.size), DURATIONS[-1])


def duration_text(seconds: float) -> str:
    return duration_unit(seconds).text(seconds)


def altitude_unit(settings: JourneySettings, name: str, values: Floats) -> Unit:
    if settings.altitude_unit != "auto":
        return FEET if settings.altitude_unit == "feet" else METRES
    if re.search(r"(?i:(?<![a-z])(ft|feet))(?![a-z])|(?<=[a-z])(Ft|Feet)", name):
        return FEET
    levels, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    counts[counts == counts.max(initial=0)] = 1  # a long wait at one height says nothing
    is_level = levels % FLIGHT_LEVEL_STEP == 0
    is_stepped = is_level.sum() >= 5 and counts[is_level].sum() > counts.sum() / 2
    return FEET if is_stepped and not re.search(r"(?i)(?<![a-z])m$|\(m\)|\[m\]|met(re|er)s", name) else METRES


def chart_in(unit: Unit, chart: Chart) -> Chart:
    """A chart of speeds in that unit, and any other as it is."""
    if not (isinstance(chart, LineChart) and chart.y_label.endswith(IN_METRES_A_SECOND)):
        return chart
    return chart.model_copy(update={"y_label": _renamed(chart.y_label, unit), "unit": unit.size})


def listing_in(unit: Unit, listing: Listing) -> Listing:
    speeds = {name: title for name, title in listing.columns.items() if title.endswith(IN_METRES_A_SECOND)}
    columns = listing.columns | {name: _renamed(title, unit) for name, title in speeds.items()}
    return listing.model_copy(update={"columns": columns, "units": listing.units | dict.fromkeys(speeds, unit.size)})


def _renamed(title: str, unit: Unit) -> str:
    return unit.heading(title.removesuffix(IN_METRES_A_SECOND).strip())
