"""What the public functions return: frozen records that stay short when printed."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, TypeVar, dataclass_transform

import numpy as np

Record = TypeVar("Record")

MOST_SHOWN = 8  # entries of an array. A longer one shows its shape
LINE_WIDTH = 100


@dataclass_transform(eq_default=False, frozen_default=True)
def result(record: type[Record]) -> type[Record]:
    """A frozen dataclass whose repr says what it holds, and does not list it all."""
    record.__repr__ = _record_repr  # type: ignore[method-assign]
    return dataclass(frozen=True, eq=False, repr=False)(record)


def brief_repr(title: str, parts: Mapping[str, Any]) -> str:
    """On one line if it fits, and otherwise with one for each part."""
    shown = [f"{name}={_brief(value)}" for name, value in parts.items()]
    line = f"{title}({', '.join(shown)})"
    if len(line) <= LINE_WIDTH and "\n" not in line:
        return line
    return f"{title}(" + "".join(f"\n{part}," for part in shown).replace("\n", "\n    ") + "\n)"


def _record_repr(record: Any) -> str:
    return brief_repr(type(record).__name__, {field.name: getattr(record, field.name) for field in fields(record)})


def _brief(value: Any) -> str:
    if isinstance(value, np.ndarray) and value.size > MOST_SHOWN:
        return f"<{' × '.join(f'{length:,}' for length in value.shape)} array>"
    if isinstance(value, np.ndarray | np.generic):
        return _brief(value.tolist())
    if isinstance(value, list):
        return f"<list of {len(value):,}>" if len(value) > MOST_SHOWN else f"[{', '.join(map(_brief, value))}]"
    return f"{value:.6g}" if isinstance(value, float | complex) else repr(value)
