"""Text in columns of fixed width, where a gap is left blank and so cannot be found by counting fields."""

import re
from bisect import bisect_right
from collections import Counter
from itertools import pairwise

import polars as pl

from estimation.core.wording import counted
from estimation.data.cells import kind_of_cell
from estimation.data.headers import OTHER_MARK
from estimation.data.raw import Account
from estimation.data.rows import JUDGED_COLUMNS, is_comment

FIELD = re.compile(r"\S+")

Span = tuple[int, int]


def with_gaps_marked(text: bytes, opening: list[str], account: Account) -> bytes:
    """With an empty pair of quotes in each blank field, and quotes around each that has a blank in it."""
    found = _columns(opening)
    if found is None:
        return text
    first, spans = found
    lines = pl.read_lines(text).to_series()
    counts = lines.str.count_matches(r"\S+")
    is_odd = (counts != len(spans)) & (counts > 0) | lines.str.contains(r"[A-Za-z] [A-Za-z]")
    # A last line with no end may have been cut short.
    stop = len(lines) - (not text.endswith(b"\n") and len(lines[-1]) <= spans[-1][0] < len(lines[-2].rstrip()))
    odd = [index for index in is_odd.arg_true() if first <= index < stop]
    marked = {index: new for index, line in zip(odd, lines.gather(odd), strict=True) if (new := _marked(line, spans))}
    if not marked:
        return text
    account.details["Fixed widths"] = f"Fields were told by their position in {counted(len(marked), 'row')}"
    lines.scatter(list(marked), list(marked.values()))
    return bytes(lines.str.join("\n").cast(pl.Binary)[0]) + b"\n" * text.endswith(b"\n")


def _columns(opening: list[str]) -> tuple[int, list[Span]] | None:
    """The first line of values, and where each column stands: between the gutters that are blank in every line."""
    valued = [index for index, line in enumerate(opening) if _has_values(line)]
    body = [opening[index] for index in valued[len(valued) // 3 :]]
    if len(body) < 2 or any("\t" in line or '"' in line for line in body) or not any("  " in line for line in body):
        return None
    spans = _merged([field.span() for line in body for field in FIELD.finditer(line)])
    first = valued[len(valued) // 3]
    while first and (not opening[first - 1].strip() or first - 1 in valued):
        first -= 1
    spans = _with_names_whole(spans, body)
    if len(spans) < 2 or any(_fields(line, spans) is None for line in body):
        return None
    if first:
        above = [opening[index] for index in valued if index >= first]
        more = _merged([field.span() for line in above for field in FIELD.finditer(line)])
        spans = max(spans, _with_names_whole(more, above), key=len)
        # A column may be blank all through the opening, and show only by its name.
        header = re.sub(rf"^(?:[#%]|{OTHER_MARK.pattern})", lambda mark: " " * len(mark[0]), opening[first - 1])
        names = [field.span() for field in FIELD.finditer(header)]
        alone = [name for name in names if not _touched(name, spans)]
        is_apart = all(later[0] - name[1] > 1 for name, later in pairwise(names) if later in alone)
        if is_apart and len(names) - len(alone) == len(spans) and all(_touched(span, names) for span in spans):
            spans = sorted([*spans, *alone])
    else:  # with no header, short lines at the top are figures about the file
        first = next((index for index in valued if 2 * len(opening[index].split()) > len(spans)), first)
    return first, spans


def _has_values(line: str) -> bool:
    fields = line.split()[:JUDGED_COLUMNS]
    if not fields or is_comment(fields):
        return False
    kinds = Counter(kind_of_cell(field) == "word" for field in fields)
    return kinds[False] > 0 and (kinds[False] >= kinds[True] or bool(re.search(r"\S  +[-+.]?[0-9]", line)))


def _merged(spans: list[Span]) -> list[Span]:
    merged: list[Span] = []
    for start, stop in sorted(set(spans)):
        if merged and start <= merged[-1][1]:
            merged[-1] = (merged[-1][0], max(merged[-1][1], stop))
        else:
            merged.append((start, stop))
    return merged


def _with_names_whole(spans: list[Span], lines: list[str]) -> list[Span]:
    """The last word of a long name, as in Salt Lake City, may stand clear of all the shorter names."""
    whole = spans[:1]
    for start, stop in spans[1:]:
        filled = [line for line in lines if line[start:stop].strip()]
        words = (re.fullmatch(r"[^\W\d] [^\W\d]", line[max(start - 2, 0) : start + 1]) for line in filled)
        if len(filled) < len(lines) and all(words):
            whole[-1] = (whole[-1][0], stop)
        else:
            whole.append((start, stop))
    return whole


def _touched(field: Span, spans: list[Span]) -> range:
    """The places of the spans that a field overlaps."""
    return range(
        bisect_right(spans, field[0], key=lambda span: span[1]),
        bisect_right(spans, field[1] - 1, key=lambda span: span[0]),
    )


def _fields(line: str, spans: list[Span]) -> list[str] | None:
    """None unless each word lies in one column, and only words of text share one."""
    fields = [""] * len(spans)
    for word in FIELD.finditer(line):
        places = _touched(word.span(), spans)
        if len(places) != 1 or (fields[places[0]] and kind_of_cell(fields[places[0]]) != "word"):
            return None
        fields[places[0]] = f"{fields[places[0]]} {word[0]}".lstrip()
    return fields


def _marked(line: str, spans: list[Span]) -> str | None:
    fields = None if '"' in line or "\t" in line else _fields(line, spans)
    if fields is None or not _has_values(line) or all(field and " " not in field for field in fields):
        return None
    return " ".join(field if field and " " not in field else f'"{field}"' for field in fields)
