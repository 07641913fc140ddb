"""The filters with their tuning given, against filterpy and against the exact filter."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from estimation.tracking import Measurements, Method, Tuning, estimate_track, simulation
from estimation.tracking.imm import build_modes, run_modes
from estimation.tracking.observations import observe
from estimation.tracking.running import run
from tests.estimation.tracking import references

VARIANCES = [100.0, 100.0, 25.0, 25.0]
TUNING = Tuning(
    position_noise=10,
    velocity_noise=5,
    timing_jitter=0,
    process_noise=8,
    manoeuvre_noise=30,
    manoeuvre_start=0.05,
    manoeuvre_end=0.2,
    time_constant=20,
    turn_noise=1,
    turn_rate=3,
    omega=8,
    alpha=0,
    beta=0,
)
EVEN = np.arange(60.0)
UNEVEN = np.cumsum(np.random.default_rng(0).choice([0.25, 1, 1, 1, 4], 60))


def sample(times=EVEN, seed=0):
    truth, values = references.singer_track(times, 8, 0.05, [10, 5], seed)
    return truth[0], values


def follow(times, values, start, method, tuning=TUNING, **options):
    measurements = Measurements(times, values[:, :2], values[:, 2:])
    return estimate_track(measurements, method, tuning, gate=None, start=start, **options)


def assert_same(states, means, covariances, rows=slice(None), tolerance=1e-8):
    np.testing.assert_allclose(states.means[rows], means, rtol=tolerance, atol=tolerance)
    np.testing.assert_allclose(states.covariances[rows], covariances, rtol=tolerance, atol=tolerance)


def distance(states, exact):
    """In the exact filter's standard deviations."""
    deviations = np.sqrt(np.diagonal(exact.covariances[5:], axis1=1, axis2=2))
    return np.sqrt(np.mean(((states.means - exact.means)[5:] / deviations) ** 2))


@pytest.mark.parametrize(
    ("method", "model", "decay"),
    [("kf-cv", "cv", 0), ("kf-ca", "singer", 0), ("kf-singer", "singer", 0.05), ("mie", "mie", 0)],
)
def test_the_kalman_filters_and_smoothers_are_filterpys_on_uneven_times(method, model, decay):
    start, values = sample(UNEVEN)
    ours = follow(UNEVEN, values, start, method, replace(TUNING, start_acceleration=3))
    kalman = references.filterpy_kalman(start, VARIANCES)
    kalman.P = np.diag([0, 0, 0, 0, 9.0, 9.0])
    steps = [references.dynamics(model, seconds, 8, decay) for seconds in np.diff(UNEVEN, prepend=UNEVEN[0])]
    means, covariances, log_likelihood = [], [], 0
    for value, (transition, noise) in zip(values, steps, strict=True):
        kalman.predict(F=transition, Q=noise)
        kalman.update(value)
        means.append(kalman.x.copy())
        covariances.append(kalman.P.copy())
        log_likelihood += kalman.log_likelihood
    assert_same(ours.filtered, means, covariances)
    assert ours.log_likelihood == pytest.approx(log_likelihood, rel=1e-10)
    smoothed = kalman.rts_smoother(
        np.array(means)[2:], np.array(covariances)[2:], *zip(*steps[2:], strict=True), inv=np.linalg.pinv
    )
    assert_same(ours.smoothed, *smoothed[:2], rows=slice(2, None), tolerance=1e-7)


@pytest.mark.parametrize(("method", "quiet", "decay"), [("imm", "cv", 0), ("imm-singer", "singer", 0.05)])
def test_the_imm_is_filterpys(method, quiet, decay):
    start, values = sample()
    ours = follow(EVEN, values, start, method, smooth=False)
    modes = [references.dynamics(quiet, 1, 8, decay), references.dynamics("singer", 1, 30, decay)]
    switching = np.array([[0.95, 0.05], [0.2, 0.8]])
    means, covariances, chances = references.filterpy_imm(values, start, VARIANCES, modes, switching)
    assert_same(ours.filtered, means, covariances, rows=slice(1, None))
    np.testing.assert_allclose(ours.manoeuvre_probability[1:], chances[:, 1], atol=1e-8)


@pytest.mark.parametrize("per_axis", [False, True])
def test_two_equal_modes_smooth_as_one(per_axis):
    start, values = sample(UNEVEN)
    exact = follow(UNEVEN, values, start, "kf-singer").smoothed
    ours = follow(UNEVEN, values, start, Method(per_axis=per_axis), replace(TUNING, manoeuvre_noise=8))
    assert_same(ours.smoothed, exact.means, exact.covariances, tolerance=1e-7)


@pytest.mark.parametrize("method", ["ekf-imm", "ukf-imm"])
def test_a_turn_that_cannot_turn_is_constant_velocity(method):
    start, values = sample(UNEVEN)
    ours = follow(UNEVEN, values, start, method, replace(TUNING, turn_rate=0, turn_noise=8))
    exact = follow(UNEVEN, values, start, "imm")
    assert_same(ours.filtered, exact.filtered.means, exact.filtered.covariances)


@pytest.mark.parametrize("method", ["ekf-imm", "ukf-imm"])
def test_the_turn_mode_takes_a_turn_and_beats_the_imm_without_it(method):
    truth = simulation.turning_path((0, 0, 150, 0), np.repeat([0, 4.0], [40, 80]), 1.0)
    values = truth[:, :4] + np.random.default_rng(0).normal(size=(120, 4)) * [10, 10, 5, 5]
    tuning = replace(TUNING, process_noise=0.01, turn_noise=0.01, manoeuvre_start=0.01)
    turning, plain = (follow(np.arange(120), values, truth[0], name, tuning) for name in (method, "imm"))
    assert turning.turn_probability[60:].mean() > 0.9
    errors = [np.abs(each.filtered.velocities - truth[:, 2:4])[60:].mean() for each in (turning, plain)]
    assert errors[0] < 0.6 * errors[1]


@pytest.mark.parametrize("method", ["ekf-imm", "ukf-imm"])
def test_the_smoother_gains_even_when_no_mode_has_noise(method):
    truth = simulation.turning_path((0, 0, 150, 0), np.repeat([0, 3.0, 0, -6, 0], [40, 30, 40, 30, 60]), 1.0)
    noise = 50 * np.random.default_rng(0).standard_normal((200, 2))
    tuning = replace(TUNING, position_noise=50, process_noise=0, manoeuvre_noise=0, turn_noise=0, turn_rate=4)
    tuning = replace(tuning, manoeuvre_start=0.01, manoeuvre_end=0.7)
    ours = estimate_track(Measurements(np.arange(200), truth[:, :2] + noise), method, tuning, gate=None)
    filtered, smoothed = (np.std(states.positions - truth[:, :2]) for states in (ours.filtered, ours.smoothed))
    assert smoothed < 0.6 * filtered


@pytest.mark.parametrize("proposal", ["bootstrap", "auxiliary"])
def test_the_particle_filter_converges_to_the_kalman_filter(proposal):
    start, values = sample()
    exact = follow(EVEN, values, start, "kf-singer")
    few, many = (
        follow(EVEN, values, start, Method(name="pf", particles=count, proposal=proposal, recover=False))
        for count in (300, 30_000)
    )
    assert distance(many.filtered, exact.filtered) < min(0.1, distance(few.filtered, exact.filtered) / 5)
    ratios = np.diagonal(many.filtered.covariances[5:] / (exact.filtered.covariances[5:] + 1e-30), axis1=1, axis2=2)
    assert ratios.mean() == pytest.approx(1, abs=0.02)
    assert many.log_likelihood == pytest.approx(exact.log_likelihood, abs=2.5)


def test_the_multiple_model_particle_filter_agrees_with_the_imm():
    start, values = sample()
    ours = follow(EVEN, values, start, Method(name="mmpf", particles=20_000, recover=False))
    imm = follow(EVEN, values, start, "imm", smooth=False)
    assert distance(ours.filtered, imm.filtered) < 0.15
    assert np.abs(ours.manoeuvre_probability - imm.manoeuvre_probability).mean() < 0.06


@pytest.mark.parametrize("per_axis", [False, True])
def test_with_a_constant_volatility_rao_blackwell_is_the_kalman_filter(per_axis):
    start, values = sample(UNEVEN)
    values[[7, 20], [0, 3]] = values[30] = np.nan
    ours = follow(UNEVEN, values, start, Method(name="rb-garch", particles=10, per_axis=per_axis), horizon=3)
    exact = follow(UNEVEN, values, start, "kf-singer", horizon=3)
    for part in (lambda each: each.filtered, lambda each: each.smoothed, lambda each: each.prediction.states):
        assert_same(part(ours), part(exact).means, part(exact).covariances)
    assert ours.log_likelihood == pytest.approx(exact.log_likelihood)


def test_timing_errors_are_noise_along_the_track_in_every_kind_of_filter():
    start, values = sample()
    travel_velocities = np.random.default_rng(1).normal(size=(60, 2)) * 40
    observations = observe(Measurements(EVEN, values[:, :2], values[:, 2:]), start[np.newaxis])[0]
    observations = replace(observations, travel_velocities=travel_velocities)
    tuning = replace(TUNING, timing_jitter=0.3, timing_drift=0.2).given()
    kalman = references.filterpy_kalman(observations.starts[0], VARIANCES)
    means, covariances = [], []
    for row, velocity in enumerate(travel_velocities):
        transition, noise = references.dynamics("singer", min(row, 1), 8, 0.05)
        noise[:2, :2] += min(row, 1) * 0.2**2 * np.outer(velocity, velocity)
        aside = 0.03 * velocity[::-1] * [-1, 1]
        jitter = 0.3**2 * (np.outer(velocity, velocity) + np.outer(aside, aside))
        kalman.predict(F=transition, Q=noise)
        kalman.update(
            np.append(observations.positions[row], values[row, 2:]), np.diag(VARIANCES) + np.pad(jitter, (0, 2))
        )
        means.append(kalman.x.copy())
        covariances.append(kalman.P.copy())

    def filtered(name, particles=None):
        method = Method(name=name, particles=particles, recover=False)
        return run(observations, method, tuning, progress=lambda share: None).filtered

    assert_same(filtered("kf-singer"), means, covariances)
    assert_same(filtered("rb-garch", 10), means, covariances)
    assert distance(filtered("pf", 20_000), filtered("kf-singer")) < 0.1


def test_a_missing_channel_is_one_of_endless_noise():
    start, values = sample()
    kalman = references.filterpy_kalman(start, VARIANCES)
    kalman.F, kalman.Q = references.dynamics("singer", 1, 8, 0.05)
    gaps = np.random.default_rng(0).random(values.shape) < 0.3
    for value, gap in zip(values[1:], gaps[1:], strict=True):
        kalman.predict()
        kalman.update(value, np.diag(np.where(gap, 1e18, VARIANCES)))
    ours = follow(EVEN, np.where(gaps, np.nan, values), start, "kf-singer")
    assert_same(ours.filtered, kalman.x, kalman.P, rows=-1)


def test_two_measurements_at_one_time_count_as_their_mean_with_half_the_variance():
    start, values = sample(np.repeat(EVEN, 2))
    twice = follow(np.repeat(EVEN, 2), values, start, "kf-singer")
    halved = replace(TUNING, position_noise=10 / 2**0.5, velocity_noise=5 / 2**0.5)
    once = follow(EVEN, (values[::2] + values[1::2]) / 2, start, "kf-singer", halved).smoothed
    for first in (0, 1):
        assert_same(twice.smoothed, once.means, once.covariances, rows=slice(first, None, 2), tolerance=1e-7)


def test_a_prediction_carries_the_last_state_on():
    start, values = sample()
    ours = follow(EVEN, values, start, "kf-singer", horizon=4)
    transition, noise = references.dynamics("singer", 4, 8, 0.05)
    mean, covariance = ours.filtered.means[-1], ours.filtered.covariances[-1]
    assert_same(ours.prediction.states, transition @ mean, transition @ covariance @ transition.T + noise, rows=-1)
    assert ours.prediction.seconds_ahead.tolist() == [1, 2, 3, 4]


@pytest.mark.parametrize("method", ["imm-singer", "ukf-imm", "rb-garch"])
def test_tracks_laid_end_to_end_do_not_touch(method):
    (start, first), (_, second) = sample(), sample(seed=1)
    both = Measurements(
        np.tile(EVEN, 2), *np.split(np.vstack([first, second]), 2, axis=1), tracks=np.repeat([7, 3], 60)
    )
    ours = estimate_track(both, method, TUNING, gate=None, start=[start, start], horizon=2)
    for rows, values in ((slice(60), first), (slice(60, None), second)):
        alone = follow(EVEN, values, start, method).smoothed
        assert_same(ours.smoothed, alone.means, alone.covariances, rows=rows, tolerance=1e-6)


@pytest.mark.parametrize("method", ["kf-ca", "imm", "ekf-imm", "ukf-imm", "rb-garch"])
def test_covariances_stay_semidefinite_over_a_long_run_with_a_long_gap(method):
    times = np.arange(1_500.0) + 3_000 * (np.arange(1_500) > 700)
    values = references.singer_track(times / 10, 8, 0.05, [10, 5], 0)[1] / [1, 1, 10, 10]
    ours = follow(times, values, None, Method(name=method, particles=10))
    for states in (ours.filtered, ours.smoothed):
        deviations = np.sqrt(np.diagonal(states.covariances, axis1=1, axis2=2)) + 1e-100
        np.testing.assert_array_equal(states.covariances, states.covariances.transpose(0, 2, 1))
        assert np.linalg.eigvalsh(states.covariances / deviations[:, None] / deviations[:, :, None]).min() > -1e-6
        assert np.abs(states.positions - values[:, :2]).max() < 60


def test_exact_measurements_and_no_process_noise_work():
    _start, values = sample()
    exact = follow(EVEN, values, None, "imm", replace(TUNING, position_noise=0))
    np.testing.assert_allclose(exact.smoothed.positions, values[:, :2], atol=1e-5)
    values[:, 2:] = np.nan
    line = follow(EVEN, values, None, "kf-cv", replace(TUNING, process_noise=0)).smoothed
    np.testing.assert_allclose(line.positions[:, 0], np.polyval(np.polyfit(EVEN, values[:, 0], 1), EVEN), atol=0.01)


def test_a_pass_in_slices_equals_one_in_a_piece(monkeypatch):
    values = sample(UNEVEN)[1]
    observations = observe(Measurements(UNEVEN, values[:, :2]), None)[0]
    arguments = (observations.rows(TUNING.given()), build_modes("imm", TUNING.given(), 1.0), observations.has_future)
    whole, shares = run_modes(*arguments, lambda share: None).smoothed, []
    monkeypatch.setattr("estimation.tracking.imm.SLICE_ROWS", 7)
    assert_same(run_modes(*arguments, shares.append).smoothed, whole.means, whole.covariances, tolerance=0)
    assert len(shares) == 18


@pytest.mark.parametrize("name", ["pf-garch", "rb-garch"])
def test_memory_does_not_grow_as_particles_times_rows(name):
    start, values = sample(np.arange(600.0))
    method = Method(name=name, particles=1_000, recover=False)
    follow(EVEN, values[:60], start, method)
    tracemalloc.start()
    follow(np.arange(600.0), values, start, method)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.5 * 8 * 1_000 * 600
