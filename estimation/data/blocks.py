"""The headers of a file with the values below each, and whether one begins a table or only repeats."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from estimation.core.arrays import Flags
from estimation.data.cells import VALUE_KINDS, kind_of_cell
from estimation.data.headers import header_rows, names_from
from estimation.data.names import says_time
from estimation.data.periods import month_of, period_of
from estimation.data.rows import (
    JUDGED_COLUMNS,
    JUDGED_ROWS,
    Row,
    filled_width,
    is_comment,
    usual_kind,
    usual_width,
)
from estimation.data.trimming import FOOTER

NUMBER_OPENING = r"[-+−($€£]{0,2}[.,]?[0-9]"
SAMPLED_ROWS = 4
LONGEST_PREAMBLE = 200
MOST_FALSE_HEADERS = 1_000
RESTART = re.compile(r"(?i)\b(re-?start|re-?boot|boot|reset|power|resum|continu|log(ging|ger)? (start|open|beg))")
# What differs between the titles of two pages, or of two starts of a logger.
PAGE_OR_STAMP = re.compile(r"(?i)\b(page|seite|p\.) ?[0-9]+|[0-9]+[-/.:][0-9]+[-/.:][0-9]+|[0-9]+:[0-9]+")


@dataclass(frozen=True)
class Rows:
    """All the rows of a text file or a sheet. Only those near a possible header are looked at."""

    at: Callable[[int], Row]
    filled: Flags  # neither blank nor a comment
    valued: Flags  # with a cell that begins as a number does
    numbered: Flags  # whose first cell does
    commented: Flags


@dataclass
class Block:
    """A header, and the values below it."""

    header: int
    first: int
    names: list[str]
    sample: list[Row]
    start: int = 0  # of its titles
    titles: dict[int, str] = field(default_factory=dict)
    notes: dict[int, str] = field(default_factory=dict)  # below the table above
    follows_blank: bool = False
    continues: "Block | None" = None  # the first block of its table, if it only repeats that header
    restarts: bool = False  # though its first column begins again

    @property
    def width(self) -> int:
        return usual_width(self.sample)

    @property
    def is_labelled(self) -> bool:
        return usual_kind([kind_of_cell(row[0]) for row in self.sample]) == "word"


def blocks_of(rows: Rows) -> list[Block]:
    return _Finder(rows).blocks()


def without_stamps(title: str) -> str:
    return PAGE_OR_STAMP.sub("", title[:500]).strip()


class _Finder:
    def __init__(self, rows: Rows) -> None:
        self.rows = rows
        self.values = np.flatnonzero(rows.valued & rows.filled)

    def blocks(self) -> list[Block]:
        blocks: list[Block] = []
        false_headers = 0
        for index in self._candidates():
            if false_headers > MOST_FALSE_HEADERS:
                break
            if blocks and index < blocks[-1].first:
                continue
            block = self._block_under(index, blocks[-1].first + 1 if blocks else 0)
            if block and not blocks and self.values[0] < block.header:
                blocks.append(Block(first := int(self.values[0]), first, [], self._sample(first, block.header)))
            false_headers += not (block and self._add(block, blocks))
        return blocks

    def _candidates(self) -> Iterator[int]:
        """Rows just above values, which either have none, or follow a break and do not begin with one."""
        rows = self.rows
        is_data = rows.valued & rows.filled
        places = np.flatnonzero(rows.filled | rows.commented)
        above = places[:-1][is_data[places[1:]]]
        follows_data = np.concatenate([[False], is_data])[above]
        return iter(above[~is_data[above] | ~(follows_data | rows.numbered[above])].tolist())

    def _sample(self, start: int, stop: int) -> list[Row]:
        low, high = np.searchsorted(self.values, [start, stop])
        return [self.rows.at(index) for index in self.values[low : min(high, low + SAMPLED_ROWS)].tolist()]

    def _block_under(self, index: int, floor: int) -> Block | None:
        """If this row closes a header."""
        rows = self.rows
        first = int(self.values[np.searchsorted(self.values, index, "right")])
        stop = next((at for at in range(first, min(first + 9, len(rows.filled))) if self._is_words(at)), first + 9)
        sample = self._sample(first, stop)
        width = max(map(len, sample))
        top = index
        while top > max(floor, index - 4) and not rows.valued[top - 1] and filled_width(rows.at(top - 1)) > 1:
            top -= 1
        above = [rows.at(at) for at in range(top, index + 1)]
        places = header_rows(above, len(above), width, sample)
        names, best = names_from([above[place] for place in places], width)
        if not places or not _name_the_columns(names, sample):
            return None
        return Block(top + places[best], top + places[-1] + 1, [name.strip() for name in names], sample)

    def _is_words(self, index: int) -> bool:
        return bool(self.rows.filled[index] and not self.rows.valued[index])

    def _add(self, block: Block, blocks: list[Block]) -> bool:
        while blocks and not _same_names(block, blocks[-1]) and self._is_preamble(blocks, block.header):
            blocks.pop()
        last_row = self._find_titles(block, blocks[-1] if blocks else None)
        if blocks:
            above = blocks[-1]
            high = int(np.searchsorted(self.values, last_row, "right"))
            closing = self._sample(max(above.first, int(self.values[max(high - SAMPLED_ROWS, 0)])), last_row + 1)
            opening = self._sample(above.first, last_row + 1)
            order = _order(opening, closing, block.sample)
            if _same_names(block, above):
                opener = above.continues or above
                block.continues = None if _is_another(block, opener, order) else opener
                if block.continues:
                    block.start, block.titles = last_row + 1, block.notes | block.titles
                    block.restarts = order == "again" and not _labels_differ(opening, block.sample)
            elif not self._is_new_header(block, above, order):
                return False
            elif not above.names and block.width == above.width and order != "again" and not block.titles:
                return False  # a recording that was joined midway
        blocks.append(block)
        return True

    def _is_preamble(self, blocks: list[Block], stop: int) -> bool:
        """Figures about the file, which may look like a small table."""
        block = blocks[-1]
        places = block.first + np.flatnonzero(self.rows.filled[block.first : stop][: LONGEST_PREAMBLE + 1])
        if block.continues or len(places) > LONGEST_PREAMBLE:
            return False
        places = places[: np.flatnonzero(self.rows.valued[places]).max(initial=-1) + 1]
        rows = [self.rows.at(index) for index in places.tolist()]
        regular = [row for row in rows if len(row) == block.width and _has_values(row)]
        if not block.names:  # sentences have numbers in them too
            regular = [
                row for row in regular if 3 * sum(kind_of_cell(cell) == "word" for cell in row[:9]) < 2 * len(row[:9])
            ]
        if block.is_labelled:
            is_list = not block.names or max(map(filled_width, block.sample)) <= 2 or len(regular) < 3
            if is_list and len(rows) <= JUDGED_ROWS and not self._is_followed_by_labels(block, stop):
                return True
        is_short = len(blocks) == 1 and len(regular) < (2 if block.names else 3)
        return is_short or len(regular) < 0.6 * len(rows)

    def _is_followed_by_labels(self, block: Block, header: int) -> bool:
        """Two tables of countries are alike, where a list of settings is unlike the table below it."""
        below = self._sample(header + 1, header + 9)
        return bool(block.names) and len(block.sample) > 1 and all(kind_of_cell(row[0]) == "word" for row in below)

    def _find_titles(self, block: Block, above: Block | None) -> int:
        """Note what stands between a header and the table above it, whose last row is returned."""
        rows = self.rows
        floor = max(above.first if above else -1, block.header - LONGEST_PREAMBLE)
        last = next((at for at in range(block.header - 1, floor, -1) if above and self._belongs(at, above)), floor)
        between = range(last + 1, block.header)
        blanks = [at for at in between if not rows.filled[at] and not rows.commented[at]]
        block.follows_blank = bool(blanks)
        texts = {at: " ".join(filter(None, map(str.strip, rows.at(at)[:JUDGED_COLUMNS]))) for at in between}
        texts = {at: text.strip("#%/*=- ") for at, text in texts.items() if re.search(r"\w", text)}
        # A total or a note stays with the table above, unless nothing else could be the title.
        block.start = last + 1
        if above and blanks and texts and (max(texts) > blanks[0] or FOOTER.match(texts[min(texts)])):
            block.start = blanks[0]
        block.titles = {at: text for at, text in texts.items() if at >= block.start}
        block.notes = {at: text for at, text in texts.items() if at < block.start}
        return last

    def _belongs(self, index: int, table: Block) -> bool:
        if not self.rows.filled[index]:
            return False
        row = self.rows.at(index)
        if table.width > 1 and filled_width(row) == 1 and not self.rows.filled[index - 1]:
            return False  # a title, even if it is a year
        first = kind_of_cell(row[0])
        if first == "word":
            is_full = len(row) >= table.width and _has_values(row)
            return is_full and table.is_labelled
        return first != "empty" or _has_values(row)

    def _is_new_header(self, block: Block, above: Block, order: str | None) -> bool:
        """And not a message among a logger's rows, or a subtotal."""
        if block.width != above.width:
            return True
        if block.width == 1:  # a lone word is more often a stray
            return block.follows_blank and bool(block.titles)
        if RESTART.match(block.names[0]) and not (block.follows_blank and block.titles) and order == "again":
            return False
        if self.rows.valued[block.header]:
            return all(period_of(name) for name in block.names[1:][-3:]) or bool(block.titles and order != "on")
        if is_comment(self.rows.at(block.header)):
            return order == "again"
        if block.names[:1] == above.names[:1] or order == "again":
            return True
        return order is None and (block.follows_blank or bool(block.titles))


def _has_values(row: Row) -> bool:
    return any(kind_of_cell(cell) in VALUE_KINDS for cell in row[:JUDGED_COLUMNS] + row[JUDGED_COLUMNS:][-10:])


def _name_the_columns(names: list[str], sample: list[Row]) -> bool:
    """Different words or periods over the columns of values, or maturities beside a name for the dates."""
    kinds = [usual_kind([kind_of_cell(cell) for cell in cells]) for cells in zip(*sample, strict=False)][
        :JUDGED_COLUMNS
    ]
    over = [name.strip() for name, kind in zip(names, kinds, strict=False) if kind in VALUE_KINDS]
    named = [name for name in over if name]
    if not named or 2 * len(named) < len(over) or (len(set(named)) == 1 < len(named)):
        return False
    is_sentence = filled_width(names) > 1.5 * len(kinds) + 1 and len(kinds) < JUDGED_COLUMNS
    if is_sentence or (len(sample) < 3 and 3 * len(over) < len(kinds)):
        return False
    if all(kind_of_cell(name) == "word" or period_of(name) for name in named):
        return True
    return kinds[0] in VALUE_KINDS and kind_of_cell(names[0]) in ("word", "empty") and len(names) > 2


def _same_names(block: Block, other: Block) -> bool:
    return block.names[: filled_width(block.names)] == other.names[: filled_width(other.names)]


def _is_another(block: Block, opener: Block, order: str | None) -> bool:
    """Whether a table under the same names is a new one."""
    known = {without_stamps(title) for title in opener.titles.values()}
    titles = [title for title in block.titles.values() if without_stamps(title) not in known]
    # A few plain numbers may run on by chance, which does not outweigh a new title.
    is_dated = any(period_of(cell) or kind_of_cell(cell) == "clock" for cell in block.sample[0][:3])
    if order == "on" and (not titles or is_dated or any(map(says_time, block.names[:3]))):
        return False
    if titles:
        return not any(map(RESTART.search, titles))
    earlier, later = opener.sample[0][0].strip(), block.sample[0][0].strip()
    if (period := period_of(earlier)) and (other := period_of(later)) and period.unit != other.unit:
        return True  # years below months
    is_repeat = earlier == later and bool(period or block.is_labelled) and opener.sample[-1][0].strip() != earlier
    return is_repeat and block.follows_blank and not _labels_differ(opener.sample, block.sample)


def _labels_differ(above: list[Row], below: list[Row]) -> bool:
    """As the tickers do in files that were joined end to end."""
    columns = zip(zip(*above, strict=False), zip(*below, strict=False), strict=False)
    return any(
        len(set(earlier)) == len(set(later)) == 1 and earlier[0] != later[0] and kind_of_cell(later[0]) == "word"
        for earlier, later in columns
    )


def _order(opening: list[Row], closing: list[Row], following: list[Row]) -> str | None:
    """Whether a table's time runs "on" into the following rows or starts "again". None if it shows no time."""
    above = [*opening, *(row for row in closing if row not in opening)]
    for column in range(3):
        cells = [row[column].strip() if column < len(row) else "" for row in (*above, *following)]
        for keys in _sort_keys(cells):
            earlier, later = keys[: len(above)], keys[len(above) :]
            for falls in (False, True):
                is_time = earlier == sorted(earlier, reverse=falls) and later == sorted(later, reverse=falls)
                if is_time and len(set(earlier)) > 2:
                    return "on" if keys == sorted(keys, reverse=falls) else "again"
    return None


def _sort_keys(cells: list[str]) -> list[list[tuple[float, ...]]]:
    """The cells as something to compare: one way for numbers, and two for dates that may have the day first."""
    kinds = set(map(kind_of_cell, cells))
    if kinds == {"number"}:
        try:
            return [[(float(cell.replace(",", ".")),) for cell in cells]]
        except ValueError:
            return []
    if not kinds <= {"date", "clock", "number"}:
        return []
    parts = [
        tuple(
            float(part if part.isascii() and part.isdigit() else month_of(part) or 0)
            for part in re.findall(r"[0-9]+|[^\W\d]{3,}", cell)
        )
        for cell in cells
    ]
    if "date" not in kinds or all(key and key[0] > 31 for key in parts):
        return [parts]
    if any(len(key) < 3 for key in parts):
        return [[key[::-1] for key in parts]]
    readings: list[list[tuple[float, ...]]] = [
        [(key[2], key[month], key[1 - month], *key[3:]) for key in parts] for month in (0, 1)
    ]
    return [keys for keys in readings if all(key[1] <= 12 for key in keys)]
