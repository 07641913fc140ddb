"""Garmin's Training Center files. Each activity is a track, whatever its laps. Without one, the courses are read."""

from xml.etree.ElementTree import Element

from estimation.data.formats.positions import markup
from estimation.data.formats.positions.fixes import Fixes, Row, chosen_kind, table_of
from estimation.data.options import ReadOptions
from estimation.data.raw import Account, RawTable

NAMES = {"LatitudeDegrees": "latitude", "LongitudeDegrees": "longitude"}  # the vocabulary knows the others


def is_tcx(text: bytes) -> bool:
    return markup.root_of(text)[0] == "TrainingCenterDatabase"


def read(text: bytes, options: ReadOptions, account: Account) -> RawTable:
    activities, courses = Fixes(has_own_names=True), Fixes(has_own_names=True)
    laps: dict[Element | None, int] = {}  # how many of each activity's have ended

    def add_point(point: Element, around: list[Element]) -> None:
        outing = _outing(around)
        fixes = courses if outing is not None and outing.tag == "Course" else activities
        if outing not in fixes.tracks:
            fixes.tracks[outing] = None if outing is None else _name_of(outing)
        row: Row = {NAMES.get(name, name): value for name, value in markup.values_in(point) if name != "SensorState"}
        fixes.add(row | {"track": outing, "lap": laps.get(outing, 0) + 1 if fixes is activities else None})

    def end_lap(lap: Element, around: list[Element]) -> None:
        laps[_outing(around)] = laps.get(_outing(around), 0) + 1

    markup.walk(text, {"Trackpoint": add_point, "Lap": end_lap}, account)
    fixes = chosen_kind({"activities": activities, "courses": courses}, options, account)
    if laps_of_rows := fixes.cells.pop("lap", None):
        fixes.cells["lap"] = laps_of_rows  # after the measurements
    return table_of(fixes, options, account)


def _outing(around: list[Element]) -> Element | None:
    """Version 1 calls every activity a Run."""
    return next((element for element in reversed(around) if element.tag in ("Activity", "Course", "Run")), None)


def _name_of(outing: Element) -> str:
    return " ".join(filter(None, [outing.get("Sport"), outing.findtext("Name") or outing.findtext("Id")]))
