"""Choosing among tables that stand one below the other."""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from estimation.core.errors import InputError
from estimation.core.wording import some
from estimation.data.blocks import LONGEST_PREAMBLE, SAMPLED_ROWS, Block, Rows, blocks_of, without_stamps
from estimation.data.cells import VALUE_KINDS, kind_of_cell
from estimation.data.names import clean_names
from estimation.data.options import MOST_LEADING_LINES, ReadOptions, choose
from estimation.data.raw import Account, lines_named, quoted
from estimation.data.rows import (
    first_of_size,
)

ALL = "all"


@dataclass(frozen=True)
class Part:
    """The rows, from 0, that hold one table with its preamble."""

    start: int
    stop: int
    skipped: list[int] = field(default_factory=list)  # its repeated headers, with their titles
    prose: int = 0  # how many of its first rows are a long preamble, whatever numbers they hold


def is_interrupted(rows: Rows) -> bool:
    return len(blocks_of(rows)) > 1


def chosen_part(rows: Rows, options: ReadOptions, account: Account) -> Part:
    """The table that the options name, or else the first."""
    blocks, end = blocks_of(rows), len(rows.filled)
    openers = [block for block in blocks if not block.continues]
    is_one_table = len(openers) <= 1
    if is_one_table:  # the runs of a logger are joined, but one can be chosen
        openers += [block for block in blocks if block.restarts]
    start, stop = 0, end
    if len(openers) > 1:
        titles = clean_names([_title(block) or f"Table {number}" for number, block in enumerate(openers, 1)])
        account.choices["table"] = titles
        bounds = [0, *(block.start for block in openers[1:]), end]
        if options.table == ALL and ALL not in titles:
            account.details["Table"] = "All, joined"
        elif options.table or not is_one_table:
            first, last = _choose(rows, openers, titles, bounds, options, account)
            start, stop = bounds[first], bounds[last + 1]
    elif options.table:
        account.choices["table"] = [(blocks and _title(blocks[0])) or "Table 1"]
        choose("table", options.table, [*account.choices["table"], *[ALL] * (options.table == ALL)])
    joined = [block for block in blocks[1:] if start < block.start < stop and block.header >= (options.data_row or 0)]
    _report_joins(joined, blocks, is_one_table and not options.table, account)
    skipped = [index for block in joined for index in range(block.start, block.first)]
    return Part(start, stop, skipped, blocks[0].header if blocks and not start and _is_prose(rows, blocks[0]) else 0)


def _is_prose(rows: Rows, block: Block) -> bool:
    """Whether there are many lines above this header, and few that could be rows of its table."""
    above = [rows.at(index) for index in np.flatnonzero(rows.filled[: block.header])[:LONGEST_PREAMBLE].tolist()]
    alike = [row for row in above if len(row) == block.width and kind_of_cell(row[0]) in VALUE_KINDS]
    is_long = len(above) > 2 * SAMPLED_ROWS and block.header < MOST_LEADING_LINES
    return is_long and not block.is_labelled and len(block.sample) == SAMPLED_ROWS and 2 * len(alike) < len(above)


def _choose(
    rows: Rows, tables: list[Block], titles: list[str], bounds: list[int], options: ReadOptions, account: Account
) -> tuple[int, int]:
    """The first and the last table to read, which differ only if one has the header_row and another the data_row."""
    named = [line - 1 for line in (options.header_row, options.data_row) if line]
    pointed = [min(int(np.searchsorted(bounds, line, "right")), len(tables)) - 1 for line in named]
    if options.table:
        first = last = titles.index(choose("table", options.table, titles))
        if set(pointed) - {first}:
            lines = f"lines {bounds[first] + 1} to {bounds[first + 1]}"
            raise InputError(f"That table has {lines}, and header_row or data_row lies outside them.", "options.table")
    else:
        # A small table of labels above a large one describes its channels, or its site.
        sizes = [int(rows.valued[start:stop].sum()) for start, stop in pairwise(bounds)]
        largest = max(sizes)
        sizes = [size if table.is_labelled else largest for size, table in zip(sizes, tables, strict=True)]
        first, last = (min(pointed), max(pointed)) if pointed else (first_of_size(sizes),) * 2
        if others := [place for place in range(len(tables)) if not first <= place <= last]:
            account.warnings.append(
                f"Another table begins in line {tables[others[0]].header + 1}, and was left out. "
                f"The option table can choose {some([quoted(titles[place]) for place in others])}."
            )
    account.details["Table"] = f"{titles[first]} ({first + 1} of {len(tables)})"
    return first, last


def _report_joins(joined: list[Block], blocks: list[Block], can_choose: bool, account: Account) -> None:
    if not joined:
        return
    account.details["Repeated header"] = f"Skipped in {lines_named([block.header + 1 for block in joined])}"
    if restarts := [block.header + 1 for block in joined if block.restarts]:
        account.warnings.append(
            f"The header repeats in {lines_named(restarts)}, and the time starts again below it. The rows were joined."
            + " The option table can choose one run." * can_choose
        )
    known = {without_stamps(title) for title in blocks[0].titles.values()}
    titles = [(line, title) for block in joined for line, title in block.titles.items()]
    if new := [f"line {line + 1} ({quoted(title)})" for line, title in titles if without_stamps(title) not in known]:
        account.warnings.append(f"Text above a repeated header was left out: {some(new)}.")


def _title(block: Block) -> str:
    return next(reversed(block.titles.values()), "")
