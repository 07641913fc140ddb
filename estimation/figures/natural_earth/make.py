"""Makes outlines.npz from Natural Earth's countries at 1:10 million, as the npm package world-atlas has them.

npm pack world-atlas@2.0.2 && tar xzf world-atlas-2.0.2.tgz
python -m estimation.figures.natural_earth.make package/countries-10m.json
"""

import json
import sys
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from estimation.core.arrays import Complexes, Integers
from estimation.figures.globe import OUTLINES, STEPS_A_DEGREE

TOLERANCE = 0.012  # degrees, which is 1.3 km


def simplified(line: Complexes) -> Complexes:
    """By Douglas and Peucker's method."""
    is_kept = np.zeros(len(line), dtype=bool)
    is_kept[[0, -1]] = True
    spans = [(0, len(line) - 1)]
    while spans:
        first, last = spans.pop()
        chord, offsets = line[last] - line[first], line[first + 1 : last] - line[first]
        distances = np.abs((offsets / chord).imag * chord) if chord else np.abs(offsets)
        if distances.max(initial=0) > TOLERANCE:
            is_kept[furthest := first + 1 + int(np.argmax(distances))] = True
            spans += [(first, furthest), (furthest, last)]
    return line[is_kept]


def unwrapped(line: Complexes) -> Complexes:
    return np.asarray(np.unwrap(line.real, period=360) + 1j * line.imag)


def closed(ring: Complexes) -> Complexes:
    """Antarctica's coast goes round the world, and is closed through the pole."""
    if abs(ring[-1] - ring[0]) < 180:
        return ring
    return np.append(ring, [ring[-1].real - 90j, ring[0].real - 90j, ring[0]])


def rings_of(shape: dict[str, Any]) -> list[list[int]]:
    polygons = [shape["arcs"]] if shape["type"] == "Polygon" else shape["arcs"]
    return [ring for polygon in polygons for ring in polygon]


def packed(name: str, lines: list[Complexes]) -> dict[str, Any]:
    points = np.concatenate(lines) * STEPS_A_DEGREE
    whole: Integers = np.round([points.real, points.imag]).astype(np.int64)
    steps = np.diff(whole, prepend=0).astype(np.int32)
    return {f"{name}_steps": steps, f"{name}_counts": np.array([len(line) for line in lines], dtype=np.int32)}


def main(source: Path) -> None:
    topology = json.loads(source.read_text())
    scale, shift = (np.array(topology["transform"][key]) for key in ("scale", "translate"))
    arcs = [simplified(unwrapped((np.cumsum(arc, axis=0) * scale + shift) @ [1, 1j])) for arc in topology["arcs"]]
    shapes = {name: found["geometries"] for name, found in topology["objects"].items()}
    # In TopoJSON, ~n is arc n backwards.
    coasts = [
        unwrapped(np.concatenate([arcs[arc] if arc >= 0 else arcs[~arc][::-1] for arc in ring]))
        for shape in shapes["land"]
        for ring in rings_of(shape)
    ]
    land = [closed(ring) for ring in coasts if len(ring) > 3]
    uses = Counter(max(arc, ~arc) for shape in shapes["countries"] for ring in rings_of(shape) for arc in ring)
    borders = [arcs[arc] for arc, count in uses.items() if count > 1]
    np.savez_compressed(OUTLINES, **packed("land", land), **packed("borders", borders))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
