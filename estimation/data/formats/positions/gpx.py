"""GPX 1.0 and 1.1, with the values in their extensions. A file without tracks gives its routes, or its waypoints."""

from xml.etree.ElementTree import Element

from estimation.data.formats.positions import markup
from estimation.data.formats.positions.fixes import VOID, Fixes, Row, chosen_kind, table_of
from estimation.data.options import ReadOptions
from estimation.data.raw import Account, RawTable

# For people and maps, and no measurements.
CAPTIONS = frozenset(("name", "cmt", "desc", "link", "text", "type", "url", "urlname", "sym", "DisplayMode", "color"))


def is_gpx(text: bytes) -> bool:
    return markup.root_of(text)[0] == "gpx"


def read(text: bytes, options: ReadOptions, account: Account) -> RawTable:
    tracks, routes, waypoints = (Fixes(has_own_names=True) for _ in range(3))
    # OsmAnd writes the phone's accuracy in metres as the HDOP.
    hdop_is_accuracy = b'creator="osmand' in markup.root_of(text)[1].lower()

    def add_point(fixes: Fixes, point: Element, around: list[Element]) -> None:
        line = next((element for element in reversed(around) if element.tag in ("trk", "rte")), None)
        if line not in fixes.tracks:
            name_track(fixes, line)
        row: Row = {"track": line, "latitude": point.get("lat"), "longitude": point.get("lon")}
        for name, value in markup.values_in(point):
            if name not in CAPTIONS:
                row.setdefault(name, value)
        row[VOID] = row.get("fix") == "none"
        if hdop_is_accuracy:
            row.setdefault("accuracy", row.get("hdop"))
        fixes.add(row if fixes is tracks else row | {"name": point.findtext("name")})

    def name_track(fixes: Fixes, line: Element | None) -> None:
        fixes.tracks[line] = None if line is None else line.findtext("name")

    visitors: dict[str, markup.Visitor] = {
        "trkpt": lambda point, around: add_point(tracks, point, around),
        "rtept": lambda point, around: add_point(routes, point, around),
        "wpt": lambda point, around: add_point(waypoints, point, around),
        "trk": lambda line, around: name_track(tracks, line),
        "rte": lambda line, around: name_track(routes, line),
    }
    markup.walk(text, visitors, account)
    fixes = chosen_kind({"tracks": tracks, "routes": routes, "waypoints": waypoints}, options, account)
    if hdop_is_accuracy and "hdop" in fixes.cells:
        account.details["Accuracy"] = "The file's hdop, which OsmAnd writes in metres"
    return table_of(fixes, options, account)
