"""The predicted variance of complex clutter that has targets in it. For the detection family."""

import math
from dataclasses import dataclass

import numpy as np

from estimation.core.arrays import Floats
from estimation.core.progress import Progress
from estimation.volatility.filter_kernels import Problem
from estimation.volatility.filters import BROAD, KAPPA, PERSISTENT, FilterMethod, FilterRun, Prior, run_filter

PILOT_SAMPLES = 10_000


@dataclass(frozen=True)
class GatedRun:
    """Each sample's variance given those before it, and (omega, alpha, beta) after the last with their errors."""

    predicted: Floats
    coefficients: Floats
    std_errors: Floats


def predict_gated(
    energy: Floats, method: FilterMethod, *, gate: float, process_noise: float, progress: Progress
) -> GatedRun:
    """Filter |sample|², and learn nothing from a sample over `gate` times its predicted variance.

    A pilot run over the first samples gives the coefficients to start from, so the opening needs no warm-up.
    """
    opening = energy[:PILOT_SAMPLES]
    unit = float(np.median(opening[opening > 0])) / math.log(2) if opening.any() else float(energy.mean())

    def problem(energies: Floats) -> Problem:
        share = np.ones(len(energies))
        return Problem(energies / unit, share, method != "ekf", KAPPA[method], process_noise**2, 1.0, gate)

    def deviance(run: FilterRun) -> float:
        return float((np.log(run.predicted) + np.minimum(opening / unit / run.predicted, gate)).sum())

    pilot = min((run_filter(problem(opening), prior) for prior in (BROAD, PERSISTENT)), key=deviance)
    (_, omega, alpha, beta), (_, *spreads) = pilot.mean, _std_errors(pilot)
    start = Prior((1.0, omega, alpha, beta), (0.5, spreads[0], spreads[1], spreads[2]))
    run = run_filter(problem(energy), start, progress=progress)
    units = np.array([unit, 1.0, 1.0])
    return GatedRun(run.predicted * unit, run.mean[1:] * units, _std_errors(run)[1:] * units)


def _std_errors(run: FilterRun) -> Floats:
    return np.sqrt(np.maximum(np.diag(run.covariance), 0.0))
