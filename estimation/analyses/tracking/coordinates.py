"""The three forms of position: each into the plane that the filters work in, and back into its own columns."""

import math
from dataclasses import dataclass

import numpy as np

from estimation.analyses.declaration import Advice, Fitness
from estimation.analyses.selection import Selection
from estimation.core.arrays import Floats, Integers
from estimation.core.errors import InputError
from estimation.tracking.geodesy import Maps, Points, wrap

CARTESIAN, GEOGRAPHIC, POLAR = PAIRS = (("x", "y"), ("latitude", "longitude"), ("range", "bearing"))
METRES_A_DEGREE = 111_195.0  # on a sphere, which is near enough for drawing an ellipse
# At this distance from its centre a map stretches lengths by a quarter.
MAP_REACH = 6.4e6


def points_of(pairs: Floats) -> Points:
    return np.asarray(pairs[:, 0] + 1j * pairs[:, 1])


def pairs_of(points: Points) -> Floats:
    return np.column_stack([points.real, points.imag])


def read_pair(selection: Selection, first: str, second: str) -> Floats:
    """Two roles side by side. One without a column is all gaps."""
    gaps = np.full(len(selection.rows), np.nan)
    return np.column_stack([selection.values(role).real if role in selection else gaps for role in (first, second)])


def advise(samples: list[Selection]) -> Advice:
    """x and y are also what people call any two columns, so those must move as a target does."""
    first = samples[0]
    roles = next((pair for pair in PAIRS if all(role in first for role in pair)), None)
    points = read_pair(first, *roles) if roles else np.zeros((0, 2))
    points = points[np.isfinite(points).all(axis=1)]
    if len(points) < 3 or not np.ptp(points, axis=0).any():
        return Advice(Fitness.UNSUITED)
    steps = np.abs(np.diff(points, axis=0))
    is_graph = np.ptp(steps[:, 0]) <= 1e-6 * steps[0, 0] and "time" not in first  # x counts the rows
    # An accelerometer's x and y swing about their means all the time. A target goes somewhere, or takes long to turn.
    crossings = np.count_nonzero(np.diff(points > points.mean(axis=0), axis=0), axis=0).min()
    tenths = np.array([part.mean(axis=0) for part in np.array_split(points, min(10, len(points) // 3))])
    is_path = crossings < max(10, len(points) / 50) or bool((tenths.std(axis=0) > 0.6 * points.std(axis=0)).any())
    is_path |= "track" in first or "vx" in first or len(first.time_axis.repeats) > len(points) / 2
    if roles == CARTESIAN and (is_graph or not is_path):
        return Advice(Fitness.POSSIBLE, "if x and y are positions")
    return Advice(Fitness.CERTAIN, "since the file holds positions")


@dataclass(frozen=True, eq=False)
class Frame:
    """x and y, which are the plane already."""

    roles = CARTESIAN
    true_roles = ("true_x", "true_y")
    axis_labels = ("x (m)", "y (m)")

    def measured(self, given: Floats, tracks: Integers) -> Floats:
        """The roles' columns as `Measurements` takes them."""
        return given

    def to_plane(self, given: Floats, tracks: Integers) -> Points:
        return points_of(given)

    def truth(self, given: Floats, tracks: Integers) -> Points:
        return points_of(given)

    def columns(self, points: Points, tracks: Integers) -> dict[str, Floats]:
        return {"x": points.real, "y": points.imag}

    def eastward(self, points: Points, tracks: Integers) -> Points:
        """A metre to the east at each point, as the plane shows it."""
        return np.ones(len(points), dtype=np.complex128)

    def drawn(self, points: Points, tracks: Integers) -> tuple[Points, Floats]:
        """The points on the axes of the chart, and how far a metre east and a metre north go on them."""
        return points, np.ones((len(points), 2))


@dataclass(frozen=True, eq=False)
class PolarFrame(Frame):
    roles = POLAR
    axis_labels = ("East of the sensor (m)", "North of the sensor (m)")

    degrees_a_unit: float
    is_from_east: bool
    is_signed: bool  # the bearings run from −180°, and not from 0

    def measured(self, given: Floats, tracks: Integers) -> Floats:
        degrees = given[:, 1] * self.degrees_a_unit
        return np.column_stack([given[:, 0], 90 - degrees if self.is_from_east else degrees])

    def to_plane(self, given: Floats, tracks: Integers) -> Points:
        ranges, degrees = self.measured(given, tracks).T
        return np.asarray(ranges * np.exp(1j * np.radians(90 - degrees)))

    def columns(self, points: Points, tracks: Integers) -> dict[str, Floats]:
        from_east = np.degrees(np.angle(points))
        degrees = from_east if self.is_from_east else 90 - from_east
        bearings = (wrap(degrees) if self.is_signed else degrees % 360) / self.degrees_a_unit
        return {"range": np.abs(points), "bearing": bearings, "x": points.real, "y": points.imag}


@dataclass(frozen=True, eq=False)
class GeographicFrame(Frame):
    roles = GEOGRAPHIC
    true_roles = ("true_latitude", "true_longitude")
    axis_labels = ("Longitude (°)", "Latitude (°)")

    maps: Maps
    is_signed: bool

    def measured(self, given: Floats, tracks: Integers) -> Floats:
        return pairs_of(self.to_plane(given, tracks))

    def to_plane(self, given: Floats, tracks: Integers) -> Points:
        return self.maps.to_plane(given[:, 0], given[:, 1], tracks)

    def truth(self, given: Floats, tracks: Integers) -> Points:
        return self.to_plane(given, tracks)

    def columns(self, points: Points, tracks: Integers) -> dict[str, Floats]:
        latitudes, longitudes = self.maps.to_globe(points, tracks)
        return {"latitude": latitudes, "longitude": wrap(longitudes) if self.is_signed else longitudes % 360}

    def eastward(self, points: Points, tracks: Integers) -> Points:
        return self.maps.eastward(points, tracks)

    def drawn(self, points: Points, tracks: Integers) -> tuple[Points, Floats]:
        """Longitudes run on past the date line, so that a track which crosses it stays whole."""
        latitudes, longitudes = self.maps.to_globe(points, tracks)
        centres = self.maps.longitudes
        longitudes += (centres[0] + wrap(centres - centres[0]) - centres)[tracks]
        degrees = np.column_stack([1 / np.cos(np.radians(latitudes)), np.ones(len(points))]) / METRES_A_DEGREE
        return longitudes + 1j * latitudes, degrees


def choose_frame(
    selection: Selection, roles: tuple[str, str], tracks: Integers, bearing_unit: str, bearing_from: str
) -> tuple[Frame, Selection]:
    """Also returns the selection, with a warning for whatever was assumed."""
    first, second = read_pair(selection, *roles).T
    is_signed = bool((second < 0).any())
    if roles == GEOGRAPHIC:
        for prefix in ("", "true_"):
            _refuse_outside(selection, f"{prefix}latitude", -90, 90, "Latitudes run from −90 to 90 degrees")
            _refuse_outside(selection, f"{prefix}longitude", -180, 360, "Longitudes run from −180 to 360 degrees")
        frame = GeographicFrame(Maps.around(first, second, tracks), not (second > 180).any())
        if np.mean(np.abs(frame.maps.to_plane(first, second, tracks)) > MAP_REACH) > 0.05:
            selection = selection.warn(
                "A track spans much of the globe, and one map cannot show it evenly. Speeds and headings are "
                "corrected, but the noise levels hold only near its middle. Shorter ranges of time do better."
            )
        return frame, selection
    if roles == CARTESIAN:
        return Frame(), selection
    _refuse_outside(selection, "range", 0, math.inf, "A range cannot be negative")
    _refuse_outside(selection, "bearing", -720, 720, "Bearings are in degrees or radians")
    in_radians = bearing_unit == "radians"
    name = selection.name("bearing")
    if bearing_unit == "auto" and "deg" not in name.casefold() and not (np.abs(second) > 2.05 * np.pi).any():
        in_radians = True
        selection = selection.warn(f"“{name}” stays within 2π, so it was read as radians. If not, set bearing_unit.")
    return PolarFrame(180 / np.pi if in_radians else 1.0, bearing_from == "east", is_signed), selection


def _refuse_outside(selection: Selection, role: str, least: float, most: float, rule: str) -> None:
    if role in selection:
        values = selection.values(role).real
        if (outside := (values < least) | (values > most)).any():
            at = int(np.argmax(outside))
            message = f"{rule}, and “{selection.name(role)}” is {values[at]:g} in row {selection.rows[at]}."
            raise InputError(message, f"inputs.{role}")
