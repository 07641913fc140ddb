"""The likelihood's search, and what a fitted track offers in a notebook."""

import copy
import math
import pickle
from dataclasses import fields, replace

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import optimize, stats

from estimation import InputError
from estimation.core.differences import NumericalScore
from estimation.core.uncertainty import NOT_IDENTIFIED, ON_BOUND
from estimation.tracking import Measurements, Method, Tuning, estimate_track
from estimation.tracking.settings import TrackerSettings
from tests.estimation.tracking import references

SECONDS = np.arange(150.0)
TRUE_CLOCK = Tuning(timing_jitter=0)
KNOWN = Tuning(position_noise=10, timing_jitter=0, process_noise=2)


@pytest.fixture(scope="module")
def positions():
    return references.singer_track(SECONDS, 2, 0.1, [10, 3], seed=0)[1][:, :2]


@pytest.fixture(scope="module")
def fit(positions):
    return estimate_track(Measurements(SECONDS, positions), "kf-singer", horizon=3)


def test_differences_give_the_derivatives_of_a_gaussian_sample():
    sample = np.random.default_rng(0).normal(0.3, 1.2, 50)
    score = NumericalScore(lambda at: stats.norm.logpdf(sample, at[0], np.exp(at[1])), np.zeros(2), ridge=0.5)
    rows = np.array([sample, sample**2 - 1])
    np.testing.assert_allclose(score.gradient, rows.sum(axis=1), rtol=1e-3)
    np.testing.assert_allclose(score.information, rows @ rows.T + 0.5 * np.eye(2), rtol=1e-3)
    mixed = 2 * sample.sum()
    np.testing.assert_allclose(score.curvature, [[50, mixed], [mixed, 2 * sample @ sample]], rtol=1e-3)


def test_differences_do_not_cross_an_upper_bound():
    score = NumericalScore(lambda at: -np.abs(at), np.zeros(2), upper=np.array([0.0, 1.0]))
    assert score.gradient.tolist() == [1, -1]


def test_the_peak_and_its_errors_are_those_that_scipy_finds():
    truth, values = references.singer_track(SECONDS, 2, 0.1, [10, 3], seed=1)
    measurements, names = Measurements(SECONDS, values[:, :2]), ("position_noise", "process_noise")

    def follow(**given):
        tuning = Tuning(timing_jitter=0, time_constant=10, **given)
        return estimate_track(measurements, "kf-singer", tuning, smooth=False, gate=None, start=truth[0])

    def cost(logarithms):
        return -follow(**dict(zip(names, np.exp(logarithms), strict=True))).log_likelihood

    peak, found = optimize.minimize(cost, np.log([10, 2]), method="Nelder-Mead"), follow()
    assert found.converged
    assert found.log_likelihood == pytest.approx(-peak.fun, abs=0.005)
    steps = 0.01 * np.eye(2)
    hessian = [
        [sum(s * t * cost(peak.x + s * a + t * b) for s in (1, -1) for t in (1, -1)) / 4e-4 for a in steps]
        for b in steps
    ]
    errors = np.exp(peak.x) * np.sqrt(np.linalg.inv(hessian).diagonal())
    assert [found.estimates[name].std_error for name in names] == pytest.approx(errors, rel=0.03)


@pytest.mark.parametrize("method", ["kf-singer", "imm-singer", Method(name="pf", particles=20)])
def test_a_search_that_is_cut_short_has_not_converged(monkeypatch, positions, method):
    measurements = Measurements(SECONDS, positions)
    assert estimate_track(measurements, method, TRUE_CLOCK).converged
    monkeypatch.setattr("estimation.core.search.MOST_EVALUATIONS", 0)
    found = estimate_track(measurements, method, TRUE_CLOCK)
    assert not found.converged
    assert "NOT CONVERGED" in found.summary()


def test_a_straight_line_does_not_identify_its_process_noise():
    line = np.outer(SECONDS, [30, 40]) + np.random.default_rng(0).normal(scale=20, size=(150, 2))
    found = estimate_track(Measurements(SECONDS, line), "kf-cv", TRUE_CLOCK)
    assert found.converged
    assert found.notes == {"process_noise": NOT_IDENTIFIED}
    noise = found.estimates["position_noise"]
    assert noise.std_error == pytest.approx(noise.value / math.sqrt(2 * line.size), rel=0.02)


def test_rounded_positions_put_the_noise_on_its_bound():
    heights = 25 * np.round(np.clip(SECONDS - 50, 0, 50) * 30 / 25)
    found = estimate_track(Measurements(SECONDS, np.where(SECONDS < 100, heights, 1_525)), "kf-cv")
    assert found.converged
    assert found.notes["position_noise"] == ON_BOUND


def test_the_criteria_count_only_what_was_fitted(positions, fit):
    assert list(fit.estimates) == ["position_noise", "process_noise", "time_constant"]
    assert fit.observations == 148
    assert fit.aic == pytest.approx(6 - 2 * fit.log_likelihood)
    assert fit.bic == pytest.approx(3 * math.log(148) - 2 * fit.log_likelihood)
    held = estimate_track(Measurements(SECONDS, positions), "kf-cv", KNOWN)
    assert held.aic == held.bic == -2 * held.log_likelihood
    assert "position_noise was held at 10" in held.summary()
    assert fit.summary().startswith("Kalman filter: Singer, on 148 observations")


@pytest.mark.parametrize("clone", [copy.copy, copy.deepcopy, lambda it: pickle.loads(pickle.dumps(it))])
def test_everything_public_is_copied_and_prints_briefly(positions, fit, clone):
    dated = Measurements(pd.date_range("2024-01-01", periods=150, freq="s", tz="Asia/Tokyo"), positions)
    for each in (fit, fit.prediction, fit.states, fit.tuning, Method(name="pf"), dated):
        lines = repr(clone(each)).splitlines()
        assert lines == repr(each).splitlines()
        assert len(lines) <= 12
        assert max(map(len, lines)) <= 110
    assert clone(fit).summary() == fit.summary()
    assert estimate_track(clone(dated), "kf-cv", KNOWN, horizon=1).prediction.times.tz is not None


def test_frames_give_the_numbers_of_arrays_and_are_not_shared(positions):
    holed = np.where(SECONDS[:, None] == 7, np.nan, positions)
    measurements = Measurements(SECONDS, holed)
    expected = estimate_track(measurements, "kf-cv", KNOWN).states.means
    dates = pd.date_range("2024-01-01", periods=150, freq="s")
    columns = {"when": dates.to_numpy(), "x": holed[:, 0], "y": holed[:, 1]}
    for frame in (pd.DataFrame(columns).astype({"x": "Float64"}), pl.DataFrame(columns, nan_to_null=True)):
        found = estimate_track(Measurements(frame["when"], frame, tracks=pl.Series(["a"] * 150)), "kf-cv", KNOWN)
        np.testing.assert_array_equal(found.states.means, expected)
    holed[:] = 0
    np.testing.assert_array_equal(estimate_track(measurements, "kf-cv", KNOWN).states.means, expected)


# The clocks go forward between the last measurement and the second prediction.
ZONED = pd.date_range(end="2021-03-28 03:00:00", periods=152, freq="1500ms", tz="Europe/Zurich")
NAIVE = ZONED.tz_convert(None)


@pytest.mark.parametrize(
    "times",
    [
        ZONED,
        NAIVE,
        NAIVE.to_numpy(),
        NAIVE - NAIVE[3],
        pl.Series(ZONED.to_pydatetime().tolist()).dt.convert_time_zone("Europe/Zurich"),
        pl.Series(NAIVE.to_numpy()),
        1e9 + np.arange(152.0),
    ],
)
def test_a_prediction_has_times_like_those_of_the_measurements(positions, times):
    found = estimate_track(Measurements(times[:150], positions), "kf-cv", KNOWN, horizon=2).prediction.times
    assert type(found) is type(times)
    assert list(found) == list(times[150:])
    assert str(found[-1].astype(times.dtype) if isinstance(found, np.ndarray) else found[-1]) == str(times[-1])


def test_each_track_is_predicted_from_its_own_last_date(positions):
    days = np.datetime64("2024-01-01") + np.concatenate([np.arange(100), np.arange(50)])
    measurements = Measurements(days, positions, tracks=np.repeat([1, 2], [100, 50]))
    times = estimate_track(measurements, "kf-cv", KNOWN, gate=None, horizon=1).prediction.times
    assert list(times) == [days[99] + 1, days[-1] + 1]


def test_method_and_tuning_are_checked_against_the_one_declaration():
    options = {field.name for kind in (Method, Tuning) for field in fields(kind)} - {"name"}
    assert options == TrackerSettings.model_fields.keys() - {"method", "smooth", "horizon", "gate", "sensor"}
    assert replace(Method(particles=np.int64(1_000_000)), name="pf").particle_count == 1_000_000
    assert Tuning(process_noise=1e60, bearing_noise=np.float32(100), time_constant=1e-12).given()
    for make, cause in [
        (lambda: Tuning(manoeuvre_end=1.5), "manoeuvre_end must be less than or equal to 1"),
        (lambda: Tuning(time_constant=0), "time_constant must be greater than 0"),
        (lambda: Method(particles=0), "particles must be greater than or equal to 1"),
        (lambda: Measurements(SECONDS[:6], SECONDS[:6], tracks=["a"] * 5 + [None]), "without gaps"),
    ]:
        with pytest.raises(InputError, match=cause):
            make()
