"""Dates in the forms that pandas, polars and Python give them."""

import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest

from estimation import InputError, tracking, volatility
from estimation.core.frames import Labels, warn_if_unsorted
from estimation.core.time_axis import TimeAxis

DAYS = pd.date_range("2021-03-01", periods=30)
LOCAL = DAYS.tz_localize("America/New_York")
TABLES = {
    "index": pd.Series(1.0, DAYS),
    "objects": pd.Series(1.0, DAYS.astype(object)),
    "python dates": pd.DataFrame({"day": DAYS.date, "y": 1.0}),
    "periods": pd.DataFrame({"day": DAYS.to_period(), "y": 1.0}),
    "polars dates": pl.DataFrame({"day": DAYS.date.tolist(), "y": 1.0}),
    "polars times": pl.DataFrame({"day": DAYS.as_unit("ms").to_numpy(), "y": 1.0}),
}


@pytest.mark.parametrize("later", TABLES)
@pytest.mark.parametrize("first", TABLES)
def test_further_dates_may_be_of_another_kind(first, later):
    labels = Labels.of(TABLES[first][:20])
    assert [str(day)[:10] for day in labels.extended(TABLES[later][20:]).future(1)] == ["2021-03-31"]
    assert [str(day)[:10] for day in labels.extended(np.ones(10)).future(1)] == ["2021-03-31"]
    with pytest.raises(InputError, match="must follow"):
        labels.extended(TABLES[later][19:])


def test_further_dates_may_be_in_another_zone_but_need_one():
    series = pd.Series(1.0, LOCAL)
    labels = Labels.of(series[:10])
    assert labels.extended(series[10:29].tz_convert("UTC")).future(1).equals(LOCAL[29:])
    with pytest.raises(InputError, match="The fit's dates have a time zone"):
        labels.extended(series[10:].tz_localize(None))


@pytest.mark.parametrize("name", TABLES)
def test_only_dates_that_fall_draw_a_warning(name):
    with pytest.warns(UserWarning, match="newest row"):
        warn_if_unsorted(TABLES[name][::-1])
    with warnings.catch_warnings(action="error"):
        for table in (TABLES[name], pd.Series(1.0, [2, 0, 1]), pd.Series(1.0, DAYS.repeat(2))):
            warn_if_unsorted(table)


@pytest.mark.parametrize("rule", ["BME", "BMS", "BQE", "ME", "MS"])
def test_monthly_dates_keep_their_rule(rule):
    dates = pd.date_range("2010-01-01", periods=60, freq=rule).to_numpy()
    for known in (12, 25, 40):
        np.testing.assert_array_equal(TimeAxis(dates[:known]).future(60 - known), dates[known:])


@pytest.mark.parametrize(
    ("times", "following"),
    [
        (DAYS.date, "2021-03-31"),
        (list(DAYS.to_pydatetime()), "2021-03-31"),
        (DAYS.to_period(), "2021-03-31"),
        (pd.DataFrame({"t": LOCAL}), "2021-03-31 00:00:00-04:00"),
        (pl.DataFrame({"t": np.arange(30.0)}), "30.0"),
    ],
)
def test_a_track_takes_times_in_any_form(times, following):
    positions = np.arange(30) + np.random.default_rng(0).normal(size=30)
    measurements = tracking.Measurements(times, positions, tracks=pd.DataFrame({"id": ["a"] * 30}))
    assert str(tracking.estimate_track(measurements, "kf-cv", horizon=1).prediction.times[0]).startswith(following)


@pytest.mark.parametrize(("columns", "advice"), [(["date", "y"], r"frame\['y'\]"), ([0, 1], r"frame\[1\]")])
def test_the_advice_on_a_wide_frame_can_be_followed(columns, advice):
    with pytest.raises(InputError, match=advice):
        volatility.fit_qmle(pd.DataFrame([["2021-03-01", 1.0]], columns=columns))
