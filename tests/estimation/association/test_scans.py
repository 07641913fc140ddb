"""One scan's weights and assignments, and the metrics, against independent answers."""

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from estimation.association import assignment_kernels, filter_kernels, scoring
from estimation.association.assignment_kernels import best_assignment, joint_probabilities
from estimation.association.scan_kernels import Pool, gate_scan
from estimation.association.scene import GATED, Model, Scene
from tests.estimation.association import references, scenes

NOISE, INTENSITY, SPEED, DETECTION, CLUTTER = 10.0, 2.0, 12.0, 0.8, 1e-4


def one_scan(firsts, points):
    """As `references.one_scan`, for tracks that surely exist."""
    count, everything = len(firsts), np.vstack([firsts, points]) @ [1, 1j]
    plots = scenes.in_order(np.arange(len(everything)) >= count, everything, everything.real)[0]
    model = Model(np.full(2, NOISE), np.full(2, INTENSITY), 1.0, np.full(2, SPEED), DETECTION, CLUTTER, 0.01)
    scene = Scene.of(plots, model, np.ones(len(plots)))
    pool, rules = (
        Pool(np.zeros((count, 1, 5, 5)), np.ones(count), np.arange(count), np.arange(count)),
        scene.rules(True),
    )
    for track in range(count):
        filter_kernels.begin(pool.states, track, scene.table, track, scene.dynamics)
        filter_kernels.move(pool.states[track, 0], 1.0, 0, scene.dynamics)
    starts, paired, ratios, _ = gate_scan(pool, count, scene.table, scene.index, 1, scene.dynamics, rules)
    weights, pairs = np.zeros((count, len(points))), starts[-1]
    owners = np.repeat(np.arange(count), np.diff(starts))
    weights[owners, paired[:pairs]] = joint_probabilities(starts, paired, ratios, len(points))[0]
    chosen = best_assignment(starts, paired, np.log(ratios[:pairs]), len(points))
    return weights, np.where(chosen >= 0, paired[chosen], -1).tolist()


@pytest.mark.parametrize("seed", range(6))
def test_jpda_weights_and_nearest_neighbours_equal_stone_soups(seed):
    rng = np.random.default_rng(seed)
    firsts, points = rng.uniform(0, 100, (3, 2)), rng.uniform(0, 100, (5, 2))
    weights, chosen = one_scan(firsts, points)
    expected, choices = references.one_scan(firsts, points, NOISE, INTENSITY, SPEED, DETECTION, GATED, CLUTTER)
    assert ((expected > 0.01).sum(axis=0) > 1).any()  # the tracks compete
    np.testing.assert_allclose(weights, expected, rtol=1e-9, atol=1e-12)
    assert chosen == choices


def test_the_assignment_is_as_good_as_scipys():
    rng = np.random.default_rng(0)
    for _ in range(200):
        shape = rng.integers(1, 12, 2)
        benefits = rng.normal(1, 1, shape) * (rng.random(shape) < 0.5)
        rows, columns = np.nonzero(benefits)
        starts, listed = np.searchsorted(rows, np.arange(shape[0] + 1)), benefits[rows, columns]
        chosen = best_assignment(starts, columns.copy(), listed, int(shape[1]))
        chosen, gains = chosen[chosen >= 0], np.maximum(benefits, 0)
        assert len(set(columns[chosen])) == len(chosen)
        assert listed[chosen].sum() == pytest.approx(gains[linear_sum_assignment(gains, maximize=True)].sum())


def test_a_large_cluster_gets_weights_near_the_exact_ones(monkeypatch):
    ratios = np.random.default_rng(0).lognormal(0, 1.5, 25)
    problem = np.arange(0, 26, 5), np.tile(np.arange(5), 5), ratios, 5
    weights, approximated = joint_probabilities(*problem)
    monkeypatch.setattr(assignment_kernels, "MOST_EVENTS", 1e9)
    exact, none = joint_probabilities.py_func(*problem)
    assert (approximated, none) == (25, 0)
    np.testing.assert_allclose(weights, exact, atol=0.08)


@pytest.mark.parametrize(("estimates", "targets"), [(4, 4), (6, 3), (2, 5), (0, 2), (3, 0)])
def test_gospa_and_its_parts_equal_stone_soups(estimates, targets):
    rng = np.random.default_rng(estimates)
    points, truth = rng.uniform(0, 150, (estimates, 2)), rng.uniform(0, 150, (targets, 2))
    found = scoring.gospa(np.zeros(estimates, int), points, np.zeros(targets, int), truth, 50.0, 1)
    parts = {
        "distance": found.distances,
        "localisation": found.localisation,
        "missed": found.missed,
        "false": found.false,
    }
    assert {name: part[0] for name, part in parts.items()} == pytest.approx(references.gospa(points, truth, 50))


@pytest.mark.parametrize(("bounce", "switches"), [(False, 0), (True, 2)])
def test_only_tracks_that_part_with_the_wrong_targets_are_switches(bounce, switches):
    scans, targets = np.repeat(np.arange(21), 2), np.tile([0, 1], 21)
    truth = np.column_stack([10.0 * scans, (10.0 * scans - 100) * (2 * targets - 1)])
    points = truth + np.array([0, 25.0]) * (1 - 2 * targets)[:, np.newaxis] * (scans == 11)[:, np.newaxis]
    tracks = np.where(bounce & (scans > 10), 1 - targets, targets)
    matches = scoring.gospa(scans, points, scans, truth, 50.0, 21).matches
    assert scoring.count_switches(scans, tracks, points, scans, targets, truth, matches, 50.0) == switches


def test_a_broken_track_is_right_only_for_its_longer_part():
    shares = scoring.right_shares(np.array([0, 0, 0, 1, 1, -1, 1]), np.array([0, 0, 0, 0, 0, 0, -1]))
    assert shares == pytest.approx((3 / 6, 3 / 5))
