"""Names of columns that are years, quarters, months or dates."""

import re
from collections import defaultdict
from datetime import date
from itertools import pairwise
from typing import Literal, NamedTuple

from estimation.data import dates

Unit = Literal["years", "half-years", "quarters", "months", "weeks", "dates"]

# As the World Bank (1960 [YR1960]), R (X1960), FAO (Y1960) and the IMF (F1960) write a year, with a note such as (p).
PREFIX = re.compile(r"(?i)^(?:yr|fy|cy|year[ _]?|[xyf_])(?=[12][0-9]{3})")
NOTE = re.compile(r"(?i)(?: ?\[[^\]]{1,20}\]| ?\(\w{1,5}\)|\*+|(?<=^[0-9]{4})(?:\.0| ?[aefpr])|[T ]00:00:00)$")
YEAR = r"(1[6-9][0-9]{2}|2[01][0-9]{2})"
MONTH_NAME = re.compile(rf"({'|'.join(dates.MONTHS)})[^\W\d_]{{0,7}}\.?")
LONGEST_STEP_IN_YEARS = 10


class Period(NamedTuple):
    unit: Unit
    text: str  # in a spelling that reads as a year or a date


def period_of(name: str) -> Period | None:
    name = name.strip()
    if not 4 <= len(name) <= 40 or not re.search("[0-9]", name):
        return None
    name = NOTE.sub("", PREFIX.sub("", name))
    if re.fullmatch(YEAR, name):
        return Period("years", name)
    if found := re.fullmatch(rf"(?i){YEAR}[-_. ]?[sh]([12])", name):
        return Period("half-years", f"{found[1]}-{6 * int(found[2]) - 5:02}-01")
    if found := re.fullmatch(rf"(?i){YEAR}[-_. ]?q([1-4])|q([1-4])[-_ ]{YEAR}", name):
        return Period("quarters", f"{found[1] or found[4]}-{3 * int(found[2] or found[3]) - 2:02}-01")
    if found := re.fullmatch(rf"(?i){YEAR}(?:[-_/.]?(?=[0-9]{{2}})|[-_ ]?m)(0?[1-9]|1[0-2])", name):
        return Period("months", f"{found[1]}-{int(found[2]):02}-01")
    if found := re.fullmatch(rf"(?i){YEAR}-?w([0-9]{{2}})", name):
        monday = date.fromisocalendar(int(found[1]), 1, 1).toordinal() + 7 * (int(found[2]) - 1)
        return Period("weeks", date.fromordinal(monday).isoformat()) if 1 <= int(found[2]) <= 53 else None
    if found := re.fullmatch(rf"(?i){YEAR}[m_]?(0[1-9]|1[0-2])[d_]?([0-3][0-9])", name):
        return Period("dates", "-".join(found.groups()))
    return Period("dates", name) if dates.is_date(name) else None


def periods_among(names: list[str]) -> dict[Unit, dict[int, str]]:
    """For each unit, its periods by their place. Nothing if they are only numbers, such as wavelengths or tickers."""
    found: dict[Unit, dict[int, str]] = defaultdict(dict)
    for place, name in enumerate(names):
        if period := period_of(name):
            found[period.unit][place] = period.text
        elif re.fullmatch(r"\s*-?[0-9][0-9.,]*\s*", name):
            return {}
    return {unit: texts for unit, texts in found.items() if _form_an_axis(unit, list(texts.values()))}


def _form_an_axis(unit: Unit, texts: list[str]) -> bool:
    if len(set(texts)) < len(texts):
        return False
    if unit == "dates":
        return True  # their order shows only once they are parsed
    if texts not in (sorted(texts), sorted(texts, reverse=True)):
        return False
    steps = sorted(abs(int(later[:4]) - int(earlier[:4])) for earlier, later in pairwise(texts))
    return not steps or steps[len(steps) // 2] <= LONGEST_STEP_IN_YEARS


def month_of(name: str) -> int | None:
    """From 1, for a word that begins as a month's name does. It takes twelve in a row to be sure."""
    found = MONTH_NAME.fullmatch(name.strip().lower())
    return int(dates.MONTHS[found[1]]) if found else None
