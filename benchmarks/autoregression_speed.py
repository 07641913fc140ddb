"""The dual Kalman filter against NumPy, least squares against statsmodels, and how the filter's cost grows."""

from functools import partial

import numpy as np
from statsmodels.tsa.api import VAR

from benchmarks.timing import best_in_turns, best_seconds, duration, print_ratio, verdict
from estimation.autoregression import Tuning, fit, simulate
from tests.estimation.autoregression.references import PAPER, dual_kalman, random_model, unit_samples

ROWS = 100_000
PEER_STEPS = 3_000
SIZES = ((2, 2), (2, 8), (4, 4), (4, 8), (8, 4), (8, 8), (16, 4), (16, 8))


def main() -> None:
    _dual_kalman()
    _least_squares()
    _growth()


def _dual_kalman() -> None:
    """Ours is the whole of `fit`, with its checks. The peer is the bare recursion."""
    tuning = Tuning(startup_forgetting=False)
    short, known = unit_samples(PAPER, PEER_STEPS, seed=0)
    ours = fit(short, "dual-kalman", order=2, tuning=tuning, **known).model.coefficients
    np.testing.assert_allclose(ours, dual_kalman(short, 2, **known)[0], atol=1e-8)
    reference = partial(dual_kalman, short, 2, **known)
    samples, known = unit_samples(PAPER, ROWS, seed=0)
    seconds, peer = best_in_turns(partial(fit, samples, "dual-kalman", order=2, tuning=tuning, **known), reference)
    print_ratio("Dual Kalman, 2 channels of order 2, a step", seconds / ROWS, "NumPy", peer / PEER_STEPS, target=50)


def _least_squares() -> None:
    samples = simulate(random_model(4, 2, seed=0), ROWS, seed=0).samples
    centred = samples - samples.mean(axis=0)
    ours = partial(fit, samples, "least-squares", order=2)
    np.testing.assert_allclose(ours().model.coefficients, VAR(centred).fit(2, trend="n").coefs, atol=1e-8)
    seconds, peer = best_in_turns(ours, lambda: VAR(centred).fit(2, trend="n"))
    print_ratio(f"Least squares, 4 channels of order 2, {ROWS:,} rows", seconds, "statsmodels", peer, target=3)


def _growth() -> None:
    """The paper's Table 7 counts (Mp)³ + (M²p)² a step for M channels of order p."""
    costs = []
    for channels, order in SIZES:
        samples, known = unit_samples(random_model(channels, order, seed=0), 3_000, seed=0)
        step = best_seconds(partial(fit, samples, "dual-kalman", order=order, **known), 2) / len(samples)
        costs.append(step / ((channels * order) ** 3 + (channels**2 * order) ** 2))
        print(f"  {channels} channels of order {order}: {duration(step)} a step, {duration(costs[-1])} a counted unit")
    print(f"  No size costs more for each unit of Table 7 than the smallest ({verdict(max(costs) == costs[0])})")
