"""What shows that a path was travelled: its colours, start, direction and labels, and where it was at each moment."""

from typing import Any

import numpy as np

from estimation.core.arrays import Floats, Integers
from estimation.figures.drawing import COLOURS, GREY, Figure, axis_values, lifted, listed, plain, rgba
from estimation.figures.sources import axis_positions
from estimation.figures.tracing import Tracing

# From slow to fast. They grow lighter, as Viridis does, but both ends show on light and on dark.
SHADES = [(98, 72, 190), (62, 108, 200), (30, 142, 180), (28, 166, 138), (96, 186, 84), (170, 196, 44), (236, 196, 16)]
GROUP_COLOURS = [COLOURS[0], *COLOURS[2:]]  # the second is the next path's
INK = (27, 36, 48)
ARROWS, MOST_ARROWS, MOST_LABELS, MOST_STARTS, LONGEST_LABEL = 14, 60, 12, 300, 24
MOST_MOMENTS, FEWEST_MOMENTS, MOST_MOMENT_POINTS = 300, 30, 12_000
MOMENT_KEYS = ("x", "y", "hovertext")
DECORATION = {"type": "scatter", "showlegend": False, "hoverinfo": "skip"}


def traces(tracing: Tracing, line: Figure, aspect: float) -> list[Figure]:
    """In place of the plain `line`, which stays beneath them for the pointer and the legend."""
    route, kept = tracing.path.route, tracing.kept
    assert route
    if not len(kept):
        return [line]
    if route.colour:
        values = axis_positions(tracing.frame[route.colour])
        top = float(np.nanquantile(values, 0.995)) if np.isfinite(values).any() else 0.0
        means = np.nan_to_num(values[kept] + np.roll(values[kept], -1)) / 2
        shades = np.clip(means / (top or 1.0) * len(SHADES), 0, len(SHADES) - 1).astype(np.int64)
        palette, key = SHADES, [_colour_bar(tracing.path.hover[route.colour], top or 1.0)]
    else:
        shades, palette, key = tracing.groups[kept] % len(GROUP_COLOURS), GROUP_COLOURS, []
    is_segment = np.ones(len(kept), dtype=bool)  # from each kept point to the next
    is_segment[np.append(tracing.lifts, len(kept)) - 1] = False
    width = 3 if tracing.groups[-1] < MOST_LABELS else 1.3
    strokes = [
        _segments(tracing, np.flatnonzero(is_segment & (shades == shade)))
        | {"line": {"color": rgba(palette[shade], 1), "width": width}}
        for shade in np.unique(shades[is_segment])
    ]
    arrows = _arrows(tracing, np.flatnonzero(is_segment), aspect, [rgba(colour, 1) for colour in palette], shades)
    group = {"legendgroup": line["legendgroup"]}
    decorations = [DECORATION | group | trace for trace in (*strokes, *key, arrows)]
    return [line | {"line": line["line"] | {"width": 1}}, *decorations, _starts(tracing)]


def _segments(tracing: Tracing, firsts: Integers) -> Figure:
    points = np.union1d(firsts, firsts + 1)
    lifts = np.flatnonzero(~np.isin(points[:-1], firsts)) + 1
    rows = tracing.kept[points]
    return {"mode": "lines", "x": lifted(listed(tracing.x[rows]), lifts), "y": lifted(listed(tracing.y[rows]), lifts)}


def _colour_bar(title: str, top: float) -> Figure:
    steps = [[(place + end) / len(SHADES), rgba(shade, 1)] for place, shade in enumerate(SHADES) for end in (0, 1)]
    bar = {"title": {"text": plain(title), "side": "right"}, "thickness": 10, "outlinewidth": 0, "len": 0.8, "xpad": 4}
    marker = {"color": [0], "cmin": 0, "cmax": top, "colorscale": steps, "colorbar": bar}
    return {"mode": "markers", "x": [None], "y": [None], "marker": marker}


def _arrows(tracing: Tracing, firsts: Integers, aspect: float, palette: list[str], shades: Integers) -> Figure:
    """Evenly spaced along what is drawn."""
    points = (tracing.x + 1j * aspect * tracing.y)[tracing.kept]
    steps = points[firsts + 1] - points[firsts]
    reached = np.cumsum(np.abs(steps))
    count = min(ARROWS + len(tracing.lifts), MOST_ARROWS) if np.abs(steps).sum() else 0
    marks = (np.arange(count) + 0.5) / max(count, 1) * np.abs(steps).sum()
    chosen = np.searchsorted(reached, marks)
    places = points[firsts[chosen] + 1] - steps[chosen] * (reached[chosen] - marks) / np.abs(steps[chosen])
    marker = {
        "symbol": "arrow",
        "size": 14 if count <= 2 * ARROWS else 9,
        "line": {"color": rgba(INK, 0.8), "width": 0.8},
        "angle": listed(np.degrees(np.arctan2(steps[chosen].real, steps[chosen].imag))),
        "color": [palette[shade] for shade in shades[firsts[chosen]]],
    }
    return {"mode": "markers", "x": listed(places.real), "y": listed(places.imag / aspect), "marker": marker}


def _ends(tracing: Tracing, numbers: Integers) -> tuple[Integers, Integers]:
    """The first and last row with a position, for each run of equal numbers."""
    rows = np.flatnonzero(np.isfinite(tracing.x + tracing.y))
    return rows[np.diff(numbers[rows], prepend=-1) != 0], rows[np.diff(numbers[rows], append=-1) != 0]


def _starts(tracing: Tracing) -> Figure:
    firsts = _ends(tracing, tracing.pieces)[0]
    if len(firsts) > MOST_STARTS:
        firsts = _ends(tracing, tracing.groups)[0]
    rows = np.intersect1d(firsts, tracing.visible)[:MOST_STARTS]
    marker = {"symbol": "square", "size": 10 if len(rows) <= MOST_LABELS else 5, "color": rgba(GREY, 1)}
    points = {"x": listed(tracing.x[rows]), "y": listed(tracing.y[rows]), "hovertext": _names(tracing, rows)}
    return {"type": "scatter", "name": "Start", "mode": "markers", "marker": marker, **points}


def labels(tracing: Tracing, aspect: float) -> Figure:
    """The names of the longest groups in view, each at its last point there, or else the two ends of the only one."""
    visible = tracing.visible
    if tracing.groups[-1]:
        lasts = visible[np.diff(tracing.groups[visible], append=-1) != 0]
        rows = lasts[np.argsort(-np.bincount(tracing.groups[visible])[tracing.groups[lasts]], kind="stable")]
        rows = rows[:MOST_STARTS]
        texts = _names(tracing, rows)
    else:
        rows, texts = np.concatenate(_ends(tracing, tracing.groups)), ["Start", "End"]
    points = tracing.x + 1j * aspect * tracing.y
    room = max(np.ptp(points[visible].real), np.ptp(points[visible].imag)) / 16
    clear: list[int] = []
    for place, row in enumerate(rows):
        if len(clear) < MOST_LABELS and (np.abs(points[rows[clear]] - points[row]) > room).all():
            clear.append(place)
    where = {"x": listed(tracing.x[rows[clear]]), "y": listed(tracing.y[rows[clear]])}
    look = {
        "mode": "markers+text",
        "marker": {"size": 10, "opacity": 0},
        "textposition": "top center",
        "cliponaxis": False,
        "textfont": {"weight": 600, "shadow": "auto"},
    }
    return DECORATION | look | where | {"text": [texts[place] for place in clear]}


def _names(tracing: Tracing, rows: Integers) -> list[str]:
    if not tracing.path.group:
        return [""] * len(rows)
    labels = tracing.frame[tracing.path.group][rows]
    texts = (str(int(label) if isinstance(label, float) and label.is_integer() else label) for label in labels)
    return [plain(text if len(text) <= LONGEST_LABEL else f"{text[: LONGEST_LABEL - 1]}…") for text in texts]


def now(moments: list[Figure]) -> Figure:
    """The last trace of a map, which the slider moves."""
    is_few = all(len(moment["x"]) <= MOST_LABELS for moment in moments)
    marker = {"size": 11 if is_few else 6, "color": rgba(INK, 1), "line": {"color": "white", "width": 1 + is_few}}
    first = {key: moments[0][key] if moments else [] for key in MOMENT_KEYS}
    return DECORATION | first | {"mode": "markers", "marker": marker, "hoverinfo": "text"}


def moments(tracing: Tracing) -> list[Figure]:
    """The steps of the slider, each with the positions then. They pass over the times when nothing was tracked."""
    assert tracing.path.route
    column = tracing.frame[tracing.path.route.time]
    times = axis_positions(column)
    firsts, lasts = _ends(tracing, tracing.pieces)
    if not len(firsts):
        return []
    instants = _spread(times[firsts], times[lasts], MOST_MOMENTS)
    starts, ends = np.searchsorted(instants, times[firsts]), np.searchsorted(instants, times[lasts], side="right")
    crowding = (ends - starts).sum() / MOST_MOMENT_POINTS
    instants = instants[:: int(np.clip(np.ceil(crowding), 1, MOST_MOMENTS // FEWEST_MOMENTS))]
    found: list[Figure] = [
        {"label": label, "x": [], "y": [], "hovertext": []}
        for label in _clock_texts(instants, column.dtype.is_temporal())
    ]
    starts, ends = np.searchsorted(instants, times[firsts]), np.searchsorted(instants, times[lasts], side="right")
    longest = np.argsort(starts - ends, kind="stable")[: np.count_nonzero(ends > starts)]
    shown = np.sort(longest[np.cumsum((ends - starts)[longest]) <= 2 * MOST_MOMENT_POINTS])  # of a vast fleet, a part
    spans = (part[shown] for part in (firsts, lasts, starts, ends))
    for first, last, start, end, name in zip(*spans, _names(tracing, firsts[shown]), strict=True):
        rows = slice(first, last + 1)
        x, y = (listed(np.interp(instants[start:end], times[rows], axis[rows])) for axis in (tracing.x, tracing.y))
        for moment, *entries in zip(found[start:end], x, y, strict=True):
            for key, entry in zip(MOMENT_KEYS, (*entries, name), strict=True):
                moment[key].append(entry)
    return found


def _spread(starts: Floats, ends: Floats, count: int) -> Floats:
    """Instants at even steps through the times that some spans cover."""
    order = np.argsort(starts)
    reached = np.maximum.accumulate(ends[order])
    begins = np.maximum(starts[order], np.append(-np.inf, reached[:-1]))
    covered = np.cumsum(reached - begins)
    marks = np.linspace(0, covered[-1], count)
    spans = np.searchsorted(covered, marks)
    return np.unique(np.maximum(reached[spans] - (covered[spans] - marks), begins[spans]))


def _clock_texts(instants: Floats, has_dates: bool) -> list[Any]:
    step = float(np.median(np.diff(instants))) if len(instants) > 1 else 1e3
    if not has_dates:
        return [f"{instant:,.{max(0, 1 - int(np.log10(step) // 1))}f}" for instant in instants]
    rounded = np.round(instants, -3 if step >= 100 else 0)
    return [text.replace("T", " ") for text in axis_values(rounded, has_dates=True)]
