"""Ships' reports of their positions (ITU-R M.1371), decoded by pyais. Each ship is a track."""

from datetime import datetime

from estimation.data.formats.positions.fixes import Fixes
from estimation.data.formats.positions.sentences import Sentence
from estimation.data.formats.positions.vocabulary import KNOT

KINDS = ("VDM", "VDO")
# By a payload's first letter, which is its type: its least length, and the speed that stands for none.
REPORTS = {
    **dict.fromkeys("123", (28, 102.3)),  # class A
    "9": (28, 1023),  # a rescue aircraft
    "B": (28, 102.3),  # class B
    "C": (52, 102.3),
    "K": (16, 63),  # for satellites
}


def new_fixes() -> Fixes:
    return Fixes(drops_rows_without_fix=True)


def add_report(fixes: Fixes, sentence: Sentence, now: datetime | None) -> None:
    """A report has only the second of its time. The rest is the logger's, or else `now`, the log's latest.

    Raises:
        ValueError: The sentence is damaged.
    """
    import pyais
    from pyais.exceptions import AISBaseException

    _, parts, _, _, _, payload, _ = sentence.body.split(",")
    if parts != "1" or payload[:1] not in REPORTS:
        return  # a name, a voyage, a base station or a buoy
    length, no_speed = REPORTS[payload[0]]
    if len(payload) < length:
        raise ValueError("cut short")
    try:
        report = pyais.decode(f"!{sentence.body}*{sentence.checksum or '00'}")
    except AISBaseException as error:
        raise ValueError(sentence.body) from error
    mmsi, north, east, speed, course, heading = (
        getattr(report, name, None) for name in ("mmsi", "lat", "lon", "speed", "course", "heading")
    )
    fixes.tracks[mmsi] = f"MMSI {mmsi:09}"
    fixes.add(
        {
            "time": sentence.logged or now,
            "track": mmsi,
            "latitude": north,
            "longitude": east,
            "speed": speed * KNOT if speed is not None and speed < no_speed - 0.01 else None,
            "course": course if course is not None and course < 360 else None,
            "heading": heading if heading is not None and heading < 360 else None,
            "mmsi": mmsi,
        }
    )


def stamp_of(sentence: Sentence) -> datetime | None:
    """Coastal networks that use GateHouse's software put a $PGHP with the time before each report."""
    _, kind, *fields = sentence.body.split(",")
    if kind != "1":
        return None
    year, month, day, hour, minute, second, thousandths = map(int, fields[:7])
    return datetime(year, month, day, hour, minute, second, 1000 * thousandths)
