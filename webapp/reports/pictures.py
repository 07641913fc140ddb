"""The home page's pictures: the main chart of each analysis's first example, without its axes, as a small SVG.

`python -m webapp.reports.pictures` runs the examples and draws them again. The charts' colours show on light and dark.
"""

from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from estimation import figures
from estimation.analyses import catalogue
from estimation.analyses.declaration import AnyAnalysis
from estimation.core.arrays import Floats
from estimation.figures import drawing
from estimation.figures.drawing import Figure
from estimation.figures.sources import FrameSource
from estimation.figures.thinning import extremes

FOLDER = Path(__file__).parents[1] / "static" / "kalmanac" / "pictures"
WIDTH, HEIGHT, MARGIN = 320, 150, 10
MOST_DOTS, MOST_STEPS = 500, 120
SHADES = (0.75, 0.93)  # the quantiles of a heat map at which its colour deepens


def picture_of(analysis: AnyAnalysis) -> str:
    example = analysis.examples[0]
    report = catalogue.run(analysis.name, example.simulate({}, 0), settings=example.suggested)
    assert report._main_chart
    sources = {name: FrameSource(table) for name, table in report.tables.items()}
    return as_svg(figures.figure(report._main_chart, sources))


def as_svg(figure: Figure) -> str:
    traces = [trace for trace in figure["data"] if trace.get("visible", True) is True and len(trace["x"])]
    is_heat_map, is_a_series = (figure["layout"]["meta"]["kind"] == kind for kind in ("heatmap", "lines"))
    margin = 0 if is_heat_map else MARGIN
    across, up = (_scaled([_numbers(one[axis], figure["layout"][f"{axis}axis"]) for one in traces]) for axis in "xy")
    shapes = list(_shades(np.array(traces[0]["z"], dtype=float))) if is_heat_map else []
    shapes += [
        _shape(trace, margin + x * (WIDTH - 2 * margin), HEIGHT - margin - y * (HEIGHT - 2 * margin), is_a_series)
        for trace, x, y in zip(traces, across, up, strict=True)
        if trace.get("meta") or trace.get("mode") == "lines"  # which leaves out labels and arrows
    ]
    opening = f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {HEIGHT}" fill="none" '
    return "\n".join([opening + 'stroke-linecap="round" stroke-linejoin="round">', *shapes, "</svg>\n"])


def _numbers(values: list[Any], axis: Figure) -> Floats:
    if axis.get("type") == "date":
        return np.asarray((np.array(values, dtype="datetime64[ms]") - np.datetime64(0, "ms")) / np.timedelta64(1, "ms"))
    numbers = np.array(values, dtype=float)
    return np.log(numbers) if axis.get("type") == "log" else numbers


def _scaled(series: list[Floats]) -> list[Floats]:
    """From 0 to 1, all alike."""
    low, high = np.nanmin(whole := np.concatenate(series)), np.nanmax(whole)
    return [(values - low) / (high - low) for values in series]


def _shape(trace: Figure, x: Floats, y: Floats, is_a_series: bool) -> str:
    if trace["mode"] == "markers":
        known = np.flatnonzero(np.isfinite(x + y))
        dots = "".join(f"M{x[at]:.0f} {y[at]:.0f}h0" for at in known[:: len(known) // MOST_DOTS + 1])
        return f'<path d="{dots}" stroke="{trace["marker"]["color"]}" stroke-width="2.4"/>'
    kept = extremes(y, WIDTH) if is_a_series else np.arange(len(y))
    strokes = (
        "M" + " ".join(dict.fromkeys(f"{x[at]:.1f},{y[at]:.1f}" for at in run))
        for is_known, run in groupby(kept, lambda at: bool(np.isfinite(x[at] + y[at])))
        if is_known
    )
    if trace.get("fill"):
        return f'<path d="{"".join(strokes)}" fill="{trace["fillcolor"]}"/>'
    width = 0.8 if trace.get("meta") == "data" else 1.8
    return f'<path d="{"".join(strokes)}" stroke="{trace["line"]["color"]}" stroke-width="{width}"/>'


def _shades(values: Floats) -> Iterator[str]:
    """Layers of one colour, each over the cells that pass a level. The first row is the lowest."""
    values = np.fmax.reduceat(values, np.arange(0, values.shape[1], -(-values.shape[1] // MOST_STEPS)), axis=1)[::-1]
    yield f'<g transform="scale({WIDTH / values.shape[1]:.4f} {HEIGHT / len(values):.4f})">'
    for depth, level in enumerate(np.nanquantile(values, SHADES)):
        edges = np.diff(values > level, axis=1, prepend=False, append=False)
        runs = np.argwhere(edges).reshape(-1, 4)
        cells = "".join(f"M{start} {row}H{end}v1H{start}" for row, start, _, end in runs)
        yield f'<path d="{cells}" fill="{drawing.rgba(drawing.COLOURS[0], 0.15 * (depth + 1))}"/>'
    yield "</g>"


if __name__ == "__main__":
    for name, declared in catalogue.ANALYSES.items():
        (FOLDER / f"{name}.svg").write_text(picture_of(declared), encoding="utf-8")
