"""Numbers, lists and tables as text."""

import html
import math
import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any

NOTHING = "–"


def figure(value: float, digits: int = 3, *, decimals: int | None = None) -> str:
    """To significant `digits`, or else rounded at `decimals`, which may be negative.

    There is an exponent only where the number would be hard to read without one.
    """
    size = abs(value)
    if decimals is None:
        text = format(size, ",.0f" if 10**digits - 0.5 <= size < 1e9 else f",.{digits}g")
    elif decimals > 6 or size >= (1e12 if decimals > 0 else 1e7):
        places = math.floor(math.log10(size)) + decimals if size else 1
        text = format(size, f".{min(max(places, 1), 6)}e")
    else:
        value = round(value, decimals)
        text = format(abs(value), f",.{max(decimals, 0)}f")
    return "−" * int(value < 0) + re.sub(r"e\+?(-?)0*", r"e\1", text).replace("-", "−")


def readable(value: Any, digits: int = 5) -> str:
    """Any cell of a table. A large number keeps two decimals, since log-likelihoods are compared by difference."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return NOTHING
    if isinstance(value, bool):
        return "Yes" if value else "No"
    if isinstance(value, int):
        return f"{value:,}".replace("-", "−")
    if isinstance(value, float):
        return figure(value, digits, decimals=2 if 1e3 <= abs(value) < 1e8 else None)
    return str(value)


def counted(count: int, noun: str) -> str:
    """Such as "1 row", or "2,500 rows"."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


def listed(items: Sequence[str], word: str = "and") -> str:
    """Such as "a, b and c"."""
    return f"{', '.join(items[:-1])} {word} {items[-1]}" if len(items) > 1 else "".join(items)


def some(items: Sequence[str], total: int | None = None) -> str:
    """Such as "a and b", or "a, b, c and 20 more". With a `total`, the first three items are enough."""
    more = (total or len(items)) - 3
    return listed([*items[:3], f"{more:,} more"] if more > 0 else items)


def markdown_table(headings: Sequence[str], rows: Iterable[Sequence[str]], escaped: Callable[[str], str]) -> str:
    lines = (headings, ["---"] * len(headings), *rows)
    return "\n".join(f"| {' | '.join(map(escaped, line))} |" for line in lines)


def text_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """For a fixed-width font. The first column is of names, and the others are aligned to the right."""
    lines = [headings, *rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join([line[0].ljust(widths[0]), *map(str.rjust, line[1:], widths[1:])]) for line in lines)


def html_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def line(tag: str, cells: Sequence[str]) -> str:
        return f"<tr>{''.join(f'<{tag}>{html.escape(cell)}</{tag}>' for cell in cells)}</tr>"

    return (
        f"<table><thead>{line('th', headings)}</thead><tbody>{''.join(line('td', row) for row in rows)}</tbody></table>"
    )
