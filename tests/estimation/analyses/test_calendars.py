import math
from datetime import date

import numpy as np
import pandas as pd
import polars as pl
import pytest

from estimation.analyses import run, simulate

COUNT = np.arange(200)
SESSIONS = np.busday_offset("2020-01-02", COUNT, holidays=["2020-04-10", "2020-04-13"])
NOISE = np.random.default_rng(0).standard_normal(400)
ABSENT = [20, 50, 51, 77]


def warned(report, words):
    return any(words in warning for warning in report.warnings)


@pytest.mark.parametrize(
    ("rule", "period", "noun"),
    [("QS", 4, "quarter"), ("ME", 12, "month"), ("D", 7, "day"), ("B", 5, "weekday"), ("h", 24, "hour")],
)
def test_an_absent_row_is_the_same_as_a_blank_one(rule, period, noun):
    times = pd.date_range("2001-01-01", periods=123, freq=rule).to_numpy()
    season = np.resize(10 * NOISE[-period:], 123)
    values = 100 + season[:120] + NOISE[:120] / 5
    settings = {"model": "structural", "horizon": 3}
    absent = run(
        "state-space", {"t": np.delete(times[:120], ABSENT), "y": np.delete(values, ABSENT)}, settings=settings
    )
    values[ABSENT] = np.nan
    blank = run("state-space", {"t": times[:120], "y": values}, settings=settings)

    assert absent.metrics == blank.metrics
    assert absent.tables["signal"].drop("row").equals(blank.tables["signal"].drop("row"))
    assert absent.tables["signal"]["row"].null_count() == 4
    forecast = absent.tables["forecast"]
    assert forecast["forecast"].to_numpy() == pytest.approx(100 + season[120:], abs=0.5)
    assert (forecast["time"].cast(pl.Datetime("us")).to_numpy() == times[120:]).all()
    assert warned(absent, f"4 absent {noun}s were put back")
    assert not warned(absent, "missing")


def test_a_dropped_packet_keeps_the_rhythm_and_its_hertz():
    seconds = np.arange(400) / 100
    signal = {"seconds": seconds, "a": np.sin(2 * np.pi * 12 * seconds) + NOISE / 10}
    kept = {name: np.delete(values, [100, 101, 102, 250]) for name, values in signal.items()}
    report = run("autoregression", kept, inputs={"channels": ["a"]}, settings={"method": "least-squares", "order": 4})
    assert report.tables["poles"]["frequency"][0] == pytest.approx(12, rel=0.005)
    assert warned(report, "4 absent steps")


def test_returns_run_from_one_trading_day_to_the_next():
    prices = {"date": SESSIONS, "close": 50 * np.exp(np.cumsum(NOISE[:200]) / 100)}
    for analysis, settings in (("volatility", {}), ("state-space", {"model": "arma", "transform": "log-returns"})):
        report = run(analysis, prices, settings=settings)
        assert report.metrics["observations"] == 199
        assert not warned(report, "absent")
        assert report.tables["forecast"]["time"][:2].to_list() == [date(2020, 10, 12), date(2020, 10, 13)]


def test_the_hour_that_a_clock_repeats_does_not_shift_the_season():
    hours = pd.date_range("2021-10-25", periods=400, freq="h", tz="Europe/Zurich").tz_localize(None)
    report = run(
        "state-space", {"t": hours.to_numpy(), "y": hours.hour + NOISE / 100}, settings={"model": "structural"}
    )
    forecast = report.tables["forecast"]
    assert forecast["forecast"].to_numpy() == pytest.approx(forecast["time"].dt.hour().to_numpy(), abs=0.05)
    assert warned(report, "no hour of their own were left out: row 148")


@pytest.mark.parametrize(
    ("analysis", "role"), [("state-space", "observations"), ("autoregression", "channels"), ("volatility", "series")]
)
def test_irregular_times_are_said_to_be_and_still_date_the_forecast(analysis, role):
    seconds = np.cumsum(np.random.default_rng(1).exponential(600, 200)).astype(np.int64) + COUNT
    data = {"time": np.datetime64("2020-01-01") + seconds.astype("timedelta64[s]"), "y": NOISE[:200]}
    report = run(analysis, data, inputs={role: ["y"]}, settings={"horizon": 2})
    assert warned(report, "not evenly spaced: rows are from")
    ahead = report.tables["forecast"]["time"].to_numpy()[-1] - data["time"][-1]
    assert ahead / np.timedelta64(1, "s") == 2 * np.median(np.diff(seconds))


def test_the_volatility_of_daily_prices_is_annualised():
    report = run("volatility", simulate("wti-oil"))
    assert "trading days" in report.findings[1]
    assert f"({math.sqrt(252 * report.metrics['next_variance']):.3g}% annualised)" in report.findings[0]


def test_annualising_survives_a_missing_day():
    days = np.delete(np.datetime64("2020-01-01") + np.arange(401), 77)
    report = run("volatility", {"date": days, "close": 50 * np.exp(np.cumsum(NOISE) / 100)})
    assert f"({math.sqrt(365 * report.metrics['next_variance']):.3g}% annualised)" in report.findings[0]
