"""Scenes as a radar meets them: targets that travel, clutter that falls with range, and a receiver that clips."""

import re

import numpy as np
import pytest
from scipy import stats

from estimation.analyses import run, simulate
from estimation.analyses.detection import DETECTION
from estimation.analyses.detection.samples import scale_of_envelopes
from estimation.core.progress import ignore_progress
from estimation.data import read
from estimation.detection import simulate_sea
from estimation.detection.traffic import TrafficSettings, simulate_traffic
from tests.estimation.analyses.test_detection import said
from tests.estimation.detection.references import swell, tone, white


def sea(dwells, cells, **settings):
    return simulate_traffic(TrafficSettings(targets=0, scans=dwells, cells=cells, **settings), seed=0).iq


def mover(dwells, cells, start, rate, doppler=-0.3, pulses=16, shape=lambda apart: 0.5 ** (2 * apart**2)):
    apart = start + rate * np.arange(dwells)[:, None, None] - np.arange(cells)
    return (tone(dwells * pulses, doppler).reshape(dwells, pulses, 1) * shape(apart)).reshape(-1, cells)


def test_the_boats_dopplers_are_the_rates_at_which_their_ranges_fall():
    scene = simulate_traffic(TrafficSettings(), seed=1)
    metres_a_second = scene.doppler * 2_000 * 299_792_458 / 9.4e9 / 2
    closing = -15 * np.diff(scene.cell, axis=0)
    assert np.nanmax(np.abs(closing - (metres_a_second[1:] + metres_a_second[:-1]) / 2)) < 0.01


def test_their_sea_has_the_moments_of_the_k_law_and_its_spectrum():
    iq = sea(600, 64, texture_shape=2).reshape(600, 16, 64)
    power = np.abs(iq) ** 2
    assert (power.mean(), np.mean(power**2)) == pytest.approx((1.01, 2 * (1 + 1 / 2) + 0.04), rel=0.06)
    turn = 2 * np.pi * 2 * 9.4e9 / 299_792_458 / 2_000  # radians a pulse, at 1 m/s
    expected = np.exp(3j * turn - (3 * 0.7 * turn) ** 2 / 2)
    assert np.mean(iq[:, 3:] * iq[:, :-3].conj()) == pytest.approx(expected, abs=0.03)


@pytest.mark.parametrize("seed", [0, 1, 201])
def test_boats_that_are_there_from_the_start_do_not_raise_the_threshold(seed):
    scene = simulate("sea-targets", seed=seed)
    plan = DETECTION.plan(scene, {}, {}, 0)
    data = DETECTION.check(scene.frame, plan)
    scan = DETECTION.fit(data, plan.settings, 0, ignore_progress)
    pd, false_alarms = DETECTION.evaluate(data, scan, plan.settings, scene, ignore_progress).measures
    assert pd.value > 0.9
    assert 0.005 < false_alarms.value < 0.02
    report = DETECTION.describe(data, scan, plan.settings, 0, ignore_progress)
    boats = []
    for plots in report.tables["plots"].drop_nulls("target").partition_by("target"):
        truth = scene.frame[16 * (plots["dwell"] - 1)]
        apart = [(truth[f"true_cell_{boat}"] - plots["range"]).abs().fill_null(99).median() for boat in range(1, 5)]
        boats.append(boat := int(np.argmin(apart)) + 1)
        assert min(apart) < 0.2
        assert (2_000 * truth[f"true_doppler_{boat}"] - plots["doppler"]).abs().median() < 125 / 5  # of a bin
    assert sorted(boats) == [1, 2, 3, 4]
    assert said(report, "leaves out the paths of echoes that travel")
    assert report.charts[0].name == "range-time"


MOVERS = {
    "slow, in a narrow gate": lambda: (600, sea(600, 14) + mover(600, 14, 2, 0.015)),
    "over two cells a dwell": lambda: (50, white((800, 128)) + 3 * mover(50, 128, 2, 2.5)),
    "with strong sidelobes": lambda: (80, white((1_280, 64)) + 60 * mover(80, 64, 3, 0.6, shape=np.sinc)),
    "in amplitudes": lambda: (200, np.abs(white((200, 64)) + 6 * mover(200, 64, 5, 0.25, pulses=1))),
}


@pytest.mark.parametrize("scene", MOVERS.values(), ids=MOVERS)
def test_a_mover_is_one_target_and_is_seen_throughout(scene):
    dwells, samples = scene()
    (seen,) = run("auto", read(samples)).tables["targets"]["dwells"]
    assert seen >= 0.9 * dwells


def test_clutter_that_travels_is_no_mover():
    crests = np.exp(1.2 * np.sin(2 * np.pi * (np.arange(48) + 0.7 * np.arange(120)[:, None, None]) / 11))
    rolling = (sea(120, 48, texture_shape=3).reshape(120, 16, 48) * crests).reshape(-1, 48)
    walking = simulate_sea(seed=0, cells=40, chirp_length=1, dwells=200, target="none").iq
    for iq, pulses in ((rolling, 16), (walking, 9)):
        report = run("detection", read(iq), settings={"dwell_length": pulses})
        assert report.metrics["targets"] == 0
        assert not said(report, "echoes that travel")
        assert 0.007 < report.metrics["alarm_rate"] < 0.014


def test_clutter_that_the_user_names_is_taken_as_it_is():
    report = run("detection", simulate("sea-targets", settings={"scans": 60}), settings={"clutter_rows": "1-480"})
    assert report.metrics["calibration_decisions"] == 30 * 64


@pytest.mark.parametrize("dwells", [1, 60])
def test_clutter_that_falls_with_range_is_no_target_in_the_first_cells(dwells):
    iq = white((16 * dwells, 100)) * (np.arange(3, 103) / 100) ** -1.5
    assert run("detection", read(iq)).metrics["targets"] == 0
    iq[:, 3] += 200 * tone(16 * dwells, 0.25)  # 9 dB over the clutter of its cell
    assert run("detection", read(iq)).tables["targets"]["range"].round().to_list() == [4]


def test_the_harmonic_of_a_clipped_wave_is_no_target_but_another_echo_then_is():
    def targets(extra):
        iq = swell(32_000)[:, 0]
        limit = 1.2 * np.abs(iq.view(float)).max()
        iq[24_000:24_048] += 1.5 * limit * tone(48, 0.07) + extra * limit * tone(48, -0.4)
        report = run("detection", read(np.clip(iq.view(float), -limit, limit).view(complex)))
        assert said(report, "seems to clip")
        return report.tables["targets"]["doppler"].round(1).to_list()

    assert -0.2 not in targets(0)
    assert -0.4 in targets(0.5)


def test_finding_nothing_comes_with_the_dopplers_that_the_clutter_hides():
    report = run("detection", read(sea(1, 200, texture_shape=1e6)), settings={"prf": 2_000})
    assert report.findings[0].startswith("No target")
    low, high = re.match(r"From (\S+) to (\S+) Hz the clutter is up to", report.findings[1].replace("−", "-")).groups()
    assert (float(low) + float(high)) / 2 == pytest.approx(63, abs=2)  # the sea drifts at 1 m/s
    assert float(high) - float(low) <= 4 * 125  # the main lobe of a Hann taper
    assert not said(run("detection", read(white((16, 200)))), "may be hidden")


@pytest.mark.parametrize(("scale", "convert"), [("power", np.square), ("decibels", lambda x: 20 * np.log10(x) - 60)])
def test_a_map_of_powers_or_decibels_is_recognised(scale, convert):
    amplitudes = np.abs(white((200, 32)) + 6 * (np.arange(32) == 20))
    report = run("auto", read(convert(amplitudes)))
    assert said(report, f"amplitude_scale = {scale}")
    assert report.tables["targets"]["range"].round().to_list() == [21]


@pytest.mark.parametrize("law", [stats.norm(50, 5), stats.lognorm(0.5), stats.uniform(), stats.t(4), stats.gamma(2)])
def test_other_laws_are_no_radars_at_any_scale(law):
    assert scale_of_envelopes(law.rvs((200, 32), random_state=0)) is None
