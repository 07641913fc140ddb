"""Weka's ARFF: declared attributes, and then their values, in full or sparse rows."""

import re
from typing import NamedTuple

import numpy as np
import polars as pl

from estimation.core.errors import InputError
from estimation.data import limits
from estimation.data.options import ReadOptions
from estimation.data.raw import Account, RawTable, lines_named, quoted

QUOTED = r"""'(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+\""""
ATTRIBUTE = re.compile(rf"(?i)@attribute\s+({QUOTED}|[^\s{{]+)\s*(.*)")
VALUE = re.compile(rf"{QUOTED}|[^\s,%'\"{{}}][^,\t%{{}}]*+|%.*|\{{[^{{}}]*+\}}")
SPARSE_VALUE = re.compile(rf"(?<![0-9])([0-9]{{1,9}})\s++({QUOTED}|[^\s,}}]++)")
# Java's letters for the parts of a date.
DATE_PARTS = {"yyyy": "%Y", "yy": "%y", "MMMM": "%B", "MMM": "%b", "MM": "%m", "M": "%m", "dd": "%d", "d": "%d"}
DATE_PARTS |= {"HH": "%H", "H": "%H", "hh": "%I", "mm": "%M", "ss": "%S", "SSS": "%3f", "a": "%p"}


class _Attribute(NamedTuple):
    name: str
    kind: str  # as it is declared

    @property
    def omitted(self) -> str | None:
        """What a sparse row means by leaving it out: zero, or the first of its labels."""
        if self.kind.startswith("{"):
            return next(iter(_values(self.kind.strip("{} "))), None)
        return None if self.kind.lower().startswith(("string", "date")) else "0"


def is_arff(text: bytes) -> bool:
    return bool(re.match(rb"(?i)(?:\s++|[%#][^\n]*+)*+@relation\s", text[: limits.MEGABYTE]))


def read(text: bytes, options: ReadOptions, account: Account) -> RawTable:
    lines = pl.read_lines(text).to_series().str.strip_chars()
    openings = lines.str.contains(r"(?i)^@data\b").arg_true()
    if not len(openings):
        raise InputError("The ARFF file is cut short: it has no line @data.", "file")
    declared = (ATTRIBUTE.match(line) for line in lines[: openings[0]])
    attributes = [_Attribute(_unquoted(found[1]), found[2]) for found in declared if found]
    if nested := [attribute.name for attribute in attributes if attribute.kind.lower().startswith("relational")]:
        message = f"The ARFF attribute {quoted(nested[0])} is relational, with a table in each row. Save one as CSV."
        raise InputError(message, "file")
    places = np.flatnonzero(lines.str.contains("^[^%]").to_numpy())
    places = places[places > openings[0]]
    if not attributes or not len(places):
        raise InputError(f"The ARFF file has no {'rows of data' if attributes else 'attributes'}.", "file")
    limits.check_shape(len(places), len(attributes))
    rows = _rows(lines.gather(places), attributes, account)
    fits = (rows.list.len() == len(attributes)).to_numpy()
    if not fits.all():
        problem = (
            f"There are not {len(attributes):,} values, one for each attribute, in {lines_named(places[~fits] + 1)}"
        )
        if (~fits).sum() > max(3, 0.05 * len(fits)) or not fits.any():
            raise InputError(f"{problem}.", "file")
        account.warnings.append(f"{problem}, which had to be left out.")
    rows = rows.filter(fits)
    columns = [_typed(rows.list.get(place), attribute) for place, attribute in enumerate(attributes)]
    return RawTable([attribute.name for attribute in attributes], columns, places[fits] + 1)


def _rows(lines: pl.Series, attributes: list[_Attribute], account: Account) -> pl.Series:
    """A list of values for each line."""
    if not lines.str.contains("""['"{%\t]""").any():
        return lines.str.strip_suffix(",").str.split(",")
    if lines.str.contains(r",\s*\{[0-9.eE+\- ]+\}$").any():
        account.warnings.append("The rows' weights, in braces at their ends, were left out.")
    omitted = [attribute.omitted for attribute in attributes]

    def values(line: str) -> list[str | None]:
        if not line.startswith("{"):
            return list(_values(line))
        row = list(omitted)
        for place, value in SPARSE_VALUE.findall(line):
            if int(place) >= len(row):
                return []
            row[int(place)] = _unquoted(value)
        return row

    batches = (lines[start : start + 10_000] for start in range(0, len(lines), 10_000))
    return pl.concat([pl.Series([values(line) for line in batch], dtype=pl.List(pl.String)) for batch in batches])


def _values(line: str) -> list[str]:
    return [_unquoted(value.strip()) for value in VALUE.findall(line) if value[0] not in "%{"]


def _unquoted(value: str) -> str:
    if len(value) < 2 or value[0] not in "'\"":
        return value
    return re.sub(r"\\(.)", lambda found: {"n": "\n", "t": "\t", "r": "\r"}.get(found[1], found[1]), value[1:-1])


def _typed(cells: pl.Series, attribute: _Attribute) -> pl.Series:
    """As declared. What does not bear that out stays text, to be interpreted and reported as any file's is."""
    cells = cells.str.strip_chars().replace("?", None)
    kind, *form = attribute.kind.split(maxsplit=1) or [""]
    typed = cells
    if kind.lower() in ("numeric", "real"):
        typed = cells.cast(pl.Float64, strict=False)
    elif kind.lower() == "date" and form:
        parts = [found[0] for found in re.finditer(r"'[^']*'|([A-Za-z])\1*|.", _unquoted(form[0].strip()))]
        if all(part in DATE_PARTS or not (part.isalpha() or "%" in part) for part in parts):
            try:
                typed = cells.str.to_datetime("".join(DATE_PARTS.get(part, part.strip("'")) for part in parts))
            except pl.exceptions.PolarsError:
                return cells
    return typed if typed.null_count() == cells.null_count() else cells
