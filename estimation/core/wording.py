"""Lists and tables as text."""

from collections.abc import Callable, Iterable, Sequence


def listed(items: Sequence[str]) -> str:
    """Such as "a, b and c"."""
    return f"{', '.join(items[:-1])} and {items[-1]}" if len(items) > 1 else "".join(items)


def some(items: Sequence[str], total: int | None = None) -> str:
    """Such as "a and b", or "a, b, c and 20 more". With a `total`, the first three items are enough."""
    more = (total or len(items)) - 3
    return listed([*items[:3], f"{more:,} more"] if more > 0 else items)


def markdown_table(headings: Sequence[str], rows: Iterable[Sequence[str]], escaped: Callable[[str], str]) -> str:
    lines = (headings, ["---"] * len(headings), *rows)
    return "\n".join(f"| {' | '.join(map(escaped, line))} |" for line in lines)
