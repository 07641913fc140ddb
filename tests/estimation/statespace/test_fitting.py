import tracemalloc
from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.datasets import nile
from statsmodels.tsa.api import UnobservedComponents

from estimation import InputError
from estimation.core.expressions import parse
from estimation.statespace import ParametricModel, Unknown, fit, fit_efficiency, log_likelihood, simulate
from estimation.statespace.efficiency import filter_returns
from estimation.statespace.kalman import KalmanFilter
from estimation.statespace.parametric import Packer
from estimation.statespace.system import checked_series

NILE = nile.load().data.volume.to_numpy()


def level(state_noise="q", observation_noise="h", **others):
    unknowns = [Unknown("h", lower=0), Unknown("q", lower=0)]
    matrices = {"transition": 1, "observation": 1} | others
    return ParametricModel(unknowns, state_noise=state_noise, observation_noise=observation_noise, **matrices)


def differences(function, point, steps):
    moves = np.diag(np.broadcast_to(steps, len(point)))
    weights = {-2: 1, -1: -8, 1: 8, 2: -1}
    return [sum(w * function(point + k * move) for k, w in weights.items()) / (12 * move.sum()) for move in moves]


@pytest.mark.parametrize(
    ("text", "value"),
    [("-2^2", -4), ("2^3**2", 512), ("8/4/2 - 1 - 1", -1), ("2^-1", 0.5), ("cos(pi) * .5e1", -5), (" ", 0)],
)
def test_precedence(text, value):
    assert parse(text).evaluate({})[0] == value


@pytest.mark.parametrize(
    "text", ["__import__('os')", "a.b", "a[0]", "2a", "(a", "a +", "exp", "(" * 40 + "a" + ")" * 40, "a+" * 200 + "a"]
)
def test_anything_but_arithmetic_is_refused(text):
    with pytest.raises(InputError):
        parse(text)


def test_the_score_of_expressions_equals_finite_differences_when_they_vary_with_time():
    model = ParametricModel(
        [Unknown("a"), Unknown("lambda")],
        regressors=["u"],
        transition=[["tanh(a) * cos(u)", "a / 3 / lambda"], [0, "sin(-lambda)"]],
        observation=[["1", "lambda^a + x1"]],
        state_noise="exp(a * u)",
        observation_noise="sqrt(1 + lambda^2)",
        cross_covariance=[["log(1 + a) / 5"], [0]],
        state_feedback=[["a / 9"], [0]],
        state_intercept="a * lambda",
        start="stationary",
    )
    point, inputs = np.array([0.4, 0.7]), np.random.default_rng(0).standard_normal((60, 1))

    def at(point):
        return model.at(dict(zip(model.parameters, point, strict=True)), inputs)

    observations = simulate(at(point), 60, inputs, seed=0).observations
    series = checked_series(observations, inputs, 1, 1)
    system = Packer(model, list(model.parameters), {}, series.regressors).pack(point)
    found = KalmanFilter(model.layout, series, 2, True).score(system, "ud", lambda share: None)
    expected = differences(lambda point: log_likelihood(at(point), observations, inputs), point, 1e-4)
    assert_allclose(found.gradient, expected, rtol=1e-7)


@pytest.mark.parametrize("gradient", ["analytic", "numerical"])
@pytest.mark.parametrize("method", ["ud", "conventional"])
def test_the_nile_gives_the_published_variances_and_statsmodels_errors(method, gradient):
    found = fit(level(), NILE, method=method, gradient=gradient)
    assert found.converged
    assert list(found.values.values()) == pytest.approx([15099, 1469.1], rel=2e-4)
    peer = UnobservedComponents(NILE, "llevel", use_exact_diffuse=True)
    peer = peer.smooth(list(found.values.values()), cov_type="approx")
    assert (found.log_likelihood, found.aic, found.bic) == pytest.approx((peer.llf, peer.aic, peer.bic))
    assert [e.std_error for e in found.estimates.values()] == pytest.approx(peer.bse, rel=1e-3)


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_units_origin_and_the_form_of_a_parameter_do_not_change_the_fit(unit):
    found = fit(level("q^2", "h^2"), (NILE + 1e7) * unit)
    assert found.converged
    assert [(value / unit) ** 2 for value in found.values.values()] == pytest.approx([15099, 1469.1], rel=1e-3)


def test_fixed_bound_and_unidentified_parameters_say_so():
    held = fit(level(), NILE, fixed={"q": 0})
    assert held.values["h"] == pytest.approx(NILE.var(ddof=1), rel=1e-5)
    assert "fixed" in held.estimates["q"].note
    assert fit(level(), NILE, fixed={"q": 1469.18, "h": 15098.5}).log_likelihood == pytest.approx(-633.4646, abs=1e-4)
    for state_noise in ("q", "q^2"):
        bound = fit(level(state_noise), np.diff(NILE))
        assert bound.converged
        assert bound.values["q"] == pytest.approx(0, abs=1e-3)
    assert fit(level(), np.diff(NILE)).estimates["q"].note == "it is on a bound"
    ridge = fit(level(1469, "h + q"), NILE)
    assert sum(ridge.values.values()) == pytest.approx(15099, rel=1e-3)
    assert all(e.std_error is None and "identify" in e.note for e in ridge.estimates.values())


def test_a_fits_memory_does_not_grow_with_the_series():
    model, peaks = level(observation="1 + x1 / 9", regressors=["x1"]), []
    for rows in (100, 80_000, 320_000):
        inputs, noise, steps = np.random.default_rng(0).standard_normal((3, rows))
        observations = np.cumsum(steps) * (1 + inputs / 9) + noise
        tracemalloc.start()
        assert fit(model, observations, inputs, starts=[{"h": 1, "q": 1}]).converged
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] - peaks[1] < 320_000 - 80_000  # less than a byte for each further row


RETURNS = np.random.default_rng(0).standard_t(6, 400) * np.exp(np.sin(np.arange(400) / 20))


def textbook_efficiency(theta, returns=RETURNS, first_variance=None):
    variance, mean, covariance, total = first_variance or returns.var(), np.zeros(2), np.eye(2), 0.0
    for last, value in pairwise(returns):
        design = np.array([1, last])
        error, spread = value - design @ mean - theta[3] * variance, design @ covariance @ design + variance
        gain = covariance @ design / spread
        mean, covariance = mean + gain * error, covariance - np.outer(gain, gain) * spread + np.diag(theta[4:])
        total -= 0.5 * (np.log(2 * np.pi * spread) + error**2 / spread)
        variance = theta[0] + theta[1] * error**2 + theta[2] * variance
    return total, mean


@pytest.mark.parametrize("drifts", [(0.01, 0.002), (0.0, 0.0)])
def test_the_efficiency_score_equals_finite_differences_of_the_textbook_filter(drifts):
    theta = np.array([0.1, 0.15, 0.8, 0.05, *drifts])
    found = filter_returns(RETURNS, theta, np.array([RETURNS.var(), 0, 0, 1, 0, 1]))[0]
    assert found.log_likelihood == pytest.approx(textbook_efficiency(theta)[0], rel=1e-12)
    expected = differences(lambda theta: textbook_efficiency(theta)[0], theta, [1e-4] * 4 + [1e-7] * 2)
    assert_allclose(found.gradient, expected, rtol=1e-6)


def test_the_efficiency_fit_reports_its_own_filter_in_any_unit():
    found = fit_efficiency(RETURNS)
    likelihood, last = textbook_efficiency(np.array(list(found.fit.values.values())) ** [1, 1, 1, 1, 2, 2])
    assert found.fit.converged
    assert found.fit.log_likelihood == pytest.approx(likelihood)
    assert_allclose(found.filtered.mean[-1], last)
    assert_allclose(fit_efficiency(RETURNS / 1e6).filtered.mean[:, 1], found.filtered.mean[:, 1], atol=1e-5)
