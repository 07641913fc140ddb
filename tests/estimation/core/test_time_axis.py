import numpy as np
import pandas as pd
import polars as pl
import pytest

from estimation import InputError
from estimation.core.frames import Labels
from estimation.core.time_axis import TimeAxis

COUNT = np.arange(200)
DAYS = np.datetime64("2020-01-01") + COUNT
SESSIONS = np.busday_offset("2020-01-02", COUNT, holidays=["2020-04-10", "2020-04-13"])


@pytest.mark.parametrize(
    ("times", "noun"),
    [
        (DAYS, "day"),
        (SESSIONS, "trading day"),
        (DAYS[::7], "week"),
        (np.datetime64("2000-01") + COUNT, "month"),
        (np.delete(DAYS, 50), "day"),
        (np.delete(SESSIONS, np.s_[50:70]), "trading day"),
        (np.delete(np.busday_offset("2020-01-02", np.arange(2000)), np.s_[50:70]), "trading day"),
        (COUNT, "step"),
    ],
)
def test_the_dates_say_what_a_row_is(times, noun):
    assert TimeAxis(times).calendar.noun == noun


@pytest.mark.parametrize(("times", "order"), [([1, 2, 2], "rising"), ([3, 3, 1], "falling"), ([1, 3, 2], "mixed")])
def test_times_that_repeat_break_no_order(times, order):
    assert TimeAxis(times).order == order


def test_the_rate_is_that_between_pauses_and_jitter_averages_away():
    seconds = np.delete(np.arange(5_000) / 250 + np.random.default_rng(0).uniform(0, 5e-4, 5_000), np.s_[100:900])
    axis = TimeAxis(seconds)
    assert axis.rate == pytest.approx(250, rel=1e-4)
    assert np.flatnonzero(axis.is_uneven).tolist() == [99]
    assert (axis.grid.absent, TimeAxis([5, 5, 5]).rate) == (800, None)


@pytest.mark.parametrize(
    ("rule", "season"),
    [
        ("250ms", None),
        ("h", 24),
        ("D", 7),
        ("W", 52),
        ("B", 5),
        (pd.offsets.CustomBusinessDay(weekmask="Sun Mon Tue Wed Thu"), 5),
        ("MS", 12),
        ("ME", 12),
        (pd.DateOffset(months=1), 12),
        ("QE", 4),
        ("YS", None),
    ],
)
def test_the_times_to_come_are_those_that_pandas_gives(rule, season):
    times = pd.date_range("1999-11-15 09:30", periods=75, freq=rule).to_numpy()
    axis = TimeAxis(times[:60])
    np.testing.assert_array_equal(axis.future(15), times[60:])
    assert axis.season == season


def test_a_day_that_a_month_lacks_becomes_its_last():
    times = np.array(["2023-11-30", "2023-12-30", "2024-01-30"], "datetime64[D]")
    assert TimeAxis(times).future(2).astype("datetime64[D]").astype(str).tolist() == ["2024-02-29", "2024-03-30"]


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2021-02-01", periods=70, tz="Europe/Zurich", name="day"),
        pd.date_range("2021-03-25 20:00", periods=70, freq="h", tz="Europe/Zurich"),
        pd.date_range("2001-01-01", periods=70, freq="BME"),
        pd.DatetimeIndex(SESSIONS[30:100]),
        pd.DatetimeIndex(SESSIONS[30:100]).tz_localize("America/New_York"),
        pd.period_range("1990Q2", periods=70, freq="Q"),
        pd.timedelta_range(0, periods=70, freq="4ms"),
        pd.Index(np.arange(1871, 1941), name="year"),
        pd.RangeIndex(70),
    ],
    ids=lambda index: str(index.dtype),
)
def test_a_pandas_index_goes_on_as_it_is(index):
    series = pd.Series(1.0, index[list(range(70))])  # which forgets the frequency, as a file does
    labels = Labels.of(series.iloc[:50])
    for rows in (series.iloc[50:60], np.ones(10), pd.Series(np.ones(10))):
        pd.testing.assert_index_equal(labels.extended(rows).future(10), index[60:], exact="equiv")


@pytest.mark.parametrize(
    ("interval", "zone"),
    [("1d", None), ("1mo", None), ("1d", "Asia/Tokyo"), ("1d", "Europe/Zurich"), ("6h", "Europe/Zurich")],
)
def test_a_polars_frames_dates_go_on(interval, zone):
    times = pl.datetime_range(pl.datetime(2021, 3, 8), pl.datetime(2031, 1, 1), interval, eager=True)[:100]
    if zone:
        times = times.dt.replace_time_zone(zone) if interval == "1d" else times.dt.convert_time_zone(zone)
    times = times.alias("when") if zone else times.dt.date().alias("when")
    frame = pl.DataFrame({"when": times, "y": 1.0})
    assert Labels.of(frame[:15]).extended(frame[15:17]).future(83).to_list() == times[17:].to_list()


@pytest.mark.parametrize(
    "index", [DAYS[::-1], DAYS[0] + COUNT**2, np.repeat(DAYS, 2), ["a", "b", "c"], DAYS[:1], [1.0, np.nan, 3.0]]
)
def test_an_irregular_index_has_no_future(index):
    assert Labels.of(pd.Series(1.0, index)).future(3) is None


def test_rows_that_overlap_the_fits_are_refused():
    series = pd.Series(1.0, DAYS)
    with pytest.raises(InputError, match="must follow the fit's last, 2020-04-09"):
        Labels.of(series[:100]).extended(series[99:])


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_further_rows_are_matched_by_their_columns_names(frame):
    labels = Labels.of(frame({"a": [1.0], "b": [2.0]}))
    assert np.asarray(labels.aligned(frame({"b": [4.0], "a": [3.0]}))).tolist() == [[3, 4]]
    with pytest.raises(InputError, match="the rows have “a” and “c”"):
        labels.aligned(frame({"a": [3.0], "c": [4.0]}))
