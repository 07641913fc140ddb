"""Checks on the chosen columns that several analyses make."""

from collections.abc import Callable

import numpy as np

from estimation.analyses.selection import Selection
from estimation.core.arrays import Flags, Samples
from estimation.core.errors import InputError

STUCK_RUN = 10


def check_pair(selection: Selection, first: str, second: str, spelled: Callable[[str], str] = str) -> None:
    """Two roles that come together, each with a column of its own."""
    for role, other in ((first, second), (second, first)):
        if role not in selection:
            raise InputError(f"{other.capitalize()} needs {spelled(role)} beside it.", f"inputs.{role}")
    if selection.name(first) == selection.name(second):
        raise InputError(f"{first.capitalize()} and {spelled(second)} must be different columns.", f"inputs.{second}")


def standing_still(values: Samples) -> Flags:
    """Which values are among STUCK_RUN or more equal ones in a row."""
    repeats = values[1:] == values[:-1]
    if np.count_nonzero(repeats) < STUCK_RUN - 1:
        return np.zeros(len(values), np.bool_)
    lengths = np.diff(np.flatnonzero(np.append(True, ~repeats)), append=len(values))
    return np.repeat(lengths >= STUCK_RUN, lengths)
