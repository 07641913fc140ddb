"""The filters of the paper's Tables II to V, better ones, and the default method with nothing tuned.

Errors are of the filters, per axis, pooled over rows and runs. On trajectory 2 that does not converge, so its
figures are medians over the runs, with the share of runs lost.
"""

import numpy as np

from benchmarks.timing import verdict
from estimation.analyses import run, simulate
from estimation.analyses.studies.papers.tracking import (
    FILTERING,
    NO_DECAY,
    TABLES,
    Settings,
    garch,
    jumps,
    modes,
    settings_for,
)
from estimation.core.arrays import Floats

RUNS = 200
LOST_METRES = 50.0
PAPERS_BEST_POSITION = 2.06
ERRORS = [f"{name}_rmse_per_axis" for name in ("position", "velocity", "acceleration")]


def tuned_imm(quiet: float, manoeuvring: float, start: float, end: float, per_axis: bool = False) -> Settings:
    return modes("imm-singer", quiet, manoeuvring, start, end, time_constant=NO_DECAY, per_axis=per_axis)


# Those that `kalmanac study tracking` does not have.
MORE_FILTERS: dict[str, dict[str, Settings]] = {
    "track-1a": {
        "PF-AR-GARCH, 2,000": garch("pf-garch", 2_000, 60, 5, 0.9, 0.09),
        "tuned IMM": tuned_imm(0, 500, 0.002, 0.01),
        "RB-GARCH": garch("rb-garch", 50, 60, 5, 0.3, 0.69),
    },
    "track-1b": {
        "PF-AR-GARCH, 2,000": garch("pf-garch", 2_000, 60, 0.015, 0.3, 0.69),
        "tuned IMM": tuned_imm(0, 0.3, 0.02, 0.05),
        "RB-jump": jumps(3e-5, 4),
    },
    "track-2": {"tuned IMM": tuned_imm(0.01, 2_000, 0.05, 0.9, per_axis=True)},
    "track-3": {"tuned IMM": tuned_imm(0.01, 15, 0.01, 0.05, per_axis=True)},
}


def main(runs: int = RUNS) -> None:
    print(f"  RMSE per axis of position / velocity / acceleration, {runs} runs")
    found = {}
    for scenario, (_, table) in TABLES.items():
        for name, own in ({name: own for name, (own, _) in table.items()} | MORE_FILTERS[scenario]).items():
            found[scenario, name] = errors = errors_of(scenario, settings_for(scenario, own), runs)
            print(f"  {scenario}, {name}: {summary(scenario, errors)}")

    position = pooled(found["track-1a", "RB-jump"])[0]
    is_met = position < PAPERS_BEST_POSITION
    print(f"  RB-jump on track-1a: {position:.2f} m (target: under the paper's best, {verdict(is_met)})")
    errors = errors_of("track-3", FILTERING, runs)
    excess = (pooled(errors) / pooled(found["track-3", "tuned IMM"])).max() - 1
    target = f"{excess:+.0%} on the tuned IMM at worst; target 20%, {verdict(excess <= 0.2)}"
    print(f"  track-3, the default with nothing given: {summary('track-3', errors)} ({target})")
    errors = errors_of("track-2", FILTERING, runs)
    target = f"target 2% lost, {verdict(lost(errors) <= 0.02)}"
    print(f"  track-2, the default with nothing given: {summary('track-2', errors)} ({target})")


def errors_of(scenario: str, settings: Settings, runs: int) -> Floats:
    """Runs × (position, velocity, acceleration)."""
    reports = (run("tracking", simulate(scenario, seed=seed), settings=settings, seed=seed) for seed in range(runs))
    return np.array([[report.metrics[name] for name in ERRORS] for report in reports], dtype=np.float64)


def pooled(errors: Floats) -> Floats:
    return np.asarray(np.sqrt(np.mean(errors**2, axis=0)))


def lost(errors: Floats) -> float:
    return float(np.mean(errors[:, 0] > LOST_METRES))


def summary(scenario: str, errors: Floats) -> str:
    if scenario == "track-2":
        return f"{' / '.join(f'{error:.3g}' for error in np.median(errors, axis=0))}, {lost(errors):.1%} lost"
    return " / ".join(f"{error:.3g}" for error in pooled(errors))
