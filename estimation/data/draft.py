"""A table between its raw cells and its dataset, which each step of the interpretation works on."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import polars as pl

from estimation.core.errors import InputError
from estimation.core.wording import some
from estimation.data.cells import CellKind
from estimation.data.names import clean_names
from estimation.data.options import ColumnType, ReadOptions
from estimation.data.raw import Account, RawTable, quoted

JUDGED_CELLS = 100


@dataclass(eq=False)
class DraftColumn:
    name: str
    values: pl.Series
    wanted: ColumnType | None = None
    holds: CellKind | None = None  # for text that is still to be parsed
    is_unnamed: bool = False
    time_of_day: pl.Series | None = None  # in microseconds, of a clock that has found no date yet
    nanoseconds: pl.Series | None = None  # of times that are finer than the microseconds in `values`

    @property
    def is_text(self) -> bool:
        return self.values.dtype == pl.String

    @property
    def is_time(self) -> bool:
        return self.values.dtype in (pl.Date, pl.Datetime)

    @property
    def is_number(self) -> bool:
        """A clock is kept as seconds, and is not meant."""
        return self.values.dtype.is_numeric() and self.holds != "clock"

    @property
    def first_cell(self) -> str:
        """The first that is filled, or nothing if the column is not text."""
        cells = self.values.head(JUDGED_CELLS) if self.is_text else ()
        return next((cell.strip() for cell in cells if cell and cell.strip()), "")


@dataclass
class Draft:
    table: RawTable
    options: ReadOptions
    account: Account
    columns: list[DraftColumn]

    def warn(self, warning: str) -> None:
        self.account.warnings.append(warning)

    def note(self, column: DraftColumn, fact: str) -> None:
        self.account.details[f"“{column.name}”"] = fact

    def neighbours(self) -> Iterator[tuple[DraftColumn, DraftColumn]]:
        return pairwise(self.columns)

    def append(self, name: str, values: pl.Series) -> DraftColumn:
        """After all the others, since programs also name columns by position."""
        *_, free_name = clean_names([*(column.name for column in self.columns), name])
        self.columns.append(DraftColumn(free_name, values))
        return self.columns[-1]

    def replace(self, column: DraftColumn, parsed: pl.DataFrame, noun: str) -> None:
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
            cells = some([f"{quoted(column.values[row])} in {self._place(row)}" for row in strays[:3]], len(strays))
            self.warn(f"In “{column.name}”, what is not a {noun} was treated as missing: {cells}.")
        column.values = parsed.to_struct() if parsed.width == 2 else parsed.to_series()

    def places(self, rows: pl.Series) -> str:
        return some([self._place(row) for row in rows[:3]], len(rows))

    def _place(self, row: int) -> str:
        return f"row {row + 1}" + ("" if self.table.lines is None else f" (line {self.table.lines[row]})")


def sample_of(cells: pl.Series) -> list[str]:
    present = cells.drop_nulls()
    return present.gather_every(len(present) // JUDGED_CELLS + 1).to_list()
