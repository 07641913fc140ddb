"""Logs of NMEA 0183, from any talker. The sentences of one moment, an epoch, make one row.

pynmea2 gives the checksums and names the fields. They are converted here, since it gives 0° for an empty position.
"""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta

from estimation.core.errors import InputError
from estimation.core.wording import counted
from estimation.data.formats.positions import ais, times
from estimation.data.formats.positions.fixes import VOID, Fixes, Row, chosen_kind, table_of
from estimation.data.formats.positions.sentences import Sentence, sentences_in
from estimation.data.formats.positions.vocabulary import FOOT, KILOMETRE_AN_HOUR, KNOT
from estimation.data.options import ReadOptions
from estimation.data.raw import Account, RawTable, lines_named

Fields = dict[str, str]

WITH_POSITION = ("GGA", "GNS", "RMC", "GLL")  # the most exact first
CLOCK = re.compile(r"([01][0-9]|2[0-3])([0-5][0-9])((?:[0-5][0-9]|60)(?:\.[0-9]*)?)")
# The modes of GNS and RMC, as GGA numbers them: none, alone, differential, precise, RTK fixed and float, and so on.
QUALITIES = {mode: quality for quality, mode in enumerate("NADPRFEMS")}
OPEN_EPOCHS = 3  # a sentence may come after those of the next epoch


def _number(text: str, unit: float = 1) -> float | None:
    return unit * float(text) if text.strip() else None


def _degrees(text: str, side: str, sides: str) -> float | None:
    """From ddmm.mmm."""
    if (value := _number(text)) is None or not side:
        return None
    degrees, minutes = divmod(value, 100)
    if not (value >= 0 and minutes <= 60):
        raise ValueError(text)
    return (degrees + minutes / 60) * (1, -1)[sides.index(side)]


def _position(fields: Fields, is_void: bool) -> Row:
    north, east = _degrees(fields["lat"], fields["lat_dir"], "NS"), _degrees(fields["lon"], fields["lon_dir"], "EW")
    return {"latitude": north, "longitude": east, VOID: is_void or north is None or east is None}


def _gga(fields: Fields) -> Row:
    return _position(fields, _number(fields["gps_qual"]) == 0) | {
        "altitude": _number(fields["altitude"], FOOT if fields["altitude_units"] in ("F", "f") else 1),
        "hdop": _number(fields["horizontal_dil"]),
        "satellites": _number(fields["num_sats"]),
        "fix_quality": _number(fields["gps_qual"]),
        "geoid_height": _number(fields.get("geo_sep", "")),
    }


def _gns(fields: Fields) -> Row:
    modes = fields["mode_indicator"].replace("N", "")  # one for each constellation
    return _position(fields, not modes) | {
        "altitude": _number(fields["altitude"]),
        "hdop": _number(fields["hdop"]),
        "satellites": _number(fields["num_sats"]),
        "fix_quality": QUALITIES.get(modes[:1] or "N"),
        "geoid_height": _number(fields["geo_sep"]),
    }


def _rmc(fields: Fields) -> Row:
    return _position(fields, fields["status"] == "V" or fields.get("mode_indicator") == "N") | {
        "speed": _number(fields["spd_over_grnd"], KNOT),
        "course": _number(fields["true_course"]),
        "day": times.day_of(fields["datestamp"]),
    }


def _gll(fields: Fields) -> Row:
    return _position(fields, fields.get("status") == "V" or fields.get("faa_mode") == "N")


def _vtg(fields: Fields) -> Row:
    values = [*fields.values(), *[""] * 8]
    # Before version 2, it had the four numbers without their letters.
    is_old = values[1] not in ("T", "") or values[3] not in ("M", "")
    course, _, knots, kilometres = values[:4] if is_old else values[:8:2]
    if fields.get("faa_mode") == "N":
        return {}
    return {
        "speed": _number(knots, KNOT) if knots else _number(kilometres, KILOMETRE_AN_HOUR),
        "course": _number(course),
    }


def _gsa(fields: Fields) -> Row:
    """Some receivers list more than twelve satellites, whose numbers then stand in these places."""
    dilutions = {name: fields.get(name, "") for name in ("hdop", "vdop", "pdop")}
    return {name: _number(text) for name, text in dilutions.items()} if "." in dilutions["pdop"] else {}


def _gst(fields: Fields) -> Row:
    pairs = (("latitude", "longitude"), ("major", "minor"))
    deviations = [[_number(fields[f"std_dev_{axis}"]) for axis in pair] for pair in pairs]
    accuracy = next((math.hypot(first, second) for first, second in deviations if first and second), None)
    return {"accuracy": accuracy, "vertical_accuracy": _number(fields["std_dev_altitude"])}


def _hdt(fields: Fields) -> Row:
    return {"heading": _number(fields["heading"])}


# Where two sentences of an epoch give the same thing, the first of these counts.
DECODERS: dict[str, Callable[[Fields], Row]] = {
    **{"GGA": _gga, "GNS": _gns, "RMC": _rmc, "GLL": _gll},
    **{"VTG": _vtg, "GSA": _gsa, "GST": _gst, "HDT": _hdt},
}
KINDS = frozenset((*DECODERS, "ZDA", "PGHP", *ais.KINDS))


@dataclass
class _Epoch:
    clock: str  # as written
    seconds: float | None
    moments: list[datetime]  # from ZDA, which gives the date
    logged: str | None
    rows: dict[str, Row] = field(default_factory=dict)  # by the kind of sentence
    positions: dict[str, tuple[float | None, Row]] = field(default_factory=dict)  # by talker and kind

    def takes(self, sentence: Sentence, clock: str, seconds: float | None, row: Row) -> bool:
        if self.positions.get(sentence.address, (seconds, row)) != (seconds, row):
            return False  # a clock of whole seconds, and several fixes in each
        if seconds is None or self.seconds is None:
            return seconds is None
        is_rounded = "." not in clock or "." not in self.clock
        return int(seconds) == int(self.seconds) if is_rounded else abs(seconds - self.seconds) < 0.006


class _Log:
    def __init__(self) -> None:
        self.fixes, self.ships = Fixes(drops_rows_without_fix=True), ais.new_fixes()
        self.epochs: list[_Epoch] = []
        self.last_zda: list[datetime] = []
        self.now: datetime | None = None  # for AIS, whose reports have no time
        self.days: dict[str, dict[int, date]] = {"RMC": {}, "ZDA": {}, "logger": {}}  # by row, the surest source first
        self.damaged: list[int] = []
        self.unread: set[str] = set()
        self.sentences = 0

    def read(self, sentences: Iterator[Sentence], checks: bool) -> None:
        import pynmea2

        with_checksum = set()
        for sentence in sentences:
            self.sentences += 1
            if sentence.kind not in KINDS:
                self.unread.add(sentence.kind)
                continue
            try:
                if sentence.checksum:
                    with_checksum.add(sentence.address)
                    if checks and pynmea2.NMEASentence.checksum(sentence.body) != int(sentence.checksum, 16):
                        raise ValueError("wrong checksum")
                elif sentence.address in with_checksum:
                    raise ValueError("cut short")
                if sentence.kind in ais.KINDS:
                    ais.add_report(self.ships, sentence, self.now)
                elif sentence.kind == "PGHP":
                    self.now = ais.stamp_of(sentence) or self.now
                else:
                    parsed = pynmea2.parse(sentence.body)
                    fields = {about[1]: text for about, text in zip(parsed.fields, parsed.data, strict=False)}
                    # With a checksum it is whole, even if it leaves out its last fields.
                    self._add(sentence, defaultdict(str, fields) if sentence.checksum else fields)
            except InputError:
                raise
            except (ValueError, KeyError, OverflowError):  # also a field that is no number, or is not there
                self.damaged.append(sentence.line)
        for epoch in self.epochs:
            self._close(epoch)

    def _add(self, sentence: Sentence, fields: Fields) -> None:
        clock = fields.get("timestamp", "")
        seconds = _seconds(clock) if clock else None
        if sentence.kind == "ZDA":
            if seconds is not None and fields["year"].strip("0"):
                year = int(fields["year"]) + 2000 * (len(fields["year"]) == 2)
                self.now = datetime(year, int(fields["month"]), int(fields["day"])) + timedelta(seconds=seconds)
                self.last_zda = [self.now]
                if self.epochs and len(self.epochs[-1].moments) < 2:
                    self.epochs[-1].moments.append(self.now)
            return
        row = DECODERS[sentence.kind](fields)
        if row.get("day") and seconds is not None and not row[VOID]:
            self.now = datetime.combine(row["day"], datetime.min.time()) + timedelta(seconds=seconds)
        recent = self.epochs[-1:] if seconds is None else self.epochs[::-1]
        epoch = next((epoch for epoch in recent if epoch.takes(sentence, clock, seconds, row)), None)
        if epoch is None:
            if seconds is None and sentence.kind not in WITH_POSITION:
                return
            self.epochs.append(epoch := _Epoch(clock, seconds, [*self.last_zda], sentence.logged))
            if len(self.epochs) > OPEN_EPOCHS:
                self._close(self.epochs.pop(0))
        elif seconds is not None and len(clock) > len(epoch.clock):
            epoch.clock, epoch.seconds = clock, seconds
        if sentence.kind in WITH_POSITION:
            epoch.positions[sentence.address] = (seconds, row)
        if sentence.kind not in epoch.rows or (epoch.rows[sentence.kind].get(VOID) and not row[VOID]):
            epoch.rows[sentence.kind] = row

    def _close(self, epoch: _Epoch) -> None:
        if not epoch.positions:
            return
        rows = [epoch.rows[kind] for kind in DECODERS if kind in epoch.rows]
        is_void = all(row.get(VOID, True) for row in rows)
        merged: Row = {}
        for row in rows:
            if is_void or not row.get(VOID):
                merged |= {name: value for name, value in row.items() if value is not None and name not in merged}
        day = merged.pop("day", None)
        if epoch.seconds is not None:
            near = [moment for moment in epoch.moments if _seconds_apart(moment, epoch.seconds) < 60]
            logged = times.moment_of(epoch.logged or "")
            found = {"RMC": day} | {
                source: moment and times.day_near(moment, epoch.seconds)
                for source, moment in (("ZDA", near[-1] if near else None), ("logger", logged))
            }
            for source, day in found.items():
                if day:
                    self.days[source][self.fixes.rows] = day
        self.fixes.add(merged | {"time": epoch.seconds, VOID: is_void})


def read(content: bytes, options: ReadOptions, account: Account) -> RawTable:
    """`content` is text, or has a receiver's binary messages between its sentences."""
    log = _Log()
    log.read(sentences_in(content), checks=True)
    if log.damaged and not (log.fixes.rows or log.ships.rows):  # as a simulator or an editor leaves them
        log = _Log()
        log.read(sentences_in(content), checks=False)
        account.warnings.append("No position has the right checksum, so checksums were ignored.")
    if not (log.fixes.rows or log.ships.rows):
        raise InputError("The NMEA log has no whole sentence with a position: GGA, GNS, RMC, GLL or AIS.", "file")
    if log.damaged:
        account.warnings.append(
            f"{counted(len(log.damaged), 'sentence')} with a wrong checksum or a damaged field had to be left out: "
            f"{lines_named(log.damaged)}."
        )
    if log.unread:
        account.details["Sentences not read"] = ", ".join(sorted(log.unread)[:30])
    if content.count(b"\n") - content.count(b"\n\n") > log.sentences:
        account.details["Passed over"] = "Whatever stands between the sentences"
    kinds = {"receiver's fixes": log.fixes, "AIS reports": log.ships}
    fixes = chosen_kind(dict(sorted(kinds.items(), key=lambda kind: -kind[1].rows)), options, account)
    if fixes is log.fixes:
        _set_dates(log, account)
        if "altitude" in fixes.cells:
            account.details["Altitude"] = "Above mean sea level"
        if "accuracy" in fixes.cells:
            account.details["Accuracy"] = "The root of the sum of the two horizontal variances in GST"
    else:
        account.details["Format"] = "AIS in NMEA 0183"
        account.details["Messages"] = "Reports of positions (types 1 to 3, 9, 18, 19 and 27), and no others"
    return table_of(fixes, options, account)


def _set_dates(log: _Log, account: Account) -> None:
    """Until its first fix a receiver's calendar may be anywhere, so the dates of void epochs come last."""
    is_void = log.fixes.column(VOID)
    of_fixes = [
        (source, {row: day for row, day in days.items() if not is_void[row]}) for source, days in log.days.items()
    ]
    source, days = next((found for found in [*of_fixes, *log.days.items()] if found[1]), ("", {}))
    if source == "logger":
        account.details["Dates"] = "From the logger's clock, since no sentence has one"
    log.fixes.cells["time"] = times.dated(log.fixes.column("time"), days, account)


def _seconds(clock: str) -> float:
    if not (parts := CLOCK.fullmatch(clock)):
        raise ValueError(clock)
    return 3600 * int(parts[1]) + 60 * int(parts[2]) + float(parts[3])


def _seconds_apart(moment: datetime, seconds: float) -> float:
    gap = 3600 * moment.hour + 60 * moment.minute + moment.second - seconds
    return abs(gap - times.DAY * round(gap / times.DAY))
