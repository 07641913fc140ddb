"""LabVIEW measurement files (.lvm): a header, and then segments that may each have their own."""

import re
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np
import polars as pl

from estimation.core.arrays import Floats, Integers
from estimation.core.errors import InputError
from estimation.core.wording import some
from estimation.data import limits
from estimation.data.dataset import Sampling
from estimation.data.names import clean_names
from estimation.data.options import ReadOptions, choose
from estimation.data.raw import Account, RawTable, lines_named, quoted

SIGNATURE = b"LabVIEW Measurement"
END_OF_HEADER = "***End_of_Header***"
SECONDS_FROM_1904_TO_1970 = 2_082_844_800

Tags = dict[str, list[str]]  # a header's rows by their first field, so that a channel's entry stands in its column


@dataclass
class _Segment:
    line: int  # from 0, of the last line of its header
    tags: Tags = field(default_factory=dict)

    def text(self, tag: str, column: int) -> str:
        return "".join(self.tags.get(tag, [])[column : column + 1])

    def number(self, tag: str, column: int) -> float:
        try:
            return float(self.text(tag, column).replace(",", "."))
        except ValueError:
            return np.nan

    def began(self, column: int) -> float:
        """In seconds from any fixed moment, or NaN."""
        try:
            hours, minutes, seconds = map(float, self.text("Time", column).replace(",", ".").split(":"))
            day = datetime.strptime(self.text("Date", column), "%Y/%m/%d").toordinal() - 730_000
        except ValueError:
            return np.nan
        return ((day * 24 + hours) * 60 + minutes) * 60 + seconds


def is_lvm(text: bytes) -> bool:
    return text.startswith(SIGNATURE) and END_OF_HEADER.encode() in text[:65_536]


def read(text: bytes, options: ReadOptions, account: Account) -> RawTable:
    declared = re.search(rb"\nSeparator([^\w\n])", text[:65_536])
    mark = declared[1].decode(errors="replace") if declared else "\t"
    lines = pl.read_lines(text).to_series()
    file_tags, segments, rows = _headers(lines, mark)
    if not len(rows):
        raise InputError("The LabVIEW file has no rows of data.", "file")
    owners = np.searchsorted([segment.line for segment in segments], rows) - 1
    rows, owners = _of_one_table(segments, rows, np.maximum(owners, 0), options, account)
    first = segments[owners[0]]

    x_columns = [*file_tags.get("X_Columns", [])[1:2], "One"][0]
    stride = 2 if x_columns == "Multi" else 1
    names = first.tags.get("X_Value", [])
    names = names[: names.index("Comment")] if "Comment" in names else names[: len(names) - (names[-1:] == [""])]
    channels = first.number("Channels", 1)
    counted = int(stride * channels) + 2 - stride if 0 < channels < 1e6 else lines[int(rows[0])].count(mark) + 1
    width = len(names) or counted
    limits.check_shape(len(rows), width)
    fields = lines.gather(rows).str.splitn(mark, width + 1).struct.unnest().get_columns()
    if not text.endswith(b"\n") and rows[-1] == len(lines) - 1 and len(rows) > 1 and fields[width - 1][-1] is None:
        account.warnings.append(f"The file is cut short in {lines_named(rows[-1:] + 1)}, which was left out.")
        fields, rows, owners = [cells[:-1] for cells in fields], rows[:-1], owners[:-1]
    columns = [_numbers(cells) for cells in fields[:width]]
    places = [place for place in range(1, width, stride) if columns[place].count()]
    if not places:
        raise InputError("The LabVIEW file has no values.", "file")
    titles = {
        at: _unescaped(names[at]) if names else f"channel {(at - 1) // stride + 1}" for at in range(1, width, stride)
    }
    if empty := [quoted(title) for place, title in titles.items() if place not in places]:
        account.details["Empty channels left out"] = some(empty)

    groups: dict[object, list[int]] = {}
    for place in places:
        spacing = (first.text("Delta_X", place), first.text("X0", place))
        groups.setdefault(None if x_columns == "One" else spacing, []).append(place)
    places = _of_one_spacing(list(groups.values()), titles, columns, options, account)
    lead = max(places, key=lambda place: columns[place].count())
    if x_columns == "One" and len({first.text("Delta_X", place) for place in places}) > 1:
        account.warnings.append(
            f"The channels have different sampling rates, and the time is sure only for {quoted(titles[lead])} "
            "and those sampled with it."
        )

    written = None if x_columns == "No" else columns[lead - 1 if stride == 2 else 0].cast(pl.Float64, strict=False)
    x, step = _x_values(segments, owners, written, lead)
    table = RawTable([titles[place] for place in places], [columns[place] for place in places], rows + 1)
    if (comments := fields[width].str.strip_chars(f"{mark} ").replace("", None)).count():
        table.names.append("Comment")
        spellings = comments.drop_nulls().unique()
        table.columns.append(comments.replace(spellings, [_unescaped(comment) for comment in spellings]))
    _add_x(table, x, step, first.text("X_Dimension", lead) or "Time", is_written=written is not None)
    if units := [f"{titles[at]}: {unit}" for at in places if (unit := first.text("Y_Unit_Label", at))]:
        account.details["Units"] = ", ".join(units)
    if (count := len(np.unique(owners))) > 1:
        account.details["Segments"] = f"{count:,}, joined"
    # Channels that were left out may have run on for longer.
    is_kept = pl.select(pl.any_horizontal(columns[place].is_not_null() for place in places)).to_series()
    length = int(is_kept.arg_true()[-1]) + 1
    table.columns, table.lines = [column[:length] for column in table.columns], rows[:length] + 1
    return table


def _headers(lines: pl.Series, mark: str) -> tuple[Tags, list[_Segment], Integers]:
    """The file's header, the segments', and the lines that hold values."""
    escaped = f"\\x{{{ord(mark):x}}}"
    is_data = (
        lines.str.contains(rf"^(?:{escaped}| *[-+.,]?[0-9]|(?i:[-+]?(?:nan|inf))(?:{escaped}|$))").to_numpy().copy()
    )
    is_blank = ~lines.str.contains(rf"[^\s{escaped}]").to_numpy()
    file_tags: Tags | None = None
    tags: Tags = {}
    segments: list[_Segment] = []
    opened = special = None  # the lines on which a header and a special block began
    places = np.flatnonzero(~is_data & ~is_blank)
    for index, line in zip(places.tolist(), lines.gather(places), strict=True):
        cells = [cell.strip() for cell in line.split(mark)]
        if cells[0] == "***Start_Special***" or special is not None:
            special = index if special is None else special
            if cells[0] == "***End_Special***":
                is_data[special:index], special = False, None
        elif cells[0] == END_OF_HEADER:
            is_data[index if opened is None else opened : index] = False
            if file_tags is None:
                file_tags = tags
            elif "Channels" in tags:  # and not the header of a file that was appended
                segments.append(_Segment(index, (segments[-1].tags if segments else {}) | tags))
            tags, opened = {}, None
        elif cells[0] == "X_Value":
            segments.append(_Segment(index, (segments[-1].tags if segments else {}) | {"X_Value": cells}))
        else:
            tags[cells[0]] = cells
            opened = index if opened is None and (cells[0] in ("Channels", SIGNATURE.decode())) else opened
    return file_tags or {}, segments or [_Segment(0)], np.flatnonzero(is_data & ~is_blank)


def _of_one_table(
    segments: list[_Segment], rows: Integers, owners: Integers, options: ReadOptions, account: Account
) -> tuple[Integers, Integers]:
    """Segments with the same channels are joined."""
    tables: dict[str, list[int]] = {}
    for owner in np.unique(owners).tolist():
        names = [name for name in segments[owner].tags.get("X_Value", []) if name not in ("X_Value", "Comment", "")]
        tables.setdefault(", ".join(names) or f"{segments[owner].text('Channels', 1)} channels", []).append(owner)
    titles = list(tables)
    title = choose("table", options.table, titles) if options.table else titles[0]
    if len(titles) > 1 or options.table:
        account.choices["table"] = titles
    if len(titles) > 1 and not options.table:
        account.warnings.append(
            f"Segments with other channels begin in line {segments[tables[titles[1]][0]].line + 1}, and were left out. "
            f"The option table can choose {some([quoted(other) for other in titles[1:]])}."
        )
    kept = np.isin(owners, tables[title])
    return rows[kept], owners[kept]


def _of_one_spacing(
    groups: list[list[int]], titles: dict[int, str], columns: list[pl.Series], options: ReadOptions, account: Account
) -> list[int]:
    """Only channels that were sampled together can share rows."""
    if len(groups) == 1:
        return groups[0]
    named = dict(zip(clean_names([titles[group[0]] for group in groups]), groups, strict=True))
    account.choices["variable"] = list(named)
    if options.variable:
        return named[choose("variable", options.variable, list(named))]
    largest = max(named, key=lambda name: sum(columns[place].count() for place in named[name]))
    others = some([quoted(name) for name in named if name != largest])
    account.warnings.append(f"Channels sampled at other times were left out. The option variable can choose {others}.")
    return named[largest]


def _x_values(
    segments: list[_Segment], owners: Integers, written: pl.Series | None, column: int
) -> tuple[Floats, float]:
    """Each row's x, and the stated step. A segment whose x starts again is placed by its date and time."""
    starts = np.flatnonzero(np.diff(owners, prepend=-1))
    x = np.empty(len(owners)) if written is None else written.to_numpy().copy()
    first = segments[owners[0]]
    for start, stop in zip(starts, [*starts[1:], len(owners)], strict=True):
        segment = segments[owners[start]]
        step = segment.number("Delta_X", column)
        step = step if 0 < step < 1e15 else np.nan
        if written is None:
            origin = segment.number("X0", column)
            x[start:stop] = (origin if abs(origin) < 1e15 else 0) + step * np.arange(stop - start)
        if start and x[start] <= x[start - 1] and segment.text("X_Dimension", column) in ("Time", ""):
            by_clock = x[0] + segment.began(column) - first.began(column)
            following = x[start - 1] + (step if step > 0 else 0)
            x[start:stop] += (by_clock if following + step / 2 < by_clock < 1e15 else following) - x[start]
    return x, first.number("Delta_X", column)


def _add_x(table: RawTable, x: Floats, step: float, dimension: str, *, is_written: bool) -> None:
    """In the file's first column if it has one, and otherwise after the channels."""
    known = x[np.abs(x) < 1e15]
    if not len(known):
        return
    column = pl.Series(x, nan_to_null=True)
    if dimension == "Time":
        # A program that writes one row at a time leaves Delta_X at 1, whatever its pace.
        if step > 0 and (len(known) < 2 or np.mean(np.abs(np.diff(known) - step) < 0.01 * step + 1e-6) > 0.6):
            table.sampling = Sampling(float(f"{1 / step:.12g}"))
        if known.min() > SECONDS_FROM_1904_TO_1970 and known.max() < 1e10:
            microseconds = ((column - SECONDS_FROM_1904_TO_1970) * 1e6).round().cast(pl.Int64, strict=False)
            column = microseconds.cast(pl.Datetime("us"))
    place = 0 if is_written else len(table.names)
    table.names.insert(place, dimension.lower())
    table.columns.insert(place, column)


def _numbers(cells: pl.Series) -> pl.Series:
    """LabVIEW groups no thousands, so a comma is a decimal mark. With a stray word, the column stays text for now."""
    cells = cells.str.strip_chars().replace("", None).str.replace(",", ".", literal=True)
    numbers = cells.cast(pl.Float64, strict=False)
    return numbers if numbers.null_count() == cells.null_count() else cells


def _unescaped(text: str) -> str:
    r"""A separator or a line end within text is written by its code, such as \2C."""
    return re.sub(r"\\(0[9AD]|2C|3B|5C)", lambda found: chr(int(found[1], 16)), text)
