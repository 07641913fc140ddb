from dataclasses import replace

import numpy as np
import pytest

from estimation.association import simulation
from estimation.association.background import is_patterned
from estimation.association.learning import given_scene
from estimation.association.scoring import right_shares
from estimation.association.tracker import associate
from tests.estimation.association import scenes
from tests.estimation.association.scenes import TRUE, crossing, plots_of


def right(found, targets):
    return right_shares(found.labels, targets)[0]


@pytest.mark.parametrize("associator", ["multi-scan", "jpda", "gnn"])
def test_each_associator_finds_the_targets(associator):
    plots, targets = plots_of(crossing(100))
    found = associate(plots, associator, TRUE)
    assert len(found.scores) == 6
    assert right(found, targets) > 0.93


@pytest.mark.parametrize("associator", ["jpda", "gnn"])
def test_later_scans_change_nothing_that_a_causal_tracker_showed(associator):
    plots = plots_of(crossing(101))[0]
    whole, part = (
        associate(some, associator, TRUE, causal=True).live
        for some in (plots, plots.take(np.flatnonzero(plots.times < 55)))
    )
    assert len(part.scans) > 150
    np.testing.assert_array_equal(whole.tracks[whole.scans < 55], part.tracks)
    np.testing.assert_allclose(whole.points[whole.scans < 55], part.points, atol=1e-8)


def test_later_scans_mend_a_swap_a_break_and_a_late_start():
    plots, targets = plots_of(crossing(102))
    spoiled = np.where((targets >= 0) & (targets < 2) & (plots.times > 50), 1 - targets, targets)
    spoiled[(targets == 2) & (plots.times > 30)] = 6
    spoiled[(targets == 2) & (plots.times > 30) & (plots.times < 38)] = -1
    spoiled[(targets == 3) & (plots.times < 25)] = -1
    mended = given_scene(plots, TRUE).revised(spoiled)
    assert right_shares(spoiled, targets)[0] < 0.75
    assert right_shares(mended, targets)[0] > 0.96
    assert len(np.unique(mended[mended >= 0])) == 6


def test_the_same_plots_in_other_units_give_the_same_tracks():
    plots, targets = plots_of(crossing(103, clutter=3, scans=40))
    found = associate(plots)
    moved = associate(replace(plots, times=plots.times * 1e3, points=plots.points * 1e-6 + 5))
    assert right(found, targets) > 0.93
    assert right_shares(moved.labels, found.labels)[0] > 0.98
    assert moved.model.noise[0] == pytest.approx(1e-6 * found.model.noise[0], rel=0.03)


@pytest.mark.parametrize(
    "clutter",
    [plots_of(crossing(104, scans=30, targets=0)), scenes.radar(0, targets=0), scenes.range_doppler(0, dopplers=())],
    ids=["even", "dense near the sensor", "at one Doppler"],
)
def test_clutter_alone_gives_no_track(clutter):
    assert (associate(clutter[0]).labels < 0).all()


@pytest.mark.parametrize("unit", [1.0, -20.0])
def test_a_radars_noises_and_the_scale_of_its_doppler_are_found(unit):
    plots, targets = scenes.radar(1)
    found = associate(replace(plots, rates=unit * plots.rates))
    assert right(found, targets) > 0.97
    assert found.model.rate_scale == pytest.approx(1 / unit, rel=0.05)
    assert [*found.model.noise, found.model.rate_noise] == pytest.approx([20, np.radians(0.3), 2], rel=0.3)


@pytest.mark.parametrize(
    "plots", [scenes.radar(2, clutter=2, rotates=True), scenes.unscanned(0)], ids=["turning", "random"]
)
def test_plots_need_not_come_in_scans(plots):
    found = associate(plots[0])
    assert found.model.window
    assert right(found, plots[1]) > 0.95


@pytest.mark.parametrize("causal", [False, True])
def test_a_target_that_reports_at_random_gets_no_twin(causal):
    plots, targets = scenes.unscanned(21, seconds=80, clutter=2)
    found = associate(plots, causal=causal)
    assert len(found.scores) == 3
    assert right(found, targets) > 0.95
    assert found.certainty > 0.9


def test_a_formation_that_reports_at_random_is_not_one_noisy_target():
    paths = simulation.formation_paths(60, 60.0, np.random.default_rng(0))
    plots, targets = scenes.at_random(0, paths, clutter=1, scans=60)
    found = associate(plots)
    assert found.model.noise[0] == pytest.approx(10, rel=0.2)
    assert right_shares(found.labels, targets)[1] > 0.9


@pytest.mark.parametrize(("angle", "is_tangled"), [(0.0, True), (1.0, False)])
def test_tracks_are_tangled_if_they_fly_together_and_not_if_they_cross(angle, is_tangled):
    times = np.arange(80) - 40
    aside = np.sign(times) * np.maximum(np.abs(times) - 15, 0) ** 2 / 4 if is_tangled else 0
    paths = [15 * times * np.exp(1j * side * angle / 2) + 1j * side * aside for side in (-1, 1)]
    plots = plots_of(simulation.observe(paths, 80, 10.0, 0.9, 1.0, np.random.default_rng(0)))[0]
    assert associate(plots, known=TRUE).tangles == ((0, 1),) * is_tangled


def test_only_clutter_that_lasts_has_a_pattern():
    steady = [plots_of(crossing(seed, targets=0))[0] for seed in range(10)]
    turning = [scenes.radar(seed, targets=0, scans=60, rotates=True)[0] for seed in range(10)]
    assert not any(is_patterned(plots, 1.0) for plots in steady)
    assert not any(is_patterned(plots, 4.0) for plots in turning)
    plots = steady[0]
    shower = np.where((plots.times < 50)[:, np.newaxis], plots.points / 3 + 500, plots.points)
    assert is_patterned(replace(plots, points=shower), 1.0)


def test_a_lone_target_at_rest_is_no_clutter():
    plots, targets = scenes.range_doppler(1, scale=0, dopplers=[100], scans=100, clutter=0)
    assert right(associate(plots), targets) > 0.95


def test_a_range_that_does_not_change_gives_the_doppler_no_scale():
    found = associate(scenes.range_doppler(3, scale=0, dopplers=[300], scans=12, clutter=1)[0])
    assert (len(found.scores), found.model.rate_scale) == (1, 0)


def test_stale_copies_stay_with_their_target():
    plots, targets = plots_of(crossing(105, clutter=0, scans=40, targets=2))
    rows = np.flatnonzero(targets == 0)
    run = next(rows[at : at + 4] for at in range(5, 30) if np.ptp(plots.times[rows[at : at + 4]]) == 3)
    plots.points[run] = plots.points[run[0]]
    found = associate(plots)
    assert len(found.scores) == 2
    assert len(set(found.labels[run])) == 1
    assert found.labels[run[0]] >= 0
