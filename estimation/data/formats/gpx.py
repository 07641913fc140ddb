"""GPX tracks. A file without tracks gives its routes, or else its waypoints."""

import re
from typing import Any

from estimation.core.errors import InputError
from estimation.data.formats.mixed import mixed_column
from estimation.data.options import ReadOptions
from estimation.data.raw import Account, RawTable


def is_gpx(text: bytes) -> bool:
    return bool(re.match(rb"(?s)\s*<.{0,4000}?(?<=<)gpx[\s>]", text[:8_192]))


def read(text: bytes, options: ReadOptions, account: Account) -> RawTable:
    import gpxpy

    if b"<!DOCTYPE" in text or b"<!ENTITY" in text:
        raise InputError("The GPX file declares XML entities, which are never expanded.", "file")
    # The text is UTF-8 by now, whatever its declaration says.
    document = gpxpy.parse(re.sub(r"^\s*<\?xml.*?\?>", "", text.decode(), count=1))
    kinds: list[list[tuple[str | None, list[Any]]]] = [
        [(track.name, [point for part in track.segments for point in part.points]) for track in document.tracks],
        [(route.name, route.points) for route in document.routes],
        [(None, document.waypoints)],
    ]
    # A device that was not recording still writes a track, with no points.
    groups = next((kind for kind in kinds if any(points for _, points in kind)), None)
    if groups is None:
        raise InputError("The GPX file has no points.", "file")
    names = [name for name, _ in groups]
    rows = [
        (
            point.time,
            name if name and names.count(name) == 1 else f"track {number}",
            point.latitude,
            point.longitude,
            point.elevation,
        )
        for number, (name, points) in enumerate(groups, 1)
        for point in points
    ]
    columns = zip(("time", "track", "latitude", "longitude", "altitude"), zip(*rows, strict=True), strict=True)
    filled = {name: list(cells) for name, cells in columns if any(cell is not None for cell in cells)}
    return RawTable(list(filled), [mixed_column(cells) for cells in filled.values()])
