"""The names of columns, and what they say of their values."""

import re
import unicodedata
from enum import IntEnum

from estimation.data.dataset import usable_name
from estimation.data.raw import printable

MOST_NAME_LENGTH = 100
BRACKETED = re.compile(r"[(\[].{0,40}?[)\]]")
DATE_WORD = re.compile(r"(trade|obs|start|end|data)?dates?|datetime|datum|fecha|caldt|m?jd|yyyymm(dd)?|дата|日期|日付")
MONTH_WORD = re.compile(r"month|monat|yearmonth")
STAMP_WORD = re.compile(r"(unix|epoch)(time(stamp)?)?|timestamps?|zeitstempel")
TIME_WORD = re.compile(r"times?|utc|ts|zeit")
LONE_TIME_WORD = re.compile(r"t|day|index")  # the last is what pandas calls its own
# Words after the one that says what a column is.
QUALIFIER = re.compile(
    r"gmt|local|s|secs?|seconds|[mµun]s|[mun]sec|(milli|micro|nano)s(econds)?|id|key|num|stamp|serial"
)
# A 3-month price, a volume per day, sales to date, and the time that something took.
NO_MOMENT = re.compile(
    r"(\d|\b(one|two|three|six|ten|twelve|per|to|a)|/) ?(days?|months?|date)\b"
    r"|\b(uptime|boot|elapsed|duration|latency|delta|monotonic|cpu|since (start|power))\b"
)
AMOUNT_WORD = re.compile(r"vol(umen?)?|(market)?cap|amount|turnover|shares|sales|revenues?|count|population|umsatz")
PRICE_WORD = re.compile(r"prices?|costs?|fees?|fares?|amount|total|sales|msrp|preis|prix|precio|usd|eur|gbp")
IDENTIFIER_WORD = re.compile(r"id|code|key|no|nr|number|station|stn|wban|usaf|mmsi|zip|squawk|serial|label|class|seat")
COUNTRY_WORD = re.compile(r"country|iso|nation|continent|region|geo|ticker|symbol|land|pays")
COORDINATE_WORD = re.compile(r"lat(itude|itud)?|lo?ng|lon(gitude|gitud)?|breite(ngrad)?|länge(ngrad)?")
FORCE_OR_POWER_WORD = re.compile(r"force|load|thrust|power|watts?|f[xyz]?|p")
SAMPLE_WORD = re.compile(r"i|q|re|im|real|imag(inary)?|inphase|quadrature|adc|iq|amplitude|samples?")
CLOCK_NAME = re.compile(
    r"(utc|gmt|local)?(time(ofday)?|hhmm(ss)?|hrmn|hourminute|uhrzeit|zeit|hora|heure)(utc|gmt|local)?"
)
TIME_PARTS = {
    "year": "year yr yy yyyy y jahr año ano année annee anno jaar rok год 年",
    "quarter": "quarter qtr q quartal trimestre",
    "month": "month mon mo mth mm mn m monat mes mês mois mese maand месяц 月",
    "period": "period",
    "week": "week wk isoweek gpsweek weekofyear woche kw semana semaine",
    "day": "day dd dy da d dayofmonth dom tag dia día jour giorno dag день 日",
    "day of year": "doy dayofyear yday jday julianday ddd",
    "hour": "hour hr hh h hourending he stunde hora heure ora uur час 時 时",
    "minute": "minute minutes min mi mm mn m minuto 分",
    "second": "second seconds sec secs ss s sekunde segundo seconde 秒",
    "millisecond": "millisecond milliseconds msec ms",
    "second of week": "tow sow itow gpstow gpssow timeofweek secondsofweek weekseconds",
}
_PARTS_BY_WORD = {
    word: [part for part, words in TIME_PARTS.items() if word in words.split()]
    for word in " ".join(TIME_PARTS.values()).split()
}
TEMPERATURE_WORD = re.compile(r"te?mp(erat[a-z]*)?|kelvin|t")
TICKS_A_SECOND = {"ms|msec|millis(econds)?": 10**3, "us|µs|usec|micros(econds)?": 10**6, "ns|nanos(econds)?": 10**9}


class Claim(IntEnum):
    """How plainly a name says that its column holds moments in time."""

    NONE = 0
    MENTION = 1  # "time_received", but also "Time deposits"
    TIME = 2  # "open_time" and "t", which may also be lengths of time
    DATE = 3  # "trade_date" and "timestamp"


def clean_names(names: list[str]) -> list[str]:
    cleaned: dict[str, None] = {}
    repeats: dict[str, int] = {}
    for position, raw in enumerate(names, 1):
        # macOS stores an accent apart from its letter, and the name could then not be typed.
        shown = unicodedata.normalize("NFC", printable(raw))
        stem = name = usable_name(shown[:MOST_NAME_LENGTH].strip() or f"column {position}")
        while name in cleaned:
            repeats[stem] = repeats.get(stem, 1) + 1
            name = f"{stem} ({repeats[stem]})"
        cleaned[name] = None
    return list(cleaned)


def time_claim(name: str) -> Claim:
    """By the last word that counts, which in English is the thing itself."""
    if not says_time(name) and name != "index":
        return Claim.NONE
    if NO_MOMENT.search(re.sub(r"[-_\s]+", " ", _spaced(name))):
        return Claim.NONE
    words = _words(BRACKETED.sub(" ", name)) or _words(name)
    if words[:2] == ["time", "stamp"]:
        return Claim.DATE
    while len(words) > 1 and (QUALIFIER.fullmatch(words[-1]) or words[-1] == "utc"):
        words.pop()
    if DATE_WORD.fullmatch(words[-1]) or STAMP_WORD.fullmatch(words[-1]) or words[-2:] == ["date", "time"]:
        return Claim.DATE
    is_alone = len(words) == 1 and (LONE_TIME_WORD.fullmatch(words[0]) or MONTH_WORD.fullmatch(words[0]))
    if is_alone or TIME_WORD.fullmatch(words[-1]):
        return Claim.TIME
    return Claim.NONE if says_amount(name) or says_price(name) else Claim.MENTION


def says_calendar(name: str) -> bool:
    return _has(DATE_WORD, BRACKETED.sub(" ", name)) or _has(MONTH_WORD, BRACKETED.sub(" ", name))


def says_time(name: str) -> bool:
    """The t of "Volume (t)" is tonnes."""
    words = _words(re.sub(r"[(\[]t[)\]]", "", name))
    return says_calendar(name) or any(
        TIME_WORD.fullmatch(word) or STAMP_WORD.fullmatch(word) or word in ("t", "day") for word in words
    )


def says_clock(name: str) -> bool:
    return bool(CLOCK_NAME.fullmatch("".join(_words(BRACKETED.sub(" ", name)))))


def says_year(name: str) -> bool:
    return name.lower() != "y" and time_part(name)[:2] == (["year"], "")


def time_part(name: str) -> tuple[list[str], str, bool]:
    """The parts of a time that a name may mean, the rest of it, and whether it is short enough to mean much else."""
    bare = BRACKETED.sub(" ", name)
    words = [
        word for word in _words(bare) if word not in ("utc", "gmt", "lst", "local", "gps", "num", "number", "name")
    ]
    if not re.search(r"(?i)\d|fiscal|financial|water|school|crop", bare):  # such years begin in another month
        if meanings := _PARTS_BY_WORD.get(whole := "".join(words)):
            return meanings, "", whole.isascii() and (len(whole) == 1 or whole in ("mm", "ms", "he", "min"))
        for word, rest in ((words[-1:], words[:-1]), (words[:1], words[1:])):
            if word and len(word[0]) > 2 and (meanings := _PARTS_BY_WORD.get(word[0])):
                return meanings, " ".join(rest), False
    return [], "", False


def says_price(name: str) -> bool:
    return _has(PRICE_WORD, name)


def says_identifier(name: str) -> bool:
    """NO is also a gas."""
    words = _words(BRACKETED.sub(" ", name))
    return bool(words and words != ["no"] and IDENTIFIER_WORD.fullmatch(words[-1]))


def says_country(name: str) -> bool:
    return _has(COUNTRY_WORD, name)


def says_coordinate(name: str) -> bool:
    return (_has(COORDINATE_WORD, name) or name.lower() == "long") and not says_time(name)


def says_force_or_power(name: str) -> bool:
    return _has(FORCE_OR_POWER_WORD, name)


def says_samples(name: str) -> bool:
    return _has(SAMPLE_WORD, name)


def says_amount(name: str) -> bool:
    return _has(AMOUNT_WORD, name)


def says_temperature(name: str) -> bool:
    return _has(TEMPERATURE_WORD, name)


def ticks_a_second(name: str) -> int | None:
    """For a name with its unit, such as time_ns."""
    return next((ticks for unit, ticks in TICKS_A_SECOND.items() if re.fullmatch(unit, ["", *_words(name)][-1])), None)


def _has(word: re.Pattern[str], name: str) -> bool:
    return any(map(word.fullmatch, _words(name)))


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", _spaced(name))


def _spaced(name: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()
