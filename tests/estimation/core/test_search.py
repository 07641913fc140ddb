"""The shared search and its verdicts, on likelihoods whose answers are known."""

from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import optimize, special
from statsmodels.tools.numdiff import approx_fprime

from estimation.core.likelihood import Likelihood, Score, break_stick, information_criterion
from estimation.core.search import maximise
from estimation.core.uncertainty import NO_PEAK, NOT_IDENTIFIED, ON_BOUND, assess


def unbounded(score, size):
    return Likelihood(score, np.full(size, -np.inf), np.full(size, np.inf))


def quadratic(information, centre):
    def score(point):
        gradient = information @ (centre - point)
        return Score(0.5 * float((point - centre) @ gradient), gradient, information, information)

    return unbounded(score, len(centre))


@pytest.mark.parametrize("seed", range(4))
def test_a_poisson_regression_has_the_estimates_errors_and_criteria_of_statsmodels(seed):
    generator = np.random.default_rng(seed)
    units = 10.0 ** generator.integers(-4, 5, 3)
    design = np.column_stack([np.ones(300), generator.standard_normal((300, 2))])
    counts = generator.poisson(np.exp(design @ [1, 0.5, -0.3]) * generator.gamma(4, 0.25, 300))

    def score(point):
        scaled = design * units
        rate = np.exp(scaled @ point)
        rows = scaled * (counts - rate)[:, None]
        height = counts @ (scaled @ point) - rate.sum() - special.gammaln(counts + 1).sum()
        return Score(height, rows.sum(axis=0), scaled.T * rate @ scaled, rows.T @ rows)

    peak, peer = maximise(unbounded(score, 3), [np.zeros(3)]), sm.Poisson(counts, design)
    plain, robust = (peer.fit(disp=0, cov_type=kind) for kind in ("nonrobust", "HC0"))
    assert peak.converged
    np.testing.assert_allclose(peak.point * units, plain.params, atol=1e-5)
    np.testing.assert_allclose(np.sqrt(np.diag(peak.covariance)) * units, plain.bse, rtol=1e-5)
    np.testing.assert_allclose(np.sqrt(np.diag(peak.robust_covariance)) * units, robust.bse, rtol=1e-5)
    criteria = [information_criterion(name, peak.log_likelihood, 3, 300) for name in ("aic", "bic")]
    assert criteria == pytest.approx([plain.aic, plain.bic])


@pytest.mark.parametrize("seed", range(20))
def test_within_bounds_the_peak_is_that_of_bounded_least_squares(seed):
    generator = np.random.default_rng(seed)
    root, centre = 10 * generator.standard_normal((8, 5)), 2 * generator.standard_normal(5)
    peak = maximise(replace(quadratic(root.T @ root, centre), lower=-np.ones(5), upper=np.ones(5)), [np.zeros(5)])
    peer = optimize.lsq_linear(root, root @ centre, (-1, 1), method="bvls", tol=1e-14)
    assert peak.converged
    np.testing.assert_allclose(peak.point, peer.x, atol=1e-5)
    assert [note == ON_BOUND for note in peak.notes] == (peer.active_mask != 0).tolist()


def test_parameters_that_show_only_as_a_sum_are_not_identified_and_the_others_keep_their_errors():
    peak = maximise(quadratic(np.array([[1.0, 1, 0], [1, 1, 0], [0, 0, 4]]), np.ones(3)), [np.zeros(3)])
    assert (peak.converged, peak.notes) == (True, [NOT_IDENTIFIED, NOT_IDENTIFIED, None])
    assert peak.estimate(1, np.eye(3)[2], None).std_error == pytest.approx(0.5)


@pytest.mark.parametrize(("errors_away", "converged"), [(0.09, True), (0.11, False)])
@pytest.mark.parametrize("lower", [-np.inf, 0.0])
def test_converged_means_within_a_tenth_of_a_standard_error(errors_away, converged, lower):
    likelihood = replace(quadratic(np.array([[1 / 50**2]]), np.array([50 * errors_away])), lower=np.array([lower]))
    assert assess(likelihood, likelihood.at(np.zeros(1)), np.zeros(1)).converged == converged


def test_a_held_parameter_does_not_keep_the_others_from_converging():
    likelihood = replace(
        quadratic(np.array([[2.0, 1], [1, 2]]), np.ones(2)), lower=np.array([0, -9.0]), upper=np.array([0, 9.0])
    )
    peak = maximise(likelihood, [np.zeros(2)])
    assert (peak.converged, peak.point.tolist()) == (True, pytest.approx([0, 1.5]))


def test_a_saddle_is_no_peak():
    signs = np.array([-1.0, 1.0])
    saddle = unbounded(lambda point: Score(0.5 * signs @ point**2, signs * point, np.eye(2), np.eye(2)), 2)
    found = assess(saddle, saddle.at(np.zeros(2)), np.zeros(2))
    assert (found.converged, found.notes) == (False, [NO_PEAK] * 2)


@pytest.mark.parametrize("seed", range(5))
def test_a_broken_stick_stays_within_its_total_and_has_the_jacobian_of_finite_differences(seed):
    point = np.random.default_rng(seed).uniform(0, 0.9, 5)
    parameters, jacobian = break_stick(point, (1, 3, 4), 0.9)
    assert parameters[[1, 3, 4]].sum() <= 0.9
    differences = approx_fprime(point, lambda moved: break_stick(moved, (1, 3, 4), 0.9)[0], centered=True)
    np.testing.assert_allclose(jacobian, differences, atol=1e-9)
