"""A job on typed equations: its time, and how often its intervals hold the truth."""

from functools import partial

import numpy as np

from benchmarks.timing import best_seconds, duration, verdict
from estimation.analyses import run, simulate
from estimation.analyses.nonlinear.ready_models import PENDULUM
from estimation.analyses.studies.building import design_study
from estimation.analyses.studies.running import run_study

ROWS, RUNS = 1_000, 100


def main() -> None:
    settings, times = {"equations": PENDULUM.equations}, []
    for seed in range(10):
        data = simulate("pendulum", settings={"length": ROWS}, seed=seed)
        times.append(best_seconds(partial(run, "nonlinear", data, settings=settings), 1))
    usual = float(np.median(times))
    print(f"  A whole job on {ROWS:,} rows: {duration(usual)} ({verdict(usual < 1)}), at most {duration(max(times))}")
    for length in (500, ROWS):
        design = design_study(
            "pendulum",
            scenario_settings={"length": length},
            methods=["auto"],
            settings={},
            sweep=None,
            runs=RUNS,
            seed=1,
        )
        found = run_study(design).tables["statistics"]
        for measure, statistic in (("coverage", "mean"), ("g", "coverage"), ("q", "coverage")):
            share = found.filter(measure=measure, statistic=statistic)["value"].item()
            subject = "the states" if measure == "coverage" else measure
            print(
                f"  On {length:,} rows, 95% intervals of {subject} cover {share:.1%} ({verdict(0.92 <= share <= 0.98)})"
            )
