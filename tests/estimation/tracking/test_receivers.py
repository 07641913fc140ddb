"""What real receivers do: errors that last, stated accuracies, jumps, gaps, rests and sparse fixes."""

import numpy as np
import pytest
from scipy import linalg, signal, stats

from estimation import InputError
from estimation.tracking import Measurements, Tuning, estimate_track, motion
from estimation.tracking.timing import shows_timing_errors

TIMES = np.arange(400.0)
LINE = np.outer(TIMES, [3.0, 4.0])


def noise(seed, rows=400):
    return np.random.default_rng(seed).standard_normal((rows, 2))


def wander(seed, size=3.0, memory=60.0):
    kept, draws = np.exp(-1 / memory), noise(seed)
    draws[1:] *= np.sqrt(1 - kept**2)
    return size * signal.lfilter([1], [1, -kept], draws, axis=0)


def rms(errors):
    return np.sqrt(2 * np.mean(errors**2))


def coverage(states, truth):
    errors = states.positions - truth
    return np.mean(np.einsum("ni,nij,nj->n", errors, np.linalg.inv(states.covariances[:, :2, :2]), errors) < 5.99)


def speeds(found):
    return np.hypot(*found.states.velocities.T)


def test_with_a_wander_the_smoother_is_generalised_least_squares():
    times = np.cumsum(np.random.default_rng(0).choice([0.5, 1, 3], 400))
    fixes = np.outer(times, [3, 4]) + wander(1) + 0.5 * noise(2)
    still = {"process_noise": 0, "manoeuvre_noise": 0, "manoeuvre_start": 0.1, "manoeuvre_end": 0.1}
    tuning = Tuning(position_noise=0.5, wander=3, timing_jitter=0, time_constant=10, start_acceleration=0, **still)
    found = estimate_track(Measurements(times, fixes), tuning=tuning, gate=None)
    errors = 9 * np.exp(-np.abs(times[:, None] - times) / 60) + 0.25 * np.eye(400)
    design = np.column_stack([np.ones(400), times])
    weighted = np.linalg.solve(errors, design)
    covariance = np.linalg.inv(design.T @ weighted)
    np.testing.assert_allclose(found.states.positions, design @ covariance @ weighted.T @ fixes, atol=0.01)
    np.testing.assert_allclose(found.states.covariances[:, 0, 0], np.diag(design @ covariance @ design.T), rtol=0.01)


def test_a_walk_has_the_likelihood_of_an_integrated_ornstein_uhlenbeck_process():
    times, decay, intensity = np.array([0, 1, 3, 3.5, 9, 10, 30]), 0.25, 2.0
    fixes = noise(0, 7)[:, 0].cumsum()
    drift, moments = np.array([[0, 1], [0, -decay]]), []
    for seconds in times:
        both = linalg.expm(seconds * np.block([[-drift, np.diag([0, intensity])], [np.zeros((2, 2)), drift.T]]))
        moments.append(both[2:, 2:].T @ both[:2, 2:])
    covariance = np.array(
        [
            [(linalg.expm(drift * abs(times[i] - times[j])) @ moments[min(i, j)])[0, 0] for i in range(7)]
            for j in range(7)
        ]
    )
    alike = {"process_noise": intensity, "manoeuvre_noise": intensity, "manoeuvre_start": 0.1, "manoeuvre_end": 0.1}
    tuning = Tuning(position_noise=1, time_constant=1 / decay, **alike)
    found = estimate_track(Measurements(times, fixes), "imm-walk", tuning, gate=None, start=[0, 0, 0])
    assert found.log_likelihood == pytest.approx(stats.multivariate_normal(cov=covariance + np.eye(7)).logpdf(fixes))


def test_the_chances_with_a_rest_add_up():
    matrix = np.zeros((3, 3))
    motion.fill_switching(0.1, 0.3, 2.5, matrix[:2])
    motion.add_rest(0.05, 0.2, 2.5, matrix)
    np.testing.assert_allclose(matrix.sum(axis=1), 1)
    assert np.linalg.matrix_power(matrix, 200)[0, 2] == pytest.approx(0.05 / 0.25)


@pytest.mark.parametrize("seed", range(2))
def test_a_wander_is_found_and_not_taken_for_motion(seed):
    found = estimate_track(Measurements(TIMES, LINE + wander(seed)))
    assert found.tuning.wander == pytest.approx(3, rel=0.15)
    assert rms(found.states.positions - LINE) < rms(wander(seed))
    np.testing.assert_allclose(speeds(found), 5, atol=0.1)
    assert estimate_track(Measurements(TIMES, LINE + wander(seed)), sensor="white").tuning.wander is None


def test_white_noise_on_the_move_gets_no_wander_and_no_rest():
    found = estimate_track(Measurements(TIMES, LINE + 2 * noise(0)))
    assert (found.tuning.wander, found.tuning.lasting_error, found.at_rest) == (None, None, None)
    assert found.method.name == "imm-singer"


def test_a_receiver_at_rest_is_at_rest():
    found = estimate_track(Measurements(TIMES, wander(3)), sensor="gps")
    assert found.at_rest.mean() > 0.95
    assert speeds(found).max() < 0.05


def test_a_stop_is_a_stop():
    velocities = np.interp(TIMES, [140, 150, 250, 260], [8, 0, 0, 8])
    found = estimate_track(Measurements(TIMES, np.outer(velocities.cumsum(), [0.6, 0.8]) + 0.3 * noise(0)))
    assert found.at_rest[155:245].min() > 0.9
    assert found.at_rest[velocities > 2].max() < 0.1
    assert speeds(found)[155:245].max() < 0.01


def test_an_error_too_slow_to_see_widens_the_ellipses_by_the_assumed_or_given_size():
    measurements = Measurements(TIMES, LINE + [2.5, -3] + 0.2 * noise(0))
    white, usual = (estimate_track(measurements, sensor=sensor) for sensor in ("white", "gps"))
    given = estimate_track(measurements, tuning=Tuning(lasting_error=7))
    assert (coverage(white.states, LINE), coverage(usual.states, LINE)) == (0, 1)
    np.testing.assert_allclose(usual.states.covariances[:, 0, 0], 9, rtol=0.01)
    np.testing.assert_allclose(given.states.covariances[:, 1, 1], 49, rtol=0.01)


def test_each_fix_is_weighed_by_its_accuracy():
    accuracy = np.where(TIMES % 50 < 15, 40.0, 2.0)
    fixes = LINE + accuracy[:, None] * noise(0)
    accuracy[7] = np.nan
    found = estimate_track(Measurements(TIMES, fixes, accuracy=accuracy))
    assert found.tuning.position_noise == pytest.approx(2, rel=0.1)
    assert rms(found.states.positions - LINE) < 0.6
    assert not found.wild.any()
    with pytest.raises(InputError, match="accuracy above 0"):
        Measurements(TIMES, fixes, accuracy=0 * TIMES)


def test_a_long_excursion_is_set_aside_and_a_jump_that_stays_begins_a_trip():
    fixes = LINE + noise(0)
    fixes[100:130] += [4_000, 0]
    fixes[300:] += [0, 9_000]
    found = estimate_track(Measurements(TIMES, fixes), horizon=2)
    assert np.flatnonzero(found.wild).tolist() == list(range(100, 130))
    assert np.flatnonzero(found.jumped).tolist() == [300]
    assert found.trips.tolist() == [1] * 300 + [2] * 100
    np.testing.assert_allclose(speeds(found), 5, atol=0.1)
    np.testing.assert_allclose(found.prediction.states.positions, [[1_200, 10_600], [1_203, 10_604]], atol=1)
    assert estimate_track(Measurements(TIMES, fixes), "kf-cv", gate=None).trips.max() == 1


def test_a_small_step_of_a_receiver_adds_no_speed_and_widens_the_ellipses():
    fixes = LINE + 0.1 * noise(0) + np.outer(TIMES >= 200, [12, 16])
    found = estimate_track(Measurements(TIMES, fixes), sensor="gps")
    assert np.flatnonzero(found.shifted).tolist() == [200]
    np.testing.assert_allclose(speeds(found), 5, atol=0.1)
    assert found.states.covariances[200, 0, 0] > 100 > 10 > found.states.covariances[0, 0, 0]


def test_a_tight_circle_has_no_shifts():
    angles = np.radians(45) * TIMES
    fixes = 110 * np.column_stack([np.cos(angles), np.sin(angles)]) + 0.5 * noise(0)
    assert not estimate_track(Measurements(3 * TIMES, fixes), "kf-singer", sensor="gps").shifted.any()


@pytest.mark.parametrize("smooth", [True, False])
def test_nothing_coasts_through_a_long_gap(smooth):
    times = np.concatenate([TIMES[:150], 200 + 60 * TIMES[:100], 7_000 + TIMES[:150]])
    fixes = np.vstack([LINE[:150], np.full((100, 2), np.nan), LINE[150:300]]) + noise(0)
    found = estimate_track(
        Measurements(np.tile(times, 2), np.tile(fixes, (2, 1)), tracks=[0] * 400 + [1] * 400), smooth=smooth
    )
    assert found.trips.tolist() == ([1] * 250 + [2] * 150) * 2
    assert np.abs(found.states.positions[150:250] - LINE[150]).max() < 6
    assert not speeds(found)[150:250].any()


def test_a_held_height_is_stale_and_a_level_one_is_not():
    heights = 25 * np.round(np.interp(TIMES, [0, 200, 300, 400], [0, 8_000, 8_000, 4_000]) / 25)
    heights[80:120] = heights[79]
    heights[250] = 30_000
    found = estimate_track(Measurements(TIMES, heights))
    assert np.flatnonzero(found.stale).tolist() == list(range(80, 120))
    assert np.abs(found.states.velocities).max() < 55


def test_sparse_stops_and_starts_fall_back_to_a_walk_and_blame_no_clock():
    truth = np.cumsum(300 * noise(0) * np.repeat(noise(1, 100)[:, :1] > 0, 4, axis=0), axis=0)
    fixes = truth + 10 * noise(2)
    found = estimate_track(Measurements(900 * TIMES, fixes))
    assert (found.method.name, found.tuning.timing_jitter) == ("imm-walk", 0)
    assert found.trial.error < 1.1 * found.trial.straight_error
    assert rms(found.states.positions - truth) < rms(fixes - truth)
    assert coverage(found.states, truth) > 0.9


def test_only_a_bad_clock_shows_timing_errors():
    def shows(distances):
        return shows_timing_errors(TIMES, np.zeros(400, dtype=int), distances * np.exp(0.7j) + 0.1 * noise(0) @ [1, 1j])

    assert shows(20 * (TIMES + 0.2 * noise(1)[:, 0]))
    assert not shows(20 * TIMES)
    assert not shows(20 * TIMES + 30 * np.sin(TIMES / 3))


@pytest.mark.parametrize("is_scheduled", [False, True])
def test_times_that_were_rounded_to_the_minute_are_evidence(is_scheduled):
    times = 600 * TIMES if is_scheduled else np.cumsum(np.random.default_rng(0).uniform(200, 900, 400))
    points = 5 * times + 300 * noise(1) @ [1, 1j]
    assert shows_timing_errors(times // 60 * 60, np.zeros(400, dtype=int), points) != is_scheduled


def test_where_the_model_loses_to_straight_lines_they_join_the_fixes():
    # A feed that fills in every second row, and whose clock slips in the others.
    reported = np.outer(5 * TIMES[::2] + noise(0, 200)[:, 0], [60, 80]) + noise(1, 200)
    fixes = np.column_stack([np.interp(TIMES, TIMES[::2], axis) for axis in reported.T])[:-1]
    lacking = np.where((np.arange(399) == 203)[:, None], np.nan, fixes)
    found = estimate_track(Measurements(5 * TIMES[:-1], lacking))
    assert found.trial.is_lost
    np.testing.assert_allclose(found.states.positions[203], fixes[203])
