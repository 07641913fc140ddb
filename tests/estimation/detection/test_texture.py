"""The default detector."""

import numpy as np
import pytest

from estimation.detection import detect, radar, simulate_sea
from estimation.detection import texture_kernels as kernels
from estimation.detection.texture import _empty_predictions, _first_beliefs
from estimation.detection.texture_kernels import LEVELS, MULTIPLES, new_gates
from tests.estimation.detection.references import SCENE, swell, tone, white


def small_model(waveform, samples):
    cells = samples + len(waveform) - 1
    prior = np.exp(-0.5 * (np.arange(LEVELS) - 7.0) ** 2 / 9)
    return kernels.TextureModel(
        level=np.linspace(1, 2, cells)[None],
        noise=0.1,
        prior=(prior / prior.sum())[None],
        renewal=0.05,
        wander=0.2,
        persistent=np.zeros((1, cells), bool),
        counted=np.ones(cells, bool),
        gates=new_gates(waveform, samples, samples),
    )


def follow(model, spectra):
    beliefs, out = _first_beliefs(model), _empty_predictions(model, len(spectra), slice(0, model.level.size))
    shifts = np.zeros((len(spectra), 1), int)
    kernels.filter_dwells(
        model, spectra, shifts, beliefs, out, np.zeros((1, LEVELS)), kernels.new_scratch(model.wander)
    )
    return beliefs, out


def test_the_filter_is_the_forward_algorithm_of_its_chain():
    model, spectra = small_model(radar.chirp(1), 1), white((40, 1, 1))
    spectra[30:] *= 40
    apart = np.abs(np.subtract.outer(np.arange(LEVELS), np.arange(LEVELS)))
    walk = np.where(apart, 0.1 * 0.75 * 0.25 ** (apart - 1.0), 0.8)
    strong = np.arange(LEVELS) >= kernels.FIRST_TARGET_LEVEL
    clutter, target = model.prior[0], np.zeros(LEVELS)
    for sample in spectra.ravel():
        clutter, target = 0.95 * walk @ clutter, (0.95 + kernels.STAYING) * strong * (walk @ target)
        clutter = clutter + (1 - clutter.sum() - target.sum()) * model.prior[0]
        likelihood = np.exp(-(abs(sample) ** 2) / (MULTIPLES + 0.1)) / (MULTIPLES + 0.1)
        clutter, target = clutter * likelihood, (target + kernels.BIRTH * strong / strong.sum()) * likelihood
        clutter, target = np.array([clutter, target]) / (clutter + target).sum()
    np.testing.assert_allclose(follow(model, spectra)[0][0, 0], [clutter, target], atol=1e-12)


def test_a_cells_amplitude_is_estimated_by_the_least_variance_filter():
    model, echo = small_model(white((3,)), 9), radar.echo_matrix(white((3,)), 9)
    out = follow(model, white((1, 1, 9), 1))[1]
    power = model.level[0] * (out.clutter[0, 0] @ MULTIPLES)
    for cell, column in enumerate(echo.T):
        others = np.where(np.arange(11) == cell, 0, power)
        solved = np.linalg.solve((echo * others) @ echo.conj().T + 0.1 * np.eye(9), column)
        gain = (column.conj() @ solved).real
        assert out.weights[0, 0, cell] == pytest.approx(solved.conj() / gain)
        assert out.interference[0, 0, cell] == pytest.approx(max(1 / gain, 0.1))


@pytest.mark.parametrize("moving", [True, False])
def test_on_the_papers_scene_it_finds_a_new_target_and_keeps_one_that_stays(moving):
    clutter = simulate_sea(seed=0, dwells=3_000, moving=moving, target="none")
    fresh = detect(clutter.iq, inject_scr=10, inject_doppler=1 / 9, **SCENE)
    assert fresh.injection.pd.value >= 0.56
    assert fresh.alarm_rate.lower < 0.01 < fresh.alarm_rate.upper  # 15 alarms are too few to hold to a third

    scene = simulate_sea(seed=0, dwells=3_000, moving=moving, target_from=0.6)
    cells = scene.target_cell[::9]
    staying = np.isin(np.flatnonzero((cells >= 0) & (cells < 6)), detect(scene.iq, **SCENE).alarms.dwell)
    assert staying.mean() >= 0.7 * fresh.injection.pd.value


def test_its_false_alarm_rate_holds_on_a_sea_that_grows():
    iq = swell(48_000, 4) * np.linspace(1, 2, 48_000)[:, None]
    assert 0.0075 < detect(iq).alarm_rate.value < 0.0133


def test_a_steady_target_in_a_single_cell_is_still_found_at_the_end():
    iq = swell(32_000)[:, 0]
    iq[20_000:] += 0.3 * tone(12_000, -0.25)
    for method, lasts in (("texture", True), ("ca-cfar", False)):
        alarms = detect(iq, method=method).alarms
        late = alarms.dwell >= 1_900
        assert (late.sum() > 90) == lasts
        assert not lasts or np.median(alarms.doppler[late]) == -0.25


@pytest.mark.parametrize("named", [{}, {"clutter_cells": 2}])
def test_a_target_that_was_always_there_is_told_from_the_cell_beside_it(named):
    iq = swell(24_000, 2)
    iq[:, 0] += 3 * swell(24_000, seed=5)[:, 0] * tone(24_000, -0.09)
    result = detect(iq, **named)
    with_target, without = np.bincount(result.alarms.cell)
    assert with_target > 20 * without
    assert not result.calibration[:, 0].any()


def test_power_that_falls_with_range_raises_no_alarms():
    result = detect(swell(4_000, 60) * np.geomspace(1, 0.03, 60))
    assert 0.0075 < result.alarm_rate.value < 0.0133
    assert result.calibration.any(axis=0).all()


@pytest.mark.parametrize("method", ["texture", "multiple-pf"])
def test_a_wide_gate_with_a_chirp_is_tested_in_every_cell(method):
    iq = simulate_sea(seed=0, dwells=80, cells=41, pulses=3, target="none", moving=False).iq
    for dwell, cell in enumerate(range(0, 36, 5), start=11):
        iq[15 * dwell - 40 + 1 : 15 * dwell - 40 + 4, cell : cell + 6] += 100 * radar.chirp(6)
    alarms = detect(iq, method=method, dwell_length=3, chirp_length=6, decision="dwell", pfa=0.1).alarms
    assert list(alarms.cell[alarms.strength > 30]) == list(range(0, 36, 5))
