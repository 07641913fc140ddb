"""Fits against scipy and statsmodels, and what every fit offers."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import integrate, optimize

from estimation import InputError, nonlinear
from estimation.core.uncertainty import HELD, NOT_IDENTIFIED, ON_BOUND

PREY = """
parameter a = {}, lower 0
parameter b = 0.4, lower 0
parameter first = 4, lower 0
parameter r = 1
state prey = first
state hunters = 2
prey' = a * prey - b * prey * hunters
hunters' = 0.2 * prey * hunters - 0.8 * hunters
observe y = prey + noise(r)
"""
AUTOREGRESSION = """
parameter phi = 0.5, lower -1, upper 1
parameter q = 1
parameter r = 1
state x = 0 +- q / sqrt(1 - phi^2)
next x = phi * x + noise(q)
observe y = x + noise(r)
"""


@pytest.mark.parametrize(("method", "start"), [("ekf", 1.0), ("ukf", 1.0), ("auto", 0.3), ("auto", 3.0), ("pf", 1.0)])
def test_rates_without_noise_give_scipys_least_squares_even_from_a_start_at_the_wrong_rhythm(method, start):
    times = np.sort(np.append(0, np.random.default_rng(0).uniform(0, 40, 119)))

    def path(point):
        rates = lambda t, s: [point[0] * s[0] - point[1] * s[0] * s[1], 0.2 * s[0] * s[1] - 0.8 * s[1]]  # noqa: E731
        return integrate.solve_ivp(rates, (0, 40), [point[2], 2], "DOP853", times, rtol=1e-10, atol=1e-10).y[0]

    observed = path([1.1, 0.35, 5]) + 0.3 * np.random.default_rng(1).standard_normal(120)
    peer = optimize.least_squares(lambda point: path(point) - observed, [1.1, 0.35, 5], xtol=1e-12, diff_step=1e-6)
    deviation = np.sqrt(np.mean(peer.fun**2))
    found = nonlinear.fit(nonlinear.Model(PREY.format(start)), observed, times, method=method)
    assert found.converged
    assert list(found.values.values()) == pytest.approx([*peer.x, deviation], rel=2e-3 if method == "pf" else 2e-5)
    errors = deviation * np.sqrt(np.linalg.inv(peer.jac.T @ peer.jac).diagonal())
    assert [one.std_error for one in found.estimates.values()] == pytest.approx(
        [*errors, deviation / 240**0.5], rel=0.05
    )


@pytest.fixture(scope="module")
def series():
    truth = {"phi": 0.85, "q": 0.7, "r": 1.2}
    return nonlinear.simulate(nonlinear.Model(AUTOREGRESSION), 300, parameters=truth).observations["y"]


@pytest.mark.parametrize(("method", "near"), [("ekf", 0.01), ("ckf", 0.01), ("pf", 0.3)])
def test_a_linear_model_gives_statsmodels_estimates_and_errors(series, method, near):
    """`near` is in standard errors."""
    peer = sm.tsa.SARIMAX(series, order=(1, 0, 0), measurement_error=True).fit(
        disp=False, cov_type="approx", pgtol=1e-9
    )
    (phi, r, q), errors = peer.params, peer.bse
    found = nonlinear.fit(nonlinear.Model(AUTOREGRESSION), series, method=method, particles=1_000)
    assert found.converged
    expected = {"phi": (phi, errors[0]), "q": (q**0.5, errors[2] / 2 / q**0.5), "r": (r**0.5, errors[1] / 2 / r**0.5)}
    for name, (value, error) in expected.items():
        assert found.estimates[name].value == pytest.approx(value, abs=near * error)
        assert found.estimates[name].std_error == pytest.approx(error, rel=near)
    assert (found.aic, found.bic) == pytest.approx((peer.aic, peer.bic), abs=10 * near)


def test_counts_without_noise_in_the_states_give_a_poisson_regression():
    counts = np.random.default_rng(0).poisson(np.exp(1 + 0.08 * np.arange(30)))
    peer = sm.GLM(counts, sm.add_constant(np.arange(30.0)), sm.families.Poisson()).fit()
    lines = "parameter a = 0\nparameter b = 0\nstate x = exp(a)\nx' = b * x\nobserve y = poisson(x)"
    found = nonlinear.fit(nonlinear.Model(lines), counts)
    assert (found.method, found.converged) == ("pf", True)
    assert list(found.values.values()) == pytest.approx(peer.params, rel=1e-3)
    assert [one.std_error for one in found.estimates.values()] == pytest.approx(peer.bse, rel=0.02)


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_other_units_give_the_same_fit_also_from_a_start_of_zero(series, unit):
    def fitted(unit):
        text = AUTOREGRESSION.replace("= 1\n", f"= {unit}\n").replace("y = x", "y = level + x") + "parameter level = 0"
        found = nonlinear.fit(nonlinear.Model(text), unit * (series + 3)).estimates
        return [figure / unit for name in ("level", "q") for figure in (found[name].value, found[name].std_error)]

    assert fitted(unit) == pytest.approx(fitted(1), rel=1e-3)


@pytest.mark.parametrize("method", ["ukf", "pf"])
def test_a_parameter_that_is_held_on_a_bound_or_idle_says_why_it_has_no_error(method):
    lines = "parameter q = 0.3\nparameter r = 1\nparameter idle = 2\n"
    lines += "state x = 0\nnext x = x + noise(q)\nobserve y = x + noise(r)"
    found = nonlinear.fit(
        nonlinear.Model(lines), np.tile([1.0, -1.0], 30), method=method, fixed={"r": 1.1}, particles=500
    )
    assert {name: (one.value, one.note) for name, one in found.estimates.items()} == {
        "q": (0, ON_BOUND),
        "r": (1.1, HELD),
        "idle": (pytest.approx(2), NOT_IDENTIFIED),
    }


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        ([1.0, 2.0], {}, "There are 2 values in “y”. Fitting 3 parameters needs more"),
        ([1.0] * 9, {"fixed": {"phy": 0}}, "There is no parameter “phy”"),
        ([1.0] * 9, {"fixed": {"phi": 2}}, "from -1 to 1"),
        ([1.0] * 9, {"method": "kf"}, "There is no method “kf”"),
        ([1.0] * 9, {"particle": 5}, "Did you mean “particles”"),
        ([1.0, 2.0, np.inf, 3.0], {}, "too large to compute with in row 3"),
        ([1.0] * 4, {"times": [0, 2, 1, 3]}, "must not fall, and do in row 3"),
        (np.ones((9, 2)), {}, "a column for each of: y"),
        ({"Y": [1.0] * 9}, {}, "Did you mean “Y”"),
    ],
)
def test_what_cannot_be_fitted_is_refused_by_name(data, options, words):
    with pytest.raises(InputError, match=words):
        nonlinear.fit(nonlinear.Model(AUTOREGRESSION), data, **options)


@pytest.mark.parametrize("method", ["ekf", "ukf", "pf"])
def test_a_fit_is_extended_and_forecast_as_if_it_had_seen_all_the_rows(series, method):
    model = nonlinear.Model(AUTOREGRESSION.replace("phi * x", "phi * x + push"))
    frame = pd.DataFrame({"y": series[:50], "push": np.sin(np.arange(50))}, pd.date_range("2024-01-01", periods=50))
    options = {"method": method, "fixed": {"phi": 0.8, "q": 0.7, "r": 1.2}, "particles": 20_000}
    first, whole = (nonlinear.fit(model, frame[:rows], **options) for rows in (30, 50))
    later = pickle.loads(pickle.dumps(copy.deepcopy(first))).extend(frame[30:40]).extend(frame[40:])
    assert (later.log_likelihood, later.observations) == (pytest.approx(whole.log_likelihood), 50)
    ahead = later.forecast(2, {"push": [5, 0]})
    assert list(ahead.times) == list(pd.date_range("2024-02-20", periods=2))

    last = nonlinear.filter_states(model, frame, parameters=whole.values, method="ekf").filtered
    mean, variance = 0.8 * (0.8 * last.mean[-1, 0] + np.sin(49)) + 5, 0.8**4 * last.variance[-1, 0] + 1.64 * 0.49 + 1.44
    expected = pytest.approx((mean, mean + 1.959964 * variance**0.5), abs=0.08 if method == "pf" else 1e-6)
    assert (ahead.mean[1, 0], ahead.upper[1, 0]) == expected
    with pytest.raises(InputError, match="future values of: push"):
        later.forecast(2)
    assert max(map(len, (repr(later), repr(ahead), repr(model), later.summary()))) < 700
