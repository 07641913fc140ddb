"""QMLE against arch, and the UKF against filterpy. Each pair is first shown to agree."""

from functools import partial

import numpy as np
from arch import arch_model

from benchmarks.timing import best_seconds, duration, print_ratio
from estimation import volatility
from estimation.volatility import filters
from estimation.volatility.filter_kernels import History, Problem
from tests.estimation.volatility.references import filterpy_ukf

ROWS = 100_000
PEER_STEPS = 3_000
PROCESS_NOISE = 1e-4


def main() -> None:
    _qmle()
    _ukf()


def _qmle() -> None:
    returns = volatility.simulate(volatility.Coefficients(0.02, 0.08, 0.9), ROWS, seed=0).samples
    ours = [estimate.value for estimate in volatility.fit_qmle(returns).estimates.values()]
    np.testing.assert_allclose(ours, arch_model(returns).fit(disp="off").params, atol=2e-4)
    print_ratio(
        f"QMLE, {ROWS:,} rows (ours with both kinds of standard error)",
        best_seconds(lambda: volatility.fit_qmle(returns), 10),
        "arch",
        best_seconds(lambda: arch_model(returns).fit(disp="off")),
        target=10,
    )


def _ukf() -> None:
    """One pass each, storing every state and covariance, with the same start and noises."""
    samples = volatility.simulate(volatility.Coefficients(0.5, 0.3, 0.2), ROWS, seed=0, complex_samples=True).samples
    energy = np.abs(samples) ** 2
    problem = Problem(energy, np.ones(ROWS), True, filters.KAPPA["ukf"], PROCESS_NOISE**2, 1.0)

    def ours() -> History:
        history = filters.new_history(ROWS, with_covariances=True)
        filters.run_filter(problem, filters.BROAD, history)
        return history

    def peer() -> np.ndarray:
        return np.asarray(filterpy_ukf(energy[:PEER_STEPS], filters.BROAD, problem.kappa, PROCESS_NOISE)[0])

    np.testing.assert_allclose(ours().means[:, :PEER_STEPS].T, peer(), rtol=1e-7)
    peer_step = best_seconds(peer, 3) / PEER_STEPS
    print_ratio("UKF, a step", best_seconds(ours) / ROWS, "filterpy", peer_step, target=300)
    for label, noise in (("given", PROCESS_NOISE), ("searched for", None)):
        whole = best_seconds(partial(volatility.filter_variance, samples, "ukf", process_noise=noise), 3)
        print(f"  filter_variance with its smoother, process noise {label}: {duration(whole / ROWS)} a step")
