"""Numbers become dates by their values, never by a name alone, and never in silence."""

from datetime import date, datetime, timedelta

import numpy as np
import pandas as pd
import polars as pl
import pytest

from estimation.data import read
from estimation.data.interpretation import interpret
from estimation.data.options import TYPE_LABELS, ReadOptions
from estimation.data.raw import Account, RawTable
from estimation.data.stamps import COUNTS
from tests.estimation.data.tables import table

ROWS = np.arange(60)
DAYS = [date(2024, 1, 1) + timedelta(int(row)) for row in ROWS]
NOISE = np.random.default_rng(0).random(60)
START = 1_704_067_200  # of 2024
HOURS = START + 3_600 * ROWS


def times_of(seconds):
    return pd.to_datetime(np.asarray(seconds), unit="s").to_pydatetime().tolist()


AMOUNTS = {
    "Copper 3-month": 8_520.5 + 7 * ROWS,
    "Front month": 8_520.5 + 7 * ROWS,
    "Sales to date": 40_000 + ROWS,
    "10 Day Avg Volume": 1_200_000_000 + 11_000_123 * ROWS,
    "Barrels per day": 1_200_000_000 + 86_400 * ROWS,
    "1 Month Forward": (1.1946 + 0.0001 * ROWS).round(4),
    "Time deposits": (1.2e9 * np.cumprod(1 + 0.01 * NOISE)).round(),
    "Output t": (1.2e9 * np.cumprod(1 + 0.01 * NOISE)).round(),
    "response_time": (1e9 + 1e9 * NOISE).round(),
    "time": (1e9 + 1e9 * NOISE).round(),
    "month": (8_000 + 900 * NOISE).round(1),
    "Date": (4_000 + 9_000 * NOISE).round(1),
    "elapsed time": HOURS,
    "frequency": 1_000_000_000 + 3_600_000 * ROWS,
}


@pytest.mark.parametrize("name", AMOUNTS)
@pytest.mark.parametrize("beside", [{"x": ROWS}, {"when": DAYS}], ids=["alone", "beside dates"])
def test_an_amount_stays_a_number(name, beside):
    columns, warnings = table({name: AMOUNTS[name], **beside})
    assert (columns[name], warnings) == (AMOUNTS[name].tolist(), "")


ORDERS = {
    "rising": HOURS,
    "newest first": HOURS[::-1],
    "a few late": HOURS[[1, 0, *range(2, 30), 31, 30, *range(32, 60)]],
    "one ship after another": np.tile(HOURS[:3], 20),
    "tickers side by side": np.repeat(HOURS[:20], 3),
    "shuffled": np.random.default_rng(1).permutation(HOURS),
    "events": START + np.cumsum(9e5 * NOISE).astype(int),
    "years since before 1970": 86_400 * (-400 + 365 * ROWS) + 3_600,
}


@pytest.mark.parametrize("seconds", ORDERS.values(), ids=ORDERS)
@pytest.mark.parametrize(("unit", "ticks"), [("s", 1), ("millis", 10**3), ("micros", 10**6), ("nanos", 10**9)])
def test_counts_since_1970_are_read_aloud_and_can_be_kept(seconds, unit, ticks):
    written = {"open_time": seconds * ticks, "x": ROWS}
    columns, warnings = table(written)
    assert columns["open_time"] == times_of(seconds)
    assert f" {unit}econds since 1970" in warnings
    assert "option types" in warnings
    assert table(written, types={"open_time": "number"}) == ({name: list(one) for name, one in written.items()}, "")


def test_a_sure_reading_is_told_calmly_and_a_doubtful_one_is_not():
    assert "was read as" in table({"timestamp": HOURS})[1]
    assert "If that is wrong" in table({"timestamp": (1e9 + 5e8 * NOISE).round()})[1]


def test_beside_the_tables_time_a_count_must_agree_with_it():
    assert table({"day": DAYS, "time_received": START + 86_400 * ROWS + 5})[0]["time_received"][0].second == 5
    assert table({"day": DAYS, "run time": 1_200_000_000 + 60 * ROWS})[0]["run time"][0] == 1_200_000_000
    assert table({"day": DAYS, "expiry date": [20301220] * 60})[0]["expiry date"][0] == date(2030, 12, 20)


@pytest.mark.parametrize(
    ("start", "step"),
    [
        (912_345_678_901_234, 20_000_000),  # nanoseconds, after ten days
        (1_512_345_678_901, 10_000_000),  # and after 25 minutes
        (3_112_345_678_901_234, 5_000_000),
        (1_234_567_891, 4_000),  # microseconds
    ],
)
def test_the_time_since_a_device_started_stays_a_number(start, step):
    counts = start + step * ROWS + (NOISE * step / 100).astype(int)
    dataset = read({"timestamp": counts})
    assert dataset.frame["timestamp"].to_list() == counts.tolist()
    assert "option types" in dataset.reading["“timestamp”"]


@pytest.mark.parametrize("ticks", [(10**3, 10**6), (10**3, 1), (1, 10**9)])
def test_a_unit_that_changes_halfway(ticks):
    columns, warnings = table({"unix": HOURS * np.repeat(ticks, 30)})
    assert columns["unix"] == times_of(HOURS)
    assert "The unit changes in row 31" in warnings


def test_zeros_before_the_first_fix_and_gaps_are_no_dates():
    columns, warnings = table({"time": [0, 0, None, *HOURS[3:]], "x": ROWS})
    assert columns["time"] == [None] * 3 + times_of(HOURS[3:])
    assert "“0” in row 1" in warnings


@pytest.mark.parametrize(
    "written",
    [
        [START * 10**9 + 100 * row for row in range(8)],
        [f"2024-01-01 00:00:00.000000{row}00" for row in range(8)],
        [f"2024-01-01T01:00:00.000000{row}+01:00" for row in range(8)],
        [f"10:00:00.000000{row}00" for row in range(8)],
        np.datetime64("2024-01-01", "ns") + 100 * np.arange(8),
    ],
    ids=["count", "iso", "zoned", "clock", "typed"],
)
def test_nanoseconds_that_merge_are_reported_and_kept_in_a_new_column(written):
    dataset = read({"time": written, "x": np.arange(8)})
    assert dataset.values("time in seconds") == pytest.approx(1e-7 * np.arange(8), abs=1e-15)
    assert "merged" in dataset.warnings[-1]


def test_nanoseconds_that_stay_apart_need_no_word():
    dataset = read({"time": [f"2024-01-01 00:00:0{row}.123456789" for row in range(8)]})
    assert (dataset.frame.width, dataset.warnings) == (1, ())


FIRST_OF_2024 = {
    "epoch-seconds": START,
    "epoch-milliseconds": START * 10**3,
    "epoch-microseconds": START * 10**6,
    "epoch-nanoseconds": START * 10**9,
    "epoch-days": 19_723,
    "excel-days": 45_292,
    "excel-1904-days": 43_830,
    "matlab-days": 739_252,
    "julian-days": pd.Timestamp(2024, 1, 1).to_julian_date(),
    "modified-julian-days": 60_310,
}


def test_each_count_can_be_named_and_then_needs_no_warning():
    assert set(FIRST_OF_2024) == set(COUNTS) < set(TYPE_LABELS)
    for kind, number in FIRST_OF_2024.items():
        assert table({"x": [number] * 2}, types={"x": kind}) == ({"x": [date(2024, 1, 1)] * 2}, "")


@pytest.mark.parametrize(
    ("name", "numbers"),
    [
        ("Date", 45_292 + ROWS),
        ("datum", 739_252 + ROWS),
        ("Date (MJD)", 60_310 + ROWS),
        ("JD", 2_460_310.5 + ROWS),
        ("date", 2_024_001 + ROWS),
        ("date", [f"{day:%y%m%d}" for day in DAYS]),
        ("date", [f"{day:%Y%m%d}00" for day in DAYS]),
        ("Date", [f"{day:%Y%m%d}" for day in DAYS]),
        ("x", [f"{day:%Y%m%d}" for day in DAYS]),
    ],
)
def test_day_numbers_and_digits_run_together(name, numbers):
    columns, warnings = table({name: numbers, "y": NOISE})
    assert columns[name] == DAYS
    assert "option types" in warnings


def test_a_year_with_its_month_as_decimals_is_told_from_a_decimal_year():
    months = [f"{1871 + row // 12}.{row % 12 + 1:02}" for row in ROWS]
    assert table({"Date": months})[0]["Date"][9] == date(1871, 10, 1)
    assert table({"Date": (1871 + ROWS / 12).round(2)})[1] == ""


def test_a_workbook_that_counts_from_1904():
    raw = RawTable(["Date"], [pl.Series(43_830.25 + ROWS)], counts_from_1904=True)
    dataset = interpret(raw, ReadOptions(), Account())
    assert dataset.frame["Date"][0] == datetime(2024, 1, 1, 6)
    assert "from 1904" in dataset.warnings[0]


def test_a_placeholder_among_packed_dates_is_a_gap():
    columns, warnings = table({"date": [20240101, 99999999, 0, 20240104]})
    assert columns["date"] == [DAYS[0], None, None, DAYS[3]]
    assert "“99999999” in row 2" in warnings
