"""The paper's Example 1: the error in theta over 100 seeds, as the model grows ill-conditioned."""

import numpy as np

from benchmarks.timing import verdict
from estimation import NumericalError
from estimation.analyses.statespace import STATE_SPACE
from estimation.core.progress import ignore_progress
from estimation.data import Dataset

SEEDS = 100
THETA = 3
MOST_RMSE = 0.27
PAPER_RMSE = (0.13, 0.14, 0.16, 0.14, 0.20, 0.23, 0.30, 0.25, 0.19, 0.24, 0.30, 0.27, 0.45)  # UD, analytic score
SCENARIO = next(scenario for scenario in STATE_SPACE.scenarios if scenario.name == "ill-conditioned")


def error(data: Dataset, method: str) -> float:
    """NaN for a run that was reported as a failure."""
    plan = STATE_SPACE.plan(data, {}, {**SCENARIO.suggested, "method": method}, 0)
    try:
        return (
            STATE_SPACE.fit(STATE_SPACE.check(data.frame, plan), plan.settings, 0, ignore_progress).values["theta"]
            - THETA
        )
    except NumericalError:
        return np.nan


def main() -> None:
    for power, paper in enumerate(PAPER_RMSE):
        runs = [SCENARIO.simulate({"delta": 10.0**-power}, seed) for seed in range(SEEDS)]
        ud, conventional = (np.array([error(data, method) for data in runs]) for method in ("ud", "conventional"))
        rmse, survivors = np.sqrt(np.mean(ud**2)), conventional[~np.isnan(conventional)]
        rest = f", RMSE {np.sqrt(np.mean(survivors**2)):.3f} in the rest" if len(survivors) else ""
        print(
            f"  delta 1e-{power}: UD mean {THETA + ud.mean():.2f}, RMSE {rmse:.3f} (paper {paper:.2f}, target "
            f"{MOST_RMSE}, {verdict(rmse <= MOST_RMSE)}); conventional failed {SEEDS - len(survivors)} times{rest}"
        )
