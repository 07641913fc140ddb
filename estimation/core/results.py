"""What the public functions return: frozen records that stay short when printed."""

from collections.abc import Mapping
from dataclasses import Field, InitVar, dataclass, field
from typing import Any, TypeVar, dataclass_transform

import numpy as np

from estimation.core.estimates import Estimate

Record = TypeVar("Record")

MOST_SHOWN = 8  # entries of an array, a list or a mapping
LINE_WIDTH = 100
LONGEST_ARRAY = 70  # characters. A longer one shows its shape
INDENT = "    "


@dataclass_transform(eq_default=False, frozen_default=True, field_specifiers=(field,))
def result(record: type[Record]) -> type[Record]:
    """A frozen dataclass whose repr says what it holds, and does not list it all.

    The repr leaves out fields that are None or have `repr=False`. A class may write its own.

    A keyword-only field is carried along: it is an attribute, and `replace` keeps it, but `fields`, `asdict` and
    `astuple` pass over it. So a record can gain one, such as a fit's filter, and programs that unpack it still work.
    """
    carried = [name for name, found in vars(record).items() if isinstance(found, Field) and found.kw_only is True]
    if carried:
        record.__annotations__ = {**record.__annotations__, **dict.fromkeys(carried, InitVar)}
        record.__post_init__ = _keep_carried  # type: ignore[attr-defined]
    if "__repr__" not in vars(record):
        record.__repr__ = _record_repr  # type: ignore[method-assign]
    return dataclass(frozen=True, eq=False, repr=False)(record)


def brief_repr(title: str, parts: Mapping[str, Any]) -> str:
    return _enclosed(f"{title}(", [f"{name}={_brief(value)}" for name, value in parts.items()], ")")


def _keep_carried(record: Any, *values: Any) -> None:
    names = [name for name, field in record.__dataclass_fields__.items() if field.type is InitVar]
    vars(record).update(zip(names, values, strict=True))


def _record_repr(record: Any) -> str:
    values = {name: getattr(record, name) for name, field in record.__dataclass_fields__.items() if field.repr}
    return brief_repr(type(record).__name__, {name: value for name, value in values.items() if value is not None})


def _enclosed(opening: str, parts: list[str], closing: str) -> str:
    """On one line if that fits, and otherwise on as few as will do."""
    if len(whole := f"{opening}{', '.join(parts)}{closing}") <= LINE_WIDTH and "\n" not in whole:
        return whole
    lines: list[str] = []
    for part in parts:
        if lines and len(joined := f"{lines[-1]} {part},") <= LINE_WIDTH - len(INDENT) and "\n" not in joined:
            lines[-1] = joined
        else:
            lines.append(f"{part},")
    return "\n".join([opening, *lines]).replace("\n", f"\n{INDENT}") + f"\n{closing}"


def _brief(value: Any) -> str:
    if isinstance(value, np.ndarray) and (value.size > MOST_SHOWN or len(_brief(value.tolist())) > LONGEST_ARRAY):
        return f"<{' × '.join(f'{length:,}' for length in value.shape)} array>"
    if isinstance(value, np.ndarray | np.generic):
        return _brief(value.tolist())
    if isinstance(value, Estimate):
        return f"{value.value:.4g}" + (f" ± {value.std_error:.2g}" if value.std_error is not None else "")
    if isinstance(value, Mapping):
        shown = [f"{name!r}: {_brief(entry)}" for name, entry in list(value.items())[:MOST_SHOWN]]
        return _enclosed("{", shown + [f"… {len(value) - MOST_SHOWN:,} more"] * (len(value) > MOST_SHOWN), "}")
    if isinstance(value, list):
        return f"<list of {len(value):,}>" if len(value) > MOST_SHOWN else f"[{', '.join(map(_brief, value))}]"
    if hasattr(value, "to_list") and len(value):  # the labels of pandas or polars
        labels = value.to_list()
        return f"<{len(labels):,} from {labels[0]} to {labels[-1]}>".replace(" 00:00:00", "")
    return f"{value:.6g}" if isinstance(value, float | complex) else repr(value)
