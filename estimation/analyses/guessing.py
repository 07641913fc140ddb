"""What the analyses' guesses share. They go by the columns' names, and never see their values."""

import re
from collections.abc import Iterable, Mapping, Sequence

from estimation.analyses.roles import TIME_NAMES, Inputs, Role, column_names, first_named, guess_time, name_key
from estimation.data.dataset import Column
from estimation.data.iq_parts import IQ_WORDS
from estimation.data.names import says_clock, says_identifier, time_part

RETURN_NAMES = ("return", "returns", "logreturn", "logreturns", "ret")
PRICE_NAMES = ("adjclose", "adjustedclose", "close", "closelast", "price", "last")
# Any of these names marks a file of positions.
TRACK_MARKS = ("latitude", "lat", "bearing", "xgps", "locationlat", "latitudedegrees", "ebaseline")
COUNTER_NAMES = frozenset(
    (
        *TIME_NAMES,
        *("weekday", "dayofweek", "id", "index", "row", "n", "obs", "sample", "sampleindex", "unnamed0"),
        *("dwell", "trial", "antenna", "capture"),  # the readers number an array's outer axes by these names
    )
)


def unclaimed(columns: Sequence[Column], named: Inputs) -> tuple[Column | None, list[Column]]:
    """Of the columns that have no role yet, the likely time and all the others."""
    claimed = set(column_names(named))
    free = [column for column in columns if column.name not in claimed]
    time = None if "time" in named else guess_time(free)
    return time, [column for column in free if column is not time]


def numbers_among(columns: Iterable[Column]) -> list[Column]:
    return [column for column in columns if column.kind == "number"]


def is_counter(column: Column) -> bool:
    """It numbers the rows, or is part of their time."""
    key, (parts, rest, is_vague) = name_key(column.name), time_part(column.name)
    is_of_time = (parts and not rest and (not is_vague or key == "mm")) or says_clock(column.name)
    return key in COUNTER_NAMES or bool(is_of_time) or (column.ordered and key == "column1")


def series_among(columns: Sequence[Column], names: Sequence[str], has_time: bool) -> list[Column]:
    """The column with one of the names, or those that add a label to one, as “Close AAPL” does. Otherwise all.

    Without a time column, one that only rises is more likely a clock than a series.
    """
    varying = [column for column in numbers_among(columns) if column.varies]
    if found := first_named(varying, names):
        return [found]
    return labelled(varying, names) or [
        column
        for column in varying
        if not (is_counter(column) or says_identifier(column.name)) and (has_time or not column.ordered)
    ]


def labelled(columns: Sequence[Column], names: Sequence[str]) -> list[Column]:
    """Those whose first or last words are the earliest of `names` that any has."""
    words = {column: _words(column.name) for column in columns}
    ends = {one: {"".join(part) for part in (own[:1], own[:2], own[-1:], own[-2:])} for one, own in words.items()}
    return next(filter(None, ([column for column in columns if name in ends[column]] for name in names)), [])


def namesakes(roles: Iterable[Role], columns: Sequence[Column]) -> dict[str, Column | None]:
    """For each role, the column of numbers that bears its name."""
    return {role.name: first_named(numbers_among(columns), [name_key(role.name)]) for role in roles}


def as_inputs(guesses: Mapping[str, Column | Sequence[Column] | None], named: Inputs) -> Inputs:
    """Without the roles that found no column, or were named already."""
    return {
        role: found.name if isinstance(found, Column) else [column.name for column in found]
        for role, found in guesses.items()
        if found and role not in named
    }


def one_or_several(columns: Sequence[Column]) -> Column | Sequence[Column]:
    """For a role that takes one column, and several as so many series."""
    return columns[0] if len(columns) == 1 else columns


def iq_pairs(columns: Sequence[Column]) -> list[tuple[Column, Column]]:
    """Columns whose names differ in one word alone, such as I and Q, i1 and q1, or “bin 3.i” and “bin 3.q”."""
    real = numbers_among(columns)
    by_words = {_words(column.name): column for column in real}
    for in_phase, quadrature in IQ_WORDS:
        pairs = [
            (column, partner)
            for words, column in by_words.items()
            if in_phase in words
            and (partner := by_words.get(tuple(quadrature if word == in_phase else word for word in words)))
        ]
        if pairs:
            return pairs
    # Radar samples are saved as two bare columns. With a clock in the first, it would be ordered.
    if [name_key(c.name) for c in real if c.varies and not c.ordered] == ["column1", "column2"] and len(real) == 2:
        return [(real[0], real[1])]
    return []


def _words(name: str) -> tuple[str, ...]:
    return tuple(re.findall(r"[^\W\d_]+|\d+", re.sub(r"[(\[].*[)\]]|(?<=in)[\W_](?=phase)", "", name.casefold())))
