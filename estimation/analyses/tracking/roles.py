"""The roles of the tracking analysis, and the guessing of their columns."""

from collections.abc import Sequence

from estimation.analyses.guessing import as_inputs, numbers_among, unclaimed
from estimation.analyses.roles import Inputs, Role, first_named, truth_roles
from estimation.data.dataset import Column

CARTESIAN, GEOGRAPHIC, POLAR = PAIRS = (("x", "y"), ("latitude", "longitude"), ("range", "bearing"))
TRUTHS = ("x", "y", "z", "latitude", "longitude", "altitude", "vx", "vy", "ax", "ay")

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
    Role("vx", "Velocity east", "Measured along x, in m/s.", advanced=True),
    Role("vy", "Velocity north", "Measured along y, in m/s.", advanced=True),
    Role("vz", "Velocity up", "Measured, in the height's unit a second.", advanced=True),
    *truth_roles(*TRUTHS),
)


def _qualified(names: Sequence[str], words: Sequence[str]) -> list[str]:
    """Such as "gpsx" and "xgps". Names are compared without their punctuation."""
    return [joined for word in words for name in names for joined in (name + word, word + name)]


def _measured(*names: str) -> list[str]:
    words = ("measured", "meas", "observed", "obs", "gps", "position", "pos", "m", "deg", "degrees", "rad", "ft")
    return [*names, *(name for name in _qualified(names, words) if name not in ("mx", "my", "mz"))]


SYNONYMS = {
    "x": ("x", "east", "easting"),
    "y": ("y", "north", "northing"),
    "z": ("z", "up"),
    "latitude": ("latitude", "lat"),
    "longitude": ("longitude", "lon", "lng", "long"),
    "altitude": ("altitude", "alt", "geoaltitude", "baroaltitude", "elevation", "ele", "height"),
    "range": ("range", "rng"),
    "bearing": ("bearing", "azimuth", "az"),
    "vx": ("vx", "velx", "velocityx"),
    "vy": ("vy", "vely", "velocityy"),
    "vz": ("vz", "velz", "velocityz"),
    "ax": ("ax",),
    "ay": ("ay",),
}
TRUTH_WORDS = ("true", "truth", "gt", "groundtruth")
TRACK_NAMES = (
    *("trackid", "tracknumber", "targetid", "flightid", "icao24", "icao", "mmsi"),
    *("vehicleid", "objectid", "target", "callsign"),
)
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
        for group in COMPANIONS[pair]:
            has_height = bool((named.keys() | guesses.keys()) & {"z", "altitude"})
            if not (has_height and group[0] in ("z", "altitude")) and (has_height or group[0] != "vz"):
                fill(group)
        for group in TRUTH_GROUPS:
            if group[0] in ("vx", "ax", *named, *guesses) or (group == CARTESIAN and pair == POLAR):
                fill(group, "true_")
        guesses["track"] = _guess_track(free, pair)
    # The times of several tracks, one after another, are not in order.
    guesses["time"] = time or first_named(numbers, ("time", "t", "timestamp", "times", "seconds"))
    return as_inputs(guesses, named)


def _guess_track(columns: Sequence[Column], pair: tuple[str, str]) -> Column | None:
    labels = [column for column in columns if column.kind in ("text", "number")]
    # To aviation, a numeric "track" is the course. A numeric "id" in order may only count the rows.
    likely = [column for column in labels if column.kind == "text" or column.ordered or pair != GEOGRAPHIC]
    unordered = [column for column in labels if not column.ordered]
    found = first_named(labels, TRACK_NAMES) or first_named(likely, ["track"]) or first_named(unordered, ["id"])
    return found if found and found.varies else None
