"""The particles against the exact filter, scipy's densities and the package particles."""

import numpy as np
import particles
import pytest
from particles import state_space_models
from scipy import stats

from estimation import InputError, NumericalError, nonlinear
from estimation.analyses.nonlinear.ready_models import GROWTH
from tests.estimation.nonlinear import references


def errors(found, exact):
    """Root mean squares over the rows, of the means and the bands' upper edges, in standard deviations."""
    sizes, size = [], found.filtered.mean.shape[1]
    for ours, mean, covariance in (
        (found.filtered, exact.filtered_state, exact.filtered_state_cov),
        (found.smoothed, exact.smoothed_state, exact.smoothed_state_cov),
    ):
        mean, deviation = mean.T[:, :size], np.sqrt(covariance.diagonal())[:, :size]
        sizes += [(ours.mean - mean) / deviation, (ours.upper - mean) / deviation - 1.96]
    return np.sqrt(np.mean(np.square(sizes), axis=(1, 2)))


@pytest.mark.parametrize("case", [lambda: references.linear_case(2, 2, 1), references.shared_noise_case])
def test_the_filter_and_the_smoother_converge_to_the_exact_ones(case):
    model, observed, exact = case()
    few, many = (nonlinear.smooth_states(model, observed, method="pf", particles=count) for count in (500, 50_000))
    assert (errors(many, exact) < [0.03, 0.06, 0.08, 0.15]).all()
    assert (errors(many, exact) < 0.4 * errors(few, exact)).all()
    assert many.log_likelihood == pytest.approx(exact.llf_obs.sum(), abs=0.3)


def test_with_noisy_rates_they_converge_to_the_exact_filter_too():
    model = nonlinear.Model(
        "state x = 1 +- 1\nstate v = 0 +- 1\nx' = v\nv' = -4 * x - 0.3 * v + noise(0.7)\nobserve y = x + noise(0.5)"
    )
    times = np.cumsum(np.random.default_rng(0).choice([0, 0.1, 2], 20))
    observed = nonlinear.simulate(model, 20, times).observations
    exact, found = (
        nonlinear.filter_states(model, observed, times, method=one, particles=20_000) for one in ("ekf", "pf")
    )
    np.testing.assert_allclose(found.filtered.mean, exact.filtered.mean, atol=0.05)
    np.testing.assert_allclose(found.filtered.variance, exact.filtered.variance, rtol=0.08)


def test_noise_that_multiplies_a_rate_is_itos():
    model = nonlinear.Model("state x = 1\nx' = 0.1 * x + x * noise(0.4)\nobserve y = x + noise(1)")
    found = nonlinear.filter_states(model, [np.nan] * 2, 2.0, method="pf", particles=100_000).filtered
    assert found.mean[1, 0] == pytest.approx(np.exp(0.2), rel=0.01)
    assert found.variance[1, 0] == pytest.approx(np.exp(0.4) * np.expm1(0.32), rel=0.05)


def test_the_likelihood_of_stochastic_volatility_is_that_of_the_package_particles():
    model = nonlinear.Model(
        "state h = -1 +- 0.3 / sqrt(1 - 0.9^2)\n"
        "next h = -1 + 0.9 * (h + 1) + noise(0.3)\nobserve y = exp(h / 2) * noise(1)"
    )
    returns = nonlinear.simulate(model, 150).observations["y"]
    ours = [nonlinear.filter_states(model, returns, seed=seed) for seed in range(12)]
    assert ours[0].method == "pf"
    np.random.seed(0)  # noqa: NPY002 (the package draws from NumPy's global generator)
    bootstrap = state_space_models.Bootstrap(state_space_models.StochVol(mu=-1, rho=0.9, sigma=0.3), returns)
    runs = [particles.SMC(bootstrap, N=2_000) for _ in range(12)]
    for run in runs:
        run.run()
    samples = [[one.log_likelihood for one in ours], [run.logLt for run in runs]]
    assert stats.ttest_ind(*samples, equal_var=False).pvalue > 0.01
    assert np.std(samples[0]) < 0.3


LAWS = [
    ("x + noise(3) + noise(4)", stats.norm(2, 5)),
    ("x + noise(0.5, 1.5)", stats.t(1.5, 2, 0.5)),
    ("x * exp(noise(0.4))", stats.lognorm(0.4, scale=2)),
    ("1 + x / exp(1 - noise(0.4))", stats.lognorm(0.4, 1, 2 / np.e)),
    ("poisson(x)", stats.poisson(2)),
    ("poisson(20 * x)", stats.poisson(40)),
]


@pytest.mark.parametrize(("formula", "law"), LAWS, ids=[formula for formula, _ in LAWS])
def test_each_law_is_drawn_and_weighed_as_scipy_has_it(formula, law):
    model = nonlinear.Model(f"state x = 2\nnext x = x\nobserve y = {formula}")
    drawn = nonlinear.simulate(model, 20_000).observations["y"]
    edges = law.ppf([0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99])
    assert (drawn[:, None] <= edges).mean(axis=0) == pytest.approx(law.cdf(edges), abs=0.01)
    found = nonlinear.filter_states(model, drawn[:300], method="pf")
    density = law.logpmf if hasattr(law, "pmf") else law.logpdf
    assert found.log_likelihood == pytest.approx(density(drawn[:300]).sum(), rel=1e-10)
    assert stats.kstest(found.residuals[:, 0], "norm").pvalue > 0.001
    band = [found.predicted.lower.mean(), found.predicted.upper.mean()]
    assert band == pytest.approx(law.ppf([0.025, 0.975]), rel=0.1, abs=0.05)


@pytest.mark.parametrize(
    ("formula", "undo"),
    [("sqrt(x + noise(0.3))", np.square), ("log(x + noise(0.3))", np.exp), ("tanh(x + noise(0.3))", np.arctanh)],
)
def test_a_noise_inside_a_function_has_the_density_of_a_change_of_variable(formula, undo):
    found = nonlinear.filter_states(
        nonlinear.Model(f"state x = 1\nnext x = x\nobserve y = {formula}"), [0.7], method="pf"
    )
    share = stats.norm(1, 0.3).cdf(undo(np.array([0.7 - 1e-6, 0.7 + 1e-6])))
    assert found.log_likelihood == pytest.approx(np.log(np.diff(share).item() / 2e-6), abs=1e-7)


def test_a_noise_inside_a_count_is_averaged_out():
    model = nonlinear.Model("state x = 5\nnext x = x\nobserve y = poisson(x * exp(noise(0.5)))")
    expected = stats.norm.expect(lambda z: stats.poisson.pmf(9, 5 * np.exp(0.5 * z)), lb=-9, ub=9)
    assert nonlinear.filter_states(model, [9], particles=50_000).log_likelihood == pytest.approx(
        np.log(expected), abs=0.02
    )


def test_a_count_that_is_observed_is_the_one_that_moves_the_state():
    model = nonlinear.Model(
        "state left = 100\nlet gone = poisson(0.1 * left)\nnext left = left - gone\nobserve y = gone"
    )
    found = nonlinear.filter_states(model, [12, 7, 9])
    assert found.filtered.mean[:, 0] == pytest.approx([100, 88, 81])
    assert found.log_likelihood == pytest.approx(stats.poisson.logpmf([12, 7, 9], [10, 8.8, 8.1]).sum())


WALK = "state x = 0 +- 1\nnext x = x + noise(0.3)\n"


def test_a_wild_value_leaves_the_weights_finite_and_heavy_tails_pass_over_it():
    observed = np.where(np.arange(30) == 10, 1e4, 0.0)
    normal, heavy = (
        nonlinear.filter_states(nonlinear.Model(f"{WALK}observe y = x + {noise}"), observed, method="pf")
        for noise in ("noise(1)", "noise(1, 3)")
    )
    assert np.isfinite(normal.filtered.mean).all()
    assert -6e7 < normal.log_likelihood < -4e7
    assert np.abs(heavy.filtered.mean).max() < 0.1


@pytest.mark.parametrize("lines", [WALK + "observe y = x + 0 * noise(1)", WALK + "observe y = sin(x + noise(1))"])
def test_an_observation_without_a_density_is_refused_and_the_default_does_without(lines):
    with pytest.raises(InputError, match=r"Line 3.*Particles need noise in “y”"):
        nonlinear.filter_states(nonlinear.Model(lines), [0.1], method="pf")
    assert nonlinear.filter_states(nonlinear.Model(lines), [0.1]).method in ("ekf", "ukf")


@pytest.mark.parametrize(
    "lines",
    [
        "next x = x\nobserve y = sqrt(x)^2 + noise(1e3)",
        "next x = sqrt(x)^2\nobserve y = x + noise(1e3)",
        "x' = 1e-9 * sqrt(x)\nobserve y = x + noise(1e3)",
    ],
)
def test_particles_that_leave_a_formulas_domain_are_dropped(lines):
    found = nonlinear.filter_states(
        nonlinear.Model(f"state x = 0 +- 1\n{lines}"), [0.0, 0.0], method="pf", particles=20_000
    )
    assert found.filtered.mean[-1, 0] == pytest.approx(stats.halfnorm.mean(), abs=0.02)


def test_a_value_that_no_particle_can_give_is_named():
    model = nonlinear.Model("state x = 0\nnext x = x\nobserve a = noise(1)\nobserve y = poisson(x)")
    with pytest.raises(NumericalError, match="row 2: by line 4, no particle can give the value of “y”"):
        nonlinear.filter_states(model, {"a": [0, 0], "y": [0, 3]})
    with pytest.raises(InputError, match=r"Line 4.*“y” is a count, but holds 0\.5 in row 2"):
        nonlinear.filter_states(model, {"a": [0, 0], "y": [0, 0.5]})


@pytest.mark.parametrize(
    ("lines", "method"),
    [
        (WALK + "observe y = x + noise(1)", "ekf"),
        ("state x = 1\nx' = -x^3\nobserve y = exp(x) + noise(1)", "ekf"),
        (WALK + "observe y = x + 0.1 * sin(x) + noise(1)", "ukf"),
        (WALK + "observe y = exp(0.1 * x + noise(0.1))", "ukf"),
        (WALK + "observe y = x + noise(1, 4)", "pf"),
        (WALK + "observe y = poisson(exp(0.1 * x))", "pf"),
        (WALK + "state z = 0\nnext z = z + noise(exp(0.1 * x))\nobserve y = z + noise(1)", "pf"),
        (
            GROWTH.equations,
            "pf",
        ),
    ],
)
def test_the_default_is_the_filter_that_suits_the_model(lines, method):
    model = nonlinear.Model(lines)
    assert nonlinear.filter_states(model, nonlinear.simulate(model, 100).observations).method == method
