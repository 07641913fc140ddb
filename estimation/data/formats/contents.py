"""What a file of many variables holds: arrays, whole tables, times and text, and what is not read."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import polars as pl

from estimation.core.errors import InputError
from estimation.core.wording import some
from estimation.data import limits
from estimation.data.formats.arrays import MOST_SCALARS, Times, Variable, table_of
from estimation.data.options import ReadOptions, choose
from estimation.data.raw import Account, RawTable, printable, quoted


@dataclass(frozen=True)
class Text:
    shape: tuple[int, ...]
    cells: list[str | None]

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def line(self) -> str:
        """The first cell."""
        return (self.cells[0] or "") if self.cells else ""

    def series(self) -> pl.Series:
        return pl.Series(self.cells, dtype=pl.String).str.replace_all("\0", "", literal=True)


@dataclass(frozen=True)
class StoredTable:
    """A table that is unpacked only if it is chosen."""

    size: int
    load: Callable[[], RawTable]


@dataclass
class Contents:
    arrays: dict[str, Variable] = field(default_factory=dict)
    tables: dict[str, StoredTable] = field(default_factory=dict)
    labels: dict[str, Times | Text] = field(default_factory=dict)  # these only ever join an array of numbers
    left_out: dict[str, str] = field(default_factory=dict)  # each with what it is

    def add(self, name: str, value: Variable | Text) -> None:
        if isinstance(value, Times | Text):
            self.labels[name] = value
        else:
            self.arrays[name] = value

    def table(self, options: ReadOptions, account: Account, advice: str) -> RawTable:
        """The largest table or array. `advice` is for a file that has neither."""
        sizes = {name: array.size for name, array in self.arrays.items() if array.size > 1}
        sizes |= {name: table.size for name, table in self.tables.items() if table.size}
        if not sizes:
            self.left_out |= {name: _kind(label) for name, label in self.labels.items()}
            held = f", only {named(self.left_out)}" if self.left_out else ""
            raise InputError(f"The file holds no table and no array of numbers{held}. {advice}", "file")
        name = max(sizes, key=sizes.__getitem__)
        if options.variable and self.tables:
            name = choose("variable", options.variable, list(sizes))
            options = options.model_copy(update={"variable": name})
        if name in self.tables:
            limits.check_unpacked_size(sizes[name] * limits.BYTES_A_VALUE)
            table, others = self.tables[name].load(), [other for other in sizes if other != name]
            account.details["Variable"] = name
            if not table.columns:
                raise InputError(f"No column of {quoted(name)} can be read: {named(self.left_out)}.", "file")
        else:
            table, others = self._arrays(sizes[name], options, account), [one for one in sizes if one in self.tables]
        if self.tables:
            account.choices["variable"] = list(sizes)
        if others and not options.variable:
            offer_others(name, others, account)
        for title, label in [item for item in self.labels.items() if item[1].size == 1][:MOST_SCALARS]:
            account.details[quoted(title)] = label.line if isinstance(label, Text) else str(label.load().item())
        if not options.variable:
            unused = {title: one for title, one in self.labels.items() if one.size > 1 and title not in table.names}
            offered = account.choices.get("variable", [])
            self.left_out |= {title: _kind(label) for title, label in unused.items() if title not in offered}
        report_left_out(self.left_out, account)
        return table

    def _arrays(self, largest: int, options: ReadOptions, account: Account) -> RawTable:
        # A vector of times shows which of an array's axes is the time.
        times = {name: one for name, one in self.labels.items() if isinstance(one, Times) and 1 < one.size <= largest}
        table = table_of(self.arrays | times, options, account)
        rows = len(table.columns[0])
        for name, label in self.labels.items():
            if isinstance(label, Text) and label.size == rows and rows in label.shape and not options.variable:
                table.names.append(name)
                table.columns.append(label.series())
        return table


def offer_others(name: str, others: list[str], account: Account) -> None:
    choices = some([quoted(other) for other in others[:3]], len(others))
    account.warnings.append(f"{quoted(name)} was read. The option variable can choose {choices}.")


def report_left_out(left_out: dict[str, str], account: Account) -> None:
    if left_out:
        account.warnings.append(f"Left out: {named(left_out)}.")


def named(things: dict[str, str]) -> str:
    return some([f"{quoted(name)} ({printable(what)})" for name, what in things.items()])


def _kind(label: Times | Text) -> str:
    return f"{'text' if isinstance(label, Text) else 'times'} of {' × '.join(map(str, label.shape))}"
