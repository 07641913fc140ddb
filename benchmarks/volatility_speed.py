"""Fits against arch, and the UKF against filterpy and dynamax. Each pair is first shown to agree."""

from functools import partial
from typing import Any

import jax
import numpy as np
from arch import arch_model
from dynamax.nonlinear_gaussian_ssm import ParamsNLGSSM, UKFHyperParams, unscented_kalman_filter

from benchmarks.timing import best_in_turns, best_seconds, duration, print_ratio
from benchmarks.volatility_risk import real_returns
from estimation import volatility
from estimation.core.arrays import Floats
from estimation.volatility import filters
from estimation.volatility.filter_kernels import History, Problem
from tests.estimation.volatility.references import filterpy_ukf

ROWS = 100_000
PEER_STEPS = 3_000
PROCESS_NOISE = 1e-4
SAMPLES = volatility.simulate(volatility.Coefficients(0.5, 0.3, 0.2), ROWS, seed=0, complex_samples=True).samples
PAIRS: dict[str, tuple[str, str, dict[str, Any], int]] = {
    "GARCH": ("garch", "normal", {}, 15),
    "GJR-t": ("gjr", "t", {"o": 1, "dist": "t"}, 8),
    "EGARCH-t": ("egarch", "t", {"vol": "EGARCH", "o": 1, "dist": "t"}, 8),
}


def main() -> None:
    _qmle()
    for rows in (1_000, 2_500):
        _usual_sizes(rows)
    _ukf()
    _ukf_against_compiled()


def _qmle() -> None:
    returns = volatility.simulate(volatility.Coefficients(0.02, 0.08, 0.9), ROWS, seed=0).samples
    ours = [estimate.value for estimate in volatility.fit_qmle(returns).estimates.values()]
    np.testing.assert_allclose(ours, arch_model(returns).fit(disp="off").params, atol=2e-4)
    seconds, peer = best_in_turns(lambda: volatility.fit_qmle(returns), lambda: arch_model(returns).fit(disp="off"))
    print_ratio(f"QMLE, {ROWS:,} rows (ours with both kinds of standard error)", seconds, "arch", peer, target=20)


def _usual_sizes(rows: int) -> None:
    """Every stretch of so many real returns, since one whose clustering is weak takes more starts."""
    series = real_returns().values()
    stretches = [returns[end - rows : end] for returns in series for end in range(len(returns), rows - 1, -rows)]
    peers = []
    for title, (model, distribution, options, target) in PAIRS.items():
        times = np.array([_both_fits(returns, model, distribution, options) for returns in stretches])
        ours, theirs = times.mean(axis=0)
        print_ratio(f"{title}, {rows:,} rows, the mean of {len(stretches)} stretches", ours, "arch", theirs, target)
        print(f"    the median stretch: {np.median(times[:, 1] / times[:, 0]):.1f}×")
        peers.append(theirs)
    auto = float(np.mean([best_seconds(partial(volatility.fit, returns, "auto"), 4) for returns in stretches]))
    print_ratio(f"all nine of auto, {rows:,} rows", auto, "two of arch's quickest fit", 2 * min(peers), 1)


def _both_fits(returns: Floats, model: Any, distribution: Any, options: dict[str, Any]) -> tuple[float, float]:
    """Their seconds, with standard errors."""
    ours = partial(volatility.fit, returns, model, distribution)
    theirs = arch_model(returns, **options).fit(disp="off", backcast=np.mean((returns - ours().mean) ** 2))
    assert ours().log_likelihood > theirs.loglikelihood - 0.01
    return best_seconds(ours), best_seconds(lambda: arch_model(returns, **options).fit(disp="off").std_err)


def _ukf() -> None:
    """One pass each, storing every state and covariance, with the same start and noises."""
    problem = _problem()
    ours = partial(_filtered, problem, filters.BROAD)

    def peer() -> np.ndarray:
        return np.asarray(filterpy_ukf(problem.energy[:PEER_STEPS], filters.BROAD, problem.kappa, PROCESS_NOISE)[0])

    np.testing.assert_allclose(ours().means[:, :PEER_STEPS].T, peer(), rtol=1e-7)
    seconds, peer_seconds = best_in_turns(ours, peer)
    print_ratio("UKF, a step", seconds / ROWS, "filterpy", peer_seconds / PEER_STEPS, target=1_000)
    for label, noise in (("given", PROCESS_NOISE), ("searched for", None)):
        whole = best_seconds(partial(volatility.filter_variance, SAMPLES, "ukf", process_noise=noise), 3)
        print(f"  filter_variance with its smoother, process noise {label}: {duration(whole / ROWS)} a step")


def _ukf_against_compiled() -> None:
    """dynamax has no bounds, and no noise that depends on the state.

    So both start where no bound is met, and it is handed the noise variances that ours works out as it goes.
    """
    jax.config.update("jax_enable_x64", True)
    problem, prior = _problem(), filters.Prior((1.0, 0.5, 0.3, 0.2), (0.1, 0.03, 0.03, 0.03))
    history = filters.new_history(ROWS, with_covariances=True)
    squared_means = filters.run_filter(problem, prior, history).predicted ** 2
    # The noise is m² + P. The update leaves P (m² + P) / (m² + 2 P), which gives P back.
    updated = history.covariances[:, 0]
    noises = 0.5 * squared_means + updated + np.hypot(0.5 * squared_means, updated)
    model = ParamsNLGSSM(
        initial_mean=jax.numpy.array(prior.mean),
        initial_covariance=jax.numpy.diag(jax.numpy.array(prior.spread) ** 2),
        dynamics_function=lambda state, energy: state.at[0].set(state[1] + state[2] * energy[0] + state[3] * state[0]),
        dynamics_covariance=PROCESS_NOISE**2 * jax.numpy.eye(4),
        emission_function=lambda state, _: state[:1],
        emission_covariance=None,
    )

    def follow(energy: jax.Array, variances: jax.Array) -> tuple[jax.Array, jax.Array]:
        result = unscented_kalman_filter(
            model._replace(emission_covariance=variances),
            energy,
            UKFHyperParams(alpha=1.0, beta=0, kappa=problem.kappa),
            inputs=jax.numpy.roll(energy, 1),
            output_fields=["filtered_means", "filtered_covariances"],
        )
        return result.filtered_means, result.filtered_covariances

    compiled = jax.jit(follow)
    arguments = jax.numpy.array(problem.energy[:, None]), jax.numpy.array(noises[:, None, None])
    np.testing.assert_allclose(history.means.T, compiled(*arguments)[0], rtol=1e-6)
    ours, peer = best_in_turns(partial(_filtered, problem, prior), lambda: jax.block_until_ready(compiled(*arguments)))
    print_ratio("UKF, a step", ours / ROWS, "dynamax (compiled, float64)", peer / ROWS, target=15)


def _problem() -> Problem:
    return Problem(np.abs(SAMPLES) ** 2, np.ones(ROWS), True, filters.KAPPA["ukf"], PROCESS_NOISE**2, 1.0)


def _filtered(problem: Problem, prior: filters.Prior) -> History:
    history = filters.new_history(ROWS, with_covariances=True)
    filters.run_filter(problem, prior, history)
    return history
