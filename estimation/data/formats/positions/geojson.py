"""GeoJSON (RFC 7946), and sequences of its features. It is JSON, so it needs no library of its own.

The format has no place for times, and programs have found several: a property of each point, a list among a line's
properties, or a fourth coordinate.
"""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from estimation.core.errors import InputError
from estimation.data import limits
from estimation.data.cells import kind_of_cell
from estimation.data.formats import json_records
from estimation.data.formats.mixed import cell_text, mixed_column
from estimation.data.formats.positions.fixes import Fixes, Row, table_of
from estimation.data.formats.positions.shapes import KINDS, Shapes
from estimation.data.formats.positions.vocabulary import LEADING, key_of, plain_names
from estimation.data.options import ReadOptions
from estimation.data.raw import Account, RawTable, quoted

Feature = dict[str, Any]

MARK = re.compile(rb'"coordinates"\s*:\s*\[|"type"\s*:\s*"Feature(?:Collection)?"')
RECORD_SEPARATOR = b"\x1e"
GEOMETRIES = ("Point", "MultiPoint", "LineString", "MultiLineString", "Polygon", "MultiPolygon", "GeometryCollection")
TIME_LISTS = ("coordtimes", "times", "timestamps", "datetimes", "time", "timestamp")
# Properties that tell the points of several targets apart. The last few often differ in every point instead.
TRACK_NAMES = (
    *("trackid", "trackfid", "trajectoryid", "trajid", "tripid", "mmsi", "icao24", "vehicleid", "deviceid"),
    *("individuallocalidentifier", "callsign", "track", "id", "name"),
)
EARLIEST_STAMP = 1e8  # as seconds since 1970. No altitude or distance along a line is so large


def is_geojson(text: bytes) -> bool:
    """It may be. What turns out to be other JSON is read as that."""
    return json_records.is_json(text) and bool(MARK.search(text, 0, 65_536) or MARK.search(text[-4_096:]))


def is_sequence(content: bytes) -> bool:
    """RFC 8142 puts a control character before each feature."""
    return content.startswith(RECORD_SEPARATOR) and is_geojson(content[1:65_536])


def read(text: bytes, options: ReadOptions, account: Account) -> RawTable:
    text = text.replace(RECORD_SEPARATOR, b" ")
    parsing = Account()
    documents = list(json_records.documents_in(text.decode(errors="replace"), parsing))
    features = list(_features(documents, 0))
    shapes = Shapes()
    for feature in features:
        _add_feature(shapes, feature)
    has_positions = any("longitude" in getattr(shapes, kind).cells for kind in KINDS)
    is_wanted = options.variable.casefold() in KINDS if options.variable else shapes.rows >= shapes.areas
    if not (has_positions and is_wanted):
        account.details["Format"] = "JSON"
        if shapes.areas and not options.variable:
            account.warnings.append("The GeoJSON is a map of polygons, so it was read as plain JSON.")
        return json_records.read(text, options, account)
    account.warnings += parsing.warnings
    fixes = shapes.chosen(options, account)
    plain = _as_plain_json(text, fixes)
    if fixes is shapes.points:
        _name_points(fixes)
    elif any(feature.get("properties") for feature in features):
        account.details["Properties"] = "Those with a value for each position of their line"
    collection = documents[0] if isinstance(documents[0], dict) else {}
    if plain is None and len(features) > 1 and "features" in collection:  # as plain JSON, with a row for each
        account.choices["variable"] = [*account.choices.get("variable", []), "features"]
    if collection.get("crs"):
        _to_wgs84(fixes, collection["crs"], account)
    if fixes is shapes.tracks and "measure" in fixes.cells and "time" not in fixes.cells:
        fixes.cells["time"] = fixes.cells.pop("measure")
        account.warnings.append("The fourth coordinate was taken for the time in seconds.")
    table = table_of(fixes, options, account)
    if plain is None:
        return table
    added = [index for index, name in enumerate(table.names) if name in (*LEADING, "x", "y", "speed_as_written")]
    return RawTable(
        [*plain.names, *(table.names[index] for index in added)],
        [*plain.columns, *(table.columns[index] for index in added)],
    )


def _features(node: Any, depth: int) -> Iterator[Feature]:
    """From collections, lists and a service's envelope. A bare geometry's other members are its properties."""
    limits.check_nesting(depth)
    if isinstance(node, list):
        for item in node:
            if isinstance(item, dict) or (depth == 0 and isinstance(item, list)):
                yield from _features(item, depth + 1)
    elif node.get("type") == "Feature" or (
        depth > 1 and isinstance(node.get("geometry"), dict) and "properties" in node
    ):
        yield node
    elif node.get("type") in GEOMETRIES:
        others = {name: value for name, value in node.items() if name not in ("type", "coordinates", "geometries")}
        yield {"geometry": node, "properties": others}
    elif depth == 1 or node.get("type") == "FeatureCollection":
        for value in node.values():
            is_collection = isinstance(value, dict) and value.get("type") == "FeatureCollection"
            if is_collection or (isinstance(value, list) and _has_features(value)):
                yield from _features(value, depth + 1)


def _has_features(items: list[Any]) -> bool:
    return any(isinstance(item, dict) and "geometry" in item for item in items[:10])


def _geometries(geometry: Any, depth: int) -> Iterator[tuple[Any, list[Any]]]:
    limits.check_nesting(depth)
    if isinstance(geometry, dict):
        for member in _as_list(geometry.get("geometries")):
            yield from _geometries(member, depth + 1)
        if "coordinates" in geometry:
            yield geometry.get("type"), _as_list(geometry["coordinates"])


def _add_feature(shapes: Shapes, feature: Feature) -> None:
    properties = feature["properties"] if isinstance(feature.get("properties"), dict) else {}
    line: list[Any] = []
    geometries = list(_geometries(feature.get("geometry"), 0))
    for kind, coordinates in geometries or [("Point", [])]:
        if kind == "Point":
            values = {name: value for name, value in properties.items() if not isinstance(value, list | dict)}
            shapes.points.add(values | {"longitude": None, "latitude": None} | _position(coordinates))
        elif kind in ("LineString", "MultiPoint"):
            line += coordinates
        elif kind == "MultiLineString":
            line += [position for part in coordinates for position in _as_list(part)]
        else:
            shapes.areas += 1
    if line:
        _add_line(shapes, line, properties, feature.get("id"))


def _add_line(shapes: Shapes, line: list[Any], properties: dict[str, Any], identifier: Any) -> None:
    nested = properties.get("coordinateProperties")
    lists = {}
    for name, value in (properties | (nested if isinstance(nested, dict) else {})).items():
        # A MultiLineString has a list for each of its parts.
        items = [item for part in _as_list(value) for item in (part if isinstance(part, list) else [part])]
        if len(items) == len(line) and name != "bbox":
            lists[name] = items
    # Such lists are named in the plural.
    renamed = plain_names(lists, {"time": TIME_LISTS})
    singular = plain_names(name.removesuffix("s") for name in lists)
    lists = {renamed.get(name) or singular.get(name.removesuffix("s"), name): items for name, items in lists.items()}
    rows = [
        {name: items[index] for name, items in lists.items()} | _position(position)
        for index, position in enumerate(line)
    ]
    measures = [row["measure"] for row in rows if isinstance(row.get("measure"), int | float)]
    has_clock = len(measures) == len(rows) and measures == sorted(measures) and measures[0] < measures[-1]
    fixes = shapes.tracks if has_clock or any("time" in row for row in rows) else shapes.lines
    title = next(
        filter(None, (properties.get("name"), properties.get("title"), properties.get("id"), identifier)), None
    )
    fixes.tracks[key := len(fixes.tracks)] = cell_text(title)
    for row in rows:
        fixes.add(row | {"track": key})


def _position(coordinates: Any) -> Row:
    """After the longitude and the latitude may come an altitude, a time or a measure along the line."""
    values = _as_list(coordinates)
    row = dict(zip(("longitude", "latitude"), values, strict=False))
    for name, value in zip(("altitude", "measure"), values[2:], strict=False):
        is_time = (
            kind_of_cell(value) == "date"
            if isinstance(value, str)
            else type(value) in (int, float) and value > EARLIEST_STAMP
        )
        if value is not None:
            row["time" if is_time else name] = value
    return row


def _as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else []


def _name_points(fixes: Fixes) -> None:
    """Find the points' time and track among their properties."""
    cells = fixes.cells
    kinds = {
        name: kind_of_cell(str(next(cell for cell in column if cell is not None))) for name, column in cells.items()
    }
    dates = [name for name, kind in kinds.items() if kind == "date"]
    time = next((name for name, plain in plain_names(cells).items() if plain == "time"), None)
    if time and kinds[time] == "clock" and dates:
        pairs = zip(fixes.column(dates[0]), fixes.column(time), strict=True)
        cells[time] = [f"{day} {clock}" if day and clock else None for day, clock in pairs]
    elif time is None and (stamps := [name for name in cells if key_of(name).endswith("timestamp")] + dates):
        cells["time"] = cells[stamps[0]]

    by_key = {key_of(name): name for name in cells}
    labels: list[str | None] = [None] * fixes.rows
    for name in (by_key[key] for key in TRACK_NAMES if key in by_key):
        values = mixed_column(fixes.column(name))
        # To aviation, a numeric track is the course.
        is_course = key_of(name) == "track" and values.dtype.is_numeric() and not values.is_sorted()
        if not is_course and not values.has_nulls() and values.n_unique() <= fixes.rows / 2:
            labels = [cell_text(cell) for cell in fixes.column(name)]
            break
    if "track" in cells and labels != [cell_text(cell) for cell in fixes.column("track")]:
        cells["track (2)"] = cells["track"]
    fixes.tracks = {label or "": label for label in labels}
    cells["track"] = [label or "" for label in labels]


def _as_plain_json(text: bytes, fixes: Fixes) -> RawTable | None:
    """Programs name the columns that the file has as plain JSON. They come first, if their rows are the same."""
    try:
        table = json_records.read(text, ReadOptions(), Account())
    except InputError:
        return None
    longitudes = mixed_column(fixes.column("longitude"))
    return table if any(longitudes.equals(column) for column in table.columns) else None


def _to_wgs84(fixes: Fixes, crs: Any, account: Account) -> None:
    """The format of 2008 could name another system. Only its number goes to PROJ, which can open files by name."""
    import pyproj

    properties = crs.get("properties") if isinstance(crs, dict) else None
    name = str((properties.get("name") or f"EPSG:{properties.get('code')}") if isinstance(properties, dict) else crs)
    code = re.search(r"(?i)EPSG[:/](?:[0-9.]*[:/])?([0-9]{4,6})$", name[:200])
    if re.search(r"(?i)CRS:?84|^WGS.?84$", name) or (code and code[1] in ("4326", "4979")):
        return
    try:
        system = pyproj.CRS.from_epsg({"900913": "3857"}.get(code[1], code[1]) if code else 0)
        transformer = pyproj.Transformer.from_crs(system, "EPSG:4326", always_xy=True)
    except pyproj.exceptions.ProjError:
        account.warnings.append(f"The coordinate system {quoted(name)} is not known, so nothing was converted.")
        return
    x, y = (
        mixed_column(fixes.column(axis)).cast(pl.Float64, strict=False).to_numpy() for axis in ("longitude", "latitude")
    )
    for axis, values in zip(("longitude", "latitude"), transformer.transform(x.tolist(), y.tolist()), strict=True):
        fixes.cells[axis] = [value if np.isfinite(value) else None for value in values]
    account.details["Coordinates"] = f"Converted from {system.name} to WGS 84"
