"""From a format's raw columns to numbers, complex numbers, times and text."""

import re
from collections import Counter
from dataclasses import dataclass

import polars as pl

from estimation.core.errors import InputError
from estimation.core.wording import some
from estimation.data import clocks, dates, limits, numerals, stamps
from estimation.data.cells import MISSING_MARKS, SPREADSHEET_ERROR, CellKind, kind_of_cell
from estimation.data.dataset import COMPLEX, Dataset, kind_of
from estimation.data.names import clean_names, says_amount, says_temperature
from estimation.data.options import DATE_ORDER_LABELS, DECIMAL_LABELS, ColumnType, Decimal, ReadOptions, choose
from estimation.data.raw import Account, RawTable, quoted
from estimation.data.stated_time import stated_time

JUDGED_CELLS = 100
MOST_WARNINGS = 20
POSITION_NAME = re.compile(r"(?i)^(position|location|coordinates|lat.?lo?ng?)$")
POSITION = r"^\(?(-?[0-9]{1,2}(?:\.[0-9]+)?), ?(-?[0-9]{1,3}(?:\.[0-9]+)?)\)?$"
EPOCH_SCALES = {"epoch-seconds": 1, "epoch-milliseconds": 1_000}
WANTED_CELLS: dict[str, CellKind] = {"number": "number", "complex": "complex", "text": "word"}


@dataclass
class _Column:
    name: str
    values: pl.Series
    wanted: ColumnType | None
    holds: CellKind | None = None  # for text that is still to be parsed


def interpret(table: RawTable, options: ReadOptions, account: Account) -> Dataset:
    return _Interpreter(table, options, account).dataset()


class _Interpreter:
    def __init__(self, table: RawTable, options: ReadOptions, account: Account) -> None:
        self.table, self.options, self.account = table, options, account
        # A trailing separator makes a column with neither name nor values.
        kept = [(name, _plain(values)) for name, values in zip(table.names, table.columns, strict=True)]
        kept = [(name, values) for name, values in kept if name.strip() or not _is_empty(values)]
        if not kept or not len(kept[0][1]):
            raise InputError("The file has no rows of data.", "file")
        limits.check_shape(len(kept[0][1]), len(kept))
        names = clean_names([name for name, _ in kept])
        wanted = {choose("types", reference, names): kind for reference, kind in options.types.items()}
        self.columns = [_Column(name, values, wanted.get(name)) for name, (_, values) in zip(names, kept, strict=True)]
        account.offer("missing", "types")

    def dataset(self) -> Dataset:
        for column in self.columns:
            self._judge(column)
        self._parse_numbers([column for column in self.columns if column.holds == "number"])
        for column in self.columns:
            if column.holds == "date":
                self._parse_dates(column)
            elif column.holds == "complex":
                self._replace(column, numerals.parse_complex(column.values), "complex number")
        for column in self.columns:
            if column.holds != "clock":
                self._finish(column)
        for place, column in enumerate(self.columns):
            if column.holds == "clock":
                self._parse_clock(column, self._dates_beside(place))
                self._finish(column)
        series = [column.values.alias(column.name) for column in self.columns]
        warnings = self.account.warnings
        if len(warnings) > MOST_WARNINGS:
            warnings[MOST_WARNINGS:] = [f"{len(warnings) - MOST_WARNINGS:,} more warnings are not shown."]
        time, sampling = stated_time(series, self.table, self.options, self.account)
        frame = pl.DataFrame([*series, *_split_positions(series), *time])
        return Dataset(frame, self.account.details, tuple(warnings), self.account.choices, sampling)

    def _judge(self, column: _Column) -> None:
        """Decide what a column of text holds, by the majority of a sample."""
        if column.wanted == "text" and column.values.dtype != COMPLEX:
            column.values = column.values.cast(pl.String)
        if column.values.dtype != pl.String:
            return
        if column.wanted in (None, "time") and (parsed := dates.parse_iso(column.values)) is not None:
            column.values = parsed
            return
        cells = column.values.str.strip_chars()
        marks = [*([""] if column.wanted == "text" else MISSING_MARKS), *self.options.missing_marks]
        is_gap = cells.str.to_lowercase().is_in(marks)
        if column.wanted != "text":
            is_gap |= cells.str.contains(f"^{SPREADSHEET_ERROR}$")
        column.values = cells = cells.set(is_gap.fill_null(False), None)
        present = cells.drop_nulls()
        sample = present.gather_every(len(present) // JUDGED_CELLS + 1).to_list()
        counts = Counter(map(kind_of_cell, sample))
        if counts["complex"] > 0.1 * counts["number"]:
            counts["complex"] += counts.pop("number", 0)
        words = counts.pop("word", 0)
        usual, count = max(counts.items(), key=lambda item: item[1], default=("number", 0))
        if column.wanted:
            column.holds = WANTED_CELLS.get(column.wanted) or ("number" if usual == "number" and count else "date")
        else:
            # A sensor that is mostly out of order repeats one word among its many values.
            distinct = Counter(map(kind_of_cell, set(sample)))
            has_values = count >= words or distinct[usual] > 2 * distinct["word"] + 3
            column.holds = usual if has_values and not _are_codes(present) else "word"

    def _parse_numbers(self, columns: list[_Column]) -> None:
        """A column that proves its decimal mark keeps it. The others follow the rest of the file."""
        tidied = [self._settle_suffixes(column.name, numerals.tidied(column.values)) for column in columns]
        evidence = [numerals.decimal_evidence(cells) for cells in tidied]
        proven = Counter(mark for mark, _ in evidence if mark)
        usual: Decimal | None = self.options.decimal or (next(iter(proven)) if len(proven) == 1 else None)
        used = set()
        for column, cells, (own, doubtful) in zip(columns, tidied, evidence, strict=True):
            mark = self.options.decimal or own or usual
            if mark is None:
                mark = "comma" if self.table.hints_decimal_comma and doubtful and "," in doubtful else "point"
                if doubtful and ("," in doubtful or self.table.hints_decimal_comma or proven):
                    value = numerals.parse_numbers(pl.Series([doubtful]), mark)[0]
                    self.account.warnings.append(
                        f"“{column.name}” is ambiguous: {quoted(doubtful)} was read as {value:g}. "
                        f"If that is wrong, set the option decimal to {'point' if mark == 'comma' else 'comma'}."
                    )
            used |= {mark} if own or doubtful else set()
            numbers = numerals.parse_numbers(cells, mark)
            if column.wanted and numbers.dtype == pl.String:
                numbers = numbers.cast(pl.Float64)
            self._replace(column, numbers.to_frame(), "number")
        if columns or "separator" in self.account.choices:
            self.account.offer("decimal")
            self.account.details["Decimal mark"] = " and ".join(
                DECIMAL_LABELS[mark] for mark in sorted(used or {"point"})
            )

    def _settle_suffixes(self, name: str, cells: pl.Series) -> pl.Series:
        """The K of 273.1K is a thousand, or kelvin. A column that also has an M or a B leaves no doubt."""
        examples = numerals.suffixed(cells)
        if examples.is_empty():
            return cells
        self.account.offer("suffix")
        is_unit = self.options.suffix == "unit"
        if not self.options.suffix and len(examples) == 1 and not says_amount(name):
            letter = examples[0][-1]
            is_unit = letter == "K" and says_temperature(name)
            taken, other = ("unit", "multiplier") if is_unit else ("multiplier", "unit")
            self.account.warnings.append(
                f"“{name}” is ambiguous: the {letter} of {quoted(examples[0])} was read as a {taken}. "
                f"If that is wrong, set the option suffix to {other}."
            )
        return numerals.without_suffixes(cells) if is_unit else cells

    def _parse_dates(self, column: _Column) -> None:
        parsed = dates.parse_dates(column.values, self.options.date_order)
        warn = self.account.warnings.append
        if parsed.order:
            self.account.offer("date_order")
            self.account.details["Order of dates"] = DATE_ORDER_LABELS[parsed.order]
        if parsed.doubt:
            day = parsed.values.filter(column.values == parsed.doubt)[0]
            warn(
                f"The dates in “{column.name}” are ambiguous: {quoted(parsed.doubt)} was read as "
                f"{day.day} {day:%B %Y}. If that is wrong, set the option date_order."
            )
        if parsed.has_short_years:
            first = dates.FIRST_SHORT_YEAR
            warn(f"The years in “{column.name}” have two digits, and were taken to lie from {first} to {first + 99}.")
        if parsed.is_half_swapped:
            warn(
                f"“{column.name}” mixes two spellings of dates, and one has no day past the 12th. "
                "A spreadsheet may have swapped its days and months."
            )
        if parsed.unknown_zone:
            warn(
                f"The time zone {quoted(parsed.unknown_zone)} in “{column.name}” is unclear, so times stand as written."
            )
        if parsed.has_zones:
            self.account.details[f"“{column.name}”"] = "Converted to UTC"
        self._replace(column, parsed.values.to_frame(), "date")

    def _dates_beside(self, place: int) -> _Column | None:
        """The dates that a time of day belongs to: those just before it, or the only ones to a column called time."""
        dated = [column for column in self.columns if column.values.dtype == pl.Date]
        if place and self.columns[place - 1].values.dtype == pl.Date:
            return self.columns[place - 1]
        return dated[0] if len(dated) == 1 and self.columns[place].name.lower() == "time" else None

    def _parse_clock(self, column: _Column, days: _Column | None) -> None:
        """A time of day joins its dates. On its own it becomes seconds, counted on past midnight."""
        times, is_of_day = clocks.parse_clock(column.values)
        self._replace(column, times.to_frame(), "time of day")
        if column.holds == "word":
            return
        if is_of_day and days:
            days.values = dates.in_calendar(days.values.cast(dates.MICROSECONDS).to_physical() + times.fill_null(0))
            self.account.details[f"“{days.name}”"] = f"Joined with the times of day in “{column.name}”"
        elif is_of_day:
            times = clocks.past_midnight(times)
        column.values = (times / clocks.SECOND).round(6)
        self.account.details[f"“{column.name}”"] = "Seconds since midnight" if is_of_day else "Seconds"

    def _replace(self, column: _Column, parsed: pl.DataFrame, noun: str) -> None:
        """Take the parsed values, and report the cells that gave none."""
        failed = parsed.to_series().is_null() & column.values.is_not_null()
        if len(strays := failed.arg_true()):
            if len(strays) == column.values.count():
                if column.wanted:
                    example = quoted(column.values[strays[0]])
                    raise InputError(
                        f"No cell of “{column.name}” is a {noun}. The first is {example}.", "options.types"
                    )
                column.holds = "word"
                return
            places = some([f"{quoted(column.values[row])} in {self._place(row)}" for row in strays[:3]], len(strays))
            self.account.warnings.append(f"In “{column.name}”, what is not a {noun} was treated as missing: {places}.")
        column.values = parsed.to_struct() if parsed.width == 2 else parsed.to_series()

    def _place(self, row: int) -> str:
        return f"row {row + 1}" + ("" if self.table.lines is None else f" (line {self.table.lines[row]})")

    def _finish(self, column: _Column) -> None:
        values, wanted = column.values, column.wanted
        if values.dtype == COMPLEX:
            parts = [self._finite(column.name, part) for part in values.struct.unnest()]
            values = pl.DataFrame(parts).to_struct()
        elif values.dtype.is_numeric():
            values = self._finite(column.name, values)
            if wanted == "complex":
                values = pl.DataFrame({"i": values, "q": values * 0}).cast(pl.Float64).to_struct()
            elif wanted != "number" and column.holds != "clock":
                values = self._as_time(column, values)
        if values.dtype == pl.Float64 and _is_whole(values):
            values = values.cast(pl.Int64)
        elif values.dtype == pl.Datetime and values.count() and (values.to_physical() % clocks.DAY == 0).all():
            values = values.cast(pl.Date)
        if wanted and kind_of(values) != ("time" if wanted in EPOCH_SCALES else wanted):
            raise InputError(f"The values of “{column.name}” cannot be read as {wanted}.", "options.types")
        if not wanted and kind_of(values) == "text" and re.fullmatch(r"(?i)date(time)?|time(stamp)?", column.name):
            example = quoted(values.drop_nulls()[0])
            self.account.warnings.append(
                f"“{column.name}” was left as text: {example} is no spelling of a date known here."
            )
        column.values = values

    def _finite(self, name: str, values: pl.Series) -> pl.Series:
        if values.dtype == pl.Float64 and not values.is_finite().all():
            if len(rows := values.is_infinite().fill_null(False).arg_true()):
                places = some([self._place(row) for row in rows[:3]], len(rows))
                self.account.warnings.append(f"“{name}” is infinite in {places}, which was treated as missing.")
            values = values.set(~values.is_finite().fill_null(True), None)
        marks = [mark.replace(",", ".") for mark in self.options.missing_marks]
        if numbers := pl.Series(marks, dtype=pl.String).cast(pl.Float64, strict=False).drop_nulls().to_list():
            values = values.set(values.cast(pl.Float64).is_in(numbers).fill_null(False), None)
        return values

    def _as_time(self, column: _Column, values: pl.Series) -> pl.Series:
        if column.wanted in EPOCH_SCALES:
            return stamps.from_epoch(values, EPOCH_SCALES[str(column.wanted)])
        is_first = column is self.columns[0] and len(self.columns) > 1
        found = stamps.from_numbers(values, column.name, is_wanted=column.wanted == "time", is_first=is_first)
        if found is None:
            return values
        self.account.details[f"“{column.name}”"] = f"Read as {found[1]}"
        return found[0]


def _plain(values: pl.Series) -> pl.Series:
    """One type for each kind of value, whatever the format had."""
    kind = values.dtype
    if kind == pl.Null:
        return values.cast(pl.Float64)
    if kind == pl.Duration:
        return values.dt.total_microseconds() / 1e6
    if isinstance(kind, pl.Datetime) and kind.time_zone:
        local = values.dt.replace_time_zone(None)
        values = local if (local == local.dt.truncate("1d")).all() else values  # local midnights keep their day
    if kind in (pl.Datetime, pl.Date):
        return dates.in_calendar(values.dt.timestamp("us"))
    if kind.is_integer() and kind != pl.Int64 and numerals.are_beyond_floats(values):
        return values.cast(pl.String)
    if kind.is_numeric():
        return values if kind == pl.Int64 else values.cast(pl.Float64)
    return values if kind == COMPLEX else values.cast(pl.String)


def _is_empty(values: pl.Series) -> bool:
    return values.null_count() == len(values) or (values.dtype == pl.String and not values.str.contains(r"\S").any())


def _is_whole(values: pl.Series) -> bool:
    def check(some_values: pl.Series) -> bool:
        return bool(((some_values == some_values.round()) & (some_values.abs() < numerals.EXACT_IN_A_FLOAT)).all())

    return values.count() > 0 and check(values.head(JUDGED_CELLS)) and check(values)


def _are_codes(cells: pl.Series) -> bool:
    """Identifiers of one length, such as 3c4591 beside 400123, some of which only look like numbers."""
    if len(cells) < 2 or not re.fullmatch(r"[0-9A-Za-z]{4,}", cells[0]) or cells.str.len_bytes().n_unique() > 1:
        return False
    return bool(cells.str.contains("^[0-9A-Fa-f]+$").all() and cells.str.contains("[A-Fa-f]").sum() > 1)


def _split_positions(columns: list[pl.Series]) -> list[pl.Series]:
    """A "latitude,longitude" field also as two columns of numbers, which follow all the others."""
    added = []
    for cells in columns:
        if cells.dtype == pl.String and POSITION_NAME.match(cells.name) and cells.str.contains(POSITION).all():
            parts = cells.str.extract_groups(POSITION).struct.unnest().cast(pl.Float64)
            added += [
                part.alias(f"{cells.name} {name}") for part, name in zip(parts, ("latitude", "longitude"), strict=True)
            ]
    taken = {cells.name for cells in columns}
    return [part for part in added if part.name not in taken]
