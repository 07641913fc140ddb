"""What the default adds to its filter: several tests at one rate, a threshold that follows, and a stand-in."""

import numpy as np
import pytest
from scipy import stats

from estimation import InputError
from estimation.detection import detect, fusion, radar, thresholds
from estimation.detection.plots import find_plots
from estimation.detection.scanning import scan, set_up
from estimation.detection.settings import CFARS, DetectorSettings
from tests.estimation.detection.references import swell, tone, white


def scanned(iq, antennas=1, **settings):
    return scan(set_up(iq, DetectorSettings(**settings), antennas=antennas), 0, lambda share: None)


def test_a_new_target_is_found_as_often_as_by_a_cfar_at_the_same_measured_rate():
    iq, settings = swell(24_000), {"inject_scr": -20, "clutter_cells": 1}
    ours, cfar = detect(iq, **settings), detect(iq, "ca-cfar", threshold="calibrated", **settings)
    assert len(ours.alarms.cell) == pytest.approx(len(cfar.alarms.cell), abs=2)
    assert ours.injection.pd.value > cfar.injection.pd.value - 0.03 > 0.5


def test_each_test_takes_its_share_of_the_false_alarms_whatever_its_scale():
    generator = np.random.default_rng(0)
    tests = np.array([generator.exponential(size=100_000), 50 + 9 * generator.normal(size=100_000)])
    fused = fusion.fuse(np.sort(tests), (0.2, 0.8), 0.01)
    statistic = fused(tests)
    alarms = statistic > np.quantile(statistic, 0.99)
    assert np.mean(statistic[alarms] == tests[0, alarms]) == pytest.approx(0.2, abs=0.02)


@pytest.mark.parametrize("change", [0.4, 2.5])
def test_the_threshold_follows_a_rate_that_has_changed(change):
    excess = np.random.default_rng(0).exponential(size=(8_000, 4)) + np.log(0.01 * change)
    drift = fusion.follow_quantile(excess, np.ones(excess.shape, bool), 0.01, slope=1.0)
    assert np.mean(excess > drift[:, None]) == pytest.approx(0.01, rel=0.1)
    assert drift[4_000:].mean() == pytest.approx(np.log(change), abs=0.2)


@pytest.mark.parametrize("seen", [0.15, 0.9])
def test_a_target_that_stays_does_not_raise_its_own_threshold(seen):
    generator = np.random.default_rng(0)
    excess = generator.exponential(size=(8_000, 1)) + np.log(0.01)
    excess[4_000:] += np.log(seen / 0.01)
    drift = fusion.follow_quantile(excess, np.ones(excess.shape, bool), 0.01, slope=1.0)
    assert drift[:4_000].any()
    assert not drift[4_000:].any()


def test_a_breaking_wave_raises_few_alarms_and_a_target_as_strong_raises_many():
    iq = swell(32_000)[:, 0]
    iq[20_000:20_320] += 0.5 * white((320,), seed=3)
    iq[28_000:28_320] += 0.5 * tone(320, -0.3)
    dwells = detect(iq, pfa=0.001).alarms.dwell
    assert np.isin(dwells, range(1_250, 1_270)).sum() <= 5
    assert np.isin(dwells, range(1_750, 1_770)).sum() == 20


def test_a_long_dwell_finds_a_floating_target_that_a_short_one_misses():
    iq = swell(65_536, 2)
    iq[:, 0] += 0.35 * tone(65_536, 0.05)
    short, long = (detect(iq, dwell_length=pulses) for pulses in (16, 1_024))
    assert np.mean(short.statistic[:, :, 0].max(axis=1) > short.threshold.value) < 0.3
    assert np.mean(long.statistic[:, :, 0].max(axis=1) > long.threshold.value) > 0.9
    assert long.covariance.shape == (256, 256)


@pytest.mark.parametrize(("dwells", "cells"), [(1, 40), (8, 40), (31, 14), (8, 3), (40, 40)])
def test_a_steady_target_is_found_in_every_dwell_however_few(dwells, cells):
    iq = white((16 * dwells, cells))
    iq[:, 1] += 10 * tone(16 * dwells, 0.2)
    found = scanned(iq)
    assert np.count_nonzero(found.result.alarms.cell == 1) == dwells
    assert found.detector.stands_in == (dwells < 32 and cells > 3) == bool(found.detector.warnings)


@pytest.mark.parametrize("threshold", [1.5, 4.0, 30.0])
def test_the_closed_forms_for_summed_looks_agree_with_those_known(threshold):
    single = {
        "ca-cfar": thresholds.cell_averaging_pfa(16, threshold),
        "go-cfar": thresholds.greatest_of_pfa(8, threshold),
        "os-cfar": thresholds.ordered_statistic_pfa(16, 12, threshold),
    }
    for method, pfa in single.items():
        assert thresholds.summed_looks_pfa(method, 16, 12, 1, threshold) == pytest.approx(pfa, rel=1e-6)
    summed = thresholds.summed_looks_pfa("ca-cfar", 16, 12, 4, threshold / 3)
    assert summed == pytest.approx(stats.f.sf(threshold / 3, 8, 128), rel=1e-6)


@pytest.mark.parametrize("method", ["texture", *CFARS])
def test_antennas_are_summed_in_power_at_the_rate_asked_for(method):
    iq, settings = white((1_600, 4 * 30)), {"method": method, "dwell_length": 4, "pfa": 0.02, "inject_scr": 0}
    four, one = scanned(iq, antennas=4, **settings).result, scanned(iq[:, :30], **settings).result
    assert 0.75 < four.alarm_rate.value / 0.02 < 1.33
    assert four.threshold.closed_form_holds is not False
    assert four.injection.pd.value > one.injection.pd.value + 0.15


@pytest.mark.parametrize("method", ["texture", "os-cfar", "weibull", "garch"])
def test_amplitudes_do_without_phase(method):
    iq = white((400, 24))
    iq[300, 7] = 8
    plots = detect(np.abs(iq), method).plots
    best = plots.strength.argmax()
    assert (plots.dwell[best], round(plots.cell[best])) == (300, 7)
    assert np.isnan(plots.doppler).all()


def test_the_pulses_of_a_dwell_of_amplitudes_are_summed_in_power():
    result = detect(np.abs(white((3_200, 40))), "ca-cfar", dwell_length=8)
    assert (result.statistic.shape, result.threshold.kind) == ((400, 1, 40), "closed-form")
    assert 0.75 < result.alarm_rate.value / 0.01 < 1.33


@pytest.mark.parametrize("method", CFARS)
def test_the_closed_form_allows_for_range_cells_that_a_window_has_correlated(method):
    cells = radar.range_profiles(white((1_600, 128)))
    result = detect(cells, method, dwell_length=4, guard=2, references=32, threshold="closed-form")
    # Ranks are less correlated than powers, so the order statistic errs on the safe side.
    assert (0.6 if method == "os-cfar" else 0.75) < result.alarm_rate.value / 0.01 < 1.33


def test_methods_that_need_phase_or_one_antenna_say_so():
    with pytest.raises(InputError, match="amf cannot take amplitudes"):
        detect(np.abs(white((400, 4))), "amf")
    with pytest.raises(InputError, match="weibull cannot take several antennas"):
        scanned(white((400, 4)), antennas=2, method="weibull")


def echo(cell, doppler, amplitude, pulses=16, cells=48):
    """Of a pulse with no weighting, sampled a little finer than it resolves."""
    return amplitude * np.outer(tone(pulses, doppler), np.sinc((np.arange(cells) - cell) / 1.3))


@pytest.mark.parametrize("taper", [False, True])
@pytest.mark.parametrize(("cell", "doppler"), [(20.0, 0.25), (20.3, 0.21), (11.5, -0.34), (30.8, 0.49)])
def test_an_echo_and_its_sidelobes_make_one_plot_between_the_bins(cell, doppler, taper):
    iq = white((640, 48))
    iq[480:496] += echo(cell, doppler, 60)
    result = detect(iq, pfa=0.001, taper=taper)
    (plot,) = np.flatnonzero(result.plots.dwell == 30)
    assert np.count_nonzero(result.alarms.dwell == 30) >= 5
    assert result.plots.cell[plot] == pytest.approx(cell, abs=0.15)
    assert result.plots.doppler[plot] == pytest.approx(doppler, abs=0.003)


def test_echoes_apart_in_range_or_in_doppler_keep_their_own_plots():
    iq = white((640, 48))
    iq[480:496] += echo(10, 0.25, 10) + echo(10, -0.2, 6) + echo(15, 0.25, 6)
    plots = detect(iq, pfa=0.001).plots
    here = plots.dwell == 30
    places = sorted(zip(plots.cell[here].round(), plots.doppler[here].round(2), strict=True))
    assert places == [(10, -0.2), (10, 0.25), (15, 0.25)]


def test_a_peak_beside_a_stronger_echo_does_not_take_the_statistic_of_its_skirt():
    power, statistic = np.ones((1, 16, 8)), np.zeros((1, 16, 8))
    power[0, 9:13, 4], statistic[0, 9:13, 4] = (900, 100, 1_000, 100), (12, 70, 90, 70)
    *_, greatest = find_plots(power, np.ones((16, 8)), statistic, 10.0, radar.taper_window(16, True), 1)
    assert greatest.tolist() == [90, 12]
