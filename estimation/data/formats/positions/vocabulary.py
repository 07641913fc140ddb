"""The columns of a file of positions, and the names that programs have for them."""

import re
from collections.abc import Iterable, Mapping

KNOT, KILOMETRE_AN_HOUR, MILE_AN_HOUR = 1852 / 3600, 1 / 3.6, 0.44704  # in m/s
FOOT = 0.3048

# A table opens with these, in this order.
LEADING = ("time", "track", "latitude", "longitude", "altitude", "speed", "course", "accuracy", "hdop")
UNITS = {
    "latitude": "degrees",
    "longitude": "degrees",
    "altitude": "m",
    "speed": "m/s",
    "course": "degrees from north",
    "accuracy": "m",
    "vertical_accuracy": "m",
    "heading": "degrees from north",
    "distance": "m",
    "heart_rate": "bpm",
    "cadence": "rpm",
    "power": "W",
    "temperature": "°C",
}
# For a value that is written with its unit, such as "5.0 km/h".
SIZES = {"m": 1.0, "ft": FOOT, "°": 1.0, "m/s": 1.0, "km/h": KILOMETRE_AN_HOUR, "mph": MILE_AN_HOUR}
SIZES |= dict.fromkeys(("kn", "kt", "kts", "knots"), KNOT)
# Without case or punctuation, the surest first. A name with another unit in it, such as speed_kmh, stays as it is.
SYNONYMS = {
    "time": ("time", "timestamp", "datetime", "when", "utc", "t", "date"),
    "altitude": ("altitude", "ele", "elevation", "alt", "altitudemeters"),
    "speed": ("speed", "groundspeed", "speedmps", "gpsspeed", "velocity"),
    "course": ("course", "cog", "bearing", "heading"),
    "accuracy": (
        *("accuracy", "horizontalaccuracy", "accuracyhorizontal", "hacc", "haccuracy", "gpsaccuracy"),
        *("accuracymeters", "locationaccuracy"),
    ),
    "hdop": ("hdop",),
    "vertical_accuracy": ("verticalaccuracy", "accuracyvertical", "vacc"),
    "satellites": ("satellites", "sat", "sats"),
    "geoid_height": ("geoidheight",),
    "distance": ("distance", "distancemeters"),
    "heart_rate": ("heartrate", "hr", "heartratebpm", "heart"),
    "cadence": ("cadence", "cad", "runcadence"),
    "power": ("power", "watts", "powerinwatts"),
    "temperature": ("temperature", "atemp", "temp"),
    "water_temperature": ("wtemp",),
}


def key_of(name: str) -> str:
    return re.sub(r"[\W_]+", "", name).casefold()


def plain_names(names: Iterable[str], synonyms: Mapping[str, tuple[str, ...]] = SYNONYMS) -> dict[str, str]:
    """From a file's own names to ours. Of two names for one thing, the second is left alone."""
    own = list(names)
    by_key = {key_of(name): name for name in reversed(own)}
    found = {
        plain: plain if plain in own else next((by_key[key] for key in keys if key in by_key), None)
        for plain, keys in synonyms.items()
    }
    return {name: plain for plain, name in found.items() if name is not None}
