"""The names of columns, and what they say of their values."""

import re
import unicodedata

from estimation.data.dataset import usable_name
from estimation.data.raw import printable

MOST_NAME_LENGTH = 100
BRACKETED = re.compile(r"[(\[].{0,40}?[)\]]")
DATE_WORD = re.compile(r"(trade|obs|start|end)?date|datetime|datum|fecha|caldt|month|monat|дата|日期|日付")
TIME_WORD = re.compile(r"(date|unix)?time|timestamp|epoch|utc|unix|ts|t|day|zeit|zeitstempel")
AMOUNT_WORD = re.compile(r"vol(umen?)?|(market)?cap|amount|turnover|shares|sales|revenues?|count|population|umsatz")
TEMPERATURE_WORD = re.compile(r"te?mp(erat[a-z]*)?|kelvin|t")
TICKS_A_SECOND = {"ms|msec|millis(econds)?": 10**3, "us|µs|usec|micros(econds)?": 10**6, "ns|nanos(econds)?": 10**9}


def clean_names(names: list[str]) -> list[str]:
    cleaned: dict[str, None] = {}
    for position, raw in enumerate(names, 1):
        # macOS stores an accent apart from its letter, and the name could then not be typed.
        shown = unicodedata.normalize("NFC", printable(raw))
        stem = name = usable_name(shown[:MOST_NAME_LENGTH].strip() or f"column {position}")
        repeat = 1
        while name in cleaned:
            repeat += 1
            name = f"{stem} ({repeat})"
        cleaned[name] = None
    return list(cleaned)


def says_date(name: str) -> bool:
    return any(map(DATE_WORD.fullmatch, _words(BRACKETED.sub(" ", name))))


def says_time(name: str) -> bool:
    """The t of "Volume (t)" is tonnes."""
    return says_date(name) or any(map(TIME_WORD.fullmatch, _words(re.sub(r"[(\[]t[)\]]", "", name))))


def says_amount(name: str) -> bool:
    return any(map(AMOUNT_WORD.fullmatch, _words(name)))


def says_temperature(name: str) -> bool:
    return any(map(TEMPERATURE_WORD.fullmatch, _words(name)))


def ticks_a_second(name: str) -> int | None:
    """For a name with its unit, such as time_ns."""
    return next((ticks for unit, ticks in TICKS_A_SECOND.items() if re.fullmatch(unit, ["", *_words(name)][-1])), None)


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())
