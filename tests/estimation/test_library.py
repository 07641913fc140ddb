"""The library as a whole, and volatility, state space and tracking as someone in a notebook calls them."""

import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest

from estimation import InputError, statespace, tracking, volatility

COEFFICIENTS = volatility.Coefficients(0.02, 0.08, 0.9)
LEVEL = statespace.Model(transition=1, observation=1, state_noise=1, observation_noise=2)


@pytest.fixture(scope="module")
def returns():
    return volatility.simulate(COEFFICIENTS, 400, seed=0).samples


def test_importing_the_library_loads_no_family_until_one_is_used():
    script = "import sys, estimation; print('numba' in sys.modules, estimation.tracking.__name__, dir(estimation))"
    printed = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert printed.startswith("False estimation.tracking")
    assert "'volatility'" in printed


@pytest.mark.parametrize(
    "likelihood",
    [
        lambda values: volatility.fit_qmle(values).log_likelihood,
        lambda values: volatility.filter_variance(values).log_likelihood,
        lambda values: statespace.log_likelihood(LEVEL, values),
    ],
)
def test_every_way_to_mark_a_gap_gives_the_same_likelihood(returns, likelihood):
    holed = np.where(np.arange(len(returns)) == 7, np.nan, returns)
    as_list = [None if np.isnan(value) else value for value in holed]
    masked = np.ma.array(returns, mask=np.isnan(holed))
    frames = pd.Series(holed).astype("Float64"), pd.DataFrame(holed), pl.Series(as_list)
    assert {likelihood(given) for given in (as_list, masked, *frames)} == {likelihood(holed)}


@pytest.mark.parametrize(
    "times",
    [
        pd.date_range("2021-03-28 00:59", periods=6, freq="1500ms"),
        pd.Series(pd.date_range("2021-03-28 01:59:57", periods=6, freq="1500ms", tz="Europe/Zurich")),
        pl.Series(pd.date_range("2021-03-28", periods=6, freq="1500ms").to_pydatetime().tolist()),
        np.arange(6) * np.timedelta64(1500, "ms"),
    ],
)
def test_a_tracks_times_may_be_dates_or_durations(times):
    assert tracking.Measurements(times, np.arange(6) ** 2).times.tolist() == [0, 1.5, 3, 4.5, 6, 7.5]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda y: volatility.filter_variance(y, "ukff"), "Did you mean “ukf”"),
        (lambda y: volatility.filter_variance(y.reshape(-1, 2)), r"\(200, 2\)"),
        (lambda y: volatility.fit_qmle(y.astype(str)), "not text"),
        (lambda y: volatility.simulate(COEFFICIENTS, 1e3, seed=0), "whole number"),
        (lambda y: volatility.simulate(COEFFICIENTS, 10, seed=-1), "seed"),
        (lambda y: statespace.forecast(LEVEL, y, 2.5), "whole number"),
        (lambda y: statespace.smooth_states(LEVEL, y * 1j), "not complex"),
        (lambda y: tracking.estimate_track(y), r"Measurements\(times, positions\)"),
        (lambda y: tracking.estimate_track(tracking.Measurements(range(400), y), "kalman"), "no method “kalman”"),
    ],
)
def test_a_slip_gets_a_message_that_names_it(returns, call, message):
    with pytest.raises(InputError, match=message):
        call(returns)


def test_results_print_their_fields_and_the_shapes_of_their_arrays(returns):
    assert "variance=<400 array>" in repr(volatility.fit_qmle(returns))
    assert "mean=<400 × 1 array>" in repr(statespace.smooth_states(LEVEL, returns))
    assert "observation_noise=[[2]]" in repr(LEVEL)
    assert repr(tracking.Tuning(position_noise=3)) == "Tuning(position_noise=3)"
