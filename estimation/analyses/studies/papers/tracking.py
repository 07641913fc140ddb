"""Hajiramezanali, Fouladi and Amindavar: manoeuvring targets by a stochastic volatility GARCH model."""

from collections.abc import Mapping
from typing import Any

from estimation.analyses.studies.design import Arm, Case, Claim, Experiment, Quantity, Statistic
from estimation.analyses.studies.papers.paper import Paper

RUNS = 1_000
PARTICLE_RUNS = 200
PARTICLES = (25, 50, 100, 200, 500, 1_000)
MEASURES = {"position": "Position (m)", "velocity": "Velocity (m/s)", "acceleration": "Acceleration (m/s²)"}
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


def jumps(quiet: float, jump: float) -> Settings:
    options = {"method": "rb-garch", "volatility": "jump", "particles": 50, "time_constant": NO_DECAY}
    return {**options, "process_noise": quiet, "manoeuvre_noise": jump, "manoeuvre_start": 0.02}


def plain(particles: int, intensity: float, time_constant: float) -> Settings:
    return {"method": "pf", "particles": particles, "process_noise": intensity, "time_constant": time_constant}


def mie(intensity: float, start_acceleration: float = 10.0) -> Settings:
    return {"method": "mie", "process_noise": intensity, "start_acceleration": start_acceleration}


# By scenario: the table's number, and each filter's settings with the RMSEs that the paper prints for it. It prints no
# GARCH coefficients, so those come from a coarse search on other noise. Each last filter is not in the paper.
TABLES: dict[str, tuple[str, dict[str, tuple[Settings, str]]]] = {
    "track-1a": ("II", {
        "PF-AR-GARCH": (garch("pf-garch", 50, 60, 5, 0.9, 0.09), "2.0566 1.2849 2.4288"),
        "IMM-1": (modes("imm", 4, 400, 0.01, 0.01), "2.0732 1.5256 2.5194"),
        "IMM-2": (modes("imm", 4, 400, 0.15, 0.15), "2.2313 1.8617 3.4251"),
        "MIE": (mie(100), "5.4701 5.9399 5.0973"),
        "PF": (plain(200, 150, 60), "4.6599 1.9908 3.3066"),
        "RB-jump": (jumps(0.01, 1e4), ""),
    }),
    "track-1b": ("III", {
        "PF-AR-GARCH": (garch("pf-garch", 50, 60, 0.015, 0.3, 0.69), "2.0462 1.1631 0.7735"),
        "IMM": (modes("imm", 0.01, 1, 0.01, 0.01), "2.1622 1.2897 1.0211"),
        "MIE": (mie(5, 1), "9.0189 3.7593 1.6243"),
        "PF": (plain(200, 5, 60), "4.6938 1.7110 1.4165"),
        "RB-GARCH": (garch("rb-garch", 50, 60, 0.003, 0.6, 0.39), ""),
    }),
    "track-2": ("IV", {
        "PF-AR-GARCH": (garch("pf-garch", 50, 20, 60, 0.9, 0.09), "6.0612 2.0857 1.5900"),
        "IMM": (modes("imm", 0.1, 10, 0.2, 0.2), "6.4961 2.5270 2.4861"),
        "EKF-IMM": (modes("ekf-imm", 1, 5, 0.01, 0.66, turn_noise=10, turn_rate=3), "6.4458 2.5204 2.3709"),
        "UKF-IMM": (modes("ukf-imm", 1, 5, 0.01, 0.66, turn_noise=10, turn_rate=3), "6.2996 2.5052 2.1559"),
        "MIE": (mie(100), "41.7349 9.2089 3.0882"),
        "PF": (plain(200, 6_000, 20), "30.8065 7.5206 2.7412"),
        "RB-GARCH": (garch("rb-garch", 50, 20, 3, 0.1, 0.89), ""),
    }),
    "track-3": ("V", {
        "PF-AR-GARCH": (garch("pf-garch", 100, 20, 0.5, 0.9, 0.09), "2.3029 1.6263 1.9365"),
        "IMM-1": (modes("imm", 2.25, 225, 0.15, 0.15), "3.7540 3.1086 2.1046"),
        "IMM-2": (modes("imm", 0.64, 64, 0.15, 0.15), "2.6401 2.4952 2.1206"),
        "IMM-3": (modes("imm", 0.25, 25, 0.15, 0.15), "3.2011 2.9341 2.2144"),
        "MIE": (mie(1_000), "20.7740 3.9147 3.3100"),
        "PF": (plain(400, 50, 20), "8.3287 3.7210 2.9695"),
        "RB-GARCH": (garch("rb-garch", 50, 20, 0.1, 0.6, 0.39), ""),
    }),
}  # fmt: skip

REASONS = {
    "unseen-jump": "No filter can see a jump before it happens, and the two rows with a jump alone give 2.76 m/s², "
    "which is more than is printed.",
    "told-the-jumps": "The printed figure is under the 5.0 m/s² of a Kalman filter that is told when each jump comes, "
    "and how large it is.",
    "few-particles": "Fifty bootstrap particles are too few for a jump of 40 m/s². With 2,000 the error is 2.7 m, "
    "which closes most of the gap.",
    "sensor-noise": "The paper does not give the sensor's noise. Ours passes through the printed figure as that noise "
    "goes from a tenth of what is used here to five times it.",
}
OPEN_READINGS = (
    "The paper leaves open its start, how its RMSE is averaged, its form of input estimation (MIE), and whether “104” "
    "is 10⁴ m². Here every filter starts at the truth, errors are pooled per axis over time and runs, MIE is a Kalman "
    "filter with an unknown constant acceleration, and the variance is 10⁴ m²."
)
ASSUMPTIONS = {
    "track-1a": OPEN_READINGS,
    "track-1b": "What the paper leaves open is read as in Table II.",
    "track-2": "The paper gives neither the sensor's noise nor the scale of the jolts, so only rankings compare. Here "
    "they are 10 m, 5 m/s and 1. Under Cauchy noise a pooled RMSE does not converge, so these are medians over the "
    "runs.",
    "track-3": "The paper gives neither the sensor's noise nor the accelerations, so only rankings compare. Here the "
    "noise is 10 m and 5 m/s.",
}


def settings_for(scenario: str, own: Settings) -> dict[str, Any]:
    return {**AS_IN_THE_PAPER, "position_noise": SENSORS[scenario], **own}


def _table(scenario: str) -> Experiment:
    number, filters = TABLES[scenario]
    statistic: Statistic = "median" if scenario == "track-2" else "rmse"
    arms = [
        Arm(label=label, settings=settings_for(scenario, own), printed=row.split())
        for label, (own, row) in filters.items()
    ]
    best_imm = min((arm for arm in arms if "IMM" in arm.label), key=lambda arm: float(arm.printed[0]))
    return Experiment(
        name=f"table-{number.lower()}",
        title=f"Table {number}",
        runs=RUNS,
        cases=[Case(scenario=scenario, arms=arms)],
        measures=list(MEASURES),
        curves=[] if scenario == "track-2" else ["position", "acceleration"],
        source=f"the tracking paper's Table {number}, for trajectory {scenario.removeprefix('track-').upper()}",
        printed_runs=RUNS,
        quantities=[Quantity(heading=heading, measure=name, statistic=statistic) for name, heading in MEASURES.items()],
        assumptions=ASSUMPTIONS[scenario],
        claims=[Claim(better="PF-AR-GARCH", worse=best_imm.label, measure="position")],
    )


def _by_particles(scenario: str, figure: int) -> Experiment:
    settings = settings_for(scenario, TABLES[scenario][1]["PF-AR-GARCH"][0])
    return Experiment(
        name=f"figure-{figure}",
        title=f"Fig. {figure}, trajectory {scenario.removeprefix('track-').upper()}",
        runs=PARTICLE_RUNS,
        case_label="Particles",
        cases=[
            Case(
                label=f"{count:,}",
                x=count,
                scenario=scenario,
                arms=[Arm(label="PF-AR-GARCH", settings=settings | {"particles": count})],
            )
            for count in PARTICLES
        ],
        measures=["position"],
        curves=[],
    )


PAPER = Paper(
    "tracking",
    "Manoeuvring targets by a GARCH particle filter",
    "Tables II to V, and the error against the number of particles in Figs. 3 to 6.",
    "tracking",
    lambda: [*map(_table, TABLES), *(_by_particles(scenario, figure) for figure, scenario in enumerate(TABLES, 3))],
    REASONS,
)
