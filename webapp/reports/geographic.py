"""Tables that have a latitude and a longitude, as GPX 1.1 and as GeoJSON (RFC 7946).

A table of events, which has a `start`, gives points. Any other gives a line for each track, cut between its trips.
"""

import json
from collections.abc import Collection, Iterable, Iterator
from typing import Any

import polars as pl

from estimation.analyses.report import GROUP
from estimation.analyses.selection import label_texts

TIME_FORMAT = "%Y-%m-%dT%H:%M:%S%.fZ"
# Each value that is written, and the columns that may hold it, the best first.
SOURCES = {
    "time": ("time", "start", "seconds", "seconds_ahead"),
    "altitude": ("altitude_m", "altitude", "z"),
    "speed": ("ground_speed", "speed"),
    "course": ("heading",),
    "duration": ("duration",),
}
DECIMALS = {"latitude": 9, "longitude": 9, "altitude": 3, "speed": 4, "course": 2}
NOT_IN_XML = r"[\x00-\x08\x0b\x0c\x0e-\x1f\x{fffe}\x{ffff}]"
GPX_OPENING = (
    '<?xml version="1.0" encoding="UTF-8"?>\n'
    '<gpx version="1.1" creator="Kalmanac" xmlns="http://www.topografix.com/GPX/1/1" '
    'xmlns:gpxtpx="http://www.garmin.com/xmlschemas/TrackPointExtension/v2" xmlns:kalmanac="urn:kalmanac">\n'
)


def has_places(columns: Collection[str]) -> bool:
    return "latitude" in columns and "longitude" in columns


def as_gpx(pieces: Iterable[pl.DataFrame]) -> Iterator[bytes]:
    places = _places(pieces)
    name = pl.col("name").str.replace_all(NOT_IN_XML, "\ufffd")
    name = name.str.replace_many({"&": "&amp;", "<": "&lt;", ">": "&gt;"})

    def element(tag: str, column: str) -> pl.Expr:
        """Nothing where there is no value."""
        return pl.format(f"<{tag}>{{}}</{tag}>", _text(places, column)).fill_null("")

    # GPX has no place for a time that is only a number.
    is_dated = places["time"].dtype == pl.String
    time, seconds = (
        (element("time", "time"), pl.lit("")) if is_dated else (pl.lit(""), element("kalmanac:seconds", "time"))
    )
    opening = [pl.format(' lat="{}" lon="{}">', _text(places, "latitude"), _text(places, "longitude"))]
    opening += [element("ele", "altitude"), time]
    yield GPX_OPENING.encode()
    if places["duration"].count():
        rest = pl.format(
            "<name>{}</name><extensions>{}{}</extensions>", name, seconds, element("kalmanac:duration", "duration")
        )
        yield "".join(places.select(pl.format("<wpt{}{}</wpt>\n", pl.concat_str(opening), rest)).to_series()).encode()
    else:
        motion = [element("gpxtpx:speed", "speed"), element("gpxtpx:course", "course")]
        rest = pl.format("<gpxtpx:TrackPointExtension>{}{}</gpxtpx:TrackPointExtension>{}", *motion, seconds)
        point = pl.format("<trkpt{}<extensions>{}</extensions></trkpt>\n", pl.concat_str(opening), rest)
        for (_, title), track in places.select("name", "trip", title=name, text=point).group_by(
            "name", "title", maintain_order=True
        ):
            yield f"<trk><name>{title}</name>\n".encode()
            for _, trip in track.group_by("trip", maintain_order=True):
                yield f"<trkseg>\n{''.join(trip['text'])}</trkseg>\n".encode()
            yield b"</trk>\n"
    yield b"</gpx>\n"


def as_geojson(pieces: Iterable[pl.DataFrame]) -> Iterator[bytes]:
    places = _places(pieces)
    if places["duration"].count():
        features = map(_point, places.iter_rows(named=True))
    else:
        features = (_line(track) for _, track in places.group_by("name", maintain_order=True))  # type: ignore[assignment]
    yield b'{"type":"FeatureCollection","features":['
    for index, feature in enumerate(features):
        yield (b",\n" if index else b"\n") + json.dumps(feature, separators=(",", ":"), allow_nan=False).encode()
    yield b"\n]}\n"


def _places(pieces: Iterable[pl.DataFrame]) -> pl.DataFrame:
    """The rows to write, under the same names whatever the table. A track's rows lie all through it, so it is whole."""
    places = pl.concat(map(_chosen, pieces), how="vertical_relaxed")
    if places["time"].dtype.is_temporal():
        places = places.with_columns(pl.col("time").cast(pl.Datetime("us")).dt.to_string(TIME_FORMAT))
    return places.drop_nulls(["latitude", "longitude"])


def _chosen(piece: pl.DataFrame) -> pl.DataFrame:
    if "extrapolated" in piece.columns:
        piece = piece.filter(~pl.col("extrapolated"))
    labels = [label_texts(piece[name]) for name in (GROUP, "track") if name in piece.columns]
    found = {
        name: next((pl.col(column) for column in columns if column in piece.columns), pl.lit(None, pl.Float64))
        for name, columns in (
            SOURCES | {"trip": ("trip",), "latitude": ("latitude",), "longitude": ("longitude",)}
        ).items()
    }
    unnamed = pl.lit("Stop" if "start" in piece.columns else "Track")
    places = piece.with_columns(**found, name=pl.concat_str(labels, separator=", ") if labels else unnamed)
    rounded = (pl.col(name).cast(pl.Float64).fill_nan(None).round(decimals) for name, decimals in DECIMALS.items())
    longitude = pl.col("longitude")
    wrapped = pl.when(longitude >= 180).then((longitude - 360).round(DECIMALS["longitude"])).otherwise(longitude)
    return places.select(*found, "name").with_columns(rounded).with_columns(wrapped, pl.col("course") % 360)


def _text(places: pl.DataFrame, column: str) -> pl.Expr:
    """XML's decimals have no exponent."""
    if places[column].dtype.is_float():
        return pl.col(column).cast(pl.Decimal(38, DECIMALS.get(column, 6)), strict=False).cast(pl.String)
    return pl.col(column).cast(pl.String)


def _point(row: dict[str, Any]) -> dict[str, Any]:
    geometry = {"type": "Point", "coordinates": [row["longitude"], row["latitude"]]}
    return {
        "type": "Feature",
        "geometry": geometry,
        "properties": {key: row[key] for key in ("name", "time", "duration")},
    }


def _line(track: pl.DataFrame) -> dict[str, Any]:
    """It is also cut at the date line, as the standard asks. The times are where togeojson puts them."""
    cuts = (pl.col("longitude").diff().abs() > 180) | (pl.col("trip").diff() != 0)
    parts = track.with_columns(part=cuts.fill_null(False).cum_sum()).partition_by("part")
    axes = ["longitude", "latitude", *(["altitude"] if not track["altitude"].has_nulls() else [])]
    lines = [part[axes].rows() for part in parts]
    values = {
        f"{name}s": [part[name].to_list() for part in parts]
        for name in ("time", "speed", "course")
        if track[name].count()
    }
    # A line needs two positions.
    shapes = [{"type": "LineString" if len(line) > 1 else "MultiPoint", "coordinates": line} for line in lines]
    geometry: dict[str, Any] = {"type": "MultiLineString", "coordinates": lines}
    if len(lines) == 1:
        geometry, values = shapes[0], {name: lists[0] for name, lists in values.items()}
    elif min(map(len, lines)) < 2:
        geometry = {"type": "GeometryCollection", "geometries": shapes}
    return {
        "type": "Feature",
        "geometry": geometry,
        "properties": {"name": track["name"][0], "coordinateProperties": values},
    }


FORMATS = {"gpx": (as_gpx, "application/gpx+xml"), "geojson": (as_geojson, "application/geo+json")}
