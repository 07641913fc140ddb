"""The paper's Tables II to V, and the default method with nothing tuned.

Errors are of the filters, per axis, pooled over rows and runs. On trajectory 2 that does not converge, so its
figures are medians over the runs, with the share of runs lost.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from benchmarks.timing import verdict
from estimation.analyses import run, simulate
from estimation.core.arrays import Floats

RUNS = 200
LOST_METRES = 50.0
PAPERS_BEST_POSITION = 2.06
ERRORS = [f"{name}_rmse_per_axis" for name in ("position", "velocity", "acceleration")]
FILTERING = {"smooth": False, "horizon": 0}
AS_IN_THE_PAPER = {**FILTERING, "start": "truth", "gate": 0, "recover": False, "timing_jitter": 0, "velocity_noise": 5}
SENSORS = {"track-1a": 100, "track-1b": 100, "track-2": 10, "track-3": 10}
NO_DECAY = 1e12

Settings = Mapping[str, Any]


def garch(method: str, particles: int, time_constant: float, omega: float, beta: float, alpha: float) -> Settings:
    """The coefficients stand in the paper's order: α₀, α₁, β₁."""
    coefficients = {"omega": omega, "alpha": alpha, "beta": beta}
    return {"method": method, "particles": particles, "time_constant": time_constant, **coefficients}


def modes(method: str, quiet: float, manoeuvring: float, start: float, end: float, **more: Any) -> Settings:
    noises = {"process_noise": quiet, "manoeuvre_noise": manoeuvring}
    return {"method": method, **noises, "manoeuvre_start": start, "manoeuvre_end": end, **more}


def tuned_imm(quiet: float, manoeuvring: float, start: float, end: float, per_axis: bool = False) -> Settings:
    return modes("imm-singer", quiet, manoeuvring, start, end, time_constant=NO_DECAY, per_axis=per_axis)


def jumps(quiet: float, jump: float) -> Settings:
    options = {"method": "rb-garch", "volatility": "jump", "particles": 50, "time_constant": NO_DECAY}
    return {**options, "process_noise": quiet, "manoeuvre_noise": jump, "manoeuvre_start": 0.02}


def plain(particles: int, intensity: float, time_constant: float) -> Settings:
    return {"method": "pf", "particles": particles, "process_noise": intensity, "time_constant": time_constant}


def mie(intensity: float, start_acceleration: float = 10.0) -> Settings:
    return {"method": "mie", "process_noise": intensity, "start_acceleration": start_acceleration}


# Each filter's settings, and the errors that the paper prints for it.
TABLES: dict[str, dict[str, tuple[Settings, str]]] = {
    "track-1a": {
        "PF-AR-GARCH, 50": (garch("pf-garch", 50, 60, 5, 0.9, 0.09), "2.06 / 1.28 / 2.43"),
        "PF-AR-GARCH, 200": (garch("pf-garch", 200, 60, 5, 0.9, 0.09), ""),
        "PF-AR-GARCH, 2,000": (garch("pf-garch", 2_000, 60, 5, 0.9, 0.09), ""),
        "IMM-1": (modes("imm", 4, 400, 0.01, 0.01), "2.07 / 1.53 / 2.52"),
        "IMM-2": (modes("imm", 4, 400, 0.15, 0.15), "2.23 / 1.86 / 3.43"),
        "MIE": (mie(100), "5.47 / 5.94 / 5.10"),
        "PF, 200": (plain(200, 150, 60), "4.66 / 1.99 / 3.31"),
        "tuned IMM": (tuned_imm(0, 500, 0.002, 0.01), ""),
        "RB-GARCH, 50": (garch("rb-garch", 50, 60, 5, 0.3, 0.69), ""),
        "RB-jump, 50": (jumps(0.01, 1e4), ""),
    },
    "track-1b": {
        "PF-AR-GARCH, 50": (garch("pf-garch", 50, 60, 0.015, 0.3, 0.69), "2.05 / 1.16 / 0.77"),
        "PF-AR-GARCH, 200": (garch("pf-garch", 200, 60, 0.015, 0.3, 0.69), ""),
        "PF-AR-GARCH, 2,000": (garch("pf-garch", 2_000, 60, 0.015, 0.3, 0.69), ""),
        "IMM-1": (modes("imm", 0.01, 1, 0.01, 0.01), "2.16 / 1.29 / 1.02"),
        "IMM-2": (modes("imm", 0.01, 1, 0.15, 0.15), ""),
        "MIE": (mie(5, 1), "9.02 / 3.76 / 1.62"),
        "PF, 200": (plain(200, 5, 60), "4.69 / 1.71 / 1.42"),
        "tuned IMM": (tuned_imm(0, 0.3, 0.02, 0.05), ""),
        "RB-GARCH, 50": (garch("rb-garch", 50, 60, 0.003, 0.6, 0.39), ""),
        "RB-jump, 50": (jumps(3e-5, 4), ""),
    },
    "track-2": {
        "PF-AR-GARCH, 50": (garch("pf-garch", 50, 20, 60, 0.9, 0.09), "6.06 / 2.09 / 1.59"),
        "IMM": (modes("imm", 0.1, 10, 0.2, 0.2), "6.50 / 2.53 / 2.49"),
        "EKF-IMM": (modes("ekf-imm", 1, 5, 0.01, 0.66, turn_noise=10, turn_rate=3), "6.45 / 2.52 / 2.37"),
        "UKF-IMM": (modes("ukf-imm", 1, 5, 0.01, 0.66, turn_noise=10, turn_rate=3), "6.30 / 2.51 / 2.16"),
        "MIE": (mie(100), "41.7 / 9.21 / 3.09"),
        "tuned IMM": (tuned_imm(0.01, 2_000, 0.05, 0.9, per_axis=True), ""),
        "RB-GARCH, 50": (garch("rb-garch", 50, 20, 3, 0.1, 0.89), ""),
    },
    "track-3": {
        "PF-AR-GARCH, 100": (garch("pf-garch", 100, 20, 0.5, 0.9, 0.09), "2.30 / 1.63 / 1.94"),
        "IMM-1": (modes("imm", 2.25, 225, 0.15, 0.15), "3.75 / 3.11 / 2.10"),
        "IMM-2": (modes("imm", 0.64, 64, 0.15, 0.15), "2.64 / 2.50 / 2.12"),
        "IMM-3": (modes("imm", 0.25, 25, 0.15, 0.15), "3.20 / 2.93 / 2.21"),
        "MIE": (mie(1_000), "20.8 / 3.91 / 3.31"),
        "tuned IMM": (tuned_imm(0.01, 15, 0.01, 0.05, per_axis=True), ""),
        "RB-GARCH, 50": (garch("rb-garch", 50, 20, 0.1, 0.6, 0.39), ""),
    },
}


def main(runs: int = RUNS) -> None:
    print(f"  RMSE per axis of position / velocity / acceleration, {runs} runs")
    found = {}
    for scenario, table in TABLES.items():
        for name, (settings, printed) in table.items():
            given = {**AS_IN_THE_PAPER, "position_noise": SENSORS[scenario], **settings}
            found[scenario, name] = errors = errors_of(scenario, given, runs)
            print(f"  {scenario}, {name}: {summary(scenario, errors)}{f' (paper: {printed})' if printed else ''}")

    position = pooled(found["track-1a", "RB-jump, 50"])[0]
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
