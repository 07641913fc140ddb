"""What a user can say about how to read a file. Whatever is left empty is detected."""

import codecs
from collections.abc import Sequence
from typing import Annotated, Any, Literal

from pydantic import StringConstraints, field_validator

from estimation.core.errors import InputError
from estimation.core.settings import Settings, setting, suggest
from estimation.data.axes import Axes, parse_axes
from estimation.data.limits import MOST_COLUMNS
from estimation.data.sample_types import parse_sample_type

Separator = Literal["comma", "semicolon", "tab", "pipe", "blanks", "none"]
Decimal = Literal["point", "comma"]
Suffix = Literal["multiplier", "unit"]
DateOrder = Literal["day-first", "month-first", "year-first"]
ColumnType = Literal[
    "number",
    "complex",
    "time",
    "text",
    "epoch-seconds",
    "epoch-milliseconds",
    "epoch-microseconds",
    "epoch-nanoseconds",
    "epoch-days",
    "excel-days",
    "excel-1904-days",
    "matlab-days",
    "julian-days",
    "modified-julian-days",
]
Name = Annotated[str, StringConstraints(max_length=500, pattern=r"^[^\x00]*$")]

SEPARATORS: dict[Separator, str] = {
    "comma": ",",
    "semicolon": ";",
    "tab": "\t",
    "pipe": "|",
    "blanks": " ",
    "none": "\x1f",
}
SEPARATOR_LABELS = {**{name: name.capitalize() for name in SEPARATORS}, "none": "None (one column)"}
DECIMAL_LABELS = {"point": "Point (1,234.5)", "comma": "Comma (1.234,5)"}
SUFFIX_LABELS = {"multiplier": "Multiplier (2.5K is 2,500)", "unit": "Unit (2.5K is 2.5)"}
DATE_ORDER_LABELS = {
    "day-first": "Day first (31/12/99)",
    "month-first": "Month first (12/31/99)",
    "year-first": "Year first (99/12/31)",
}
TYPE_LABELS: dict[ColumnType, str] = {
    "number": "Number",
    "complex": "Complex number",
    "time": "Date or time",
    "epoch-seconds": "Seconds since 1970",
    "epoch-milliseconds": "Milliseconds since 1970",
    "epoch-microseconds": "Microseconds since 1970",
    "epoch-nanoseconds": "Nanoseconds since 1970",
    "epoch-days": "Days since 1970",
    "excel-days": "A spreadsheet's days since 1900",
    "excel-1904-days": "A spreadsheet's days since 1904",
    "matlab-days": "MATLAB's day numbers",
    "julian-days": "Julian days",
    "modified-julian-days": "Modified Julian days",
    "text": "Text",
}
MOST_LEADING_LINES = 1_000


class ReadOptions(Settings):
    member: Name | None = setting(None, "File in the archive", "Which file of a zip or tar archive to read.")
    sheet: Name | None = setting(None, "Sheet", "By name, or by position from 1.")
    table: Name | None = setting(None, "Table", "Of several: by title, by position from 1, or all to join them.")
    variable: Name | None = setting(None, "Variable", "An array, a list in JSON, or a sampling rate in EDF.")
    transpose: bool | None = setting(None, "Transpose", "Whether each row in the file is a column of data.")
    axes: Name | None = setting(
        None, "Axes", "What an array's axes count, in order, such as frames,pulses,cells or trials,channels,time."
    )
    sample_type: Name | None = setting(
        None, "Sample type", "For samples with no header: cf32, ci16, ci8 or cu8 for I/Q, and f32 or i16 for real ones."
    )
    row_length: int | None = setting(
        None, "Samples in a row", "The range cells or channels of a file with no header.", ge=1, le=MOST_COLUMNS
    )
    sampling_rate: float | None = setting(
        None, "Sampling rate", "Rows in a second, for a file with no time column.", unit="Hz", ge=1e-12, le=1e15
    )
    polarisation: Literal["HH", "HV", "VH", "VV"] | None = setting(None, "Polarisation", "Sent, then received.")
    iq_correction: bool | None = setting(None, "I/Q correction", "Remove the receiver's offset and imbalance.")
    encoding: Name | None = setting(None, "Encoding", "Such as utf-8, utf-16, cp1252 or shift_jis.")
    separator: Separator | None = setting(None, "Separator", "What stands between the fields.", labels=SEPARATOR_LABELS)
    header_row: int | None = setting(
        None, "Header row", "The line with the names, from 1. 0 means that there is none.", ge=0, le=MOST_LEADING_LINES
    )
    data_row: int | None = setting(
        None, "First data row", "The line on which the values begin.", ge=1, le=MOST_LEADING_LINES
    )
    decimal: Decimal | None = setting(None, "Decimal mark", "The other mark groups thousands.", labels=DECIMAL_LABELS)
    suffix: Suffix | None = setting(
        None, "Letter after a number", "What K, M, B or T stands for.", labels=SUFFIX_LABELS
    )
    date_order: DateOrder | None = setting(
        None, "Order of dates", "For dates such as 01/02/03.", labels=DATE_ORDER_LABELS
    )
    missing: Name | None = setting(
        None, "Also missing", "More marks of a gap, with semicolons between, such as -999; none."
    )
    sentinels: bool | None = setting(
        None, "Sentinels are gaps", "Whether a far-off value that repeats, such as -9999, marks a missing one."
    )
    void_fixes: bool | None = setting(
        None, "Keep void fixes", "Whether to keep the positions that a receiver wrote while it had no fix."
    )
    types: dict[Name, ColumnType] = setting({}, "Types", "From a column's name or position to its type.")

    @field_validator("member", "sheet", "table", "variable", "missing", "encoding", mode="before")
    @classmethod
    def _number_as_text(cls, value: Any) -> Any:
        return str(value) if isinstance(value, int | float) and not isinstance(value, bool) else value

    @field_validator("separator", "decimal", mode="before")
    @classmethod
    def _mark_by_name(cls, value: Any) -> Any:
        names = {".": "point", "\\t": "tab"} | {mark: name for name, mark in SEPARATORS.items()}
        return names.get(value, value) if isinstance(value, str) else value

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        return None if name is None else text_encoding(name)

    @field_validator("axes", mode="before")
    @classmethod
    def _axes_in_the_usual_words(cls, value: Any) -> Any:
        if not isinstance(value, str | list | tuple):
            return value
        return ",".join(parse_axes(value)) if value else None

    @field_validator("sample_type")
    @classmethod
    def _known_sample_type(cls, name: str | None) -> str | None:
        return str(parse_sample_type(name)) if name else None

    @property
    def axis_names(self) -> Axes:
        return tuple(self.axes.split(",")) if self.axes else ()

    @property
    def missing_marks(self) -> list[str]:
        return [mark.strip().lower() for mark in (self.missing or "").split(";") if mark.strip()]


def text_encoding(name: str) -> str:
    """Python's own name for it, or a ValueError."""
    try:
        "a".encode(name)  # refuses codecs that are not for text, such as zlib
        known = codecs.lookup(name).name
    except (LookupError, ValueError) as error:
        raise ValueError(f"There is no text encoding “{name}”") from error
    if known in ("idna", "punycode") or "escape" in known:
        raise ValueError(f"“{name}” is not an encoding of files")
    return known


def choose(option: str, wanted: str, names: Sequence[str]) -> str:
    """The one of `names` that an option means: by name, in any case, or by position from 1."""
    for matches in ([n for n in names if n == wanted], [n for n in names if n.casefold() == wanted.casefold()]):
        if matches:
            return matches[0]
    if wanted.isascii() and wanted.isdigit() and len(wanted) < 10 and 1 <= int(wanted) <= len(names):
        return names[int(wanted) - 1]
    raise InputError(f"The file has no “{wanted}”. {suggest(wanted, names)}", f"options.{option}")
