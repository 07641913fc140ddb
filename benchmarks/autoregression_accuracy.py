"""The mean squared errors of the poles, as in the paper's Tables 3 and 5: 300 samples at 10 dB."""

from typing import Any

import numpy as np

from benchmarks.timing import verdict
from estimation.analyses.autoregression.scenarios import PAPER_COEFFICIENTS
from estimation.autoregression import Model, Tuning, fading_model, fit, simulate
from estimation.autoregression.model import matched_poles, stationary_covariance

LENGTH = 300
RUNS = 1_000
LIKELIHOOD_RUNS = 300
PAPERS_BEST_FADING = 0.46e-3
AS_PRINTED = Tuning(startup_forgetting=False)
ESTIMATED = {"noise_variances": None, "drive_covariance": None}

# Every method that takes the noise and the drive is given the true ones, unless it says otherwise here.
VARIANTS: dict[str, dict[str, Any]] = {
    "Yule-Walker": {"method": "yule-walker"},
    "Least squares": {"method": "least-squares"},
    "Nuttall-Strand": {"method": "nuttall-strand"},
    "Serial Kalman": {"method": "serial-kalman"},
    "Serial H∞": {"method": "serial-hinf"},
    "Hasan": {"method": "hasan"},
    "Hasan, extra lags": {"method": "hasan", "extra_lags": 4},
    "Compensated Yule-Walker": {"method": "compensated-yule-walker"},
    "Dual Kalman, as printed": {"method": "dual-kalman", "tuning": AS_PRINTED},
    "Dual Kalman": {"method": "dual-kalman"},
    "Dual H∞, averaged": {"method": "dual-hinf", "tuning": Tuning(startup_forgetting=False, error_weight="averaged")},
    "Dual H∞, by (34)": {"method": "dual-hinf", "tuning": AS_PRINTED},
    "Joint EKF": {"method": "joint-ekf"},
    "Joint UKF": {"method": "joint-ukf"},
    "ML": {"method": "ml"},
    "ML, noise unknown": {"method": "ml", **ESTIMATED},
}


def main() -> None:
    print("  Mean squared error × 1000 ± its standard error: modulus and angle of p1, modulus of p3 and p4")
    _table("Table 3, the synthetic process", Model(PAPER_COEFFICIENTS))
    # The drive covariance that the paper prints belongs to a correlation of 0.7, and not to its 0.6.
    errors = _table("Table 5, fading channels", fading_model(0.1, correlation=0.7))
    for name in ("ML", "ML, noise unknown"):
        ratio = PAPERS_BEST_FADING / errors[name]
        print(f"  {name} against the paper's best modulus of p1: {ratio:.1f}× (target 5×, {verdict(ratio >= 5)})")


def _table(title: str, clean: Model) -> dict[str, float]:
    """Returns each variant's mean squared error in the modulus of p1."""
    noise = np.diag(stationary_covariance(clean))[: clean.channels] / 10
    truth = Model(clean.coefficients, clean.drive_covariance, noise)
    runs = [simulate(truth, LENGTH, seed=seed).samples for seed in range(RUNS)]
    common: dict[str, Any] = {"order": 2, "remove_mean": False}
    common |= {"noise_variances": noise, "drive_covariance": truth.drive_covariance}
    print(f"  {title}")
    first_errors = {}
    for name, options in VARIANTS.items():
        chosen = runs[: LIKELIHOOD_RUNS if options["method"] == "ml" else RUNS]
        models = [fit(samples, **(common | options)).model for samples in chosen]
        poles = np.array([matched_poles(model.poles, truth.poles) for model in models])
        moduli, angles = np.abs(poles) - np.abs(truth.poles), np.angle(poles / truth.poles)
        squares = np.array([moduli[:, 0], angles[:, 0], moduli[:, 2], moduli[:, 3]]) ** 2 * 1000
        cells = "".join(f"{f'{row.mean():.3g} ± {row.std() / len(row) ** 0.5:.2g}':>17}" for row in squares)
        medians = f"medians {np.median(squares[0]):.2g} (p1), {np.median(squares[2]):.2g} (p3)"
        unstable = np.mean([not model.is_stable for model in models])
        print(f"    {name:<24}{cells}   {medians}, {unstable:.0%} unstable", flush=True)
        first_errors[name] = float(squares[0].mean()) / 1000
    return first_errors
