"""Input roles, and the choice of a dataset's columns for them."""

import functools
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from estimation.core.errors import InputError
from estimation.core.settings import suggest
from estimation.data.dataset import Column, Kind

# From a role to its column, or to its list of columns.
Inputs = dict[str, str | list[str]]

KIND_NAMES = {"number": "numbers", "complex": "complex numbers", "time": "dates", "text": "text"}
TIME_NAMES = ("time", "date", "datetime", "timestamp", "utc", "t", "year", "day", "period", "seconds", "ds")


@dataclass(frozen=True)
class Role:
    """A part that a column can play in an analysis."""

    name: str
    title: str
    description: str
    kinds: tuple[Kind, ...] = ("number",)
    many: bool = False
    advanced: bool = False
    each: bool = False  # it takes one column, and several are as many series
    is_derived: bool = False  # the settings name its columns, so no form asks for them


TIME = Role(
    "time",
    "Time",
    "Puts the rows in order and labels the charts. Without it, rows are taken as they stand.",
    ("time", "number"),
)
GROUP_ROLE = Role(
    "group",
    "Group",
    "Tells several series in one table apart, as a ticker or a country does. Each is fitted on its own.",
    ("text", "number", "time"),
    many=True,
    advanced=True,
)


def truth_roles(*names: str) -> list[Role]:
    return [
        Role(f"true_{name}", f"True {name}", "Where it is known, to measure errors.", advanced=True) for name in names
    ]


def resolve_inputs(roles: Sequence[Role], given: Mapping[str, Any], columns: Sequence[Column]) -> Inputs:
    """Turn names and positions into exact column names. A role given None or "" gets no column."""
    by_name = {role.name: role for role in roles}
    inputs: Inputs = {}
    problems = {}
    for name, choice in given.items():
        try:
            if name not in by_name:
                raise InputError(f"There is no input “{name}”. {suggest(name, by_name)}")
            if choice not in (None, "", []):
                inputs[name] = _resolve_role(by_name[name], choice, columns)
        except InputError as error:
            problems[f"inputs.{name}"] = str(error)
    if problems:
        raise InputError.of(problems)
    return inputs


def column_names(inputs: Inputs) -> list[str]:
    """Every column that the inputs use, once each."""
    lists = ([choice] if isinstance(choice, str) else choice for choice in inputs.values())
    return list(dict.fromkeys(name for names in lists for name in names))


def find_column(reference: Any, columns: Sequence[Column]) -> Column:
    """By exact name, then by name in any case, then by position from 1."""
    if isinstance(reference, bool) or not isinstance(reference, str | int):
        raise InputError("Give a column by its name, or by its position from 1.")
    if isinstance(reference, str):
        for matches in (
            [column for column in columns if column.name == reference],
            [column for column in columns if column.name.casefold() == reference.strip().casefold()],
            [column for column in columns if column.name.rstrip(".").casefold() == reference.casefold()],  # as EDF pads
        ):
            if len(matches) == 1:
                return matches[0]
        if not re.fullmatch(r"[0-9]{1,9}", reference.strip()):
            names = [column.name for column in columns]
            raise InputError(f"There is no column “{reference}”. {suggest(reference, names)}")
    if not 1 <= int(reference) <= len(columns):
        raise InputError(f"There is no column {reference}. Positions run from 1 to {len(columns)}.")
    return columns[int(reference) - 1]


def first_named(columns: Iterable[Column], names: Iterable[str]) -> Column | None:
    """The column with the earliest of `names`, whatever its case, punctuation or bracketed unit."""
    by_key: dict[str, Column] = {}
    for column in columns:
        by_key.setdefault(name_key(column.name), column)
    return next((by_key[name] for name in names if name in by_key), None)


@functools.lru_cache(maxsize=65_536)  # every guess asks for every column's, several times
def name_key(name: str) -> str:
    return re.sub(r"[\W_]+", "", re.sub(r"[(\[].*[)\]]", "", name)).casefold()


def guess_time(columns: Sequence[Column]) -> Column | None:
    """A column of dates, or else an ordered numeric one that is named like time."""
    dates = [column for column in columns if column.kind == "time" and column.varies]
    ordered = [column for column in columns if column.kind == "number" and column.ordered]
    return first_named(dates, TIME_NAMES) or next(iter(dates), None) or first_named(ordered, TIME_NAMES)


def _resolve_role(role: Role, choice: Any, columns: Sequence[Column]) -> str | list[str]:
    references = choice if isinstance(choice, list | tuple) else [choice]
    if len(references) != 1 and not (role.many or role.each):
        raise InputError(f"{role.title} takes one column, and {len(references)} were given.")
    # A search for each of thousands of range cells would take the square of their number.
    exact = {column.name: column for column in columns}
    chosen = [(isinstance(name, str) and exact.get(name)) or find_column(name, columns) for name in references]
    for column in chosen:
        if column.kind not in role.kinds:
            wanted = " or ".join(KIND_NAMES[kind] for kind in role.kinds)
            raise InputError(f"Column “{column.name}” holds {KIND_NAMES[column.kind]}, and {wanted} are needed.")
    names = [column.name for column in chosen]
    if role.many:
        return names
    return list(dict.fromkeys(names)) if len(set(names)) > 1 else names[0]
