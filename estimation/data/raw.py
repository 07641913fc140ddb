"""What a format's reader hands on."""

from dataclasses import dataclass, field

import polars as pl

from estimation.core.arrays import Integers
from estimation.core.wording import some
from estimation.data.dataset import Sampling


@dataclass
class Account:
    """The story of a reading, which each step adds to."""

    details: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    # The options that matter for this file, each with the values that the file offers for it, if any.
    choices: dict[str, list[str]] = field(default_factory=dict)

    def offer(self, *options: str) -> None:
        self.choices |= {option: [] for option in options}


@dataclass
class RawTable:
    """Columns as the file has them: names may be empty or repeated, and text has not been interpreted."""

    names: list[str]
    columns: list[pl.Series]
    lines: Integers | None = None  # where each row stands in a text file or a sheet, from 1
    hints_decimal_comma: bool = False  # as semicolons between fields do
    sampling: Sampling = field(default_factory=Sampling)  # with a rate, a table that has no time is given one
    start: float = 0.0  # that time's first value, in seconds
    declared_gaps: list[str] = field(default_factory=list)  # marks of a gap that the preamble names, such as -99.99
    counts_from_1904: bool = False  # a workbook's day numbers


def lines_named(numbers: list[int] | Integers) -> str:
    return f"line{'s' * (len(numbers) > 1)} {some([str(number) for number in numbers[:3]], len(numbers))}"


def quoted(text: object) -> str:
    """Part of a file, made fit for a message."""
    shown = printable(str(text))
    return f"“{shown if len(shown) <= 60 else shown[:59] + '…'}”"


def printable(text: str) -> str:
    """The start of a text on one line, without the control characters that databases and terminals mind."""
    return " ".join("".join(letter if letter.isprintable() else " " for letter in text[:500]).split())
