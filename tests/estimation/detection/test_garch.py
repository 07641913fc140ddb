import numpy as np
import pytest

from estimation import volatility
from estimation.detection import detect, simulate_garch_clutter
from estimation.volatility.gating import predict_gated
from tests.estimation.detection.references import swell


@pytest.mark.parametrize("pfa", [1e-2, 1e-3])
@pytest.mark.parametrize("garch_filter", ["ekf", "ukf", "ckf"])
def test_the_false_alarm_rate_holds_on_garch_clutter(garch_filter, pfa):
    iq = simulate_garch_clutter(seed=0, pulses=10_000, target_share=0).iq
    result = detect(iq, method="garch", garch_filter=garch_filter, pfa=pfa)
    assert result.threshold.kind == "closed-form"
    assert result.alarm_rate.value == pytest.approx(pfa, rel=0.15)


def test_targets_corrupt_neither_the_filter_nor_the_calibration():
    scene = simulate_garch_clutter(seed=0, pulses=8_000, scr=20, target_share=0.5, target_from=0)
    result = detect(scene.iq, method="garch")
    on_clutter = result.statistic[:, 0][scene.target_cell[:, None] != np.arange(50)]
    assert (on_clutter > result.threshold.value).mean() == pytest.approx(0.01, rel=0.15)

    energy = np.abs(scene.iq.ravel()) ** 2
    run = predict_gated(energy, "ekf", gate=9.2, process_noise=0, progress=float)
    assert run.coefficients == pytest.approx([0.5, 0.3, 0.2], abs=0.04)
    assert volatility.filter_variance(scene.iq.ravel(), process_noise=0, smooth=False).coefficients.alpha < 0.15


def test_a_lasting_rise_is_followed():
    energy = np.abs(simulate_garch_clutter(seed=0, pulses=400, target_share=0).iq.ravel()) ** 2
    energy[12_000:] *= 1_000
    predicted = predict_gated(energy, "ekf", gate=9.2, process_noise=1e-4, progress=float).predicted
    assert (energy[13_000:] > 9.2 * predicted[13_000:]).mean() < 0.02


def test_every_nth_pulse_is_joined_into_one_series():
    iq = simulate_garch_clutter(seed=0, pulses=200, cells=20).iq
    held = detect(iq.repeat(5, axis=0), method="garch", dwell_length=5, iq_correction=False)
    series = detect(iq.ravel(), method="garch", dwell_length=1, iq_correction=False)
    assert held.statistic.ravel() == pytest.approx(series.statistic.ravel())


def test_the_stride_is_the_lag_at_which_pulses_decorrelate():
    iq = swell(8_000, 4)
    stride = detect(iq, method="garch").dwell_length

    def correlation(lag):
        return abs(np.vdot(iq[:-lag], iq[lag:]) / np.vdot(iq, iq))

    assert correlation(stride) < 0.3 < correlation(stride - 4)
