"""On Gaussian clutter, the detectors give what the textbooks say."""

import math

import numpy as np
import pytest
from scipy import integrate, special, stats

from estimation.detection import detect, radar, thresholds
from estimation.detection.classical import matched_filter
from estimation.detection.particles import glrt
from tests.estimation.detection.references import white

PULSES, BIN = 8, 6
LAGS = np.subtract.outer(np.arange(PULSES), np.arange(PULSES))
COVARIANCE = (0.9 ** np.abs(LAGS) * np.exp(0.5j * LAGS) + 0.05 * np.eye(PULSES)) / 1.05
TARGET = radar.steering(PULSES, np.array((BIN - PULSES // 2) / PULSES))
GAIN = (TARGET.conj() @ np.linalg.solve(COVARIANCE, TARGET)).real


def coloured(*shape):
    return white((*shape, PULSES)) @ np.linalg.cholesky(COVARIANCE).T


def by_chance(probability, trials):
    return pytest.approx(probability, abs=3.5 * math.sqrt(probability * (1 - probability) / trials))


@pytest.mark.parametrize("pfa", [1e-2, 1e-3])
def test_the_matched_filter_of_a_known_covariance_has_its_pfa_and_pd(pfa):
    trials, power = 100_000, 0.3
    clutter, whitener = coloured(trials), np.linalg.inv(np.linalg.cholesky(COVARIANCE))
    threshold = 10 ** (thresholds.threshold_for(thresholds.known_power_pfa, pfa, 1) / 10)

    def rate(amplitudes):
        return (matched_filter(clutter + amplitudes * TARGET, whitener, False)[:, BIN] > threshold).mean()

    assert rate(0) == by_chance(pfa, trials)
    assert rate(math.sqrt(power) * white((trials, 1), 1)) == by_chance(pfa ** (1 / (1 + power * GAIN)), trials)
    assert rate(math.sqrt(power)) == by_chance(stats.ncx2.sf(2 * threshold, 2, 2 * power * GAIN), trials)
    normalised = matched_filter(clutter, whitener, True)[:, BIN]
    assert (normalised > pfa ** (-1 / (PULSES - 1)) - 1).mean() == by_chance(pfa, trials)


def test_the_glrt_is_the_ratio_of_two_gaussian_densities():
    sample, variance = coloured(1)[0], 2.5

    def log_density(covariance):
        return -np.linalg.slogdet(covariance)[1] - (sample.conj() @ np.linalg.solve(covariance, sample)).real

    output = abs(TARGET.conj() @ np.linalg.solve(COVARIANCE, sample)) ** 2
    with_target = COVARIANCE + variance * np.outer(TARGET, TARGET.conj())
    assert glrt(output, GAIN, variance) == pytest.approx(log_density(with_target) - log_density(COVARIANCE))


# The density of the level that each CFAR takes from 16 unit exponentials.
LEVELS = {
    "ca-cfar": lambda x: stats.gamma.pdf(x, 16, scale=1 / 16),
    "go-cfar": lambda x: 2 * stats.gamma.pdf(x, 8, scale=1 / 8) * stats.gamma.cdf(x, 8, scale=1 / 8),
    "os-cfar": lambda x: stats.beta.pdf(-math.expm1(-x), 12, 5) * math.exp(-x),
}


@pytest.mark.parametrize("along", ["range", "time"])
@pytest.mark.parametrize("method", LEVELS)
def test_cfar_has_its_pfa_and_pd(method, along):
    settings = {"dwell_length": 4, "decision": "bin", "inject_scr": 5, "inject_doppler": 0.25}
    result = detect(white((6_000, 20)), method=method, references_along=along, **settings)
    threshold = 10 ** (result.threshold.value / 10)

    def exceeds(power):
        return integrate.quad(lambda x: math.exp(-threshold * x / power) * LEVELS[method](x), 0, 30)[0]

    assert result.threshold.kind == "closed-form"
    assert exceeds(1) == pytest.approx(0.01, rel=1e-6)
    assert result.alarm_rate.value == by_chance(0.01, result.alarm_rate.decisions)
    assert result.injection.pd.value == by_chance(exceeds(1 + 4 * 10**0.5), result.injection.pd.decisions)


@pytest.mark.parametrize("method", ["amf", "anmf"])
def test_the_adaptive_filters_have_their_pfa_in_correlated_clutter(method):
    iq = coloured(500, 24).swapaxes(1, 2).reshape(-1, 24)
    settings = {"dwell_length": PULSES, "decision": "bin", "inject_scr": 0, "inject_doppler": 0.25}
    result = detect(iq, method=method, references=20, threshold="closed-form", **settings)
    assert result.alarm_rate.lower < 0.01 < result.alarm_rate.upper < 0.013
    if method == "amf":
        threshold, spare = 10 ** (result.threshold.value / 10), 20 - PULSES + 1
        pd = stats.beta(spare + 1, PULSES - 1).expect(lambda r: (1 + threshold * r / 20 / (1 + GAIN * r)) ** -spare)
        assert result.injection.pd.value == by_chance(pd, result.injection.pd.decisions / 2)


@pytest.mark.parametrize("threshold", [0.5, 5.0, 60.0])
def test_the_adaptive_filters_closed_forms_are_the_hypergeometric_ones(threshold):
    n, spare, cosine = 24, 24 - PULSES + 1, threshold / (1 + threshold)
    amf = special.hyp2f1(spare, spare + 1, n + 1, -threshold / n)
    anmf = (1 - cosine) ** spare * special.hyp2f1(spare + 1, spare, n + 1, cosine)
    assert thresholds.adaptive_matched_filter_pfa(n, PULSES, threshold) == pytest.approx(amf, rel=1e-7)
    assert thresholds.normalised_matched_filter_pfa(n, PULSES, threshold) == pytest.approx(anmf, rel=1e-7)


@pytest.mark.parametrize("decision", ["cell", "dwell"])
def test_the_closed_form_allows_for_all_the_bins_of_a_decision(decision):
    result = detect(white((24_000, 3)), method="ca-cfar", dwell_length=4, decision=decision, pfa=0.05)
    assert result.threshold.kind == "closed-form"
    assert result.alarm_rate.value == by_chance(0.05, result.alarm_rate.decisions)


def test_the_default_loses_little_to_a_detector_that_knows_the_clutter():
    result = detect(white((8_000, 8)), dwell_length=4, decision="bin", inject_scr=5, inject_doppler=0.25)
    assert result.alarm_rate.value == pytest.approx(0.01, rel=0.3)
    assert result.injection.pd.value == pytest.approx(0.01 ** (1 / (1 + 4 * 10**0.5)), abs=0.06)
