"""Which rows of a path are drawn, and where its pen is lifted."""

import math
from dataclasses import dataclass

import numpy as np
import polars as pl

from estimation.core.arrays import Flags, Floats, Integers
from estimation.figures.charts import Path
from estimation.figures.drawing import MOST_POINTS
from estimation.figures.sources import Source, Window, axis_positions
from estimation.figures.thinning import cell_changes, extremes

RADIUS_95 = math.sqrt(-2 * math.log(0.05))  # of a standard normal in two dimensions
JOINED = ("line", "truth")


@dataclass(frozen=True, eq=False)
class Tracing:
    path: Path
    frame: pl.DataFrame  # by group, and in the units shown
    x: Floats
    y: Floats
    groups: Integers  # each row's, from 0
    pieces: Integers  # each row's, which changes with the group and with the path's own `piece`
    visible: Integers  # the rows within the window
    kept: Integers  # those of them that are drawn
    lifts: Integers  # the positions among those before which the pen is lifted

    @classmethod
    def of(cls, path: Path, source: Source, window: Window, heights: Window) -> "Tracing":
        frame = source.rows(path.columns)[1].with_columns(pl.col(name) / size for name, size in path.units.items())
        if path.group:
            frame = frame.sort(path.group, maintain_order=True)
        x, y = axis_positions(frame[path.x]), axis_positions(frame[path.y])
        groups, own_pieces = (
            frame[name].rle_id().to_numpy().astype(np.int64) if name else np.zeros(len(x), np.int64)
            for name in (path.group, path.piece)
        )
        pieces = groups + own_pieces
        inside = window.holds(x) & heights.holds(y)
        if path.style in JOINED:
            inside = _reaching(window, x, pieces, heights, y)
        visible = np.flatnonzero(inside)
        # A route's corners matter as much as its highs and lows, and most of a fleet's rows may be at anchor.
        kept = cell_changes(x[visible], y[visible], 3 * MOST_POINTS) if path.route else None
        if kept is None:
            kept = np.union1d(extremes(x[visible], MOST_POINTS // 2), extremes(y[visible], MOST_POINTS // 2))
        lifts = np.empty(0, np.int64)
        if path.style in JOINED:
            # The pen is lifted where the path leaves the window, has a gap, or gives way to the next one.
            strokes = (np.cumsum(~inside) + pieces)[visible]
            if len(ends := np.flatnonzero(np.diff(strokes))) <= MOST_POINTS:
                kept = np.union1d(kept, np.append(ends, ends + 1))
            lifts = np.flatnonzero(np.diff(strokes[kept])) + 1
        return cls(path, frame, x, y, groups, pieces, visible, visible[kept], lifts)

    @property
    def is_joined(self) -> bool:
        return self.path.style in JOINED

    @property
    def is_thinned(self) -> bool:
        return len(self.kept) < len(self.visible)


def _reaching(window: Window, x: Floats, pieces: Integers, heights: Window, y: Floats) -> Flags:
    """The points within the window, and the ends of each segment that may cross it."""
    crosses = np.diff(pieces) == 0
    for edges, values in ((window, x), (heights, y)):
        crosses &= np.maximum(values[:-1], values[1:]) >= edges.start
        crosses &= np.minimum(values[:-1], values[1:]) <= edges.end
    inside = window.holds(x) & heights.holds(y)
    inside[1:] |= crosses
    inside[:-1] |= crosses
    return inside
