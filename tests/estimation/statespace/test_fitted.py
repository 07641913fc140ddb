"""What a fit can do: forecast, extend, be copied and be printed."""

import copy
import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special
from statsmodels.tsa.api import SARIMAX, UnobservedComponents

from estimation import InputError, NumericalError, statespace
from estimation.statespace import Model, ParametricModel, Unknown, fit, fit_efficiency, forecast, log_likelihood
from tests.estimation.statespace.references import random_matrices
from tests.estimation.statespace.test_fitting import NILE, RETURNS, level, textbook_efficiency

INPUTS = np.random.default_rng(1).standard_normal((70, 2))
INPUTS[0] = 1.0
MONTHS = pd.date_range("2000-01-01", periods=110, freq="MS")
CHANNELS = {"transition": 0.7, "observation": [[1], [0.5]], "state_noise": "q", "observation_noise": 1}
MODELS = {
    "regressors": CHANNELS | {"state_regression": [["q", 1]], "observation_regression": 1, "start": "stationary"},
    "varying": CHANNELS | {"observation": [["u"], [1]], "observation_noise": "exp(v)", "start_covariance": "u"},
    "pairwise": CHANNELS | {"state_feedback": [[0.1, -0.2]], "observation_feedback": 0.3, "start": "stationary"},
    "diffuse pairwise": CHANNELS | {"state_feedback": [[0.1, -0.2]], "cross_covariance": [["0.3 * sqrt(q)", 0]]},
    "long diffuse": CHANNELS | {"transition": np.roll(np.eye(12), 1, axis=0), "observation": np.eye(12)[[0, 0]]},
}


def case(name):
    model = ParametricModel([Unknown("q", lower=0)], regressors=["u", "v"], **MODELS[name])
    observations = statespace.simulate(model.at({"q": 1}, INPUTS), 70, INPUTS, seed=0).observations[:60]
    observations[[3, 4, 29, 59], 0] = observations[[4, 30, 40], 1] = np.nan
    return model, observations


def assert_same_forecast(found, expected):
    known = np.isfinite(expected.variance)
    assert_allclose(found.variance, expected.variance, rtol=1e-9)
    for name in ("mean", "lower", "upper"):
        assert_allclose(getattr(found, name)[known], getattr(expected, name)[known], rtol=1e-8, atol=1e-10)


@pytest.mark.parametrize(("first", "fixed"), [(1, {"q": 0.8}), (5, {"q": 0.8}), (30, None)])
@pytest.mark.parametrize("name", MODELS)
def test_a_fit_goes_on_as_the_filter_does_on_the_joined_rows(name, first, fixed):
    model, observations = case(name)
    found = original = fit(model, observations[:first], INPUTS[:first], fixed=fixed)
    parameters = (found.aic + 2 * found.log_likelihood) / 2
    for start, end in ((first, first), (first, first + 1), (first + 1, 60)):
        found = found.extend(observations[start:end], INPUTS[start:end])
        likelihood = log_likelihood(model.at(found.values, INPUTS[:end]), observations[:end], INPUTS[:end])
        rows = np.isfinite(observations[:end]).any(axis=1).sum()
        assert (found.log_likelihood, found.observations) == pytest.approx((likelihood, rows), rel=1e-10)
        assert (found.aic, found.bic) == pytest.approx(parameters * np.array([2, np.log(rows)]) - 2 * likelihood)
        inputs = INPUTS[: end + 10]
        expected = forecast(found.model(inputs), observations[:end], 10, inputs, coverage=0.8)
        assert_same_forecast(found.forecast(10, inputs[end:], coverage=0.8), expected)
    assert found.estimates == original.estimates
    assert original.observations <= first


@pytest.mark.parametrize("method", ["ud", "conventional"])
def test_an_extended_level_equals_statsmodels(method):
    found = fit(level(), NILE[:80], method=method).extend(NILE[80:])
    peer = UnobservedComponents(NILE[:80], "llevel", use_exact_diffuse=True).filter(list(found.values.values()))
    peer = peer.append(NILE[80:], refit=False, use_exact_diffuse=True)
    assert (found.log_likelihood, found.aic, found.bic) == pytest.approx((peer.llf, peer.aic, peer.bic))
    ahead = found.forecast(5, coverage=0.9)
    assert_allclose(np.hstack([ahead.lower, ahead.upper]), peer.get_forecast(5).conf_int(alpha=0.1))


def test_an_extended_regression_with_autoregressive_errors_equals_statsmodels():
    unknowns = [Unknown("b"), Unknown("a", lower=-0.99, upper=0.99), Unknown("q", lower=0)]
    matrices = {"transition": "a", "observation": 1, "state_noise": "q", "observation_regression": "b"}
    model, inputs = ParametricModel(unknowns, regressors=["u"], start="stationary", **matrices), INPUTS[:, 0]
    values = statespace.simulate(model.at({"b": 2, "a": 0.6, "q": 1}), 70, inputs, seed=0).observations[:, 0]
    found = fit(model, values[:50], inputs[:50]).extend(values[50:65], inputs[50:65])
    peer = SARIMAX(values[:50], inputs[:50], order=(1, 0, 0)).filter(list(found.values.values()))
    peer = peer.append(values[50:65], inputs[50:65], refit=False)
    assert (found.log_likelihood, found.aic, found.bic) == pytest.approx((peer.llf, peer.aic, peer.bic))
    ahead = found.forecast(5, inputs[65:])
    theirs = peer.get_forecast(5, exog=inputs[65:])
    assert_allclose(ahead.mean[:, 0], theirs.predicted_mean)
    # statsmodels takes the coefficient as known. The forecast moves with it by this much.
    slopes = inputs[65:] - found.values["a"] ** np.arange(1, 6) * inputs[64]
    variance = theirs.var_pred_mean + (found.estimates["b"].std_error * slopes) ** 2
    assert_allclose(ahead.variance[:, 0], variance * 50 / 49)


@pytest.mark.parametrize(
    ("call", "field", "words"),
    [
        (lambda found: found.forecast(3), "regressors", "future values: 3 × 2"),
        (lambda found: found.forecast(3, INPUTS[:2]), "regressors", "2 rows, and 3 are needed"),
        (lambda found: found.forecast(1, pd.DataFrame({"u": [1], "w": [1]})), "regressors", "not the fit's"),
        (lambda found: found.forecast(0), "steps", "whole number"),
        (lambda found: found.forecast(1, INPUTS[:1], coverage=95), "coverage", "between 0 and 1"),
        (lambda found: found.extend(INPUTS[:3]), "regressors", "none were given"),
        (lambda found: found.extend([1.0, 2.0, 3.0], INPUTS[:1]), "rows", "rows × 2"),
        (lambda found: found.model(), "regressors", "depend on the regressors"),
        (lambda found: replace(found, _filter=None).forecast(1), "", "has no model"),
    ],
)
def test_what_a_fit_cannot_do_is_refused_by_name(call, field, words):
    model, observations = case("varying")
    with pytest.raises(InputError) as refusal:
        call(fit(model, observations, pd.DataFrame(INPUTS[:60], columns=["u", "v"])))
    assert words in refusal.value.problems[field]


@pytest.mark.parametrize(
    "framed",
    [
        lambda values, names, dates: pd.DataFrame(np.asfortranarray(values), dates, names),
        lambda values, names, dates: pd.DataFrame(values, columns=names).astype("Float64").assign(date=dates),
        lambda values, names, dates: pl.DataFrame(values, names, nan_to_null=True).with_columns(date=dates.to_numpy()),
    ],
    ids=["index", "nullable", "polars"],
)
def test_frames_give_the_numbers_of_arrays_and_the_dates_to_come(framed):
    model, observations = case("varying")

    def both(rows, order=slice(None)):
        tables = (observations, ["a", "b"]), (INPUTS, ["u", "v"])
        return [framed(values[rows, order], names[order], MONTHS[rows]) for values, names in tables]

    future = framed(INPUTS[60:, ::-1], ["v", "u"], MONTHS[60:70])
    found = fit(model, *both(slice(50))).extend(*both(slice(50, 60), slice(None, None, -1))).forecast(10, future)
    plain = fit(model, observations[:50], INPUTS[:50]).extend(observations[50:], INPUTS[50:60])
    assert_array_equal(found.upper, plain.forecast(10, INPUTS[60:]).upper)
    assert plain.forecast(10, INPUTS[60:]).times is None
    direct = forecast(plain.model(INPUTS), both(slice(60))[0], 10, framed(INPUTS, ["u", "v"], MONTHS[:70]))
    assert_same_forecast(direct, found)
    assert list(found.times) == list(direct.times) == list(MONTHS[60:70])


def test_a_fit_keeps_none_of_the_data():
    sizes = []
    for rows in (3_000, 30_000):
        series = pd.Series(np.resize(NILE, rows), pd.date_range("2000", periods=rows, freq="h"))
        found = fit(level(), series[:-5], fixed={"q": 1, "h": 9}).extend(series[-5:])
        assert found.forecast(1).times[0] == series.index[-1] + pd.Timedelta("1h")
        sizes.append(len(pickle.dumps(found)))
    assert sizes[0] == sizes[1]
    with pytest.raises(InputError, match="must follow"):
        found.extend(series[-5:])


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy, lambda value: pickle.loads(pickle.dumps(value))])
def test_models_and_fits_survive_copying_and_changes_to_their_data(duplicate):
    parametric, observations = case("varying")
    inputs = INPUTS[:60].copy()
    model = duplicate(duplicate(parametric).at({"q": 1}, inputs))
    likelihood = log_likelihood(parametric.at({"q": 1}, inputs), observations, inputs)
    assert log_likelihood(model, observations, inputs) == likelihood
    with pytest.raises(ValueError, match="read-only"):
        model["transition"][0, 0] = 2
    with pytest.raises(TypeError):
        model.matrices["transition"] = np.eye(1)
    assert duplicate(level("q" + "+q" * 149)).at({"q": 1, "h": 1})["state_noise"] == 150

    returns = RETURNS.copy()
    found, efficiency = fit(parametric, observations, inputs, progress=lambda share: None), fit_efficiency(returns)

    def figures(found, efficiency):
        later = efficiency.extend([0.5])
        ahead = found.extend([[1.0, 2.0]], INPUTS[:1]).forecast(2, INPUTS[:2])
        return np.concatenate([ahead.upper.ravel(), later.forecast(2).upper[:, 0], later.smoothed.mean[0]])

    before = figures(found, efficiency)
    observations[:] = inputs[:] = returns[:] = 0
    assert_array_equal(figures(duplicate(found), duplicate(efficiency)), before)


def test_results_and_models_print_briefly():
    model, efficiency = Model(**random_matrices(0, states=4, channels=2)), fit_efficiency(RETURNS)
    series = statespace.simulate(model, 50, seed=0)
    results = [call(model, series.observations) for call in (statespace.smooth_states, statespace.matrix_score)]
    results += [model, level(), series, fit(level(), NILE), efficiency, efficiency.fit, efficiency.forecast(5)]
    for shown in results:
        lines = repr(pickle.loads(pickle.dumps(shown))).splitlines()
        assert len(lines) <= 12
        assert max(map(len, lines)) <= 110


def drifting_market():
    generator, returns = np.random.default_rng(3), [0.0]
    for day in range(600):
        returns.append(0.7 * np.sin(day / 70) * returns[-1] + np.exp(np.sin(day / 20) / 2) * generator.normal())
    found = fit_efficiency(pd.Series(returns[:500], pd.bdate_range("2020-01-01", periods=500)))
    return np.array(returns), found, np.array(list(found.fit.values.values())) ** [1, 1, 1, 1, 2, 2]


def test_an_extended_efficiency_fit_equals_the_textbook_filter():
    returns, found, theta = drifting_market()
    later = found.extend(returns[500:550]).extend([]).extend(returns[550:])
    likelihood, last = textbook_efficiency(theta, returns, returns[:500].var())
    assert (later.log_likelihood, later.observations) == pytest.approx((likelihood, 600))
    assert (later.aic, later.bic) == pytest.approx((12 - 2 * likelihood, 6 * np.log(600) - 2 * likelihood))
    assert_allclose([later.filtered.mean[-1], later.smoothed.mean[-1]], [last, last])
    assert_allclose(later.variance[:499], found.variance)
    assert later.forecast(1).times[0] == pd.bdate_range("2020-01-01", periods=602)[-1]
    for call, words in [
        (lambda: found.extend([np.nan]), "rows has a gap"),
        (lambda: found.fit.forecast(1, [1.0]), "no regressors"),
        (found.fit.model, "no linear Model"),
        (lambda: fit_efficiency(returns, slope_spread=0), "slope_spread must be greater than 0"),
    ]:
        with pytest.raises(InputError, match=words):
            call()


def test_the_efficiency_forecast_is_the_distribution_that_the_likelihood_implies():
    returns, found, theta = drifting_market()
    ahead = found.forecast(3, coverage=0.9)

    def next_return(series):
        """The log-likelihood is a parabola in the last return, which gives its mean and variance."""
        low, middle, high = (
            textbook_efficiency(theta, np.append(series, value), returns[:500].var())[0] for value in (-1, 0, 1)
        )
        variance = 1 / (2 * middle - low - high)
        return variance * (high - low) / 2, variance

    mean, variance = next_return(returns[:500])
    assert (ahead.mean[0, 0], ahead.variance[0, 0]) == pytest.approx((mean, variance))
    assert ahead.upper[0, 0] == pytest.approx(mean + special.ndtri(0.95) * np.sqrt(variance))
    nodes, weights = np.polynomial.hermite_e.hermegauss(9)
    weights /= weights.sum()
    means, variances = np.transpose([next_return([*returns[:500], mean + np.sqrt(variance) * node]) for node in nodes])
    assert ahead.mean[1, 0] == pytest.approx(weights @ means, abs=1e-3)
    assert ahead.variance[1, 0] == pytest.approx(weights @ (variances + means**2) - (weights @ means) ** 2, rel=1e-3)
    below = [weights @ special.ndtr((edge[1, 0] - means) / np.sqrt(variances)) for edge in (ahead.lower, ahead.upper)]
    assert below == pytest.approx([0.05, 0.95], abs=0.004)
    assert_allclose(ahead.states.variance[2], found.filtered.variance[-1] + 3 * theta[4:])
    with pytest.raises(NumericalError, match="Forecast fewer steps"):
        found.forecast(5_000)
