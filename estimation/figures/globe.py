"""The coasts and borders within a view, and the map that is centred on a pole. Points are complex numbers.

`natural_earth/` has the outlines, their credit and the script that made them.
"""

import functools
from pathlib import Path
from typing import NamedTuple

import numpy as np

from estimation.core.arrays import Complexes, Flags, Integers
from estimation.figures.charts import Globe

OUTLINES = Path(__file__).parent / "natural_earth" / "outlines.npz"
STEPS_A_DEGREE = 200  # in which they are stored
EARTH_RADIUS = 6_371.0  # km
KILOMETRES_A_DEGREE = EARTH_RADIUS * np.pi / 180
CELLS = 2_000  # across a box. Points that share a cell are drawn as one
MOST_POINTS = 20_000
POLAR_LABELS: dict[Globe | None, tuple[str, str]] = {
    "north": ("From the North Pole towards 90° E (km)", "Towards 180° (km)"),
    "south": ("From the South Pole towards 90° E (km)", "Towards 0° (km)"),
}


class Box(NamedTuple):
    left: float
    right: float
    bottom: float
    top: float

    @classmethod
    def around(cls, points: Complexes) -> "Box":
        known = points[np.isfinite(points)] if np.isfinite(points).any() else np.zeros(1, np.complex128)
        return cls(*(float(end(part)) for part in (known.real, known.imag) for end in (np.min, np.max)))

    @property
    def corners(self) -> Complexes:
        return np.array([complex(x, y) for x in (self.left, self.right) for y in (self.bottom, self.top)])

    def longer_side(self, aspect: float) -> float:
        """In units of x, of which one of y is `aspect`."""
        return max(self.right - self.left, aspect * (self.top - self.bottom))

    def grown(self, by: float, aspect: float) -> "Box":
        return Box(self.left - by, self.right + by, self.bottom - by / aspect, self.top + by / aspect)

    def clipped(self, points: Complexes) -> Complexes:
        return np.asarray(points.real.clip(self.left, self.right) + 1j * points.imag.clip(self.bottom, self.top))

    def holds(self, points: Complexes) -> Flags:
        return np.asarray(self.clipped(points) == points)

    def sides(self, points: Complexes) -> Integers:
        """A bit for each edge that a point lies beyond, as in Cohen and Sutherland's clipping."""
        x, y = points.real, points.imag
        return np.asarray((x < self.left) + 2 * (x > self.right) + 4 * (y < self.bottom) + 8 * (y > self.top))


def about_pole(degrees: Complexes, pole: Globe | None) -> tuple[Complexes, Complexes]:
    """Longitude + i latitude on a stereographic map in kilometres, and a metre to the east as that map shows it."""
    side = 1 if pole == "north" else -1
    tangents = np.tan(np.radians(90 - side * degrees.imag) / 2)
    east = np.exp(1j * side * np.radians(degrees.real))
    return -2j * side * EARTH_RADIUS * tangents * east, np.asarray((1 + tangents**2) * east / 1e3)


def outlines(globe: Globe, box: Box) -> tuple[str, str]:
    """The land and the borders within a box, as SVG paths."""
    land, borders = (_within(*_lines(name, globe), box) for name in ("land", "borders"))
    return "".join(f"{svg_path(ring)}Z" for ring in land if len(ring) > 3), "".join(map(svg_path, borders))


def svg_path(points: Complexes) -> str:
    return "M" + "L".join(f"{point.real:.3f},{point.imag:.3f}" for point in points.tolist())


@functools.cache
def _lines(name: str, globe: Globe) -> tuple[Complexes, Integers]:
    """The points of all the lines, and where each line starts."""
    with np.load(OUTLINES) as stored:
        x, y = np.cumsum(stored[f"{name}_steps"], axis=1) / STEPS_A_DEGREE
        counts = stored[f"{name}_counts"].astype(np.int64)
    points = x + 1j * y
    if globe == "degrees":  # a map's longitudes run on past the date line
        points, counts = np.concatenate([points - 360, points, points + 360]), np.tile(counts, 3)
    else:
        # Antarctica would enclose the whole of the northern map, and on the southern needs no closing at the pole.
        lines = np.repeat(np.arange(len(counts)), counts)
        is_kept = y > -90 if globe == "south" else ~np.isin(lines, lines[y <= -90])
        points, counts = about_pole(points[is_kept], globe)[0], np.unique(lines[is_kept], return_counts=True)[1]
    return points, np.cumsum(counts) - counts


def _within(points: Complexes, starts: Integers, box: Box) -> list[Complexes]:
    """The lines that may touch a box, each without the points that make no difference inside it."""
    sides = box.sides(points)
    counts = np.diff(starts, append=len(points))
    rows = np.flatnonzero(np.repeat(np.bitwise_and.reduceat(sides, starts) == 0, counts))
    points, sides, lines = points[rows], sides[rows], np.searchsorted(starts, rows, side="right")
    is_end = (np.diff(lines, prepend=-1) != 0) | (np.diff(lines, append=-1) != 0)
    is_turn = (sides != np.roll(sides, 1)) | (sides != np.roll(sides, -1))
    cell = (box.right - box.left) / CELLS
    while True:
        cells = np.round(points / cell)
        is_new = (cells != np.roll(cells, 1)) & (sides == 0)
        if is_new.sum() <= MOST_POINTS:
            break
        cell *= 1.5
    is_kept = is_end | is_turn | is_new
    found = np.split(points[is_kept], np.flatnonzero(np.diff(lines[is_kept])) + 1)
    return [line for line in found if len(line) > 2 or (len(line) == 2 and abs(line[1] - line[0]) > cell)]
