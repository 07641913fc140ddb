"""Garmin's FIT, which sports watches and bicycle computers write. fitdecode decodes the messages."""

import struct
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any

from estimation.core.errors import InputError
from estimation.core.wording import counted
from estimation.data.formats.positions.fixes import Fixes, Row, chosen_kind, table_of
from estimation.data.formats.positions.vocabulary import UNITS
from estimation.data.options import ReadOptions
from estimation.data.raw import Account, RawTable

EPOCH = datetime(1989, 12, 31)
FIRST_DATE = 0x10000000  # a smaller timestamp counts the seconds since the device was switched on
DEGREES_A_SEMICIRCLE = 180 / 2**31
NAMES = {"position_lat": "latitude", "position_long": "longitude", "gps_accuracy": "accuracy", "heading": "course"}
NAMES |= {"timestamp": "time"}


def is_fit(content: bytes) -> bool:
    return content[8:12] == b".FIT" and content[0] in (12, 14)


def read(content: bytes, options: ReadOptions, account: Account) -> RawTable:
    # A camera writes its positions ten times a second, in messages of their own.
    kinds = {"record": Fixes(), "gps_metadata": Fixes()}
    waiting: dict[str, Row] = {}
    passed_over: set[str] = set()
    for file_number, message in _messages(content, account):
        if message.name not in kinds:
            continue
        row = _row(message, kinds[message.name], passed_over)
        if not row or (message.name != "record" and "latitude" not in row):
            continue
        row["track"] = file_number
        # Some devices spread one moment's values over several messages.
        last = waiting.get(message.name, {})
        if "time" in row and "time" in last and all(last.get(name, value) == value for name, value in row.items()):
            last |= row
            continue
        if last:
            kinds[message.name].add(last)
        waiting[message.name] = row
    for name, row in waiting.items():
        kinds[name].add(row)
    if not waiting:
        raise InputError(
            "The FIT file has no records of an activity or a course. It may hold settings or a workout.", "file"
        )
    named = {"records": kinds["record"], "camera's fixes": kinds["gps_metadata"]}
    fixes = chosen_kind(dict(sorted(named.items(), key=lambda kind: "latitude" not in kind[1].cells)), options, account)
    fixes.tracks = dict.fromkeys(fixes.cells["track"])
    if len(fixes.tracks) == 1:
        del fixes.cells["track"]
    if passed_over:
        account.details["Fields not read"] = ", ".join(sorted(passed_over))
    _set_dates(fixes, account)
    return table_of(fixes, options, account)


def _messages(content: bytes, account: Account) -> Iterator[tuple[int, Any]]:
    """Each with the number of its file, since several may be chained, up to the first that cannot be decoded."""
    import fitdecode

    if content[4:8] == bytes(4):  # the size is written last, so a device that lost power left none
        content = content[:4] + struct.pack("<I", len(content)) + content[8:]
    reader = fitdecode.FitReader(
        content, processor=None, check_crc=fitdecode.CrcCheck.READONLY, error_handling=fitdecode.ErrorHandling.IGNORE
    )
    records, is_between_files = 0, False
    try:
        for frame in reader:
            is_between_files = frame.frame_type == fitdecode.FIT_FRAME_CRC
            if is_between_files and not frame.matched:
                account.warnings.append("The file's checksum is wrong, so some of its values may be.")
            elif frame.frame_type == fitdecode.FIT_FRAME_DATA:
                records += frame.name == "record"
                yield reader.fit_file_index, frame
    except (
        fitdecode.FitError,
        AssertionError,
        ArithmeticError,
        LookupError,
        TypeError,
        ValueError,
        struct.error,
    ) as error:
        fault = "cut short" if isinstance(error, fitdecode.FitEOFError) else "damaged"
        if is_between_files:
            account.details["Left out"] = "Bytes after the end of the file"
        elif records:
            account.warnings.append(f"The file is {fault} after {counted(records, 'record')}. It was read up to there.")
        else:
            raise InputError(f"The FIT file is {fault} before its first record.", "file") from error


def _row(message: Any, fixes: Fixes, passed_over: set[str]) -> Row:
    """Values in the profile's units. Lists, and fields that the profile does not name, are passed over."""
    row: Row = {}
    for part in sorted(message.fields, key=_is_second_choice):
        if part.field is None or not part.name or not isinstance(part.value, int | float | str):
            if part.value is not None and (not isinstance(part.value, tuple) or any(part.value)):
                passed_over.add(str(part.name))
            continue
        own = str(part.name).lower().replace(" ", "_")
        name = NAMES.get(own, own.removeprefix("enhanced_"))
        if name in row:
            continue
        if name in ("time", "latitude", "longitude", "utc_timestamp", "timestamp_ms") and isinstance(part.value, str):
            continue
        row[name] = float(part.value) * DEGREES_A_SEMICIRCLE if own in ("position_lat", "position_long") else part.value
        if part.units and name not in UNITS and name != "time":
            fixes.units[name] = str(part.units)
    if "timestamp_ms" in row and "time" in row:
        row["time"] += row.pop("timestamp_ms") / 1000
    if "utc_timestamp" in row and "time" in row:
        row["time"] = row.pop("utc_timestamp") + row["time"] % 1
    return row


def _is_second_choice(part: Any) -> bool:
    """An enhanced field has a wider range than the plain one. fitdecode also makes one up, from the plain one."""
    return part.field_def is None or part.field_def.is_dev or not str(part.name).startswith("enhanced_")


def _set_dates(fixes: Fixes, account: Account) -> None:
    stamps = fixes.cells.get("time", [])
    if any(stamp is not None and stamp >= FIRST_DATE for stamp in stamps):
        fixes.cells["time"] = [
            EPOCH + timedelta(seconds=stamp) if stamp is not None and FIRST_DATE <= stamp < 2**32 else None
            for stamp in stamps
        ]
    elif stamps:
        account.warnings.append("The device's clock was not set, so “time” is in seconds since it was switched on.")
