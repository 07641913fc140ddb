"""Simulation, poles, spectra and the test of whiteness."""

import numpy as np
import pytest
from scipy import signal, special
from statsmodels.tsa.api import VAR

from estimation import InputError
from estimation.analyses.autoregression.residuals import whiteness
from estimation.autoregression import Model, fading_model, simulate, spectra
from estimation.autoregression.model import matched_poles, stationary_covariance
from tests.estimation.autoregression.references import FADING, PAPER


def test_the_papers_processes_have_its_poles_and_matrices():
    np.testing.assert_allclose(np.abs(PAPER.poles), [0.941, 0.941, 0.599, 0.461], atol=6e-4)
    np.testing.assert_allclose(np.angle(PAPER.poles), [1.125, -1.125, 0, np.pi], atol=6e-4)
    np.testing.assert_allclose(FADING.coefficients, [1.7625 * np.eye(2), -0.9503 * np.eye(2)], atol=5e-5)
    np.testing.assert_allclose(FADING.drive_covariance, [[0.0178, 0.0107], [0.0107, 0.0178]], atol=5e-5)
    np.testing.assert_allclose(FADING.poles, 0.9748 * np.exp(0.4417j * np.array([1, -1, 1, -1])), atol=1e-4)


@pytest.mark.parametrize("doppler", [1e-4, 0.01, 0.2, 0.499])
@pytest.mark.parametrize("order", [2, 30])
def test_fading_has_the_bessel_correlation_at_any_rate(doppler, order):
    model = fading_model(doppler, correlation=-0.4, order=order)
    assert model.is_stable
    bessel = special.j0(2 * np.pi * doppler * np.arange(order))
    np.testing.assert_allclose(stationary_covariance(model)[0], np.kron(bessel, [1, -0.4]), atol=1e-4)


def test_a_simulation_is_stationary_from_its_first_sample():
    firsts = np.array([simulate(FADING, 2, seed=seed).samples.ravel() for seed in range(600)])
    expected = np.kron([[1, 0.9037], [0.9037, 1]], [[1, 0.6], [0.6, 1]]) + 0.1 * np.eye(4)
    np.testing.assert_allclose(np.cov(firsts.T), expected, atol=0.15)


def test_an_unstable_model_is_not_simulated():
    with pytest.raises(InputError, match=r"modulus 1\.1"):
        simulate(Model([[[1.1]]]), 10, seed=0)


def test_spectra_and_coherence_are_those_measured():
    samples = simulate(PAPER, 400_000, seed=0).signal.T
    frequencies, power = signal.welch(samples, nperseg=512, detrend=False)
    found = spectra(PAPER, frequencies[1:-1])
    np.testing.assert_allclose(found.power, power.T[1:-1], rtol=0.12)
    np.testing.assert_allclose(found.coherence[:, 0, 1], signal.coherence(*samples, nperseg=512)[1][1:-1], atol=0.06)


def test_partial_directed_coherence_shows_direct_links_alone_in_any_units():
    def chain(unit):  # 1 → 2 → 3
        return Model([[[0.5, 0, 0], [0.4 * unit, 0.2, 0], [0, 0.7 / unit, 0]]], [1, unit**2, 1])

    found = spectra(chain(1.0), [0.0])
    assert found.coherence[0, 0, 2] > 0.1
    directed = found.partial_directed_coherence[0]
    assert directed[2, 0] == directed[0, 1] == 0
    assert directed[1, 0] == pytest.approx(0.4**2 / (0.4**2 + 0.5**2))
    np.testing.assert_allclose(spectra(chain(1e5), [0.0]).partial_directed_coherence[0], directed)


def test_poles_are_paired_with_the_truth_whatever_their_sequence():
    turn = np.exp(0.44j)
    estimates = np.array([0.5, 0.8 * turn, 0.8 / turn, 0.1])
    for shift in range(4):
        np.testing.assert_allclose(
            matched_poles(np.roll(estimates, shift), FADING.poles), [0.8 * turn, 0.8 / turn, 0.1, 0.5]
        )
    assert np.isnan(matched_poles(PAPER.poles[:2], PAPER.poles)).tolist() == [False, False, True, True]


def test_the_portmanteau_test_is_statsmodels():
    samples = simulate(PAPER, 500, seed=0).samples
    peer = VAR(samples).fit(3)
    found, expected = whiteness(peer.resid, 3).joint, peer.test_whiteness(18, adjusted=True)
    assert (found.statistic, found.p_value) == pytest.approx((expected.test_statistic, expected.pvalue))


def test_gaps_leave_the_tests_of_whiteness_their_level():
    random = np.random.default_rng(0)
    residuals = np.where(random.random((100, 400, 2)) < 0.4, np.nan, random.normal(size=(100, 400, 2)))
    found = [whiteness(run, 0) for run in residuals]
    assert np.mean([test.joint.p_value for test in found]) == pytest.approx(0.5, abs=0.1)
    assert np.mean([test.p_values for test in found]) == pytest.approx(0.5, abs=0.1)
