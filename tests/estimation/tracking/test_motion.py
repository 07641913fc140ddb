import numpy as np
import pyproj
import pytest
from scipy import linalg

from estimation.tracking import motion, simulation, turning
from estimation.tracking.geodesy import Maps
from estimation.tracking.manoeuvres import find_manoeuvres
from estimation.tracking.volatility_laws import GARCH, HESTON, JUMP, Law, advance_volatility
from tests.estimation.tracking.references import van_loan


@pytest.mark.parametrize(("seconds", "decay"), [(0.05, 1 / 60), (1, 0), (1, 0.05), (1, 0.499), (1, 0.501), (5, 1)])
def test_singers_step_is_van_loans(seconds, decay):
    column, noise = np.empty(3), np.empty((3, 3))
    motion.singer_step(seconds, decay, column, noise)
    transition, expected = van_loan(seconds, decay)
    np.testing.assert_allclose(column, transition[:, 2], rtol=1e-11)
    np.testing.assert_allclose(noise, expected, rtol=1e-9)


def switching(modes, start, end, steps):
    matrix = np.empty((modes, modes))
    motion.fill_switching(start, end, steps, matrix)
    return matrix


def test_three_modes_switch_as_in_the_paper():
    np.testing.assert_allclose(switching(3, 0.01, 0.66, 1.0), [[0.99, 0.01, 0], [0.33, 0.34, 0.33], [0, 0.01, 0.99]])


@pytest.mark.parametrize(("modes", "steps"), [(2, 0.0), (2, 0.3), (2, 7.0), (3, 0.0), (3, 2.5), (3, 40.0)])
def test_an_uneven_interval_takes_a_power_of_the_chain(modes, steps):
    expected = linalg.fractional_matrix_power(switching(modes, 0.05, 0.3, 1.0), steps)
    np.testing.assert_allclose(switching(modes, 0.05, 0.3, steps), expected, atol=1e-12)


def predict_turn(mean, covariance, is_unscented=False):
    mean, covariance, cross = np.array(mean, dtype=float), covariance.copy(), np.empty((7, 7))
    turning.predict_turn(is_unscented, 2.0, mean, covariance, cross, turning.new_turn_scratch())
    return mean, covariance, cross


def test_a_quarter_turn_ends_on_its_circle():
    rate = np.pi / 4
    mean = predict_turn([0, 0, 10, 0, 0, 0, rate], np.eye(7))[0]
    np.testing.assert_allclose(mean, [10 / rate, 10 / rate, 0, 10, -10 * rate, 0, rate], atol=1e-12)


@pytest.mark.parametrize("rate", [0.0, 1e-4, -0.3])
def test_the_turns_covariance_follows_finite_differences_and_sigma_points_agree(rate):
    mean = np.array([5, -3, 40, 25, 1, 2, rate])
    steps = 1e-5 * np.eye(7)
    slopes = [predict_turn(mean + step, steps)[0] - predict_turn(mean - step, steps)[0] for step in steps]
    jacobian = np.array(slopes).T / 2e-5
    root = np.random.default_rng(0).normal(size=(7, 7))
    covariance = 1e-9 * root @ root.T
    for is_unscented in (False, True):
        _, predicted, cross = predict_turn(mean, covariance, is_unscented)
        np.testing.assert_allclose(predicted, jacobian @ covariance @ jacobian.T, rtol=1e-4)
        np.testing.assert_allclose(cross, covariance @ jacobian.T, rtol=1e-4)


def moved(kind, seconds, level, shocks):
    levels = np.full(len(shocks), level)
    law = Law(kind, 0.0, 1.0, 0.5, 100.0, 0.02, 0.0, 1.0, 0.1, 0.8)
    advance_volatility(law, seconds, np.random.default_rng(1), shocks.copy(), levels)
    return levels


def test_garch_steps_by_its_equation():
    shocks = np.array([0.0, 1.0, -3.0])
    np.testing.assert_allclose(moved(GARCH, 1.0, 4.0, shocks), 1 + (0.8 + 0.1 * shocks**2) * 4)


@pytest.mark.parametrize("seconds", [0.25, 1.0, 6.0])
def test_heston_has_the_moments_of_garch_at_its_long_run_level(seconds):
    shocks = np.random.default_rng(0).standard_normal(100_000)
    garch, heston = (moved(kind, seconds, 10.0, shocks) for kind in (GARCH, HESTON))
    assert [garch.mean(), heston.mean()] == pytest.approx([10, 10], rel=0.003)
    assert heston.std() == pytest.approx(garch.std(), rel=0.03)
    assert moved(HESTON, seconds, 20.0, shocks).mean() == pytest.approx(10 + 10 * 0.9**seconds, rel=0.003)


@pytest.mark.parametrize("seconds", [0.5, 1.0, 10.0])
def test_jumps_add_the_same_noise_in_a_second_whatever_the_interval(seconds):
    levels = moved(JUMP, seconds, 0.0, np.empty(200_000))
    assert levels[levels > 0.5].sum() / len(levels) == pytest.approx(0.02 * 100, rel=0.07)


@pytest.mark.parametrize(("latitude", "longitude"), [(48, 16), (-35, 179.9), (89.8, 0)])
def test_a_map_returns_its_points_and_its_vectors_measure_true(latitude, longitude):
    globe, tracks = pyproj.Geod(ellps="WGS84"), np.zeros(5, dtype=int)
    fives = np.ones(5)
    longitudes, latitudes, _ = globe.fwd(longitude * fives, latitude * fives, 72 * np.arange(5.0), 2e6 * fives)
    maps = Maps.around(latitudes, longitudes, tracks)
    points = maps.to_plane(latitudes, longitudes, tracks)
    back = maps.to_globe(points, tracks)
    assert globe.inv(back[1], back[0], longitudes, latitudes)[2].max() < 1e-2
    end_longitudes, end_latitudes, _ = globe.fwd(longitudes, latitudes, 30 * fives, 5 * fives)
    step = (maps.to_plane(end_latitudes, end_longitudes, tracks) - points) / maps.eastward(points, tracks)
    np.testing.assert_allclose(step, 5 * np.exp(1j * np.radians(60)), rtol=1e-4)


def manoeuvres_of(path, variance=0.01):
    _, velocities, accelerations = np.ascontiguousarray(path).view(complex).T
    return find_manoeuvres(np.zeros(len(path), dtype=int), velocities, np.full(len(path), variance), accelerations)


def test_a_full_circle_is_one_manoeuvre_unless_the_noise_could_explain_it():
    path = simulation.turning_path((0, 0, 100, 0), np.repeat([0, -6.0, 0], [20, 60, 20]), 1.0)
    found = manoeuvres_of(path)
    assert (found.kinds, list(found.first_rows), list(found.last_rows)) == (["right turn"], [20], [80])
    assert found.heading_changes == pytest.approx([360])
    assert found.peak_accelerations == pytest.approx([100 * np.radians(6)])
    assert not manoeuvres_of(path, variance=1e4).kinds


def test_braking_is_named_and_straight_motion_has_no_manoeuvre():
    accelerations = np.repeat([[0.0, 0], [-2, 0], [0, 0]], 10, axis=0)
    found = manoeuvres_of(simulation.accelerate((0, 0, 50, 0), accelerations, 1.0))
    assert (found.kinds, list(found.speed_changes)) == (["slowing down"], [-20])
    assert not manoeuvres_of(simulation.accelerate((0, 0, 50, 0), 0 * accelerations, 1.0)).kinds
