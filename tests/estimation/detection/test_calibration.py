"""Thresholds, intervals, and what is learnt about the receiver and the clutter."""

import numpy as np
import pytest
from scipy import stats

from estimation.core.iq_imbalance import measure_imbalance
from estimation.detection import detect, thresholds
from estimation.detection.amplitudes import fit_laws, fit_weibull
from estimation.detection.classical import neighbours
from estimation.detection.recording import find_imbalance
from estimation.detection.scanning import set_up
from estimation.detection.settings import DetectorSettings
from tests.estimation.detection.references import swell, tone, white


def distorted(iq):
    angle = np.radians(-5)
    return 137 + 1.1 * (iq.real * np.cos(angle) + iq.imag * np.sin(angle)) + 1j * (120 + iq.imag)


def test_a_receivers_imbalance_is_measured_and_undone():
    iq = white((400_000, 2))
    imbalance = measure_imbalance(distorted(iq))
    assert (imbalance.offset, imbalance.gain, imbalance.degrees) == pytest.approx((137 + 120j, 1.1, -5), rel=0.06)
    assert np.abs(imbalance.removed_from(distorted(iq)) / np.sqrt(1.1) - iq).max() < 0.04


def test_only_a_clear_imbalance_is_removed_unasked_and_a_wild_sample_does_not_hide_it():
    iq = swell(30_000, 2)
    assert find_imbalance(iq, None) is None
    assert find_imbalance(iq, True) is not None
    assert find_imbalance(distorted(iq), False) is None
    received = distorted(iq)
    received[77, 0] = 1e9
    found = find_imbalance(received, None)
    assert found.degrees == pytest.approx(-5, abs=0.5)
    assert found.offset == pytest.approx(137 + 120j, abs=0.02)


@pytest.mark.parametrize("pfa", [0.1, 0.01, 0.001])
def test_a_calibrated_threshold_gives_its_pfa_even_on_few_false_alarms(pfa):
    samples = np.sort(np.random.default_rng(0).exponential(size=(400, 1_000)))
    rates = np.exp([-thresholds.quantile_threshold(ordered, pfa) for ordered in samples])
    assert np.median(rates) == pytest.approx(pfa, rel=0.15)


@pytest.mark.parametrize("share", [0, 0.003, 0.03])
def test_strong_targets_are_screened_out_of_a_calibration_and_spiky_clutter_is_not(share):
    generator = np.random.default_rng(0)
    power = generator.exponential(size=20_000) * generator.gamma(1.0, size=20_000)
    expected = 10 * np.log10(np.quantile(power, 0.99))
    targets = int(share * len(power))
    power[:targets] += 3_000 * generator.exponential(size=targets)
    kept = thresholds.without_targets(np.sort(10 * np.log10(power)))
    assert len(power) - len(kept) <= targets + 2
    assert thresholds.quantile_threshold(kept, 0.01) == pytest.approx(expected, abs=0.5)


@pytest.mark.parametrize("method", ["texture", "os-cfar", "ca-cfar"])
def test_targets_in_the_first_part_do_not_blind_the_detector(method):
    iq = swell(32_000, 4)
    for dwell in range(5, 1_000, 10):
        iq[16 * dwell : 16 * dwell + 16, dwell % 4] += 10 * tone(16, dwell * 0.37)
    least, most = (0.0075, 0.0133) if method == "texture" else (0.005, 0.02)  # only its threshold follows the rate
    assert least < detect(iq, method=method).alarm_rate.value < most


def test_spiky_clutter_rules_out_the_closed_form():
    iq = white((4_000, 20)) * np.sqrt(np.random.default_rng(1).gamma(1.0, size=(1_000, 20))).repeat(4, axis=0)
    automatic, forced = (detect(iq, method="ca-cfar", dwell_length=4, threshold=how) for how in ("auto", "closed-form"))
    assert automatic.threshold.kind == "calibrated"
    assert automatic.alarm_rate.value == pytest.approx(0.01, rel=0.35)
    assert forced.threshold.closed_form_holds is False
    assert forced.alarm_rate.value > 0.05


@pytest.mark.parametrize("burst", [1, 10])
def test_the_interval_of_a_rate_covers_it_even_when_alarms_come_in_bursts(burst):
    draws = np.random.default_rng(0).random((200, 2_000)) < 0.02
    rates = [thresholds.rate_of(alarms.repeat(burst)) for alarms in draws]
    assert np.mean([rate.lower < 0.02 < rate.upper for rate in rates]) > 0.92
    assert np.mean([rate.upper - rate.lower for rate in rates]) < 0.016


@pytest.mark.parametrize(("method", "cells"), [("ca-cfar", 60), ("ca-cfar", 1), ("amf", 60), ("weibull", 1)])
def test_a_target_masks_the_cells_that_have_it_as_a_reference(method, cells):
    settings = DetectorSettings(method=method, dwell_length=2, guard=1)
    references = set_up(white((200, cells)), settings).references
    target = np.zeros((100, cells), bool)
    target[50, cells // 2] = True
    in_time = (references.dwells_of(np.arange(100)) == 50).any(axis=1)
    in_range = (references.cells_of(np.arange(cells)) == cells // 2).any(axis=1)
    difference = references.masked_by(target).astype(int) - np.outer(in_time, in_range)
    assert difference.min() == 0
    assert difference.sum() <= 3  # the target's own place, and its guards


def test_references_keep_their_number_and_their_guard_at_the_ends():
    assert neighbours(np.array([0, 2, 5, 9]), 10, 4, 1, 2).tolist() == [
        [2, 3, 4, 5],
        [0, 4, 5, 6],
        [2, 3, 7, 8],
        [4, 5, 6, 7],
    ]


@pytest.mark.parametrize(("shape", "count"), [(0.5, 9), (2.0, 9), (1.2, 500)])
def test_the_weibull_fit_is_scipys(shape, count):
    amplitudes = 3 * np.random.default_rng(0).weibull(shape, (4, count))
    for row, ours, log_scale in zip(amplitudes, *fit_weibull(np.log(amplitudes)), strict=True):
        theirs, _, scale = stats.weibull_min.fit(row, floc=0)
        assert (ours, np.exp(log_scale)) == pytest.approx((theirs, scale), rel=1e-3)


def test_each_amplitude_law_is_recognised_in_its_own_sample():
    generator, count = np.random.default_rng(0), 50_000
    samples = {
        "k": (0.7, np.sqrt(generator.gamma(0.7, size=count) * generator.exponential(size=count))),
        "weibull": (0.9, generator.weibull(0.9, count)),
        "log_normal": (0.8, generator.lognormal(1, 0.8, count)),
    }
    for name, (shape, amplitudes) in samples.items():
        laws = fit_laws(amplitudes)
        assert min(laws, key=lambda law: laws[law].distance) == name
        assert laws[name].shape == pytest.approx(shape, rel=0.05)
        assert laws[name].distance < 0.01
    assert fit_laws(generator.rayleigh(size=count))["rayleigh"].distance < 0.01
