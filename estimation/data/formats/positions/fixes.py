"""From a format's fixes, one at a time, to a table with the same columns whatever the format."""

from collections import Counter
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from estimation.core.errors import InputError
from estimation.core.wording import counted, some
from estimation.data import limits
from estimation.data.cells import MISSING_MARKS, kind_of_cell
from estimation.data.formats.mixed import mixed_column
from estimation.data.formats.positions import speeds, times
from estimation.data.formats.positions.vocabulary import LEADING, SIZES, UNITS, plain_names
from estimation.data.options import ReadOptions, choose
from estimation.data.raw import Account, RawTable, quoted

Row = dict[str, Any]
Columns = dict[str, pl.Series]

VOID = "\0void"  # the key of a row's mark that the receiver had no fix. No file has a name like it
POSITION = ("latitude", "longitude")
FROM_THE_FIX = (*POSITION, "altitude", "speed", "course", "accuracy", "vertical_accuracy")


@dataclass(eq=False)
class Fixes:
    """Rows from a name to a number or a text. Rows need not have the same names."""

    # The file chose the names, and with them the units: they are looked up in the vocabulary, and speeds are checked.
    has_own_names: bool = False
    zero_is_no_altitude: bool = False  # as in a map, whose lines lie on the ground
    drops_rows_without_fix: bool = False  # where such a row holds nothing else, and even its time is in doubt
    # Where a row's track is a key of these, their names. Otherwise it is the label itself.
    tracks: dict[Hashable, str | None] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=UNITS.copy)
    cells: dict[str, list[Any]] = field(default_factory=dict)
    rows: int = 0

    def add(self, row: Row) -> None:
        for name, value in row.items():
            if value is None or value == "":
                continue
            if (column := self.cells.get(name)) is None:
                limits.check_shape(self.rows + 1, len(self.cells) + 1)
                column = self.cells[name] = []
            if len(column) < self.rows:
                column += [None] * (self.rows - len(column))
            column.append(value)
        self.rows += 1
        if self.rows % 256 == 0:
            limits.check_shape(self.rows, len(self.cells))

    def column(self, name: str) -> list[Any]:
        cells = self.cells.get(name, [])
        return cells + [None] * (self.rows - len(cells))


def chosen_kind(kinds: Mapping[str, Fixes], options: ReadOptions, account: Account) -> Fixes:
    """Of a file's tracks, routes, points and so on, the first that it has, unless the option names another."""
    names = [name for name, fixes in kinds.items() if fixes.rows]
    if not names:
        raise InputError(f"The {account.details['Format']} file has no points.", "file")
    name = choose("variable", options.variable, names) if options.variable else names[0]
    if len(names) > 1 or options.variable:
        account.choices["variable"] = names
        account.details["Variable"] = name
    if others := [other for other in names if other != name]:
        account.details["Not read"] = some([f"{other} ({counted(kinds[other].rows, 'point')})" for other in others])
        # A few markers beside a recording leave no doubt about what is wanted.
        if not options.variable and any(kinds[other].rows > kinds[name].rows for other in others):
            account.warnings.append(f"The {name} were read. The option variable can choose the {some(others)}.")
    return kinds[name]


def table_of(fixes: Fixes, options: ReadOptions, account: Account) -> RawTable:
    if not fixes.cells.keys() - {VOID, "track"}:
        raise InputError(f"The {account.details['Format']} file has no points.", "file")
    limits.check_shape(fixes.rows, len(fixes.cells))
    renamed = plain_names(fixes.cells) if fixes.has_own_names else {}
    own_names = {renamed.get(name, name): name for name in fixes.cells if name != VOID}
    columns = {name: _column(name, fixes.column(own), fixes, account) for name, own in own_names.items()}
    if fixes.zero_is_no_altitude and "altitude" in columns and (columns["altitude"] == 0).all():
        account.details["Altitude"] = "Left out, since it is 0 throughout"
        del columns["altitude"]
    _blank_negatives(columns, account)
    _check_axes(columns, account)
    if not ("x" in columns and "y" in columns and "latitude" not in columns):
        is_void = pl.Series(fixes.column(VOID), dtype=pl.Boolean).fill_null(False)
        columns = _without_void(columns, is_void, fixes.drops_rows_without_fix, options, account)
    times.report_missing(columns.get("time"), account)
    if fixes.has_own_names:
        speeds.settle_unit(columns, account)
    names = [name for name in dict.fromkeys([*LEADING, *columns]) if name in columns]
    measured = [name for name in names if name in fixes.units and columns[name].dtype.is_numeric()]
    describe_units({name: fixes.units[name] for name in measured}, account)
    if changed := [f"{own} as {name}" for own, name in renamed.items() if name != own.casefold()]:
        account.details["Renamed"] = ", ".join(changed)
    return RawTable(names, [columns[name] for name in names])


def describe_units(units: Mapping[str, str], account: Account) -> None:
    if units:
        account.details["Units"] = ", ".join(f"{name} in {unit}" for name, unit in units.items())


def _column(name: str, cells: list[Any], fixes: Fixes, account: Account) -> pl.Series:
    if name == "time":
        return times.column_of(cells)
    if name == "track" and fixes.tracks:
        labels = _track_labels(fixes.tracks)
        return pl.Series([labels.get(key) for key in cells], dtype=pl.String)
    values = mixed_column(cells)
    if values.dtype != pl.String or name == "track":
        return values.fill_nan(None) if values.dtype.is_float() else values
    # These formats have no thousands to group. A program that follows its locale writes a decimal comma.
    text = values.str.strip_chars()
    numbers = (text.str.replace(",", ".") if name in LEADING else text).cast(pl.Float64, strict=False).fill_nan(None)
    if name in LEADING and numbers.null_count() > text.null_count():
        amount, unit = text.str.extract_groups(r"^([-+]?[0-9.]+) ?([a-z/°]+)(?: .*)?$").struct.unnest()
        sizes = unit.replace_strict(SIZES, default=None, return_dtype=pl.Float64)
        numbers = numbers.fill_null(amount.cast(pl.Float64, strict=False) * sizes)
    strays = (numbers.is_null() & ~text.str.to_lowercase().is_in(MISSING_MARKS)).arg_true()
    if len(strays) and (name not in LEADING or (not numbers.count() and name not in POSITION)):
        return values  # to be interpreted as a text file's column is
    if len(strays):
        places = some([f"{quoted(text[row])} in row {row + 1}" for row in strays[:3]], len(strays))
        account.warnings.append(f"In “{name}”, what is not a number was treated as missing: {places}.")
    return numbers


def _track_labels(tracks: Mapping[Hashable, str | None]) -> dict[Hashable, str]:
    """Labels that differ, and still do once the column is interpreted: a date or a 7 among words would not."""
    counts = Counter(tracks.values())
    labels = [
        name if name and counts[name] == 1 else f"track {number}" for number, name in enumerate(tracks.values(), 1)
    ]
    numbers = pl.Series(labels).cast(pl.Float64, strict=False).fill_nan(None)
    if numbers.has_nulls() or not (numbers.diff() > 0).all():
        labels = [label if kind_of_cell(label) == "word" else f"track {label}" for label in labels]
    if len(set(labels)) < len(labels):
        labels = [f"{label} ({number})" for number, label in enumerate(labels, 1)]
    return dict(zip(tracks, labels, strict=True))


def _blank_negatives(columns: Columns, account: Account) -> None:
    """Phones write −1 for what they do not know. A course with other negative values runs from −180°."""
    for name in ("speed", "course", "accuracy", "vertical_accuracy"):
        values = columns.get(name)
        if values is None or not values.dtype.is_numeric() or not (values < 0).any():
            continue
        if (values.filter(values < 0) == -1).all():
            columns[name] = values.set((values < 0).fill_null(False), None)
            account.details[f"“{name}”"] = "−1 was read as unknown"
        elif name == "course":
            columns[name] = values % 360


def _check_axes(columns: Columns, account: Account) -> None:
    """Coordinates that cannot be degrees of latitude and longitude in that order."""
    if "latitude" not in columns or "longitude" not in columns:
        return
    north, east = columns["latitude"].abs(), columns["longitude"].abs()
    is_placed = (north + east > 0) & ~((north == 91) & (east == 181))
    north, east = north.filter(is_placed), east.filter(is_placed)
    if 2 * ((north > 90) | (east > 360)).sum() <= len(north):
        return
    if (north <= 180).all() and (east <= 90).all():
        columns["latitude"], columns["longitude"] = columns["longitude"], columns["latitude"]
        account.warnings.append("The latitudes are over 90°, so they were taken to be swapped with the longitudes.")
    else:
        others = {name: columns.pop(name) for name in list(columns)}
        columns |= {"x": others.pop("longitude"), "y": others.pop("latitude")}
        columns |= {f"{name} (2)" if name in ("x", "y") else name: values for name, values in others.items()}
        account.warnings.append("The coordinates are too large for degrees. They were read as x and y, as they stand.")


def _without_void(
    columns: Columns, is_void: pl.Series, drops_rows: bool, options: ReadOptions, account: Account
) -> Columns:
    """A receiver without a fix repeats its last position, or writes zeros."""
    gaps = pl.Series([None], dtype=pl.Float64).new_from_index(0, len(is_void))
    north, east = (columns.get(name, gaps) for name in POSITION)
    is_placed = ((north.abs() <= 90) & east.is_between(-180, 360)).fill_null(False)
    # A receiver's zeros are far from its other positions. A made-up path may well start there.
    is_zero = ((north == 0) & (east == 0)).fill_null(False)
    if ((north.abs() + east.abs()).filter(is_placed & ~is_zero) > 1).all():
        is_void |= is_zero
    is_void &= is_placed
    if not is_placed.any():
        if drops_rows:
            raise InputError("The log has no positions. The receiver may never have had a fix.", "file")
        account.warnings.append("The file has no positions.")
        return columns
    remedy = ""
    if is_void.any():
        account.offer("void_fixes")
        if options.void_fixes is None and (is_void == is_placed).all():
            account.warnings.append("No position is marked as a valid fix. They were read all the same.")
        elif not options.void_fixes:
            is_placed &= ~is_void
            remedy = " The option void_fixes keeps the positions that the receiver wrote without one."
    if is_placed.all():
        return columns
    rows = (~is_placed).arg_true()
    if drops_rows:
        share = f"{len(rows):,} of the log's {len(is_placed):,} records"
        account.warnings.append(f"There is no fix in {share}, which had to be left out.{remedy}")
        return {name: values.filter(is_placed) for name, values in columns.items()}
    places = f"row{'s' * (len(rows) > 1)} {some([str(row + 1) for row in rows[:3]], len(rows))}"
    account.warnings.append(f"There is no fix in {places}, so the position is a gap there.{remedy}")
    # Without a position, an altitude or a speed is a barometer's or a wheel's. Beside a void one it is void too.
    gaps_in = dict.fromkeys(FROM_THE_FIX, is_void & ~is_placed) | dict.fromkeys(POSITION, ~is_placed)
    return {name: values.set(gaps_in[name], None) if name in gaps_in else values for name, values in columns.items()}
