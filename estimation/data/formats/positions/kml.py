"""KML: tracks, lines and placemarks. A KMZ is a zip, and is unpacked like any other. No link is ever followed."""

from xml.etree.ElementTree import Element

from estimation.core.errors import InputError
from estimation.core.wording import counted
from estimation.data.formats.positions import markup
from estimation.data.formats.positions.fixes import Fixes, Row, table_of
from estimation.data.formats.positions.shapes import Shapes
from estimation.data.formats.positions.vocabulary import SYNONYMS, key_of
from estimation.data.options import ReadOptions
from estimation.data.raw import Account, RawTable, quoted

AXES = ("longitude", "latitude", "altitude")


def is_kml(text: bytes) -> bool:
    """Early files of Google Earth have no kml element around them."""
    name, tag = markup.root_of(text)
    return name == "kml" or (name in ("Document", "Folder", "Placemark") and b"/kml/" in tag)


def read(text: bytes, options: ReadOptions, account: Account) -> RawTable:
    document = _Document(account)
    markup.walk(text, {"Placemark": document.add_placemark, "NetworkLink": document.add_link}, account)
    shapes = document.shapes
    if document.links:
        links = f"The KML file has {counted(document.links, 'link')} to other files, and links are never followed."
        if not shapes.rows:
            raise InputError(f"{links} Save the places themselves, or give the file that has them.", "file")
        account.warnings.append(links)
    if shapes.areas and not shapes.rows:
        raise InputError("The KML file has polygons, and no track, line or point.", "file")
    fixes = shapes.chosen(options, account)
    if fixes in (shapes.points, shapes.places) and len(fixes.tracks) > fixes.rows / 2:  # a folder for each point
        fixes.tracks, fixes.cells["track"] = {0: None}, [0] * fixes.rows
    if b">relativeToGround<" in text:
        account.details["Altitude"] = "Some or all are heights above the ground"
    return table_of(fixes, options, account)


class _Document:
    def __init__(self, account: Account) -> None:
        self.account, self.shapes, self.links = account, Shapes(), 0
        self.last_step: tuple[Row, int] = ({}, 0)  # where the last line of two points ended, and its track
        self.last_point: Row = {}

    def add_link(self, link: Element, around: list[Element]) -> None:
        self.links += 1

    def add_placemark(self, placemark: Element, around: list[Element]) -> None:
        name, shapes = placemark.findtext("name"), self.shapes
        shapes.areas += sum(1 for _ in placemark.iter("Polygon"))
        if tracks := list(placemark.iter("Track")):  # several are the parts of a MultiTrack
            key = _new_track(shapes.tracks, name)
            for track in tracks:
                self._add_track(track, key, name, placemark if len(tracks) == 1 else track)
        begin = placemark.findtext("TimeStamp/when") or placemark.findtext("TimeSpan/begin")
        end = placemark.findtext("TimeSpan/end")
        line = [row for part in placemark.iter("LineString") for row in _positions(part)]
        values: Row = {data.get("name") or "value": data.findtext("value") for data in placemark.iter("Data")}
        values |= {data.get("name") or "value": data.text for data in placemark.iter("SimpleData")}
        if "track" in values:
            values["track (2)"] = values.pop("track")
        # To colour a path by its speed, programs draw each step as a line of its own.
        if len(line) == 2 and begin:
            for row in (line[0] | {"time": begin}, line[1] | {"time": end}):
                if row["time"] and row != self.last_point:  # a step begins where the last one ended
                    self._add_point(shapes.points, values | row, around[-1])
                    self.last_point = row
        elif line:
            self._add_line(line, name)
        if begin or end:
            values["time"] = begin or end
        fixes = shapes.points if any(key_of(key) in SYNONYMS["time"] for key in values) else shapes.places
        for point in placemark.iter("Point"):
            for row in _positions(point)[:1]:
                self._add_point(fixes, {"name": name} | values | row, around[-1])

    def _add_track(self, track: Element, key: int, name: str | None, holder: Element) -> None:
        positions = [(coord.text or "").replace(",", " ").split() for coord in track.findall("coord")]
        arrays = {"time": [when.text for when in track.findall("when")]}
        for array in holder.iter("SimpleArrayData"):
            arrays.setdefault(array.get("name") or "value", [value.text for value in array.findall("value")])
        for title, values in list(arrays.items()):
            if len(values) != len(positions):
                # Times that outlast the positions, or end before them, still begin with them. Other arrays skip gaps.
                is_kept = title == "time" and bool(values)
                outcome = "They were paired from the start" if is_kept else "Those values were left out"
                if values:
                    self.account.warnings.append(
                        f"The track {quoted(name or key + 1)} has {counted(len(positions), 'position')}, and "
                        f"{counted(len(values), 'value')} of {quoted(title)}. {outcome}."
                    )
                if not is_kept:
                    del arrays[title]
        for index, position in enumerate(positions):
            row = {title: values[index] for title, values in arrays.items() if index < len(values)}
            self.shapes.tracks.add(row | dict(zip(AXES, position, strict=False)) | {"track": key})

    def _add_line(self, line: list[Row], name: str | None) -> None:
        joint, key = self.last_step
        if len(line) == 2 and line[0] == joint:
            rows = line[1:]
        else:
            rows, key = line, _new_track(self.shapes.lines, name)
        self.last_step = (line[-1] if len(line) == 2 else {}, key)
        for row in rows:
            self.shapes.lines.add(row | {"track": key})

    def _add_point(self, fixes: Fixes, row: Row, folder: Element) -> None:
        """Each folder is a track."""
        if folder not in fixes.tracks:
            fixes.tracks[folder] = folder.findtext("name")
        fixes.add(row | {"track": folder})


def _new_track(fixes: Fixes, name: str | None) -> int:
    fixes.tracks[key := len(fixes.tracks)] = name
    return key


def _positions(shape: Element) -> list[Row]:
    """Blanks part positions and commas their coordinates, but files have blanks beside commas, and commas alone."""
    text = " ".join((shape.findtext("coordinates") or "").split()).replace(", ", ",").replace(" ,", ",")
    rows = []
    for position in text.split():
        values = position.rstrip(",").split(",")
        size = 3 if len(values) % 3 == 0 else 2 if len(values) == 2 else 0
        parts = [values[at : at + size] for at in range(0, len(values), size)] if size else [[position]]
        rows += [dict(zip(AXES, part, strict=False)) for part in parts]
    return rows
