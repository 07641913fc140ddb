"""The solutions (.pos) of RTKLIB, and of the programs that follow it. Columns keep the file's own names.

Its own reader is in C, and no light library has one. After the file's columns come `speed`, `course` and `accuracy`,
and for Earth-centred coordinates `latitude`, `longitude` and `altitude`.
"""

import re
from datetime import datetime

import numpy as np
import polars as pl

from estimation.core.arrays import Floats
from estimation.core.errors import InputError
from estimation.data import limits
from estimation.data.formats.positions.fixes import describe_units
from estimation.data.formats.positions.vocabulary import UNITS
from estimation.data.options import ReadOptions
from estimation.data.raw import Account, RawTable, lines_named

SEPARATOR = r"[\s,;|]+"
HEADER = re.compile(
    rb"(?m)^%[ \t]*((?:GPST|UTC|JST)[ \t,;|]+[^\n]{0,40}?(?:latitude\(d|x-ecef\(m|e-baseline\(m)[^\n]*)"
)
# Without a header, only the exact decimals that RTKLIB writes tell its solution from another table.
BARE_ROW = re.compile(
    r" *(?:[0-9]{4}/[0-9]{2}/[0-9]{2} [0-9:]{8}|[0-9]{3,4}_[0-9]{1,6})(?:\.[0-9]+)?"
    r"(?:(?P<degrees>(?:_-?[0-9]{1,3}\.[0-9]{9}){2})|(?P<minutes>(?:_-?[0-9]{1,3}_[0-9]{2}_[0-9]{2}\.[0-9]{5}){2})"
    r"|(?:_-?[0-9]+\.[0-9]{4}){2})_-?[0-9]+\.[0-9]{4}_[0-7]_[0-9]{1,2}(?:_-?[0-9]+\.[0-9]{4}){6}"
    r"_-?[0-9]+\.[0-9]+_[0-9]+\.[0-9]\b".replace("_", r"[ \t,;|]+")
)
GEODETIC = "{} height(m) Q ns sdn(m) sde(m) sdu(m) sdne(m) sdeu(m) sdun(m) age(s) ratio"
GEODETIC += " vn(m/s) ve(m/s) vu(m/s) sdvn sdve sdvu sdvne sdveu sdvun"
EARTH_CENTRED = "x-ecef(m) y-ecef(m) z-ecef(m) Q ns sdx(m) sdy(m) sdz(m) sdxy(m) sdyz(m) sdzx(m) age(s) ratio"
EARTH_CENTRED += " vx(m/s) vy(m/s) vz(m/s) sdvx sdvy sdvz sdvxy sdvyz sdvzx"
BASELINE = "e-baseline(m) n-baseline(m) u-baseline(m) Q ns sde(m) sdn(m) sdu(m) sden(m) sdnu(m) sdue(m) age(s) ratio"
BASELINE += " ve(m/s) vn(m/s) vu(m/s) sdve sdvn sdvu sdven sdvnu sdvue"
SEXAGESIMAL = "(d'\")"
CLOCKS = {
    "GPST": "GPS time, as written. It is ahead of UTC by the leap seconds, 18 s since 2017",
    "UTC": "UTC",
    "JST": "Japan's time, as written. It is 9 hours ahead of UTC",
    "time": "As written. RTKLIB uses GPS time unless it is told otherwise",
}
GPS_EPOCH, WEEK = datetime(1980, 1, 6), 604_800
OPENING_BYTES = 16_384


def is_solution(text: bytes) -> bool:
    opening = text[:OPENING_BYTES]
    return bool((opening.lstrip().startswith(b"%") and HEADER.search(opening)) or _bare_row(opening))


def read(text: bytes, options: ReadOptions, account: Account) -> RawTable:
    header = HEADER.search(text, 0, OPENING_BYTES)
    names = re.split(SEPARATOR, header[1].decode().strip(" \t,;|")) if header else _usual_names(text, account)
    if header and len(set(HEADER.findall(text))) > 1:
        raise InputError("The file joins solutions whose columns differ. Give one at a time.", "file")
    limits.check_shape(text.count(b"\n"), len(names))
    lines = (
        pl.Series("line", text.decode().split("\n")).str.strip_chars(" \t,;|").to_frame().with_row_index("number", 1)
    )
    lines = lines.filter(pl.col("line") != "", ~pl.col("line").str.starts_with("%"))
    fields = lines["line"].str.extract_all(r"[^\s,;|]+")
    # The time has two fields, and an angle in degrees, minutes and seconds has three.
    widths = [2, *(3 if name.endswith(SEXAGESIMAL) else 1 for name in names[1:])]
    counts = fields.list.len()
    if counts.is_empty():
        raise InputError("The RTKLIB file has no solutions, only their header.", "file")
    usual = int(counts.mode().max())  # type: ignore[arg-type]
    while len(names) > 4 and sum(widths) > usual:
        del names[-1], widths[-1]
    names, widths = names + [""] * (usual - sum(widths)), widths + [1] * (usual - sum(widths))
    limits.check_shape(len(fields), len(names))

    cells = (fields.list.get(index, null_on_oob=True) for index in range(sum(widths)))
    columns = [_times(next(cells), next(cells))]
    for width in widths[1:]:
        parts = [next(cells) for _ in range(width)]
        columns.append(_angles(*parts) if width == 3 else parts[0].cast(pl.Float64, strict=False))
    is_whole = (counts == sum(widths)) & columns[0].is_not_null()
    if not is_whole.any():
        raise InputError("No row of the RTKLIB file has a time and the columns that its header names.", "file")
    if not is_whole.all():
        damaged = lines_named(lines["number"].filter(~is_whole).to_numpy())
        account.warnings.append(f"The solution in {damaged} is damaged or cut short, and was left out.")
    numbers = lines["number"].filter(is_whole).to_numpy().astype(np.int64)
    columns = [values.filter(is_whole) for values in columns]
    if len(gaps := numbers[np.any([values.is_null().to_numpy() for values in columns], axis=0)]):
        account.warnings.append(f"What is not a number was treated as missing, in {lines_named(gaps)}.")

    account.details[f"“{names[0]}”"] = CLOCKS[names[0]]
    if any(name.endswith(SEXAGESIMAL) for name in names):
        account.details["Angles"] = "Converted from degrees, minutes and seconds"
        names = [name.replace(SEXAGESIMAL, "(deg)") for name in names]
    if legend := re.search(rb"lat/lon/height=(\w+)/(\w+)", text[:OPENING_BYTES]):
        account.details["Height"] = "Above the ellipsoid" if legend[2] == b"ellipsoidal" else "Above the geoid"
        if legend[1] == b"Tokyo":
            account.warnings.append(
                "The positions are on the Tokyo datum, some 400 m from WGS 84, and stand as written."
            )
    _blank_unsolved(names, columns, numbers, options, account)
    with np.errstate(all="ignore"):
        added = _derived({name: values.to_numpy() for name, values in zip(names[1:], columns[1:], strict=True)})
    describe_units({name: UNITS[name] for name in added}, account)
    if "accuracy" in added:
        account.details["Accuracy"] = "The root of the sum of the two horizontal variances"
    return RawTable(
        [*names, *added], [*columns, *(pl.Series(values, nan_to_null=True) for values in added.values())], numbers
    )


def _bare_row(opening: bytes) -> re.Match[str] | None:
    """The first row, if it has the look of a solution and no comment could be naming its columns."""
    return BARE_ROW.match(opening[:400].decode(errors="replace"))


def _usual_names(text: bytes, account: Account) -> list[str]:
    row = _bare_row(text)
    assert row
    if row["degrees"] or row["minutes"]:
        unit = "(deg)" if row["degrees"] else SEXAGESIMAL
        names = GEODETIC.format(f"latitude{unit} longitude{unit}")
    else:
        distance = np.linalg.norm([float(value) for value in re.split(SEPARATOR, row[0].strip())[2:5]])
        names = EARTH_CENTRED if distance > 6e6 else BASELINE
    account.warnings.append("The file has no header. Its rows look like RTKLIB's, so its columns got RTKLIB's names.")
    return ["time", *names.split()]


def _times(first: pl.Series, second: pl.Series) -> pl.Series:
    """A date and a time of day, or a GPS week and the seconds into it."""
    dated = (first.str.replace_all("-", "/") + " " + second).str.to_datetime(
        "%Y/%m/%d %H:%M:%S%.f", time_unit="us", strict=False
    )
    week, seconds = (pl.lit(part.cast(pl.Float64, strict=False)) for part in (first, second))
    counted = pl.duration(
        seconds=(week * WEEK).cast(pl.Int64, strict=False),
        microseconds=(seconds * 1e6).round().cast(pl.Int64, strict=False),
    )
    is_week = week.is_between(0, 9_999) & seconds.is_between(0, WEEK)
    return pl.select(pl.when(is_week).then(pl.lit(GPS_EPOCH) + counted).otherwise(pl.lit(dated))).to_series()


def _angles(degrees: pl.Series, minutes: pl.Series, seconds: pl.Series) -> pl.Series:
    """The sign is on the degrees, even where they are −0."""
    whole, sixtieths, rest = (part.cast(pl.Float64, strict=False) for part in (degrees, minutes, seconds))
    return (whole.abs() + sixtieths / 60 + rest / 3600) * (1 - 2 * degrees.str.starts_with("-").cast(pl.Int64))


def _blank_unsolved(
    names: list[str], columns: list[pl.Series], lines: np.ndarray, options: ReadOptions, account: Account
) -> None:
    """Q is 0 where there is no solution. RTKLIB itself writes no such row."""
    if "Q" not in names:
        return
    is_void = (columns[names.index("Q")] == 0).fill_null(False)
    if is_void.any() and not is_void.all():
        account.offer("void_fixes")
        if not options.void_fixes:
            columns[1:4] = [values.set(is_void, None) for values in columns[1:4]]
            account.warnings.append(
                f"There is no solution (Q is 0) in {lines_named(lines[is_void.to_numpy()])}, so the position is a gap "
                "there. The option void_fixes keeps it."
            )


def _derived(columns: dict[str, Floats]) -> dict[str, Floats]:
    def stacked(*names: str) -> Floats | None:
        return np.array([columns[name] for name in names]) if all(name in columns for name in names) else None

    added: dict[str, Floats] = {}
    velocity, deviations = stacked("ve(m/s)", "vn(m/s)"), stacked("sde(m)", "sdn(m)")
    variance = None if deviations is None else (deviations**2).sum(axis=0)
    if (position := stacked("x-ecef(m)", "y-ecef(m)", "z-ecef(m)")) is not None:
        import pyproj

        geodetic = np.array(pyproj.Transformer.from_crs("EPSG:4978", "EPSG:4979").transform(*position.tolist()))
        geodetic[~np.isfinite(geodetic)] = np.nan
        added = dict(zip(("latitude", "longitude", "altitude"), geodetic, strict=True))
        phi, lam = np.radians(geodetic[:2])
        east = [-np.sin(lam), np.cos(lam), 0 * lam]
        north = [-np.sin(phi) * np.cos(lam), -np.sin(phi) * np.sin(lam), np.cos(phi)]
        axes = np.array([east, north])
        if (moving := stacked("vx(m/s)", "vy(m/s)", "vz(m/s)")) is not None:
            velocity = np.einsum("ain,in->an", axes, moving)
        if (roots := stacked("sdx(m)", "sdy(m)", "sdz(m)", "sdxy(m)", "sdyz(m)", "sdzx(m)")) is not None:
            # A covariance is written as the root of its size, with its sign.
            covariance = (roots * np.abs(roots))[[[0, 3, 5], [3, 1, 4], [5, 4, 2]], :]
            variance = np.einsum("ain,ijn,ajn->n", axes, covariance, axes)
    if velocity is not None and np.nan_to_num(velocity).any():
        added |= {"speed": np.hypot(*velocity), "course": np.degrees(np.arctan2(*velocity)) % 360}
    # Zeros stand for errors that nobody estimated.
    if variance is not None and (variance > 0).any():
        added["accuracy"] = np.sqrt(np.where(variance > 0, variance, np.nan))
    return added
