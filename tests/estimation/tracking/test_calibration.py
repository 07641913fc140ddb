"""What is found without being given: noise levels, timing errors and wild points."""

from dataclasses import replace

import numpy as np
import pytest

from estimation import InputError
from estimation.tracking import Measurements, Method, Tuning, estimate_track, simulation
from tests.estimation.tracking import references

TIMES = np.arange(200.0)
TRUE_CLOCK = Tuning(timing_jitter=0)


def turning(seed=0, noise=20.0):
    truth = simulation.turning_path((0, 0, 150, 0), np.repeat([0, 3.0, 0, -6, 0], [40, 30, 40, 30, 60]), 1.0)
    return truth, truth[:, :2] + noise * np.random.default_rng(seed).standard_normal((200, 2))


def rmse(estimates, truth):
    return np.sqrt(np.mean((estimates - truth) ** 2))


def test_the_fit_recovers_a_singer_model_within_its_errors():
    times = np.cumsum(np.random.default_rng(0).choice([0.5, 1, 2], 1_500))
    values = references.singer_track(times, 2, 0.1, [10, 3], seed=0)[1]
    found = estimate_track(Measurements(times, values[:, :2], values[:, 2:]), "kf-singer", TRUE_CLOCK, gate=None)
    for name, truth in {"position_noise": 10, "velocity_noise": 3, "process_noise": 2, "time_constant": 10}.items():
        assert abs(getattr(found.tuning, name) - truth) < 3 * found.std_errors[name] < 0.5 * truth
    assert np.nanmean(found.nis) == pytest.approx(1, abs=0.03)


def test_what_is_given_is_kept_and_a_true_clock_is_found_true():
    found = estimate_track(Measurements(TIMES, turning()[1]), "imm", Tuning(manoeuvre_start=0.01, position_noise=22))
    assert (found.tuning.manoeuvre_start, found.tuning.position_noise, found.tuning.timing_jitter) == (0.01, 22, 0)
    fitted = {"process_noise", "manoeuvre_noise", "manoeuvre_end", "timing_jitter", "timing_drift"}
    assert found.std_errors.keys() | found.notes.keys() == fitted
    assert found.tuning.omega is None


def test_jitter_in_the_times_is_found_and_sharpens_the_speed():
    truth, positions = turning(noise=2.0)
    positions += truth[:, 2:4] * 0.4 * np.random.default_rng(1).standard_normal((200, 1))
    found, naive = (estimate_track(Measurements(TIMES, positions), tuning=tuning) for tuning in (None, TRUE_CLOCK))
    assert found.tuning.timing_jitter == pytest.approx(0.4, rel=0.15)
    assert found.tuning.position_noise < 5
    assert rmse(found.states.velocities, truth[:, 2:4]) < 0.8 * rmse(naive.states.velocities, truth[:, 2:4])


def test_a_drifting_clock_does_not_pass_for_changes_of_speed():
    rates = np.tile(np.repeat([0, 3.0, 0, -6], [60, 30, 80, 30]), 4)
    truth, rng = simulation.turning_path((0, 0, 150, 0), rates, 1.0), np.random.default_rng(1)
    positions = truth[:, :2] + 2 * rng.standard_normal((800, 2))
    white, steps = rng.standard_normal((2, 800, 1))
    positions += np.cumsum(truth[:, 2:4] * 0.2 * steps, axis=0) + truth[:, 2:4] * 0.2 * white
    found = estimate_track(Measurements(np.arange(800), positions))
    assert (found.tuning.timing_drift, found.tuning.timing_jitter) == pytest.approx((0.2, 0.2), rel=0.25)
    assert np.median(np.abs(np.hypot(*found.states.velocities.T) - 150)) < 5


@pytest.mark.parametrize(("scale", "offset", "pace"), [(1e-6, 0, 1), (1e6, 0, 1), (1, 5e8, 1), (1, 0, 1e-3)])
def test_other_units_and_a_far_origin_give_the_same_track(scale, offset, pace):
    positions = turning()[1]
    usual = estimate_track(Measurements(TIMES, positions), tuning=TRUE_CLOCK)
    other = estimate_track(Measurements(TIMES * pace, positions * scale + offset), tuning=TRUE_CLOCK)
    np.testing.assert_allclose((other.filtered.positions - offset) / scale, usual.filtered.positions, atol=0.01)
    # Between modes with almost no noise the smoother magnifies rounding, to a small part of its 7 m of error.
    np.testing.assert_allclose((other.smoothed.positions - offset) / scale, usual.smoothed.positions, atol=0.5)
    assert other.tuning.position_noise / scale == pytest.approx(usual.tuning.position_noise, rel=0.005)


@pytest.mark.parametrize("rows", [[0], [1], [55], [199], [90, 91, 92], [20, 22, 125, 170]])
@pytest.mark.parametrize("size", [400, 1e7])
def test_wild_points_are_flagged_wherever_they_lie_and_do_no_harm(rows, size):
    truth, positions = turning()
    positions[rows] += size
    found = estimate_track(Measurements(TIMES, positions), tuning=TRUE_CLOCK)
    assert np.flatnonzero(found.wild).tolist() == rows
    assert rmse(found.states.positions, truth[:, :2]) < 10


def test_without_a_gate_a_huge_outlier_leaves_everything_finite():
    positions = turning()[1]
    positions[100] += 1e7
    tuning = Tuning(position_noise=20, timing_jitter=0, process_noise=0.1, manoeuvre_noise=10)
    for name in ("imm", "mmpf"):
        found = estimate_track(Measurements(TIMES, positions), Method(name=name, particles=100), tuning, gate=None)
        assert not found.wild.any()
        assert np.isfinite(found.states.covariances).all()
        assert np.isfinite(found.manoeuvre_probability[3:]).all()


def test_a_violent_manoeuvre_is_not_gated():
    accelerations = np.repeat([[0.0, 0], [3_000, -500], [0, 0]], [80, 5, 115], axis=0)
    truth = simulation.accelerate((0, 0, 100, 0), accelerations, 1.0)
    positions = truth[:, :2] + 10 * np.random.default_rng(0).standard_normal((200, 2))
    found = estimate_track(Measurements(TIMES, positions), tuning=TRUE_CLOCK)
    assert not found.wild.any()
    assert rmse(found.filtered.positions, truth[:, :2]) < 10


def test_a_repeated_fix_is_stale_on_the_move_and_true_at_rest():
    positions = turning()[1]
    positions[[50, 51]] = positions[49]
    positions[150:] = positions[150]
    found = estimate_track(Measurements(TIMES, positions), tuning=TRUE_CLOCK)
    assert np.flatnonzero(found.stale).tolist() == [50, 51]
    assert np.abs(found.states.velocities[170:]).max() < 1


def test_a_log_that_holds_each_fix_is_followed_as_the_fixes_alone():
    truth, positions = turning()
    found = estimate_track(Measurements(np.arange(4_000) / 20, np.repeat(positions, 20, axis=0)), tuning=TRUE_CLOCK)
    assert np.flatnonzero(~found.stale).tolist() == list(range(0, 4_000, 20))
    assert rmse(found.states.positions[::20], truth[:, :2]) < 10


def test_range_and_bearing_cross_north_and_survive_half_rows():
    truth = turning()[0] + [-6_000, 9_000, 0, 0, 0, 0]
    noise = np.random.default_rng(0).standard_normal((200, 2)) * [15, 0.4]
    polar = np.column_stack([np.hypot(*truth[:, :2].T), np.degrees(np.arctan2(*truth[:, :2].T))]) + noise
    polar[:, 1] %= 360
    polar[[10, 80, 81], 0] = polar[[38, 160], 1] = np.nan
    found = estimate_track(Measurements(TIMES, polar, polar=True))
    assert (found.tuning.range_noise, found.tuning.bearing_noise) == pytest.approx((15, 0.4), rel=0.15)
    errors = found.states.positions - truth[:, :2]
    nees = np.einsum("ni,nij,nj->n", errors, np.linalg.inv(found.states.covariances[:, :2, :2]), errors)
    assert 0.7 < nees.mean() < 3
    assert rmse(errors, 0) < 30


@pytest.mark.parametrize("volatility", ["garch", "heston", "jump"])
def test_rao_blackwell_tunes_itself_and_its_smoother_gains(volatility):
    truth, positions = turning()
    found = estimate_track(Measurements(TIMES, positions), Method(name="rb-garch", volatility=volatility), TRUE_CLOCK)
    filtered, smoothed = (rmse(states.positions, truth[:, :2]) for states in (found.filtered, found.smoothed))
    assert smoothed < 0.65 * filtered < 0.65 * 16
    assert found.volatility[108:142].mean() > 3 * found.volatility[160:].mean()


def test_lost_particles_are_restarted_only_if_asked():
    truth, positions = turning()
    tuning = Tuning(position_noise=20, timing_jitter=0, process_noise=0.01, time_constant=20)
    method = Method(name="pf", particles=100)
    saved, lost = (
        estimate_track(Measurements(TIMES, positions), each, tuning)
        for each in (method, replace(method, recover=False))
    )
    assert saved.restarted.any()
    assert not lost.restarted.any()
    assert rmse(saved.states.positions, truth[:, :2]) < 100 < rmse(lost.states.positions, truth[:, :2])


def test_the_seed_decides_a_particle_filter():
    measurements = Measurements(TIMES, turning()[1])
    tuning = Tuning(position_noise=20, timing_jitter=0, omega=1, alpha=0.3, beta=0.6, time_constant=20)
    first, again, other = (estimate_track(measurements, "rb-garch", tuning, gate=None, seed=seed) for seed in (1, 1, 2))
    assert first.log_likelihood == again.log_likelihood != other.log_likelihood


def test_a_long_track_is_fitted_on_stretches_of_it(monkeypatch):
    monkeypatch.setattr("estimation.tracking.sampling.PILOT_ROWS", (150, 150))
    found = estimate_track(Measurements(TIMES, turning()[1]), tuning=TRUE_CLOCK)
    assert found.tuning.position_noise == pytest.approx(20, rel=0.15)


LINE = np.arange(20.0).reshape(10, 2)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Measurements(TIMES[:4], LINE[:4]), "4 different times"),
        (lambda: Measurements([], np.empty((0, 2))), "0 different times"),
        (lambda: Measurements(-TIMES[:10], LINE), "must not fall"),
        (lambda: Measurements(TIMES[:10], 0 * LINE), "constant"),
        (lambda: Measurements(TIMES[:9], LINE), "shape"),
        (lambda: Measurements(TIMES[:10], LINE + np.inf), "smaller than"),
        (lambda: Measurements(TIMES[:10], LINE, tracks=[1, 2] * 5), "stand together"),
        (lambda: Measurements(TIMES[:10], -LINE, polar=True), "not negative"),
        (lambda: Method(name="pf-garh"), "Did you mean “pf-garch”"),
        (lambda: Tuning(alpha=0.5, beta=0.5), "below 1"),
        (lambda: Tuning(position_noise=float("nan")), "finite"),
        (lambda: estimate_track(Measurements(TIMES[:10], LINE[:, 0]), "ekf-imm"), "two axes"),
        (lambda: estimate_track(Measurements(TIMES[:10], LINE), start=[0, 0]), "6 finite numbers"),
    ],
)
def test_bad_input_is_refused_with_its_cause(make, cause):
    with pytest.raises(InputError, match=cause):
        make()
