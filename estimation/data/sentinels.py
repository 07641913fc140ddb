"""Numbers that stand for a missing value, such as -9999.

A number is taken for one if it has a form that programs choose for that, stands far outside the rest of its column, and
repeats, there or in other columns. Each column is judged by itself: 999 is a gap in a wind's direction, and a storm in
the pressure beside it.
"""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from estimation.core.arrays import Floats
from estimation.core.wording import counted, some
from estimation.data import names
from estimation.data.draft import Draft, DraftColumn
from estimation.data.gaps import numbers_among

NINES = re.compile(r"-?9{2,}(\.9+)?|-9(\.9+)?")
# Well logs' null, and the codes that weather services and loggers use beside -9999.
OTHER_MARKS = (-999.25, -6999, -7777, -7999, -8888, -9998)
# The ends of integer types, each with its other end. A receiver that saturates writes these too.
RAILS = {-(2**15): 2**15 - 1, 1 - 2**15: 2**15 - 1, -(2**31): 2**31 - 1, 1 - 2**31: 2**31 - 1}
LIMITS = {*RAILS, *RAILS.values(), 2**16 - 1, 2**32 - 1}
HUGE = 9e19
# 1e20, NetCDF's 9.96921e36, an instrument's overflow of 9.9e37, and the largest floats of three kinds.
HUGE_MARK = re.compile(r"-?((1|9\.9+)e\d+|9\.969\d*e36|9\.91e37|3\.4(0\d*)?e38|1\.701\d*e38|1\.79\d*e308)")
MOST_MARKS = 4  # in one column


@dataclass(frozen=True)
class _Suspect:
    column: DraftColumn
    value: float
    count: int
    rest: Floats  # the column's other values

    @property
    def mark(self) -> str:
        return _spelled(self.value)

    @property
    def is_telling(self) -> bool:
        """Unlike 99 and 999, which are also scores, prices and codes."""
        return abs(self.value) >= HUGE or (self.value <= -99.9 and self.value not in LIMITS)


def blank(draft: Draft) -> None:
    columns = [column for column in draft.columns if column.is_number and column.values.count()]
    declared = _declared(draft, columns)
    suspects = [suspect for column in columns for suspect in _suspects(column) if not _is_clipped(suspect, draft)]
    stated = {(suspect.column, suspect.mark) for suspect in declared}
    suspects = [suspect for suspect in suspects if (suspect.column, suspect.mark) not in stated]
    found, lone = _judged(suspects)
    if declared or found or lone:
        draft.account.offer("sentinels")
    if draft.options.sentinels is False:
        return
    _blank(draft, declared, "The file says that {} marks a gap, and it was treated as missing in {}.")
    _blank(draft, found, "{} stands far from the other values, and was taken for the mark of a gap in {}.")
    for suspect in lone:
        row = draft.places((suspect.column.values == suspect.value).arg_true())
        draft.warn(
            f"“{suspect.column.name}” is {suspect.mark} in {row}, far from its other values. "
            f"If that marks a gap, set the option missing to {suspect.mark}."
        )


def _declared(draft: Draft, columns: list[DraftColumn]) -> list[_Suspect]:
    marks = numbers_among(draft.table.declared_gaps)
    with np.errstate(over="ignore"):
        values = dict.fromkeys([*marks, *np.array(marks, np.float32).tolist()])
    return [
        _Suspect(column, value, count, np.empty(0))
        for value in values
        for column in columns
        # The 99 of a year is 1999.
        if (count := int((column.values == value).sum())) and not (value >= 0 and _is_no_measurement(column))
    ]


def _suspects(column: DraftColumn) -> list[_Suspect]:
    """The values at the column's two ends that have the form of a mark. Behind one there may be another."""
    ends: Any = column.values.min(), column.values.max()
    if not any(map(_has_form, ends)) or _is_no_measurement(column):
        return []
    rest = column.values.drop_nulls().cast(pl.Float64).to_numpy()
    peeled: list[tuple[float, int]] = []
    while len(rest) and len(peeled) < MOST_MARKS:
        if not (values := [float(end) for end in (rest.min(), rest.max()) if _has_form(end)]):
            break
        value = max(values, key=abs)
        peeled.append((value, int((rest == value).sum())))
        rest = rest[rest != value]
    # From the inside out: a 99 that is data belongs to the rest by which 999 is judged.
    suspects = []
    for value, count in reversed(peeled):
        suspect = _Suspect(column, value, count, rest)
        if not len(rest) or _is_far(value, rest) or (suspect.is_telling and value < rest.min()):
            suspects.append(suspect)
        else:
            rest = np.append(rest, np.full(count, value))
    return suspects


def _judged(suspects: list[_Suspect]) -> tuple[list[_Suspect], list[_Suspect]]:
    """The sentinels, and the values that look like one and occur only once."""
    clear = [suspect for suspect in suspects if _is_clear(suspect)]
    counts: Counter[str] = Counter()
    for suspect in clear:
        counts[suspect.mark] += suspect.count
    proven = {one.mark: one.value for one in clear if counts[one.mark] > 1 or abs(one.value) >= HUGE}
    # A file of fixed widths fills each field with as many nines as it holds.
    signs = {value > 0 for mark, value in proven.items() if NINES.fullmatch(mark)}

    def is_sentinel(suspect: _Suspect) -> bool:
        is_akin = bool(NINES.fullmatch(suspect.mark)) and (suspect.value > 0) in signs
        if not len(suspect.rest):
            return suspect.mark in proven or (is_akin and not names.says_price(suspect.column.name))
        return (suspect.mark in proven and not _is_price(suspect)) or (is_akin and _is_clear(suspect))

    lone = [one for one in clear if not is_sentinel(one) and (one.is_telling or abs(one.value) >= 9_999)]
    return list(filter(is_sentinel, suspects)), lone


def _is_clear(suspect: _Suspect) -> bool:
    """Whether its own column speaks for it. One or two other values make a label or a square wave."""
    rest = suspect.rest
    if not len(rest) or not _is_far(suspect.value, rest) or _is_price(suspect):
        return False
    return suspect.is_telling or bool(((rest > rest.min()) & (rest < rest.max())).any())


def _is_far(value: float, rest: Floats) -> bool:
    least, most = float(rest.min()), float(rest.max())
    if abs(value) >= HUGE:
        return max(-least, most) < 1e-6 * abs(value)
    if value < 0 <= least:  # a quantity that is never negative, however large it gets
        return value <= -99 or len(rest) >= 10
    nearest = most if value > 0 else least
    # Returns have a long tail towards -99.99, and saturation comes at the end of a long climb.
    share = 0.25 if value in LIMITS else 0.5 if value > 0 else 0.7
    low, high = np.quantile(rest, [0.05, 0.95])
    return abs(value) >= 99 and nearest / value < share and bool(abs(value - nearest) > high - low)


def _has_form(value: float) -> bool:
    form = HUGE_MARK if abs(value) >= HUGE else NINES
    return value in LIMITS or value in OTHER_MARKS or bool(form.fullmatch(_spelled(value)))


def _spelled(value: float) -> str:
    """As the file would have it. A float of 32 bits holds -99.99 as -99.98999786."""
    if abs(value) >= HUGE:
        return f"{value:.6g}".replace("e+", "e")
    is_single = value != round(value) and float(np.float32(value)) == value
    return str(np.float32(value)) if is_single else f"{value:.15g}"


def _is_price(suspect: _Suspect) -> bool:
    """Shops end their prices in nines."""
    if not 0 < suspect.value < 1e4:
        return False
    others = np.unique(suspect.rest[:1_000])
    in_nines = sum(_spelled(other).endswith("9") for other in others)
    return names.says_price(suspect.column.name) or 2 * in_nines > len(others) > 1


def _is_no_measurement(column: DraftColumn) -> bool:
    return names.says_identifier(column.name) or names.says_year(column.name) or names.time_claim(column.name) > 1


def _is_clipped(suspect: _Suspect, draft: Draft) -> bool:
    """The end of an integer's range, in a receiver's samples or in a column that also reaches the other end."""
    if suspect.value not in LIMITS:
        return False
    sampling, values = draft.table.sampling, suspect.column.values
    has_both_ends = any(values.min() == low and values.max() == high for low, high in RAILS.items())
    return has_both_ends or bool(sampling.rate or sampling.shape) or names.says_samples(suspect.column.name)


def _blank(draft: Draft, sentinels: list[_Suspect], sentence: str) -> None:
    by_mark = defaultdict(list)
    for sentinel in sentinels:
        values = sentinel.column.values
        sentinel.column.values = values.set((values == sentinel.value).fill_null(False), None)
        by_mark[sentinel.mark].append(f"“{sentinel.column.name}” ({counted(sentinel.count, 'row')})")
    for mark, places in by_mark.items():
        draft.warn(f"{sentence.format(mark, some(places))} To keep it, set the option sentinels to false.")
