"""Flight logs in the format of the International Gliding Commission. aerofiles decodes the records."""

import re
from datetime import date

from estimation.core.errors import InputError
from estimation.data.formats.positions import times
from estimation.data.formats.positions.fixes import VOID, Fixes, Row, table_of
from estimation.data.formats.positions.vocabulary import KILOMETRE_AN_HOUR, UNITS
from estimation.data.options import ReadOptions
from estimation.data.raw import Account, RawTable, lines_named

FIX = r"B[0-9]{13}[NS][0-9]{8}[EW][AV][-0-9][0-9]{4}[-0-9][0-9]{4}"
FIX_LINE = re.compile(rb"\n" + FIX.encode())
HEADER = re.compile(rb"(?m)^H[FOP][A-Z0-9]{3}")
DATE = re.compile(r"H[FOP]DTE(?:DATE)?:? *([0-9]{6})")
# What an I record adds to each fix: its name, the size of its unit, and the digits before the point.
EXTENSIONS = {
    "FXA": ("accuracy", 1, 9),
    "VXA": ("vertical_accuracy", 1, 9),
    "SIU": ("satellites", 1, 9),
    "ENL": ("engine_noise", 1, 9),
    "GSP": ("speed", KILOMETRE_AN_HOUR, 3),
    "TAS": ("true_airspeed", KILOMETRE_AN_HOUR, 3),
    "IAS": ("indicated_airspeed", KILOMETRE_AN_HOUR, 3),
    "TRT": ("course", 1, 3),
    "HDT": ("true_heading", 1, 3),
}
# More decimals of the minutes, and of the seconds.
FINER = {"LAD": ("latitude", 1 / 60_000), "LOD": ("longitude", 1 / 60_000), "TDS": ("time", 1)}
OTHER_UNITS = {"pressure_altitude": "m", "true_airspeed": "m/s", "indicated_airspeed": "m/s"}


def is_igc(text: bytes) -> bool:
    """A recorder may write many lines of settings before its first fix."""
    opening = text[:1_024].lstrip()
    is_headed = opening[:1] in (b"A", b"H") and bool(HEADER.search(opening))
    return bool(FIX_LINE.search(text, 0, 2**20 if is_headed else 256))


def read(text: bytes, options: ReadOptions, account: Account) -> RawTable:
    from aerofiles.igc.reader import LowLevelReader

    # The specification leaves the unit of speeds to the recorder, so they are checked.
    fixes = Fixes(has_own_names=True, zero_is_no_altitude=True, units=UNITS | OTHER_UNITS)
    days: dict[int, date] = {}
    extensions: list[Row] = []
    damaged = []
    for number, line in enumerate(map(str.strip, text.decode().split("\n")), 1):
        try:
            if line.startswith("B"):
                if not re.match(FIX, line):
                    raise ValueError(line)
                fixes.add(_fix(LowLevelReader.decode_B_record(line), line, extensions))
            elif line.startswith("I"):
                extensions = LowLevelReader.decode_I_record(line)[:30]
            elif (stated := DATE.match(line)) and (day := times.day_of(stated[1])):
                days[fixes.rows] = day  # that of the next fix
        except InputError:
            raise
        except ValueError:
            damaged.append(number)
    if damaged:
        account.warnings.append(f"The record in {lines_named(damaged)} is damaged or cut short, and was left out.")
    days.pop(fixes.rows, None)
    if fixes.rows:
        fixes.cells["time"] = times.dated(fixes.column("time"), days, account)
        _choose_altitude(fixes, account)
    if "accuracy" in fixes.cells:
        account.details["Accuracy"] = "The recorder's estimate (FXA), which is two standard deviations"
    if codes := [name for name in fixes.cells if name.isupper()]:
        account.details["As written, without a decimal point"] = ", ".join(codes)
    return table_of(fixes, options, account)


def _fix(record: Row, line: str, extensions: list[Row]) -> Row:
    if (clock := record["time"]) is None:
        raise ValueError(line)
    row: Row = {
        "time": 3600.0 * clock.hour + 60 * clock.minute + clock.second,
        "latitude": record["lat"],
        "longitude": record["lon"],
        "altitude": record["gps_alt"],
        "pressure_altitude": record["pressure_alt"],
        VOID: record["validity"] == "V",
    }
    for extension in extensions:
        code, (first, last) = extension["extension_type"], extension["bytes"]
        digits = line[first - 1 : last]
        if len(digits) != last - first + 1 or not re.fullmatch(r"[-+]?[0-9]{1,9}", digits):
            continue
        if code in FINER:
            name, size = FINER[code]
            sign = -1 if (name, line[14]) == ("latitude", "S") or (name, line[23]) == ("longitude", "W") else 1
            row[name] += sign * size * int(digits) / 10 ** len(digits)
        else:
            name, size, whole_digits = EXTENSIONS.get(code, (code.upper(), 1, 9))
            row[name] = size * int(digits) / 10 ** max(len(digits) - whole_digits, 0)
    return row


def _choose_altitude(fixes: Fixes, account: Account) -> None:
    """A recorder writes zeros for the altitude that it does not measure."""
    if not any(fixes.cells["pressure_altitude"]):
        del fixes.cells["pressure_altitude"]
    if any(fixes.cells["altitude"]):
        account.details["Altitude"] = "From the satellites"
    elif "pressure_altitude" in fixes.cells:
        fixes.cells["altitude"] = fixes.cells["pressure_altitude"]
        account.details["Altitude"] = "From the pressure, since the file has none from the satellites"
