"""The default's choice of noise, Granger's tests, impulse responses and trials."""

import numpy as np
import pytest
from statsmodels.stats.multitest import multipletests
from statsmodels.tsa.api import VAR

from estimation import InputError, NumericalError
from estimation.autoregression import (
    Model,
    fit,
    fitting,
    forecast,
    granger_tests,
    impulse_responses,
    log_likelihood,
    recover,
    simulate,
    spectra,
)
from estimation.autoregression.granger import coherence_thresholds, directed_thresholds, signal_doubt
from estimation.autoregression.model import stationary_covariance
from tests.estimation.autoregression.references import PAPER, random_model

WEIGHTS = np.zeros((3, 5, 5))  # Baccalá and Sameshima's five channels
WEIGHTS[0, 0, 0], WEIGHTS[1, 0, 0] = 0.95 * 2**0.5, -0.9025
WEIGHTS[1, 1, 0], WEIGHTS[2, 2, 0], WEIGHTS[1, 3, 0] = 0.5, -0.4, -0.5
WEIGHTS[0, 3:, 3:] = np.array([[1, 1], [-1, 1]]) * 2**0.5 / 4
LINKS = WEIGHTS.any(axis=0) & ~np.eye(5, dtype=bool)
SAMPLES = simulate(random_model(3, 2, seed=1, noise=0.0), 300, seed=0).samples * [1, 100, 0.01]
OURS = fit(SAMPLES, "least-squares", order=2)
THEIRS = VAR(SAMPLES - SAMPLES.mean(axis=0)).fit(2, trend="n")


@pytest.mark.parametrize("seed", range(4))
def test_a_clean_network_gets_no_noise_its_order_and_its_links(seed):
    found = fit(simulate(Model(WEIGHTS), 2_000, seed=seed).samples)
    assert (found.method, found.model.order, found.estimates["noise_variance[1]"].value) == ("least-squares", 3, 0)
    np.testing.assert_array_equal(granger_tests(found).adjusted_p_values < 0.01, LINKS)


def test_in_a_noisy_network_only_the_source_shows_its_noise_and_the_false_links_go():
    noise = np.diag(stationary_covariance(Model(WEIGHTS)))[:5] / 10
    run = simulate(Model(WEIGHTS, 1.0, noise), 2_000, seed=0)
    found = fit(run.samples)
    assert found.model.noise_variances[:3] == pytest.approx([noise[0], 0, 0], rel=0.2)
    np.testing.assert_array_equal(granger_tests(found).adjusted_p_values < 0.01, LINKS)
    assert (granger_tests(fit(run.samples, "least-squares")).adjusted_p_values < 0.01).sum() > LINKS.sum() + 2
    signal = recover(found.model, run.samples)
    inside = (signal.signal - run.signal) ** 2 < 1.96**2 * (signal.signal_variance + signal_doubt(found))
    assert inside.mean(axis=0).min() > 0.85


def test_a_follower_is_not_made_a_clean_copy_to_save_a_lag():
    truth = Model([[[1.3, 0.0], [0.8, 0.0]], [[-0.8, 0.0], [0.0, 0.0]]])
    found = fit(simulate(truth, 2_000, seed=0).samples)
    assert (found.method, found.model.order) == ("least-squares", 2)


def test_the_default_falls_back_where_a_model_with_noise_fails(monkeypatch):
    def fail(*arguments):
        raise NumericalError("no start")

    monkeypatch.setattr(fitting, "choose_noise", fail)
    found = fit(SAMPLES, order=2)
    np.testing.assert_array_equal(found.model.coefficients, OURS.model.coefficients)
    assert "least squares was used" in found.warnings[0]


def test_the_tests_are_those_of_statsmodels():
    tests, pairs = granger_tests(OURS), ~np.eye(3, dtype=bool)
    theirs = [THEIRS.test_causality(to, source) for to, source in np.argwhere(pairs).tolist()]
    np.testing.assert_allclose(tests.statistics[pairs], [one.test_statistic for one in theirs], rtol=1e-8)
    np.testing.assert_allclose(tests.p_values[pairs], [one.pvalue for one in theirs], rtol=1e-6)
    np.testing.assert_allclose(tests.adjusted_p_values[pairs], multipletests(tests.p_values[pairs], method="holm")[1])


def test_the_responses_are_those_of_statsmodels():
    found, theirs = impulse_responses(OURS, 8), THEIRS.irf(8)
    np.testing.assert_allclose(found.responses, theirs.orth_irfs, rtol=1e-6, atol=1e-12)
    np.testing.assert_allclose(found.response_std_errors, theirs.stderr(orth=True), rtol=1e-6, atol=1e-12)
    np.testing.assert_allclose(found.variance_shares, THEIRS.fevd(9).decomp.swapaxes(0, 1), atol=1e-9)


@pytest.mark.parametrize(("method", "noise"), [("least-squares", 0.0), ("whittle", PAPER.noise_variances)])
def test_the_errors_of_responses_and_shares_are_their_spread_over_many_runs(method, noise):
    truth = Model(PAPER.coefficients, [[1.0, 0.4], [0.4, 1.0]], noise)
    fits = [fit(simulate(truth, 5_000, seed=seed).samples, method, order=2) for seed in range(50)]
    runs = [impulse_responses(found, 4) for found in fits]
    for value, error in (("responses", "response_std_errors"), ("variance_shares", "share_std_errors")):
        spread = np.std([getattr(run, value) for run in runs], axis=0)
        ratios = np.mean([getattr(run, error) for run in runs], axis=0)[spread > 1e-9] / spread[spread > 1e-9]
        assert np.median(ratios) == pytest.approx(1, abs=0.15)
        assert 2 / 3 < ratios.min() < ratios.max() < 3 / 2


def test_independent_channels_seldom_pass_the_thresholds():
    frequencies, passes = np.linspace(0.02, 0.48, 12), []
    for seed in range(100):
        found = fit(simulate(Model(np.diag([0.8, -0.3])), 500, seed=seed).samples, "least-squares", order=3)
        measures, tests = spectra(found.model, frequencies), granger_tests(found)
        directed = measures.partial_directed_coherence > directed_thresholds(tests, frequencies)
        plain = measures.coherence > coherence_thresholds(found, measures.power)
        passes.append([directed[:, 0, 1].mean(), plain[:, 0, 1].mean()])
    assert ((np.mean(passes, axis=0) > 0.01) & (np.mean(passes, axis=0) < 0.06)).all()


@pytest.mark.parametrize("method", ["least-squares", "ml"])
def test_trials_are_pooled_without_joining_their_ends(method):
    truth = Model([1.6, -0.9], noise_variances=float(method == "ml"))
    trials = [simulate(truth, 20, seed=seed).samples for seed in range(60)]
    pooled = fit(np.vstack(trials), method, order=2, trials=np.repeat(np.arange(60), 20), remove_mean=False)
    joined = fit(np.vstack(trials), method, order=2)
    assert abs(pooled.model.coefficients[1, 0, 0] + 0.9) < 0.03 < abs(joined.model.coefficients[1, 0, 0] + 0.9)
    assert pooled.log_likelihood == pytest.approx(sum(log_likelihood(pooled.model, trial) for trial in trials))
    with pytest.raises(InputError, match="cannot pool trials"):
        fit(np.vstack(trials), "dual-kalman", trials=np.repeat([0, 1], 600))


def test_without_noise_the_short_cuts_agree_with_the_filter():
    clean = random_model(2, 3, seed=0, noise=0.0)
    nearly = Model(clean.coefficients, clean.drive_covariance, 1e-12)
    samples = simulate(clean, 200, seed=0).samples
    samples[[1, 50, 52, 120], [0, 1, 0, 1]] = samples[80:83] = np.nan
    assert log_likelihood(clean, samples) == pytest.approx(log_likelihood(nearly, samples))
    for ours, theirs in (
        (recover(clean, samples), recover(nearly, samples)),
        (forecast(clean, samples, 5), forecast(nearly, samples, 5)),
    ):
        for name in vars(ours).keys() - {"times"}:
            np.testing.assert_allclose(getattr(ours, name), getattr(theirs, name), atol=1e-7)
