"""The EKF, UKF and CKF against the exact filter, filterpy and closed forms."""

import numpy as np
import pytest
from filterpy import kalman
from scipy import integrate, linalg

from estimation import InputError, NumericalError, nonlinear
from tests.estimation.nonlinear import references

GAUSSIAN = pytest.mark.parametrize("method", ["ekf", "ukf", "ckf"])
VEHICLE = nonlinear.Model(references.VEHICLE)


def assert_exact(found, exact, tolerance=1e-8):
    assert found.log_likelihood == pytest.approx(exact.llf_obs.sum(), abs=100 * tolerance)
    size = found.filtered.mean.shape[1]
    for ours, mean, covariance in (
        (found.filtered, exact.filtered_state, exact.filtered_state_cov),
        (found.smoothed, exact.smoothed_state, exact.smoothed_state_cov),
    ):
        np.testing.assert_allclose(ours.mean, mean.T[:, :size], atol=tolerance, rtol=0)
        np.testing.assert_allclose(ours.covariance, covariance.T[:, :size, :size], atol=tolerance, rtol=0)


@GAUSSIAN
@pytest.mark.parametrize(("size", "noises", "sensor"), [(3, 3, 1), (3, 1, 1), (3, 0, 1), (3, 3, 0), (9, 9, 1)])
def test_a_linear_model_with_gaps_gives_the_exact_filter_and_smoother(method, size, noises, sensor):
    """The noises are full, singular or absent."""
    model, observations, exact = references.linear_case(size, noises, sensor)
    assert_exact(nonlinear.smooth_states(model, observations, method=method), exact)


@GAUSSIAN
def test_linear_rates_at_uneven_and_repeated_times_give_van_loans_exact_steps(method):
    rng = np.random.default_rng(1)
    times, observed = np.cumsum(rng.choice([0, 0.05, 0.4, 3], 40)), rng.standard_normal((40, 1))
    drift, loading = np.array([[0, 1], [-4, -0.3]]), np.array([[0], [0.7]])
    steps, noises = [], []
    for interval in np.append(np.diff(times), 0):
        block = linalg.expm(interval * np.block([[-drift, loading @ loading.T], [np.zeros((2, 2)), drift.T]]))
        steps.append(block[2:, 2:].T)
        noises.append(steps[-1] @ block[:2, 2:])
    exact = references.exact_smoother(
        observed, np.dstack(steps), np.dstack(noises), [[1, 0]], [[0.25]], [1, 0], np.eye(2)
    )
    model = nonlinear.Model(
        "state x = 1 +- 1\nstate v = 0 +- 1\nx' = v\nv' = -4 * x - 0.3 * v + noise(0.7)\nobserve y = x + noise(0.5)"
    )
    assert_exact(nonlinear.smooth_states(model, observed, times, method=method), exact)
    assert_exact(nonlinear.smooth_states(model, observed, times, method=method, tolerance=1e-11), exact, 1e-10)


@GAUSSIAN
def test_a_noise_that_a_step_and_an_observation_share_is_one_noise(method):
    model, observed, exact = references.shared_noise_case()
    assert_exact(nonlinear.smooth_states(model, observed, method=method), exact)


@pytest.fixture(scope="module")
def plots():
    return np.column_stack(list(nonlinear.simulate(VEHICLE, 60).observations.values()))


@pytest.mark.parametrize(
    "options",
    [
        {"method": "ukf"},
        {"method": "ukf", "alpha": 0.1, "kappa": -1},
        {"method": "ukf", "beta": 0, "kappa": 1},
        {"method": "ckf"},
    ],
)
def test_sigma_points_give_filterpys_filter_and_smoother(plots, options):
    spread = {"beta": 0} if options["method"] == "ckf" else {k: v for k, v in options.items() if k != "method"}
    peer, means, covariances = references.filterpy_ukf(plots, **spread)
    found = nonlinear.smooth_states(VEHICLE, plots, **options)
    np.testing.assert_allclose(found.filtered.mean, means, atol=1e-8)
    np.testing.assert_allclose(found.filtered.covariance, covariances, atol=1e-8)
    means, covariances, _ = kalman.UnscentedKalmanFilter.rts_smoother(peer, means, covariances)
    np.testing.assert_allclose(found.smoothed.mean, means, atol=1e-8)
    np.testing.assert_allclose(found.smoothed.covariance, covariances, atol=1e-8)


def test_the_ekf_equals_filterpys_with_jacobians_worked_out_on_paper(plots):
    means, covariances = references.filterpy_ekf(plots)
    found = nonlinear.filter_states(VEHICLE, plots, method="ekf").filtered
    np.testing.assert_allclose(found.mean, means, atol=1e-9)
    np.testing.assert_allclose(found.covariance, covariances, atol=1e-9)


def test_weights_that_could_make_a_variance_negative_are_refused(plots):
    with pytest.raises(InputError, match="kappa must be above"):
        nonlinear.filter_states(VEHICLE, plots, method="ukf", beta=0, kappa=-1)


@pytest.mark.parametrize(
    ("formula", "mean", "variance"),
    [
        ("x^2", 4.25, 4 * 4 * 0.25 + 2 * 0.25**2),
        ("x * noise(3)", 0, 9 * 4.25),
        ("noise(3)^2", 9, None),
        ("x + noise(2, 6)", 2, 0.25 + 4 * 6 / 4),
        ("poisson(5 * x)", 10, 25 * 0.25 + 10),
    ],
)
def test_the_unscented_moments_of_noise_anywhere_are_the_true_ones(formula, mean, variance):
    model = nonlinear.Model(f"state x = 2 +- 0.5\nnext x = x\nobserve y = {formula}")
    predicted = nonlinear.filter_states(model, [np.nan], method="ukf").predicted
    assert predicted.mean.item() == pytest.approx(mean)
    assert variance is None or predicted.variance.item() == pytest.approx(variance)


@GAUSSIAN
def test_rates_without_noise_follow_scipys_solver_beside_a_state_that_steps(method):
    lines = "state x = 2\nstate v = 0\nstate last = 0\nx' = v\nv' = 3 * (1 - x^2) * v - x + u * sin(t)\nnext last = x"
    times, push = np.array([0, 0.01, 2, 9, 20]), np.array([1.0, 2, 0, 1, 5])
    found = nonlinear.filter_states(
        nonlinear.Model(lines + "\nobserve y = x + noise(1)"), {"y": push, "u": push}, times, method=method
    )
    path = [[2, 0]]
    for start, stop, held in zip(times, times[1:], push, strict=False):
        rates = lambda t, s, u=held: [s[1], 3 * (1 - s[0] ** 2) * s[1] - s[0] + u * np.sin(t)]  # noqa: E731
        path.append(integrate.solve_ivp(rates, (start, stop), path[-1], "DOP853", rtol=1e-12, atol=1e-12).y[:, -1])
    np.testing.assert_allclose(found.filtered.mean[:, :2], path, atol=1e-7)
    np.testing.assert_array_equal(found.filtered.mean[1:, 2], found.filtered.mean[:-1, 0])


@GAUSSIAN
def test_a_chain_of_integrators_sets_out_from_exactly_zero(method):
    lines = "".join(f"state x{i} = 0\nx{i}' = x{i + 1}\n" for i in range(5)) + "state x5 = 0\nx5' = 1 + noise(1)\n"
    found = nonlinear.filter_states(nonlinear.Model(lines + "observe y = x0"), [np.nan] * 2, method=method).predicted
    assert (found.mean[1, 0], found.variance[1, 0]) == pytest.approx((1 / 720, 1 / (11 * 120**2)), rel=1e-6)


@GAUSSIAN
def test_a_very_vague_start_and_a_very_exact_sensor_keep_their_digits(method):
    model = nonlinear.Model(
        "state x = 0 +- 1e7\nstate v = 0 +- 1e7\nnext x = x + v\nnext v = v\nobserve y = x + noise(1e-3)"
    )
    times = np.arange(30.0)
    observed = 5 + 2 * times + 1e-3 * np.random.default_rng(0).standard_normal(30)
    (slope, level), covariance = np.polyfit(times, observed, 1, cov="unscaled")
    found = nonlinear.smooth_states(model, observed, method=method).smoothed
    assert found.mean[0] == pytest.approx([level, slope], abs=1e-7)
    assert found.variance[0] == pytest.approx(1e-6 * covariance.diagonal()[::-1], rel=1e-4)


@GAUSSIAN
def test_over_a_long_run_covariances_stay_symmetric_and_semidefinite(method):
    model = nonlinear.Model(references.VEHICLE.replace("noise(0.2)", "0").replace("noise(2)", "0"))
    found = nonlinear.smooth_states(model, nonlinear.simulate(model, 10_000).observations, method=method)
    for covariance in (found.filtered.covariance, found.smoothed.covariance):
        assert (covariance == covariance.transpose(0, 2, 1)).all()
        assert np.linalg.eigvalsh(covariance).min() > -1e-12


def test_a_value_that_a_model_without_noise_rules_out_is_named():
    model = nonlinear.Model("state x = 0 +- 1\nnext x = x\nobserve y = 3 * x")
    assert nonlinear.filter_states(model, [1.0, 1.0]).filtered.mean[-1, 0] == pytest.approx(1 / 3)
    with pytest.raises(NumericalError, match="row 3: by line 3, “y” is exactly 1, but it is 2"):
        nonlinear.filter_states(model, [1.0, 1.0, 2.0])


def test_sigma_points_outside_a_formulas_domain_are_drawn_in():
    model = nonlinear.Model("state x = 1 +- 5\nnext x = x + noise(0.01)\nobserve y = sqrt(x) + noise(0.1)")
    assert nonlinear.filter_states(model, np.full(200, 2.0), method="ukf").filtered.mean[-1, 0] == pytest.approx(
        4, abs=0.05
    )


@pytest.mark.parametrize("method", ["ekf", "ukf", "ckf", "pf"])
@pytest.mark.parametrize(("unit", "origin"), [(1e-6, 0), (1e6, 0), (1, 1e7)])
def test_other_units_and_origins_give_the_same_answer(method, unit, origin):
    def smoothed(unit, origin):
        text = f"""constant u = {unit}
            constant o = {origin}
            state x = o + u +- 0.3 * u
            state v = 0 +- u
            x' = v
            v' = -9 * u * sin((x - o) / u) + noise(0.3 * u)
            observe y = x + noise(0.1 * u)"""
        observed = origin + unit * np.cos(3 * np.arange(40) / 10)
        found = nonlinear.smooth_states(nonlinear.Model(text), observed, 0.1, method=method, particles=20_000).smoothed
        return (found.mean[:, 0] - origin) / unit, found.variance[:, 0] ** 0.5 / unit

    np.testing.assert_allclose(smoothed(unit, origin), smoothed(1, 0), atol=0.03 if method == "pf" else 1e-6)


@pytest.mark.parametrize("method", ["ekf", "ukf", "ckf", "pf"])
@pytest.mark.parametrize(
    ("sensor", "scale"),
    [("wrap(atan2(y, x) + noise(0.02))", 1), ("atan2(y, x) * 180 / pi + noise(3.6 / pi)", 180 / np.pi)],
)
def test_a_bearing_that_crosses_half_a_turn_gives_the_mirror_image_of_one_that_does_not(method, sensor, scale):
    def north(side):
        lines = f"state x = {10 * side}\nstate y = -1 +- 0.5\nnext x = x\nnext y = y + 0.05 + noise(0.1)\n"
        bearings = np.arctan2(np.linspace(-1, 1, 40) + 0.2 * np.sin(np.arange(40) * 2), 10 * side) * scale
        return nonlinear.smooth_states(
            nonlinear.Model(f"{lines}observe b = {sensor}"), bearings, method=method
        ).smoothed.mean[:, 1]

    np.testing.assert_allclose(north(-1), north(1), atol=0.05 if method == "pf" else 1e-9)


@pytest.mark.parametrize("method", ["ekf", "ukf", "ckf", "pf"])
@pytest.mark.parametrize(
    "lines",
    ["state a = 0 +- 0.5\nnext a = wrap(a + 0.5) + noise(0.1)", "state a = wrap(0) +- 0.5\na' = 0.5 + noise(0.1)"],
)
def test_a_state_that_is_an_angle_goes_round_without_a_jump(method, lines):
    turned = 0.5 * np.arange(60) + 0.2 * np.random.default_rng(0).standard_normal(60)
    plain = nonlinear.Model("state a = 0 +- 0.5\nnext a = a + 0.5 + noise(0.1)\nobserve y = a + noise(0.2)")
    expected = nonlinear.smooth_states(plain, turned).smoothed
    model = nonlinear.Model(f"{lines}\nobserve y = a + noise(0.2)")
    found = nonlinear.smooth_states(model, turned % (2 * np.pi), method=method).smoothed
    assert np.abs(found.mean).max() <= np.pi
    np.testing.assert_allclose(np.unwrap(found.mean, axis=0), expected.mean, atol=0.04 if method == "pf" else 1e-8)
    assert found.variance.mean() == pytest.approx(expected.variance.mean(), rel=0.05 if method == "pf" else 1e-6)


@pytest.mark.parametrize("method", ["ekf", "pf"])
def test_a_pulse_between_two_rows_is_not_passed_over(method):
    model = nonlinear.Model("state c = 0\nc' = 100 * (t > 9.3) * (t < 9.4) + (t == 99)\nobserve y = c + noise(1)")
    found = nonlinear.filter_states(model, np.zeros(4), 4.0, method=method, particles=10).filtered
    assert found.mean[:, 0] == pytest.approx([0, 0, 0, 10], abs=1e-4)
