"""Times in pieces, clocks that start again, and zones."""

from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from estimation.analyses.roles import guess_time
from estimation.data import read
from tests.estimation.data.damage import assert_survives_damage
from tests.estimation.data.tables import table, text_of

TIMES = [datetime(1999, 12, 30, 21) + timedelta(minutes=90 * row) for row in range(40)]
DAYS = [date(2023, 12, 20) + timedelta(row) for row in range(90)]
MONTHS = [date(2019 + row // 12, row % 12 + 1, 1) for row in range(30)]
QUARTERS = MONTHS[::3]
MONDAYS = [date(2020, 12, 7) + timedelta(7 * row) for row in range(10)]


def written(times, header, spelling, separator=","):
    rows = (f"{spelling(time) if callable(spelling) else format(time, spelling)}{separator}1.5" for time in times)
    return "\n".join([*([f"{header}{separator}x"] if header else []), *rows, ""]).encode()


def quarter(day):
    return day.month // 3 + 1


PIECES = {
    "to the second": (TIMES, "year,month,day,hour,minute,second", "%Y,%m,%d,%H,%M,%S"),
    "a buoy's": (TIMES[::-1], "#YY,MM,DD,hh,mm", "%Y,%m,%d,%H,%M"),
    "two-digit years": (TIMES, "YY,MM,DD,HH,MM", "%y,%m,%d,%H,%M"),
    "hours": (TIMES[::2], "YEAR,MO,DY,HR", "%Y,%m,%d,%H"),
    "day first": (DAYS, "Tag,Monat,Jahr", "%d,%m,%Y"),
    "with a prefix": (DAYS, "obs_year,obs_month,obs_day", "%Y,%m,%d"),
    "day of the year": (DAYS, "YEAR,DOY", "%Y,%j"),
    "a logger's day and hhmm": (TIMES, "Year,Day,Hour", "%Y,%j,%H%M"),
    "a clock": (TIMES, "Year,Month,Day,Time", "%Y,%m,%d,%H:%M"),
    "hours of twelve": (TIMES, "Year,Month,Day,Hour,Minute,Half", "%Y,%m,%d,%I,%M,%p"),
    "months": (MONTHS, "Year,Month", "%Y,%m"),
    "months by name": (MONTHS, "Year,Month", "%Y,%B"),
    "periods": (MONTHS, "year,period", "%Y,M%m"),
    "quarters": (QUARTERS, "year,quarter", lambda day: f"{day.year},{quarter(day)}"),
    "Q1": (QUARTERS, "Year,Period", lambda day: f"{day.year},Q{quarter(day)}"),
    "each year once": (QUARTERS, "Year,Qtr", lambda day: f"{day.year if day.month == 1 else ''},Q{quarter(day)}"),
    "weeks": (MONDAYS, "year,week", "%G,%V"),
    "a date and hhmmss": (TIMES, "<DATE>,<TIME>", lambda time: f"{time:%Y%m%d},{int(f'{time:%H%M%S}')}"),
    "a date and hhmm": (TIMES, "date,time", lambda time: f"{time:%F},{int(f'{time:%H%M}')}"),
    "a spreadsheet's day and its part": (
        TIMES,
        "Date,Time",
        lambda time: f"{time:%F},{(time.hour + time.minute / 60) / 24}",
    ),
    "hours by their end": (TIMES[::2], "Date,Hour", lambda time: f"{time - timedelta(hours=1):%F},{time.hour or 24}"),
    "two tickers": (MONTHS * 2, "Year,Month", "%Y,%m"),
    "no header": (TIMES, "", "%Y,%m,%d,%H,%M"),
    "no header, monthly": (MONTHS, "", "%Y,%m"),
    "no header, hhmmss": (TIMES, "", "%Y%m%d,%H%M%S"),
}


@pytest.mark.parametrize(("times", "header", "spelling"), PIECES.values(), ids=PIECES)
def test_pieces_are_joined_in_a_last_column_which_is_taken_for_the_time(times, header, spelling):
    content = written(times, header, spelling)
    dataset = read(content)
    assert dataset.frame.width == content.splitlines()[-1].count(b",") + 2
    assert dataset.frame[:, -1].to_list() == times
    assert guess_time(dataset.columns) is dataset.columns[-1]
    assert "joined in a new column" in dataset.warnings[-1]


def test_a_type_for_one_piece_leaves_them_apart():
    dataset = read(written(MONTHS, "Year,Month", "%Y,%m"), options={"types": {"Year": "number"}})
    assert (dataset.frame.width, dataset.warnings) == (3, ())


def test_pieces_that_give_no_time_are_reported():
    columns, warnings = table({"year": [2023] * 5, "month": [2, 2, 2, 2, 3], "day": [26, 27, 28, 29, 1]})
    assert columns["time"][2:] == [date(2023, 2, 28), None, date(2023, 3, 1)]
    assert "no time in row 4" in warnings
    assert table({"year": [2023] * 4, "period": ["M10", "M11", "M12", "M13"]})[0]["time"][2:] == [
        date(2023, 12, 1),
        None,
    ]


def test_a_gps_week_and_its_seconds():
    columns, warnings = table({"GPS Week": [2270, 2270], "TOW (s)": [194_670.0, 194_670.5]})
    assert columns["time"] == [datetime(2023, 7, 11, 6, 4, 30, micro) for micro in (0, 500_000)]
    assert "not UTC" in warnings


def test_hours_and_minutes_without_a_date_count_on_past_midnight():
    columns, _ = table({"hour": [23] * 4 + [0] * 4, "min": [56, 57, 58, 59, 0, 1, 2, 3]})
    assert columns["time"] == list(range(86_160, 86_640, 60))


YEARS = list(range(2000, 2008))
NO_PIECES = {
    "rain": {"year": YEARS, "mm": [612, 700, 540, 810, 777, 690, 720, 505]},
    "flow": {"year": YEARS, "Q": [1.5, 2.5, 3, 4, 2, 1.2, 3.3, 2.1]},
    "days of frost": {"year": YEARS, "days": [40, 52, 61, 38, 45, 70, 33, 41]},
    "a simulation": {"year": [1] * 4 + [2] * 4, "month": [9, 10, 11, 12, 1, 2, 3, 4]},
    "unrelated": {"birth_year": YEARS, "month": list(range(1, 9))},
    "fiscal": {"Fiscal Year": sorted(YEARS[:2] * 4), "Fiscal Quarter": [1, 2, 3, 4] * 2},
    "dated already": {"date": MONTHS[:8], "year": [2019] * 8, "month": list(range(1, 9))},
    "a race's time": {"date": DAYS[:8], "time": [1210, 1305, 1250, 1222, 1301, 1244, 1233, 1219]},
    "seconds since midnight": {"date": DAYS[:1] * 8, "time": list(range(34_200, 34_680, 60))},
    "minutes that calls took": {"date": sorted(DAYS[:2] * 4), "time": [130, 12, 45, 8, 210, 33, 140, 5]},
}


@pytest.mark.parametrize("columns", NO_PIECES.values(), ids=NO_PIECES)
def test_what_only_resembles_pieces_is_left_alone(columns):
    found, warnings = table(columns)
    assert (list(found), warnings) == (list(columns), "")


def test_a_minimum_and_a_height_are_no_minute_and_no_hour():
    parts = {"year": [2024] * 4, "month": [1] * 4, "day": [1, 2, 3, 4]}
    for others in ({"min": [3, 4, 2, 5], "max": [9, 8, 7, 9]}, {"h": [3, 4, 2, 5]}):
        assert table(parts | others)[0]["time"] == [date(2024, 1, day) for day in parts["day"]]


def test_a_fiscal_year_is_not_taken_for_the_calendars():
    columns, warnings = table({"year": [2020] * 12 + [2021] * 12, "month": [*range(7, 13), *range(1, 7)] * 2})
    assert "time" not in columns
    assert "does not begin in January" in warnings


@pytest.mark.parametrize(
    "content",
    [
        written(TIMES, "Date Time", "%m/%d/%Y %I:%M:%S %p", " "),
        written(TIMES, "Date,Time,Half", "%F,%I:%M,%p"),
        written(TIMES, "Date,Half", "%F %I:%M:%S,%p"),
        written(TIMES, "Date,Time,Session", "%F,%H:%M,%p"),
    ],
    ids=["blanks", "after a clock", "after a date", "only a label"],
)
def test_am_and_pm_in_a_field_of_their_own(content):
    dataset = read(content)
    assert (dataset.frame["Date"].to_list(), dataset.frame["x"][0], dataset.warnings) == (TIMES, 1.5, ())


@pytest.mark.parametrize(
    ("cells", "seconds", "is_said"),
    [
        (["59:58.0", "59:59.0", "00:00.0", "00:01.0"], [3_598, 3_599, 3_600, 3_601], True),
        (["00:01", "00:00", "59:59", "59:58"], [3_601, 3_600, 3_599, 3_598], True),
        (["12:58:00", "12:59:00", "1:00:00", "1:01:00"], [46_680, 46_740, 46_800, 46_860], True),
        (["45:00.0", "45:01.0", "00:00.0", "00:01.0"], [2_700, 2_701, 0, 1], False),
        (["58:10.5", "31:02.0", "44:00.0", "02:01.0"], [3_490.5, 1_862, 2_640, 121], False),
    ],
    ids=["at the hour", "newest first", "twelve hours", "a stopwatch is reset", "lap times"],
)
def test_a_clock_that_starts_again(cells, seconds, is_said):
    columns, warnings = table({"Time": cells, "x": range(4)})
    assert (columns["Time"], "counted on" in warnings) == (seconds, is_said)


CHANGES = {
    "America/Chicago": datetime(2024, 11, 3, 7),
    "America/Halifax": datetime(2024, 11, 3, 5),
    "America/St_Johns": datetime(2024, 11, 3, 4),
    "Europe/London": datetime(2024, 10, 27, 1),
    "Europe/Dublin": datetime(2024, 10, 27, 1),
    "Europe/Lisbon": datetime(2024, 10, 27, 1),
    "Asia/Jerusalem": datetime(2024, 10, 26, 23),
    "Australia/Adelaide": datetime(2024, 4, 6, 16),
    "Pacific/Auckland": datetime(2024, 4, 6, 14),
}


@pytest.mark.parametrize("zone", CHANGES)
@pytest.mark.parametrize("spelling", ["%F %H:%M %Z", "%F %H:%M\t%Z"], ids=["in the cell", "in a field"])
def test_both_sides_of_a_change_of_the_clocks_are_converted(zone, spelling):
    times = [CHANGES[zone] + timedelta(hours=hours) for hours in range(-3, 4)]
    local = [time.replace(tzinfo=ZoneInfo("UTC")).astimezone(ZoneInfo(zone)) for time in times]
    assert len({time.tzname() for time in local}) == 2
    dataset = read(written(local, "time\tzone" if "\t" in spelling else "time", spelling, "\t"))
    assert (dataset.frame["time"].to_list(), dataset.warnings) == (times, ())


def test_one_unclear_zone_leaves_every_time_as_written():
    columns, warnings = table({"time": ["2024-01-01 10:00 CET", "2024-01-01 11:00 IST"], "x": [1, 2]})
    assert [time.hour for time in columns["time"]] == [10, 11]
    assert "“IST”" in warnings


def test_a_time_without_a_zone_takes_its_neighbours():
    columns, warnings = table({"time": ["2024-01-01 10:00+02:00", "2024-01-01 11:00"], "x": [1, 2]})
    assert [time.hour for time in columns["time"]] == [8, 9]
    assert "have no zone" in warnings


DAMAGED = {name: written(*PIECES[name]) for name in ("a buoy's", "hours of twelve", "a date and hhmmss", "no header")}
DAMAGED["counts"] = text_of({"time": 1_704_067_200_000 + 60_000 * np.arange(20), "date": 45_292 + np.arange(20)})


@pytest.mark.parametrize("content", DAMAGED.values(), ids=DAMAGED)
def test_damaged_times_give_a_reading_or_a_refusal(content):
    assert_survives_damage(content, copies=12)
