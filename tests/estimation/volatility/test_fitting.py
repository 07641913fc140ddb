import functools

import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from arch.data import nasdaq, sp500, wti
from scipy import stats

from estimation import InputError
from estimation.volatility import Coefficients, fit, fit_qmle, simulate

VARIANCES = {"garch": {}, "gjr": {"o": 1}, "egarch": {"vol": "EGARCH", "o": 1}}
DISTRIBUTIONS = {"normal": "normal", "t": "t", "skew-t": "skewt"}
INDEX = {"mu": 0.03, "omega": 0.02, "alpha": 0.03, "gamma": 0.14, "beta": 0.88, "nu": 6.0, "skew": -0.2}
LOGARITHMIC = INDEX | {"omega": 0.01, "alpha": 0.15, "gamma": -0.12, "beta": 0.97}


@functools.cache
def real(name):
    prices = wti.load().iloc[:, 0] if name == "wti" else {"sp500": sp500, "nasdaq": nasdaq}[name].load()["Adj Close"]
    return 100 * np.diff(np.log(prices.dropna().to_numpy()))[-2_000:]


def field(result, name="value"):
    return np.array([getattr(estimate, name) for estimate in result.estimates.values()], dtype=float)


def peer_at(peer, result, returns):
    """arch's variances and log-likelihood at our parameters, from our start."""
    residuals = (returns - result.mean)[np.isfinite(result.residuals)]
    peer.volatility.backcast = lambda _: peer.volatility.backcast_transform(np.mean(residuals**2))
    return peer.fix(field(result))


@pytest.mark.parametrize(
    ("variance", "distribution", "name"),
    [
        (variance, distribution, ["sp500", "nasdaq", "wti"][(i + j) % 3])
        for i, variance in enumerate(VARIANCES)
        for j, distribution in enumerate(DISTRIBUTIONS)
    ],
)
def test_each_model_has_archs_likelihood_and_a_peak_no_lower(variance, distribution, name):
    returns = real(name)
    ours = fit(returns, variance, distribution)
    peer = arch_model(returns, dist=DISTRIBUTIONS[distribution], **VARIANCES[variance])
    theirs = peer.fit(disp="off", backcast=np.mean((returns - ours.mean) ** 2))
    assert ours.converged
    assert ours.log_likelihood > theirs.loglikelihood - 1e-4
    np.testing.assert_allclose(field(ours), theirs.params, rtol=0.01, atol=5e-4)
    same = peer_at(peer, ours, returns)
    assert ours.log_likelihood == pytest.approx(same.loglikelihood, rel=1e-11)
    np.testing.assert_allclose(ours.variance, same.conditional_volatility**2, rtol=1e-9)
    steps = 1 if variance == "egarch" else 10
    np.testing.assert_allclose(ours.forecast(steps).mean, same.forecast(horizon=steps).variance.iloc[-1], rtol=1e-9)


@pytest.mark.parametrize("variance", ["gjr", "egarch"])
def test_both_kinds_of_error_are_archs(variance):
    """Without a mean, since arch's differences straddle the kinks that EGARCH has in it."""
    returns = real("wti")
    ours = fit(returns, variance, "skew-t", remove_mean=False)
    peer = arch_model(returns, mean="Zero", dist="skewt", **VARIANCES[variance])
    for kind, name in (("classic", "std_error"), ("robust", "robust_std_error")):
        theirs = peer.fit(disp="off", backcast=np.mean(returns**2), cov_type=kind, tol=1e-12)
        np.testing.assert_allclose(field(ours, name), theirs.std_err, rtol=0.01)


@pytest.mark.parametrize("variance", VARIANCES)
def test_higher_orders_with_an_autoregressive_mean_and_a_regressor_are_archs_too(variance):
    returns, oil = real("sp500"), real("wti") + 5
    ours = fit(returns, variance, "t", arch_order=2, garch_order=2, ar_order=2, regressors={"oil": oil})
    options = VARIANCES[variance] | {"p": 2, "q": 2} | ({} if variance == "garch" else {"o": 2})
    peer = arch_model(returns, x=oil[:, None], mean="ARX", lags=2, dist="t", **options)
    assert list(ours.estimates)[:6] == ["mu", "ar1", "ar2", "mu_oil", "omega", "alpha"]
    assert ours.observations == len(returns) - 2
    theirs = peer.fit(disp="off", backcast=np.nanmean((returns - ours.mean) ** 2))
    assert ours.log_likelihood > theirs.loglikelihood - 1e-3
    same = peer_at(peer, ours, returns)
    assert ours.log_likelihood == pytest.approx(same.loglikelihood, rel=1e-10)
    steps = 1 if variance == "egarch" else 6
    ahead = same.forecast(horizon=steps, x=np.full((1, steps), 4.0))
    assert ours.forecast(steps).mean == pytest.approx(ahead.residual_variance.iloc[-1].to_numpy(), rel=1e-9)
    middle = ours.forecast_risk(steps, 0.5, regressors=np.full(steps, 4.0))
    np.testing.assert_allclose(-middle.value_at_risk, ahead.mean.iloc[-1], atol=0.01)


@pytest.mark.parametrize("scale", [1e-6, 1e7])
@pytest.mark.parametrize("variance", VARIANCES)
def test_the_answer_does_not_depend_on_the_unit(variance, scale):
    returns, driver = real("nasdaq")[1:], np.abs(real("sp500")[:-1])
    plain = fit(returns, variance, "skew-t", ar_order=1, variance_regressors=driver)
    moved = fit(returns * scale, variance, "skew-t", ar_order=1, variance_regressors=driver * 1e3 + 50)
    for name in ("ar1", "alpha", "beta", "nu", "skew"):
        assert moved.estimates[name].value == pytest.approx(plain.estimates[name].value, rel=1e-5, abs=1e-9)
    assert moved.log_likelihood + plain.observations * np.log(scale) == pytest.approx(plain.log_likelihood)
    np.testing.assert_allclose(moved.forecast(5).upper / scale**2, plain.forecast(5).upper, rtol=1e-5)
    np.testing.assert_allclose(
        *(one.forecast_risk(5).total_value_at_risk / k for one, k in ((moved, scale), (plain, 1))), rtol=1e-5
    )


@pytest.mark.parametrize(("variance", "effect"), [("garch", 0.3), ("gjr", -0.15), ("egarch", 0.4), ("egarch", -0.4)])
def test_a_regressor_in_the_variance_is_recovered_with_either_sign(variance, effect):
    generator, length = np.random.default_rng(1), 6_000
    days, shocks = (generator.random(length + 3) < 0.2) * 1.0, generator.standard_normal(length + 3)

    def variances(omega, alpha, beta, effect, samples=None):
        found, state, sample = [], 0.5, 0.0
        for step, day in enumerate(days):
            news = sample**2 if variance != "egarch" else abs(sample) * np.exp(-state / 2) - np.sqrt(2 / np.pi)
            state = omega + effect * day + alpha * news + beta * state
            found.append(state if variance != "egarch" else np.exp(state))
            sample = shocks[step] * np.sqrt(found[-1]) if samples is None else samples[step]
        return np.array(found)

    returns = shocks * np.sqrt(variances(0.2, 0.15, 0.6, effect))
    held = {} if variance == "garch" else {"gamma": 0}
    ours = fit(returns[:length], variance, remove_mean=False, variance_regressors={"day": days[:length]}, fixed=held)
    found = ours.estimates["omega_day"]
    assert abs(found.value - effect) < 3 * found.std_error < abs(effect)
    expected = variances(*(ours.estimates[name].value for name in ("omega", "alpha", "beta", "omega_day")), returns)
    longer = ours.extend(returns[length:], variance_regressors={"day": days[length:]})
    np.testing.assert_allclose(longer.variance[100:], expected[100:], rtol=1e-8)
    assert ours.forecast(1, variance_regressors=days[length : length + 1]).mean == pytest.approx(expected[length])


def test_a_regressor_whose_effect_is_against_its_correlation_is_turned_round():
    generator = np.random.default_rng(0)
    strong = generator.random(4_000)
    weak = 0.8 * strong + 0.2 * generator.random(4_000)
    returns = generator.standard_normal(4_000) * np.sqrt(6 + 30 * strong - 25 * weak)
    found = fit(returns, variance_regressors={"strong": strong, "weak": weak}).estimates["omega_weak"]
    assert abs(found.value + 25) < 3 * found.std_error < 10


@pytest.mark.parametrize(
    ("variance", "name"),
    [
        *(("gjr", name) for name in ("mu", "ar1", "omega", "alpha", "gamma", "beta", "omega_x1", "nu", "skew")),
        *(("egarch", name) for name in ("omega", "beta", "omega_x1")),
    ],
)
def test_a_parameter_held_at_its_estimate_leaves_the_others_and_one_held_elsewhere_stays(variance, name):
    options = {"ar_order": 1, "variance_regressors": np.abs(real("sp500")) + 1}
    returns = 10 * real("wti")
    free = fit(returns, variance, "skew-t", **options)
    value, error = free.estimates[name].value, free.estimates[name].std_error
    held = fit(returns, variance, "skew-t", fixed={name: value}, **options)
    assert held.log_likelihood == pytest.approx(free.log_likelihood, abs=1e-3)
    assert (held.parameter_count, held.estimates[name].note) == (free.parameter_count - 1, "it was held fixed")
    moved = fit(returns, variance, "skew-t", fixed={name: value + 0.3 * error}, **options)
    assert free.log_likelihood - moved.log_likelihood == pytest.approx(0.3**2 / 2, rel=0.4)


def test_riskmetrics_is_an_exponentially_weighted_average():
    returns = real("sp500")
    ours = fit(returns, remove_mean=False, fixed={"omega": 0, "alpha": 0.06, "beta": 0.94})
    expected = pd.Series([np.mean(returns**2), *returns**2]).ewm(alpha=0.06, adjust=False).mean()
    np.testing.assert_allclose([*ours.variance, ours.next_variance], expected)
    np.testing.assert_allclose(ours.forecast(30).mean, ours.next_variance)
    assert (ours.parameter_count, ours.converged, ours.unconditional_variance) == (0, True, np.inf)


def test_the_integrated_model_is_the_peak_along_its_line():
    ours = fit(real("wti"), fixed={"persistence": 1})
    alpha = ours.estimates["alpha"]
    assert (ours.persistence, ours.parameter_count) == (pytest.approx(1, abs=1e-14), 3)
    assert ours.estimates["beta"].std_error == pytest.approx(alpha.std_error)
    for other in (alpha.value - 0.1 * alpha.std_error, alpha.value + 0.1 * alpha.std_error):
        loss = ours.log_likelihood - fit(real("wti"), fixed={"alpha": other, "beta": 1 - other}).log_likelihood
        assert loss == pytest.approx(0.005, rel=0.1)


@pytest.mark.parametrize(
    ("variance", "distribution", "truth"),
    [
        ("gjr", "skew-t", INDEX),
        ("egarch", "skew-t", LOGARITHMIC),
        ("garch", "normal", {"mu": 0, "omega": 0.05, "alpha": 0.1, "beta": 0.85}),
    ],
)
def test_auto_finds_the_simulated_model_and_its_parameters(variance, distribution, truth):
    run = simulate(truth, 8_000, seed=1, model=variance)
    found = fit(run.samples, "auto")
    assert (found.model, found.distribution, len(found.candidates)) == (variance, distribution, 9)
    assert [one.bic for one in found.candidates] == sorted(one.bic for one in found.candidates)
    assert found.bic == found.candidates[0].bic == fit(run.samples, variance, distribution).bic
    assert all(
        abs(found.estimates[name].value - value) < 3 * found.estimates[name].std_error for name, value in truth.items()
    )
    # The fit's recursion is the simulation's.
    np.testing.assert_allclose(
        fit(run.samples, variance, distribution, fixed=truth).variance[2_000:], run.variance[2_000:]
    )


def test_auto_keeps_to_what_was_named():
    returns = real("sp500")
    assert {one.distribution for one in fit(returns, "auto", "t").candidates} == {"t"}
    assert {one.model for one in fit(returns, "gjr", "auto").candidates} == {"gjr"}
    assert {one.distribution for one in fit(returns, "auto", fixed={"nu": 5}).candidates} == {"t", "skew-t"}
    assert {one.model for one in fit(returns, "auto", fixed={"beta": 0.85}).candidates} == {"garch", "gjr"}
    np.testing.assert_allclose(field(fit(returns)), field(fit_qmle(returns)))


def test_auto_passes_over_a_density_that_is_a_spike_on_zeros():
    returns = real("sp500") * (np.random.default_rng(0).random(2_000) < 0.4)
    found = fit(returns, "auto")
    assert found.distribution == "normal"
    assert "spike" in min(found.candidates, key=lambda one: one.bic).flaw


def test_egarchs_alpha_may_be_negative_and_is_then_a_flaw():
    returns = simulate({"omega": 0, "alpha": -0.2, "gamma": 0.0, "beta": 0.5}, 5_000, seed=0, model="egarch").samples
    found = fit(returns, "egarch")
    assert abs(found.estimates["alpha"].value + 0.2) < 3 * found.estimates["alpha"].std_error < 0.2
    assert "alpha is negative" in found.summary()
    assert fit(returns, "auto").model != "egarch"


def test_egarchs_forecast_is_nelsons_for_normal_shocks():
    truth = {"omega": 0.01, "alpha": 0.2, "gamma": -0.15, "beta": 0.9}
    found = fit(simulate(truth, 200_000, seed=0, model="egarch").samples, "egarch", remove_mean=False, fixed=truth)
    decays = 0.9 ** np.arange(300)
    up, down = 0.05 * decays, 0.35 * decays  # the weights of |z| after a rise, and after a fall
    growths = np.log(sum(np.exp(k**2 / 2) * stats.norm.cdf(k) for k in (up, down))) - 0.2 * decays * np.sqrt(2 / np.pi)
    logs = 0.1 + decays * (np.log(found.next_variance) - 0.1) + np.append(0, growths.cumsum()[:-1])
    np.testing.assert_allclose(found.forecast(30).mean, np.exp(logs[:30]), rtol=0.01)
    assert found.unconditional_variance == pytest.approx(np.exp(logs[-1]), rel=0.01)


def test_regressors_in_frames_go_by_name_and_a_missing_one_leaves_its_row_out():
    days = pd.bdate_range("2010-01-01", periods=2_000)
    returns, frame = pd.Series(real("sp500"), days), pd.DataFrame({"a": real("nasdaq"), "b": real("wti")}, days)
    frame.iloc[7, 0] = np.nan
    found = fit(returns[:1_990], regressors=frame[:1_990])
    assert found.observations == 1_989
    expected = found.extend(returns[1_990:], frame[1_990:].to_numpy())
    assert found.extend(returns[1_990:], frame[1_990:][["b", "a"]]).log_likelihood == expected.log_likelihood
    assert found.extend(returns.iloc[1_990], frame.iloc[1_990, ::-1]).variance[-1] == expected.variance[1_990]
    one = fit(returns[:1_990], regressors=frame["b"][:1_990])
    assert one.extend(returns[1_990:], frame["b"][1_990:]).observations == 2_000
    assert "mu_b" in one.estimates
    with pytest.raises(InputError, match="give theirs"):
        found.extend(returns[1_990:])
    with pytest.raises(InputError, match="other dates"):
        fit(returns, regressors=frame[::-1])


def test_a_simulated_mean_follows_its_autoregression():
    found = fit(simulate(INDEX | {"ar1": 0.4}, 5_000, seed=0, model="gjr").samples, "gjr", "skew-t", ar_order=1)
    assert found.estimates["ar1"].value == pytest.approx(0.4, abs=0.04)
    assert simulate(found.estimates, 10, seed=0, model="gjr").samples.shape == (10,)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda y: fit(y, "gjrr"), "Did you mean “gjr”"),
        (lambda y: fit(y * 1j), "real returns"),
        (lambda y: fit(y, arch_order=0), "arch_order must"),
        (lambda y: fit(y[:40], "gjr", arch_order=9), "too few for 21"),
        (lambda y: fit(y, fixed={"gamma": 0}), "no parameter “gamma”"),
        (lambda y: fit(y, fixed={"alpha": -0.1}), "0 or more"),
        (lambda y: fit(y, fixed={"alpha": 0.3, "beta": 0.8}), "1.1, and can be 1"),
        (lambda y: fit(y, fixed={"alpha": 0.1, "beta": 0.8, "persistence": 1}), "0.9, and not 1"),
        (lambda y: fit(y, "gjr", fixed={"alpha": 0.1, "gamma": -0.2}), "negative"),
        (lambda y: fit(y, distribution="t", fixed={"nu": 2}), "nu must be from"),
        (lambda y: fit(y, regressors=y[1:]), "2,000 rows"),
        (lambda y: fit(y, regressors=y), "predicts every sample"),
        (lambda y: fit(y, regressors={"one": np.ones(2_000)}), "“one” does not vary"),
        (lambda y: fit(y, variance_regressors={"a": y, "b": 2 * y + 1}), "“b” follows from"),
        (lambda y: fit(y, variance_regressors=y * np.nan), "has no value"),
        (lambda y: fit(y).forecast(2, regressors=[1, 2]), "no regressors"),
        (lambda y: fit(y).risk(5), "level must"),
        (lambda y: fit_qmle(y + 1j * y[::-1]).risk(), "no losses"),
        (lambda y: simulate({"omega": 1, "alpha": 0.1}, 9, seed=0, model="gjr"), "needs gamma"),
        (lambda y: simulate(Coefficients(1, 0.1, 0.1), 9, seed=0, model="gjr"), "by name"),
    ],
)
def test_a_slip_gets_a_message_that_names_it(call, message):
    with pytest.raises(InputError, match=message):
        call(real("sp500"))
