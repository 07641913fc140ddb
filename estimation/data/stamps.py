"""Numbers that stand for dates: digits run together, and counts from an epoch.

A name only says where to look. The values must have a date's size, and the less the name says, the more their order
and spacing have to. Beside a column that is the time already, they must agree with it.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import polars as pl

from estimation.core.wording import listed
from estimation.data import names, spacing
from estimation.data.dates import MICROSECONDS, SHORT_YEARS, as_days_if_whole, full_years, in_calendar
from estimation.data.draft import Draft, DraftColumn
from estimation.data.names import Claim
from estimation.data.options import ColumnType
from estimation.data.spacing import DAY


@dataclass(frozen=True)
class Count:
    title: str
    seconds: float  # in one unit
    at_1970: float = 0

    def times(self, values: pl.Series) -> pl.Series:
        if self.seconds < 1e-6 and values.dtype == pl.Int64:  # a float would drop the last digits
            return in_calendar(values // 1_000)
        # Days to the millisecond, which is as fine as spreadsheets keep time.
        grain = 1_000 if self.seconds == DAY else 1
        grains = ((values.cast(pl.Float64) - self.at_1970) * (self.seconds * 1e6 / grain)).round()
        return in_calendar((grains * grain).cast(pl.Int64, strict=False))


COUNTS: dict[ColumnType, Count] = {
    "epoch-seconds": Count("seconds since 1970", 1),
    "epoch-milliseconds": Count("milliseconds since 1970", 1e-3),
    "epoch-microseconds": Count("microseconds since 1970", 1e-6),
    "epoch-nanoseconds": Count("nanoseconds since 1970", 1e-9),
    "epoch-days": Count("days since 1970", DAY),
    "excel-days": Count("a spreadsheet's day numbers", DAY, 25_569),
    "excel-1904-days": Count("a spreadsheet's day numbers from 1904", DAY, 24_107),
    "matlab-days": Count("MATLAB's day numbers", DAY, 719_529),
    "julian-days": Count("Julian days", DAY, 2_440_587.5),
    "modified-julian-days": Count("modified Julian days", DAY, 40_587),
}
TICKS: dict[ColumnType, int] = {
    "epoch-seconds": 1,
    "epoch-milliseconds": 10**3,
    "epoch-microseconds": 10**6,
    "epoch-nanoseconds": 10**9,
}
# Each with its first year. As yyyymmddhh, the seconds of the year 2027 would lie in the 1800s.
PACKED_FORMS = {"yyyymmddhhmmss": 1800, "yyyymmddhhmm": 1800, "yyyymmddhh": 1900, "yyyymmdd": 1800, "yyyymm": 1800}
NO_DATES = [0.0, -99.0, -999.0, -9_999.0, 999_999.0, 99_999_999.0]  # in the place of a packed one
# In seconds since 1970.
IN_1950, IN_1985, IN_1995, IN_2001, IN_2040, IN_2103 = -6.32e8, 4.7e8, 7.9e8, 1e9, 2.2e9, 4.2e9
YEAR = 366 * DAY


@dataclass(frozen=True)
class _Reading:
    times: pl.Series
    form: str
    is_certain: bool = True
    remark: str = ""  # a sentence more for the warning
    count: ColumnType | None = None


def convert(draft: Draft) -> None:
    """The clearest names go first, and may then be the time that the others are held against."""
    first = draft.columns[0] if len(draft.columns) > 1 else None
    claims = {
        column: Claim.DATE if column.wanted else names.time_claim(column.name)
        for column in draft.columns
        if column.is_number and column.wanted in (None, "time", *COUNTS)
    }
    for column in sorted(claims, key=lambda column: (not column.wanted, -claims[column])):
        numbers = column.values
        if column.wanted in COUNTS:
            reading: _Reading | None = _counted(numbers, column.wanted)
        elif numbers.count() and (claims[column] or (column is first and not names.says_amount(column.name))):
            reading = _Judge(draft, column, claims[column]).reading()
        else:
            continue
        if reading is None:
            continue
        if not column.wanted:
            _announce(draft, column, reading)
        if reading.times.null_count() > numbers.null_count():  # to be quoted as the file has them
            column.values = numbers.cast(pl.String).str.strip_suffix(".0")
        draft.replace(column, reading.times.to_frame(), "date")
        draft.note(column, f"Read as {reading.form}")
        if reading.count == "epoch-nanoseconds" and numbers.dtype == pl.Int64:
            column.nanoseconds = numbers.set(reading.times.is_null(), None)


def _announce(draft: Draft, column: DraftColumn, reading: _Reading) -> None:
    row = reading.times.is_not_null().arg_true()[0]
    number, time = column.values[row], as_days_if_whole(reading.times)[row]
    example = f"{number if isinstance(number, int) else format(number, '.16g')} is {time}"
    verb, advice = (
        ("was read as", "To keep the numbers") if reading.is_certain else ("was taken for", "If that is wrong")
    )
    sentences = f"“{column.name}” {verb} {reading.form}: {example}.", reading.remark
    draft.warn(" ".join([*filter(None, sentences), f"{advice}, set the column to number in the option types."]))


def _counted(values: pl.Series, count: ColumnType) -> _Reading:
    return _Reading(COUNTS[count].times(values), COUNTS[count].title, count=count)


class _Judge:
    def __init__(self, draft: Draft, column: DraftColumn, claim: Claim) -> None:
        self.draft, self.column, self.claim = draft, column, claim
        self.values, self.is_wanted = column.values, column.wanted == "time"
        self.least: Any = self.values.min()
        self.most: Any = self.values.max()

    def reading(self) -> _Reading | None:
        reading = self._packed()
        if self.claim:
            reading = reading or self._since_1970() or self._day_numbers()
        if self.claim >= Claim.TIME and (self.is_wanted or names.says_calendar(self.column.name)):
            reading = reading or self._periods()
        return reading

    @cached_property
    def is_ordered(self) -> bool:
        return spacing.is_ordered(self.values)

    @cached_property
    def is_whole(self) -> bool:
        return bool((self.values == self.values.round()).all())

    @cached_property
    def known_time(self) -> pl.Series | None:
        """Another column that is the table's time already."""
        times = (one.values for one in self.draft.columns if one.is_time and one.values.min() != one.values.max())
        return next((one for one in times if spacing.is_ordered(one) or spacing.is_scheduled(_seconds(one))), None)

    def _is_near_known_time(self, times: pl.Series, seconds: float) -> bool:
        assert self.known_time is not None
        distance: Any = (_seconds(times) - _seconds(self.known_time)).abs().median()
        return distance is not None and bool(distance < seconds)

    def _is_believed(self, times: pl.Series, is_usual: bool) -> bool:
        """For counts, which any number of the right size could be. `is_usual` says that the years are likely ones."""
        name, seconds = self.column.name, _seconds(times)
        if self.is_wanted:
            return True
        if self.known_time is not None and not (self.claim == Claim.DATE and names.says_calendar(name)):
            return self._is_near_known_time(times, YEAR if self.claim >= Claim.TIME else 2 * DAY)
        is_ordered, span = spacing.is_ordered(times), _span(seconds)
        if self.claim == Claim.MENTION:
            has_years = any(names.says_year(column.name) for column in self.draft.columns)
            return is_ordered and not has_years and (spacing.is_scheduled(seconds) or 0 < span < YEAR / 12)
        return is_ordered or spacing.is_scheduled(seconds) or (is_usual and (self.claim == Claim.DATE or span < YEAR))

    def _packed(self) -> _Reading | None:
        """Few numbers are valid dates by chance, so long ones need little more."""
        values = self.values
        is_named = self.claim >= Claim.TIME and names.says_calendar(self.column.name)
        if is_named and (self.least in NO_DATES or self.most in NO_DATES):
            values = values.set(values.cast(pl.Float64).is_in(NO_DATES).fill_null(False), None)
        form = _packed_form(values)
        if form is None or not self.is_whole or (times := _unpacked(values, form)) is None:
            return None
        count = values.n_unique()
        # 200001 to 200012 are also the start of any count.
        is_bare_start = self.column.is_unnamed and count > 2 and self.least not in (180_001, 190_001, 200_001, 210_001)
        if form == "yyyymm" and count <= 12 and not (self.is_wanted or is_named or is_bare_start):
            return None
        if self.claim < Claim.TIME and not (self.claim and len(form) >= 8 and count > 1):
            is_rival = self.known_time is not None and not self._is_near_known_time(times, YEAR)
            if is_rival or not (self.is_ordered or spacing.is_scheduled(_seconds(times))):
                return None
        return _Reading(times, form, is_certain=self.claim >= Claim.TIME or count > 31)

    def _since_1970(self) -> _Reading | None:
        # GPS counts from 1980.
        if "gps" in self.column.name.lower() and not self.is_wanted:
            return None
        # Judged by the latest value, since a series may begin before 1970.
        count = next((count for count, ticks in TICKS.items() if IN_1985 <= self.most / ticks < IN_2103), None)
        reading = self._in_several_units(count)
        if reading is None:
            if count is None or names.ticks_a_second(self.column.name) not in (None, TICKS[count]):
                return None
            first = self.least / TICKS[count]
            if first <= -IN_2103 or 0 <= first < 1e6:
                return None
            reading = _counted(self.values, count)
        seconds = _seconds(reading.times).drop_nulls()
        is_usual = bool(seconds.is_between(IN_1995, IN_2040).all())
        if not self._is_believed(reading.times, is_usual):
            return None
        is_confirmed = self.known_time is not None and self._is_near_known_time(reading.times, 2 * DAY)
        is_settled = self.is_wanted or is_confirmed or names.ticks_a_second(self.column.name)
        if not is_settled and self.is_whole and _is_uptime(seconds, reading.count):
            choice = f"If they are {reading.form}, set the column to {reading.count or 'time'} in the option types"
            self.draft.note(self.column, f"Left as numbers, which look like the time since a device started. {choice}")
            return None
        is_timely = self.claim >= Claim.TIME and spacing.is_ordered(reading.times)
        return replace(reading, is_certain=is_confirmed or (is_timely and (is_usual or _are_round(seconds, 60))))

    def _in_several_units(self, largest: ColumnType | None) -> _Reading | None:
        """Exchanges have changed their unit in mid-file, and receivers write 0 until they have a fix."""
        if largest and self.least >= IN_1985 * TICKS[largest]:
            return None
        values = self.values
        rows = {count: values.is_between(IN_2001 * ticks, IN_2040 * ticks) for count, ticks in TICKS.items()}
        rows = {count: inside.fill_null(False) for count, inside in rows.items() if inside.any()}
        if not rows:
            return None
        parts = [COUNTS[count].times(values.set(~inside, None)) for count, inside in rows.items()]
        times = pl.select(pl.coalesce(parts)).to_series()
        strays = values.filter(times.is_null()).drop_nulls()
        # A series that comes up from the last century passes through the years just before 2001.
        is_continuous = any(strays.is_between(IN_1985 * TICKS[count], IN_2001 * TICKS[count]).any() for count in rows)
        are_few = len(strays) <= 0.05 * len(values) or (strays.n_unique() == 1 and strays[0] <= 0 < times.count() - 1)
        if is_continuous or not are_few:
            return None
        if len(rows) == 1:
            return _Reading(times, COUNTS[next(iter(rows))].title, count=next(iter(rows)))
        starts = sorted((inside.arg_true()[0], count.removeprefix("epoch-")) for count, inside in rows.items())
        change = f"The unit changes in {self.draft.places(pl.Series([starts[1][0]]))}."
        return _Reading(times, f"{listed([unit for _, unit in starts])} since 1970", remark=change)

    def _day_numbers(self) -> _Reading | None:
        name = self.column.name
        spreadsheet: ColumnType = "excel-1904-days" if self.draft.table.counts_from_1904 else "excel-days"
        systems: tuple[tuple[ColumnType, int, int], ...] = (
            ("modified-julian-days" if "mjd" in name.lower() else spreadsheet, 3_000, 80_000),
            ("matlab-days", 657_000, 804_000),
            ("julian-days", 2_378_000, 2_525_000),
        )
        count = next((count for count, low, high in systems if self.least >= low and self.most < high), None)
        if count is None or not (self.is_wanted or names.says_calendar(name)):
            return None
        reading = _counted(self.values, count)
        seconds = _seconds(reading.times).drop_nulls()
        is_usual = bool(seconds.is_between(IN_1950, IN_2103).all()) and (self.is_whole or _span(seconds) < YEAR)
        if not self._is_believed(reading.times, is_usual):
            return None
        if self.claim < Claim.DATE or (self.known_time is not None and not self.is_wanted and not is_usual):
            # Prices have this size too, and do not move by whole days or by even parts of one.
            step, is_even = spacing.usual_step(self.values)
            if not (is_even and (self.is_whole or step < 1) and spacing.is_on_the_clock(step * DAY)):
                return None
        is_early = count == spreadsheet and self.most < COUNTS[count].at_1970
        remark = "R and Arrow count their days from 1970, which is the type epoch-days." if is_early else ""
        is_certain = self.claim == Claim.DATE and self.is_ordered and is_usual and not is_early
        return replace(reading, is_certain=is_certain, remark=remark)

    def _periods(self) -> _Reading | None:
        """Short forms, which many other numbers share. They must be in order, and no further apart than their kind."""
        values, least, most = self.values.cast(pl.Float64), self.least, self.most
        whole, fraction = pl.lit(values.floor()), pl.lit(values % 1)
        if self.is_wanted and self.is_whole and least >= 1000 and most < 3000:
            return _Reading(pl.select(pl.date(whole, 1, 1)).to_series(), "years")
        if least >= 1 and most < 13 and _are_digits(values % 1 * 10**4, 1900, 2100):
            form, longest_step = "mm.yyyy", YEAR
            times = pl.select(pl.date((fraction * 10**4).round(), whole, 1)).to_series()
        elif least >= 1600 and most < 2200 and _are_digits(values % 1 * 100, 1, 12) and values.n_unique() > 4:
            form, longest_step = "yyyy.mm", YEAR // 4 + DAY
            times = pl.select(pl.date(whole, (fraction * 100).round(), 1)).to_series()
        elif least >= 1_800_001 and most < 2_200_000 and _are_digits(values % 1_000, 1, 366):
            form, longest_step = "yyyyddd", YEAR
            times = pl.select(pl.date(whole // 1_000, 1, 1) + pl.duration(days=whole % 1_000 - 1)).to_series()
        elif least >= 101 and 10_000 < most <= 991_231 and self.is_whole and least < most:
            form, longest_step = "yymmdd", 7 * DAY
            digits = pl.select(full_years(whole // 10_000) * 10_000 + whole % 10_000).to_series()
            if (unpacked := _unpacked(digits, "yyyymmdd")) is None:
                return None
            times = unpacked
        else:
            return None
        is_timely = spacing.is_ordered(times) and spacing.usual_step(_seconds(times))[0] <= longest_step
        if not (self.is_wanted or (is_timely and self.known_time is None)):
            return None
        remark = f"The years were taken to lie {SHORT_YEARS}." if form == "yymmdd" else ""
        return _Reading(times, form, is_certain=False, remark=remark)


def _packed_form(values: pl.Series) -> str | None:
    ends: Any = values.min(), values.max()
    for form, first_year in PACKED_FORMS.items():
        year = 10 ** (len(form) - 4)
        if ends[0] is not None and ends[0] >= first_year * year and ends[1] < 2200 * year:
            return form
    return None


def _unpacked(values: pl.Series, form: str) -> pl.Series | None:
    """None unless every number is a date."""
    digits = values.cast(pl.Int64).cast(pl.String) + "yyyymm01000000"[len(form) :]
    times = digits.str.to_datetime("%Y%m%d%H%M%S", strict=False, time_unit="us")
    return times if times.null_count() == values.null_count() else None


def _is_uptime(seconds: pl.Series, count: ColumnType | None) -> bool:
    """A count since a device started, in a unit a thousand or a million times finer than it was read in."""
    if _are_round(seconds, 60):
        return False
    step, is_even = spacing.usual_step(seconds)
    if is_even and step > 900 and not spacing.is_on_the_clock(step):
        return True  # 250 samples a second would be one every 4,000 seconds
    if seconds.is_between(IN_2001, IN_2040).all():
        return False
    # Records of the last century and plans for the next seldom have fractions of a second, or odd times far apart.
    if count == "epoch-seconds":
        return _span(seconds) > 100 * len(seconds) and not seconds.is_between(IN_1995, IN_2040).all()
    return not _are_round(seconds, 1) and not (seconds.is_between(IN_1995, IN_2040).all() and _span(seconds) > YEAR)


def _are_round(seconds: pl.Series, unit: int) -> bool:
    return 2 * (seconds % unit == 0).sum() > len(seconds)


def _are_digits(values: pl.Series, least: int, most: int) -> bool:
    return bool((values.round().is_between(least, most) & ((values - values.round()).abs() < 1e-6)).all())


def _seconds(times: pl.Series) -> pl.Series:
    return times.cast(MICROSECONDS).to_physical() / 1e6


def _span(values: pl.Series) -> float:
    ends: Any = values.min(), values.max()
    return float(ends[1] - ends[0])
