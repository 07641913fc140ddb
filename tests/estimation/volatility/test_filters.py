import numpy as np
import pytest
from scipy import stats

from benchmarks.volatility_accuracy import PAPER_RMSE, rmse
from estimation import InputError, NumericalError
from estimation.core import progress
from estimation.volatility import Coefficients, filter_variance, filters, simulate
from estimation.volatility.filter_kernels import Problem
from tests.estimation.volatility import references

PAPER = Coefficients(0.5, 0.3, 0.2)
DAILY = Coefficients(0.02, 0.08, 0.9)
METHODS = ("ekf", "ukf", "ckf")
ENERGY = np.abs(simulate(PAPER, 400, seed=0, complex_samples=True).samples) ** 2
LOWER = np.tril_indices(4)


def run(method, energy=ENERGY, prior=filters.BROAD, noise=1e-3):
    problem = Problem(energy, np.ones(len(energy)), method != "ekf", filters.KAPPA[method], noise**2, 1.0)
    filtered = filters.new_history(len(energy), with_covariances=True)
    forward = filters.run_filter(problem, prior, filtered)
    return filtered, filters.run_smoother(problem, forward, filtered, progress.ignore_progress)


def assert_valid(path):
    assert np.isfinite([path.variance, path.omega, path.alpha, path.beta]).all()
    assert (path.variance >= path.omega).all()
    assert (path.omega > 0).all()
    assert min(path.alpha.min(), path.beta.min()) >= 0
    assert (path.alpha + path.beta).max() < 1


@pytest.mark.parametrize("method", ["ukf", "ckf"])
def test_the_sigma_point_filters_equal_filterpy(method):
    filtered, _ = run(method)
    means, covariances = references.filterpy_ukf(ENERGY, filters.BROAD, filters.KAPPA[method], 1e-3)
    np.testing.assert_allclose(filtered.means.T, means, rtol=1e-9)
    np.testing.assert_allclose(filtered.covariances, covariances[:, *LOWER], atol=1e-12)


def test_the_ekf_and_its_smoother_equal_the_papers_tables():
    for ours, theirs in zip(run("ekf"), references.textbook_ekf_and_smoother(ENERGY, filters.BROAD, 1e-3), strict=True):
        np.testing.assert_allclose(ours.means.T, [mean for mean, _ in theirs], rtol=1e-8)
        np.testing.assert_allclose(ours.std_errors.T**2, [np.diag(covariance) for _, covariance in theirs], rtol=1e-7)


@pytest.mark.parametrize("method", METHODS)
def test_with_beta_known_each_filter_and_smoother_is_the_linear_one(method):
    """The model is then linear in its state, and both its covariance and its process noise are singular."""
    prior = filters.Prior((1.0, 0.5, 0.3, 0.2), (0.3, 0.1, 0.1, 0.0))
    filtered, smoothed = run(method, prior=prior, noise=0.0)

    # Every state is a linear map of the first, so the smoother is one weighted regression.
    mean, covariance, mapping = np.array(prior.mean[:3]), np.diag(prior.spread[:3]) ** 2, np.eye(3)
    mappings = []
    for step, value in enumerate(ENERGY):
        row = mapping[0]
        uncertainty = row @ covariance @ row
        gain = covariance @ row / (2 * uncertainty + (row @ mean) ** 2)
        mean, covariance = mean + gain * (value - row @ mean), covariance - np.outer(gain, row @ covariance)
        np.testing.assert_allclose(filtered.means[:3, step], mapping @ mean, rtol=1e-9)
        mappings.append(mapping)
        mapping = np.array([[0.2, 1, value], [0, 1, 0], [0, 0, 1]]) @ mapping
    # Once the start has faded from the state, the smoother can no longer reach it.
    np.testing.assert_allclose(smoothed.means[:3, 30:].T, (np.array(mappings) @ mean)[30:], rtol=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_a_long_run_keeps_every_covariance_semidefinite(method):
    energy = np.abs(simulate(PAPER, 100_000, seed=1, complex_samples=True).samples) ** 2
    packed = run(method, energy, noise=0.0)[0].covariances
    covariances = np.zeros((len(packed), 4, 4))
    covariances[:, *LOWER] = packed
    eigenvalues = np.linalg.eigvalsh(covariances, "L")
    assert (eigenvalues[:, 0] > -1e-12 * eigenvalues[:, -1]).all()


@pytest.mark.parametrize("length", [5_000, pytest.param(20_000, marks=pytest.mark.slow)])
def test_over_100_seeds_each_filter_beats_the_paper_and_nears_qmle(length):
    qmle = rmse(PAPER, length, "qmle", complex_samples=True)
    for method, printed in PAPER_RMSE[length].items():
        ours = rmse(PAPER, length, method, complex_samples=True)
        assert (ours < printed).all()
        assert (ours < 1.3 * qmle).all()


def test_bands_hold_the_true_variance_and_smoothing_helps():
    inside, errors = [], []
    for seed in range(40):
        truth = simulate(PAPER, 5_000, seed=seed, complex_samples=True)
        result = filter_variance(truth.samples)
        misses = [np.abs(path.variance - truth.variance) for path in (result.filtered, result.smoothed)]
        inside.append(np.mean(misses[1] < 1.96 * result.smoothed_std_error.variance))
        errors.append(np.mean(np.square(misses), axis=1))
    assert 0.88 < np.mean(inside) < 0.99
    filtered_error, smoothed_error = np.mean(errors, axis=0)
    assert smoothed_error < filtered_error / 2


@pytest.mark.parametrize("method", METHODS)
def test_the_likelihood_lets_constant_coefficients_settle_and_follows_a_change(method):
    assert filter_variance(simulate(PAPER, 20_000, seed=0, complex_samples=True).samples, method).process_noise == 0
    changed = simulate(PAPER, 20_000, seed=0, complex_samples=True, changes={10_000: Coefficients(0.4, 0.1, 0.7)})
    result = filter_variance(changed.samples, method)
    assert result.log_likelihood > filter_variance(changed.samples, method, process_noise=0).log_likelihood + 100
    assert result.smoothed.alpha[:8_000].mean() == pytest.approx(0.3, abs=0.05)
    assert result.smoothed.alpha[12_000:].mean() == pytest.approx(0.1, abs=0.05)


def test_heavy_tails_widen_the_bands():
    samples = np.random.default_rng(0).standard_t(6, 20_000)
    assert filter_variance(samples).dispersion == pytest.approx(stats.t(6).stats("k") + 2, rel=0.2)
    assert filter_variance(simulate(DAILY, 20_000, seed=0).samples).dispersion == 2


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("noise", [0, 1e-3, 1])
def test_constraints_hold_through_a_long_gap_and_a_wild_sample(method, noise):
    samples = simulate(Coefficients(0.002, 0.05, 0.948), 12_000, seed=5).samples
    samples[:40] = samples[3_000:9_000] = np.nan
    samples[10_000] = 1e4
    result = filter_variance(samples, method, process_noise=noise)
    assert_valid(result.filtered)
    assert_valid(result.smoothed)
    assert np.isfinite([result.log_likelihood, *result.smoothed_std_error.variance]).all()


def test_a_sample_with_only_q_still_updates_and_counts_half():
    samples = simulate(PAPER, 300, seed=0, complex_samples=True).samples
    samples[100], samples[200] = complex(np.nan, 3), complex(np.nan, np.nan)
    result = filter_variance(samples, remove_mean=False)
    assert result.filtered.variance[100] > result.predicted_variance[100]
    assert result.filtered.variance[200] == result.predicted_variance[200]
    densities = stats.norm.logpdf([samples.real, samples.imag], scale=np.sqrt(result.predicted_variance / 2))
    assert result.log_likelihood == pytest.approx(np.nansum(densities))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("scale", "offset"), [(1e-6, 0), (1e6, 0), (1, 1e6)])
def test_other_units_give_the_same_answer(method, scale, offset):
    samples = simulate(DAILY, 3_000, seed=2, changes={1_500: Coefficients(2.0, 0.3, 0.3)}).samples
    plain, moved = filter_variance(samples, method), filter_variance(samples * scale + offset, method)
    assert plain.process_noise > 0
    np.testing.assert_allclose(moved.smoothed.variance / scale**2, plain.smoothed.variance, rtol=1e-6)


def test_an_opening_of_zeros_gives_finite_estimates():
    samples = simulate(PAPER, 2_000, seed=0, complex_samples=True).samples
    samples[:150] = 0
    assert_valid(filter_variance(samples, remove_mean=False).smoothed)


def test_slices_change_nothing_and_let_the_work_be_stopped(monkeypatch):
    samples = simulate(DAILY, 1_000, seed=0).samples
    whole = filter_variance(samples, "ukf", process_noise=1e-3)
    monkeypatch.setattr(progress, "SLICE_STEPS", 77)
    reports = []
    sliced = filter_variance(samples, "ukf", process_noise=1e-3, progress=reports.append)
    assert (sliced.smoothed.variance == whole.smoothed.variance).all()
    assert reports == sorted(reports)
    assert reports[-1] == pytest.approx(1)
    with pytest.raises(ZeroDivisionError):
        filter_variance(samples, progress=lambda share: 1 / 0)


@pytest.mark.parametrize(("size", "cause"), [(1e100, "filter overflowed"), (1e200, "too large to square")])
def test_an_overflow_names_its_row(size, cause):
    samples = simulate(DAILY, 500, seed=0).samples
    samples[299] = size
    with pytest.raises(NumericalError, match=f"row 300: .*{cause}"):
        filter_variance(samples, remove_mean=False)


@pytest.mark.parametrize("arguments", [{"method": "kf"}, {"process_noise": -1}, {"process_noise": np.nan}])
def test_bad_arguments_are_refused_by_name(arguments):
    with pytest.raises(InputError) as refusal:
        filter_variance(ENERGY, **arguments)
    assert refusal.value.problems.keys() == arguments.keys()
