import numpy as np
import pytest

from estimation import InputError
from estimation.autoregression import Model, Tuning, fit, simulate
from estimation.autoregression.updates import diagonalise
from tests.estimation.autoregression import references
from tests.estimation.autoregression.references import FADING, PAPER, random_model, unit_samples

SIZES = [(1, 1), (1, 3), (2, 2), (3, 4), (9, 1)]
UNBIASED = ["dual-kalman", "dual-hinf", "joint-ekf", "joint-ukf"]


def true_variances(model):
    return {"drive_covariance": model.drive_covariance, "noise_variances": model.noise_variances}


@pytest.mark.parametrize(("channels", "order"), SIZES)
@pytest.mark.parametrize("form", ["full", "kronecker"])
@pytest.mark.parametrize(("forgetting", "startup"), [(1.0, False), (0.98, True)])
def test_the_dual_kalman_filter_is_the_papers_table_1(channels, order, form, forgetting, startup):
    samples, known = unit_samples(random_model(channels, order, seed=1), 150, seed=2)
    tuning = Tuning(forgetting=forgetting, startup_forgetting=startup, coefficient_covariance=form)
    found = fit(samples, "dual-kalman", order=order, tuning=tuning, **known)
    coefficients, signal = references.dual_kalman(
        samples, order, forgetting=forgetting, startup=startup, isotropic=form == "kronecker", **known
    )
    np.testing.assert_allclose(found.model.coefficients, coefficients, atol=1e-8)
    np.testing.assert_allclose(found.online.signal, signal, atol=1e-8)


@pytest.mark.parametrize(("channels", "order"), [(1, 2), (2, 2), (3, 2)])
@pytest.mark.parametrize("variant", ["model", "averaged", "serial"])
def test_the_h_infinity_filters_are_the_papers_table_2(channels, order, variant):
    samples, known = unit_samples(random_model(channels, order, seed=3), 100, seed=4)
    averaged, serial = variant == "averaged", variant == "serial"
    tuning = Tuning(zeta=10, startup_forgetting=False, error_weight="averaged" if averaged else "model")
    found = fit(samples, "serial-hinf" if serial else "dual-hinf", order=order, tuning=tuning, **known)
    coefficients, signal = references.dual_h_infinity(
        samples, order, zeta=10, averaged=averaged, serial=serial, **known
    )
    np.testing.assert_allclose(found.model.coefficients, coefficients, atol=1e-7)
    np.testing.assert_allclose(found.online.signal, signal, atol=1e-7)


@pytest.mark.parametrize("kind", ["dual", "serial"])
def test_as_gamma_grows_h_infinity_becomes_kalman(kind):
    samples, known = unit_samples(PAPER, 300, seed=0)
    kalman = fit(samples, f"{kind}-kalman", order=2, **known).model.coefficients
    gaps = [
        np.abs(fit(samples, f"{kind}-hinf", order=2, tuning=Tuning(zeta=z), **known).model.coefficients - kalman).max()
        for z in (1e2, 1e5, 1e10)
    ]
    assert gaps[0] > 1e-4 > gaps[1]
    assert gaps[2] < 1e-8


def test_the_serial_kalman_filter_ends_at_least_squares():
    samples, known = unit_samples(PAPER, 5_000, seed=0)
    serial = fit(samples, "serial-kalman", order=2, **known).model.coefficients
    np.testing.assert_allclose(serial, fit(samples, "least-squares", order=2).model.coefficients, atol=2e-3)


@pytest.mark.parametrize("method", ["joint-ekf", "joint-ukf"])
@pytest.mark.parametrize(("channels", "order"), [(1, 1), (2, 2), (2, 3)])
def test_the_joint_filters_agree_with_filterpy_across_gaps(method, channels, order):
    samples, known = unit_samples(random_model(channels, order, seed=5), 60, seed=6)
    samples[[7, 20, 21], 0] = samples[21] = np.nan
    samples /= np.sqrt(np.nanmean(samples**2, axis=0))
    expected = references.joint_filter(samples, order, unscented=method == "joint-ukf", **known)
    found = fit(samples, method, order=order, remove_mean=False, **known)
    np.testing.assert_allclose(found.model.coefficients, expected, atol=1e-8)


@pytest.mark.parametrize("method", UNBIASED)
def test_the_filters_see_through_noise_and_gaps(method):
    run = simulate(PAPER, 6_000, seed=1)
    samples = np.where(np.random.default_rng(0).random(run.samples.shape) < 0.05, np.nan, run.samples)
    samples[3_000:3_200] = samples[:5] = np.nan
    found = fit(samples, method, order=2, tuning=Tuning(zeta=1e3), **true_variances(PAPER))
    np.testing.assert_allclose(found.model.coefficients, PAPER.coefficients, atol=0.1)
    errors = found.online.signal - run.signal
    assert np.mean(errors**2 < 1.96**2 * found.online.signal_variance) == pytest.approx(0.95, abs=0.015)


def test_the_kronecker_form_is_as_accurate_as_the_full_one():
    model = random_model(4, 3, seed=2, noise=0.3)
    samples = simulate(model, 5_000, seed=0).samples
    full, kronecker = (
        fit(samples, "dual-kalman", order=3, tuning=Tuning(coefficient_covariance=form), **true_variances(model))
        for form in ("full", "kronecker")
    )
    errors = [np.std(found.model.coefficients - model.coefficients) for found in (full, kronecker)]
    assert errors[1] < 1.2 * errors[0] < 0.06
    np.testing.assert_allclose(kronecker.std_errors.coefficients, full.std_errors.coefficients, rtol=0.3)


@pytest.mark.parametrize("method", ["dual-kalman", "dual-hinf", "serial-kalman", "joint-ekf"])
def test_forgetting_follows_a_change(method):
    before, after = Model([[[0.9]]], 1.0, 0.05), Model([[[-0.5]]], 1.0, 0.05)
    samples = simulate(before, 4_000, seed=0, changes={2_000: after}).samples
    path = fit(samples, method, order=1, tuning=Tuning(forgetting=0.995), **true_variances(before)).path
    assert np.interp([1_990, 3_999], path.steps, path.coefficients.ravel()) == pytest.approx([0.9, -0.5], abs=0.15)


def test_forgetting_survives_a_long_run_and_a_dead_stretch():
    samples = simulate(PAPER, 150_000, seed=0).samples
    samples[20_000:100_000] = 0.0
    found = fit(
        samples, "dual-kalman", order=2, remove_mean=False, tuning=Tuning(forgetting=0.99), **true_variances(PAPER)
    )
    np.testing.assert_allclose(found.path.coefficients[-500:].mean(axis=0), PAPER.coefficients, atol=0.1)
    assert (found.online.prediction_variance > 0).all()


@pytest.mark.parametrize("method", ["dual-kalman", "dual-hinf"])
def test_without_noise_the_signal_is_the_samples(method):
    samples = simulate(Model(PAPER.coefficients), 3_000, seed=0).samples
    found = fit(samples, method, order=2, noise_variances=0, drive_covariance=1)
    np.testing.assert_allclose(found.online.signal, samples, atol=1e-9)
    np.testing.assert_allclose(found.model.coefficients, PAPER.coefficients, atol=0.1)


@pytest.mark.parametrize("method", ["dual-kalman", "dual-hinf"])
def test_adapted_noise_follows_a_rise(method):
    louder = Model(FADING.coefficients, FADING.drive_covariance, 0.4)
    samples = simulate(FADING, 12_000, seed=0, changes={4_000: louder}).samples
    found = fit(samples, method, order=2, tuning=Tuning(adapt_noise=True), **true_variances(FADING))
    path, online = found.path, found.online
    assert np.median(path.noise_variances[path.steps < 4_000]) == pytest.approx(0.1, rel=0.15)
    # The drive takes a part of the rise. Together they account for the errors.
    assert 0.25 < np.median(path.noise_variances[path.steps > 8_000]) < 0.45
    squares = (samples - online.prediction) ** 2 / online.prediction_variance
    assert squares[8_000:].mean() == pytest.approx(1, abs=0.1)


def test_an_estimated_drive_without_full_rank_does_not_derail_the_dual_filter():
    samples = simulate(PAPER, 400, seed=0).samples
    assert np.linalg.eigvalsh(fit(samples, "whittle", order=2).model.drive_covariance)[0] < 1e-6
    found = fit(samples, "dual-kalman", order=2)
    assert "was raised" in found.warnings[0]
    assert abs(found.model.poles[0] - PAPER.poles[0]) < 0.05


@pytest.mark.parametrize("seed", range(5))
def test_adapted_noise_stays_valid_with_the_short_memory_that_breaks_the_papers_form(seed):
    samples = simulate(FADING, 2_000, seed=seed).samples
    tuning = Tuning(adapt_noise=True, noise_memory=0.95)
    found = fit(samples, "dual-kalman", order=2, tuning=tuning, **true_variances(FADING))
    assert (found.path.noise_variances > 0).all()
    assert np.linalg.eigvalsh(found.model.drive_covariance)[0] > 0
    assert np.abs(found.online.signal).max() < 2 * np.abs(samples).max()


@pytest.mark.parametrize("size", [1, 2, 7])
def test_jacobis_rotations_give_the_eigenvalues_and_vectors(size):
    matrix = np.random.default_rng(size).normal(size=(size, size))
    matrix += matrix.T
    values, vectors = matrix.copy(), np.zeros((size, 8))
    diagonalise(values, vectors)
    np.testing.assert_allclose(np.sort(np.diag(values)), np.linalg.eigvalsh(matrix), atol=1e-11)
    np.testing.assert_allclose((vectors.T * np.diag(values) @ vectors)[:size, :size], matrix, atol=1e-11)


@pytest.mark.parametrize("wrong", [{"zeta": 1}, {"forgetting": 0}, {"noise_memory": 2}, {"error_weight": "x"}])
def test_impossible_tuning_is_refused_by_name(wrong):
    with pytest.raises(InputError) as refusal:
        Tuning(**wrong)
    assert refusal.value.problems.keys() == wrong.keys()
