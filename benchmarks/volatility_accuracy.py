"""The RMSE of the final coefficients over 100 seeds, with every setting at its default."""

import numpy as np

from benchmarks.timing import verdict
from estimation import volatility
from estimation.core.arrays import Floats

SEEDS = 100
PAPER_PROCESS = volatility.Coefficients(omega=0.5, alpha=0.3, beta=0.2)
DAILY_RETURNS = volatility.Coefficients(omega=0.02, alpha=0.08, beta=0.9)

# The paper's Table 2, reordered to (omega, alpha, beta).
PAPER_RMSE = {
    5_000: {"ekf": (0.08, 0.06, 0.09), "ukf": (0.09, 0.06, 0.09), "ckf": (0.08, 0.06, 0.09)},
    20_000: {"ekf": (0.05, 0.04, 0.07), "ukf": (0.06, 0.06, 0.09), "ckf": (0.06, 0.06, 0.08)},
}


def rmse(truth: volatility.Coefficients, length: int, method: str, complex_samples: bool) -> Floats:
    errors = []
    for seed in range(SEEDS):
        samples = volatility.simulate(truth, length, seed=seed, complex_samples=complex_samples).samples
        if method == "qmle":
            found = volatility.fit_qmle(samples).coefficients
        else:
            found = volatility.filter_variance(samples, method, smooth=False).coefficients  # type: ignore[arg-type]
        errors.append((found.omega - truth.omega, found.alpha - truth.alpha, found.beta - truth.beta))
    return np.asarray(np.sqrt(np.mean(np.square(errors), axis=0)))


def main() -> None:
    print("  RMSE of (omega, alpha, beta)")
    for length, printed in PAPER_RMSE.items():
        qmle = rmse(PAPER_PROCESS, length, "qmle", complex_samples=True)
        print(f"  the paper's process, {length:,} samples, qmle: {qmle.round(4)}")
        for method, paper in printed.items():
            ours = rmse(PAPER_PROCESS, length, method, complex_samples=True)
            worst = (ours / qmle).max()
            print(
                f"    {method}: {ours.round(4)}, below the paper's {paper} ({verdict(all(ours < paper))}), "
                f"at most {worst:.2f} × qmle (target 1.3, {verdict(worst <= 1.3)})"
            )
    for method in ("qmle", "ekf"):
        print(f"  1,000 daily returns, {method}: {rmse(DAILY_RETURNS, 1_000, method, complex_samples=False).round(4)}")
