"""What the lines above a table state about it: its sampling rate, and its marks of a gap."""

import math
import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from estimation.core.arrays import Floats
from estimation.core.wording import some
from estimation.data import dates
from estimation.data.dataset import Sampling
from estimation.data.names import says_time
from estimation.data.raw import Account, RawTable, quoted
from estimation.data.rows import JUDGED_COLUMNS, Row
from estimation.data.stated_time import CLOCK_NAME

LONGEST_LINE = 1_000
JUDGED_TIMES = 5_000
NUMBER = r"[-+]?(?:[0-9]{1,3}(?:,[0-9]{3})+(?![0-9])|[0-9]+(?:[.,][0-9]+|\.)?|\.[0-9]+)(?:e[-+]?[0-9]{1,3})?"

SECONDS_IN = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "millisecond", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "µs", "μs", "usec", "microsecond", "microseconds"), 1e-6),
    **dict.fromkeys(("ns", "nsec", "nanosecond", "nanoseconds"), 1e-9),
    "ps": 1e-12,
    **dict.fromkeys(("min", "mins", "minute", "minutes"), 60.0),
    **dict.fromkeys(("h", "hr", "hour", "hours"), 3_600.0),
}
RATE_UNIT = re.compile(r"([kmg]?)(?:hz|hertz|sps|fps|(?:s|sa|samples?|scans|frames)(?:/| per )s(?:ec(?:ond)?)?|1/s)")
PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}

_SAMPLING = r"sampl(?:e|ing)[ _-]?"
_KEYS = (
    rf"(?P<rate>{_SAMPLING}(?:rate|freq(?:uency)?)|f_?s|sfreq|srate|prf|pulse repetition (?:frequency|rate)"
    r"|abtast(?:rate|frequenz)|frame[ _]?rate)",
    rf"(?P<interval>(?:{_SAMPLING}|log(?:ging)? )interval|d_?t|delta[ _]?t|Δt|time[ _]?(?:step|increment)|[tx]inc)",
    rf"(?P<loose>{_SAMPLING}(?:period|time)|pri)",  # which may also be how long the recording took
    r"(?P<with_unit>sampled(?: at| every)?|(?:data|scan|acquisition|output|update|recording) rate"
    r"|(?<![a-z] )(?:rate|interval))",
    r"(?P<start>t_?0|xorg|x[ _]?origin)",
)
_UNIT = r"(?:1/s|[^\W\d_]{1,12}(?:(?:/| per )[a-z]{1,6})?)"
STATEMENT = re.compile(
    rf"(?i)(?<![^\W_])(?<!/)(?:{'|'.join(_KEYS)})"
    rf"(?:(?: ?[(\[]| in |_)(?P<named_unit>{_UNIT})[)\]]?)?(?: (?:is|was|of))?[\s:=,;\"']{{1,40}}(?:ch[0-9]: ?)?"
    rf"(?:(?P<clock>[0-9]{{2}}:[0-9]{{2}}:[0-9]{{2}}(?:\.[0-9]+)?)|(?P<number>(?>{NUMBER}))(?![-/:.][0-9]))"
    rf"(?:[ \t]?[(\[]?(?P<unit>{_UNIT}|%)(?![^\W_])(?! ?[:=]))?"
)

GAP_WORDS = re.compile(r"(?i)missing|no[ _-]?data|fill[ _]?val|undef|\bnull\b|\bgaps?\b|not available|invalid|fehlwert")
SENTINEL = re.compile(
    r"(?i)(?<![\w.+-])(-9[9.]*9(?:\.?0+)?|9{2,}\.9+0*|9{3,}(?:\.0+)?|-999\.25|-[78]{3,}(?:\.[078]+)?|-?3276[78]|65535"
    r"|-?[0-9](?:\.[0-9]*)?e\+?0?[23][0-9])(?![\w%]|[.,][0-9])"
)
GAP_STATEMENT = re.compile(
    r"(?i:(?:missing[ _]?(?:value|data)?[ _](?:code|flag|mark|marker|indicator)|missing[ _]?value|no[ _-]?data[ _]value"
    r"|fill[ _]?value)[\s:=,\"']{1,40}|(?:indicated|denoted|coded|written|marked|represented|shown|flagged)"
    r" (?:by|as|with) (?:an? |the value )?[\"']?)"
    r"(-?[0-9]+(?:\.[0-9]+)?(?:[eE][-+]?[0-9]+)?(?![\w%]| [a-z]{4})|\*+|[A-Z]{1,4}\b)"
)


class TimeBase(NamedTuple):
    rate: float
    start: float = 0.0
    source: str = ""  # the statement, and its line
    has_unit: bool = True


def statement_of(row: Row, line: str | None = None) -> str:
    """A row as text to search. A comma is part of a number only where it did not part a name from its value."""
    return (line if line is not None and re.search("[0-9]", row[0]) else "\t".join(row))[:LONGEST_LINE]


def declared_gaps(lines: list[str]) -> list[str]:
    marks: list[str] = []
    for line, following in zip(lines, [*lines[1:], ""], strict=False):
        if GAP_WORDS.search(line):
            is_unfinished = re.search(r"\b(by|as|with|or|are|is)\s*$", line)
            sentence = f"{line.rstrip()} {following.lstrip('#% ')}" if is_unfinished else line
            is_count = re.search(r"(?i)\b(number|count|total) of", line)
            marks += [] if is_count else [*GAP_STATEMENT.findall(sentence), *SENTINEL.findall(sentence)]
    return list(dict.fromkeys(marks))[:10]


def stated_time_base(lines: dict[int, str], account: Account) -> TimeBase | None:
    """From lines by their numbers."""
    found: dict[float, TimeBase] = {}
    start = 0.0
    says_seconds = any(re.search(r"(?i)units?\W{1,9}(s|seconds?)\W*$", line) for line in lines.values())
    for number, line in lines.items():
        for match in STATEMENT.finditer(line):
            if match["start"]:
                seconds = SECONDS_IN.get((match["named_unit"] or match["unit"] or "s").lower())
                start = _number(match["number"]) * seconds if seconds and match["number"] else start
            elif (rate := Sampling(_rate(match)).rate) is not None:
                has_unit = says_seconds or bool(match["rate"] or match["named_unit"] or match["unit"] or match["clock"])
                source = f"{quoted(match[0])} in line {number}"
                found.setdefault(float(f"{rate:.3g}"), TimeBase(rate, 0.0, source, has_unit))
    if len(found) > 1:
        sources = some([base.source for base in found.values()])
        account.warnings.append(f"The file states different sampling rates, so none was taken: {sources}.")
    return next(iter(found.values()))._replace(start=start if math.isfinite(start) else 0) if len(found) == 1 else None


def _number(text: str) -> float:
    is_grouped = re.fullmatch(r"[1-9][0-9]{0,2}(,[0-9]{3})+", text)
    try:
        return float(text.replace(",", "" if is_grouped else "."))
    except ValueError:
        return math.nan


def _rate(match: re.Match[str]) -> float | None:
    if match["clock"]:
        hours, minutes, seconds = map(float, match["clock"].split(":"))
        interval = 3_600 * hours + 60 * minutes + seconds
        return 1 / interval if interval and not match["loose"] else None
    value, written = _number(match["number"]), match["named_unit"] or match["unit"] or ""
    if not value > 0:
        return None
    if per_second := RATE_UNIT.fullmatch(written.lower()):
        return value * (1e-3 if written.startswith("mHz") else PREFIXES[per_second[1]])
    if (not written and match["with_unit"]) or (written and written.lower() not in SECONDS_IN):
        return None
    if not written and match["rate"]:
        return value
    interval = value * SECONDS_IN.get(written.lower(), 1.0)
    return None if (match["loose"] and interval >= 1) or not interval else float(f"{1 / interval:.12g}")


def time_base_of_units(table: RawTable, units: Row) -> TimeBase | None:
    """For an evenly spaced first column whose unit stands only in a row below the names, as oscilloscopes have it."""
    unit = units[0].strip(" ()[]") if units else ""
    seconds = SECONDS_IN.get(unit.lower())
    times = _numbers(table.columns[0])
    if not seconds or times is None or (seconds == 1 and says_time(table.names[0])):
        return None
    step = (times[-1] - times[0]) / (len(times) - 1)
    if not step > 0 or np.abs(np.diff(times) - step).max() > 0.2 * step:
        return None
    return TimeBase(float(f"{1 / step / seconds:.7g}"), times[0] * seconds, f"the steps of the first column, in {unit}")


def with_time_base(table: RawTable, base: TimeBase, account: Account) -> RawTable:
    """Unless the table's own time says otherwise, as it does in a file that was thinned after it was recorded."""
    named = zip(table.names[:JUDGED_COLUMNS], table.columns, strict=False)
    clocks = [(name, cells) for name, cells in named if says_time(name) or CLOCK_NAME.fullmatch(name.strip())]
    own = [(name, times) for name, cells in clocks if (times := _numbers(cells)) is not None and times[-1] > times[0]]
    own = [(name, times) for name, times in own if np.mean(np.diff(times) >= 0) > 0.95]
    if own and not any(_agrees(name, times, base.rate) for name, times in own):
        account.warnings.append(
            f"The steps of {quoted(own[0][0])} do not bear out {base.source}, so that rate was not taken."
        )
        return table
    if not own and not base.has_unit:
        account.warnings.append(f"{base.source} has no unit, and was taken to be in seconds.")
    account.details["Sampling rate"] = f"{base.rate:.10g} Hz, from {base.source}"
    return replace(table, sampling=Sampling(base.rate), start=base.start)


def _numbers(cells: pl.Series) -> Floats | None:
    """The first values of a column of numbers, or of ISO times as seconds."""
    cells = cells.head(JUDGED_TIMES).drop_nulls()
    if cells.dtype == pl.String:
        stamps = dates.parse_iso(cells := cells.str.strip_chars())
        is_stamped = stamps is not None and stamps.dtype == pl.Datetime
        cells = stamps.dt.epoch("us") / 1e6 if stamps is not None and is_stamped else cells.str.replace(",", ".")
    numbers = cells.cast(pl.Float64, strict=False).to_numpy()
    return numbers if len(numbers) > 1 and (np.abs(numbers) < 1e30).all() else None


def _agrees(name: str, times: Floats, rate: float) -> bool:
    """The mean step holds where stamps come in bunches, and the median where there are pauses."""
    steps = np.diff(times)
    named = SECONDS_IN.get(["", *re.findall(r"[^\W_]+", name.lower())][-1])
    units = [named] if named else [*SECONDS_IN.values(), 86_400, 1e-7, 1 / rate]  # also days, ticks and samples
    return bool((np.abs(np.outer([steps.mean(), np.median(steps)], units) * rate - 1) < 0.2).any())
