"""Multichannel autoregression by dual Kalman and H∞ filters, IET Signal Processing 5(5), 2011, 471–479."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from estimation.analyses.autoregression.scenarios import PAPER_COEFFICIENTS
from estimation.analyses.studies.design import Arm, Case, Claim, Experiment, Quantity
from estimation.analyses.studies.papers.paper import Paper, table_of
from estimation.autoregression import Model, fading_model
from estimation.autoregression.model import coefficient_name, stationary_covariance

RUNS = 1_000
METHODS: dict[str, dict[str, Any]] = {
    "ARFIT": {"method": "least-squares"},
    "SC-Kalman": {"method": "serial-kalman"},
    "SC-H∞": {"method": "serial-hinf"},
    "EKF": {"method": "joint-ekf"},
    "SPKF": {"method": "joint-ukf"},
    "YW": {"method": "yule-walker"},
    "Hasan": {"method": "hasan"},
    "NCYW": {"method": "compensated-yule-walker"},
    "Dual Kalman": {"method": "dual-kalman", "startup_forgetting": False},
    "Dual H∞": {"method": "dual-hinf", "startup_forgetting": False},
    "ML": {"method": "ml"},  # not in the paper
}
COMPENSATING = ("NCYW", "Dual Kalman", "Dual H∞")

# Mean squared errors × 10⁻³: modulus and angle of p1, p2, p3 and p4.
TABLE_3 = table_of("""
    ARFIT       | 2.74 0.30  2.74 0.30  136.04 0  42.81 0
    SC-Kalman   | 2.81 0.31  2.81 0.31  127.15 0  41.36 0
    YW          | 3.16 0.30  3.16 0.30  129.82 0  43.44 0
    Hasan       | 1.04 0.25  1.04 0.25  252.68 0  16.36 0
    NCYW        | 0.23 0.28  0.23 0.28  3.67 0    10.00 0
    Dual Kalman | 0.21 0.29  0.21 0.29  4.05 0    21.99 0
    Dual H∞     | 0.22 0.27  0.23 0.27  2.89 0    11.86 0
""")
TABLE_5 = table_of("""
    ARFIT       | 62.52 9.57  67.51 101.17  181.26 15.31  789.88 2589.1
    SC-Kalman   | 62.61 9.65  67.28 101.21  181.25 15.36  790.13 2592.1
    YW          | 63.97 9.95  68.39 101.50  188.02 15.85  792.98 2541.6
    Hasan       | 8.71 24.21  8.23 31.97    15.61 119.05  18.20 83.83
    NCYW        | 15.65 5.09  18.23 4.26    10.28 1.56    9.75 1.33
    Dual Kalman | 0.51 0.25   0.30 0.15     3.092 0.77    5.14 4.46
    Dual H∞     | 0.46 0.31   0.57 1.50     26.27 1.09    19.58 18.66
""")
# For each β, mean squared errors × 10⁻⁶ of p1: the modulus by the three methods, then the angle.
TABLE_4 = table_of("""
    0.01 | 3618.10 164.30 138.71    160.85 161.42 152.21
    0.1  | 2897.50 132.21 113.68    141.07 145.40 138.61
    0.8  | 445.06 116.51 107.93     106.56 113.27 124.05
    0.9  | 197.06 106.78 92.60      87.92 119.22 123.86
    0.95 | 191.88 92.23 83.77       79.13 96.47 98.08
    1    | 91.82 52.98 60.19        81.93 83.89 95.88
    1.05 | 91.62 83.92 89.97        96.20 88.70 74.36
    1.1  | 188.25 101.85 96.73      112.79 124.27 117.90
    1.2  | 219.21 119.96 112.52     147.42 124.49 117.10
    10   | 775711.10 144.60 135.72  692295.60 143.01 133.37
""")
TABLE_6 = table_of("""
    0.01 | 117059.6 1750.20 1255.90  97072.7 2224.30 377.53
    0.1  | 92132.7 1116.70 883.80    54750.6 2023.60 517.57
    0.8  | 12320.5 611.26 729.92     1916.50 1159.20 924.38
    0.9  | 2469.7 595.60 591.33      1624.80 1130.00 512.56
    0.95 | 1944.2 396.90 413.73      1445.10 494.19 678.77
    1    | 1559.3 489.01 537.05      214.15 266.99 276.66
    1.05 | 1347.2 667.98 376.30      6264.60 535.65 297.33
    1.1  | 9360.5 524.79 500.60      11249.4 646.91 366.94
    1.2  | 23984.9 578.30 534.67     69000.5 537.46 451.66
    10   | 171722.9 905.84 636.11    102701.3 1065.50 970.22
    20   | 408634.8 766.65 619.68    986772.7 1745.00 1017.10
""")

REASONS = {
    "below-the-bound": "The printed figure is at or below the Cramér-Rao bound, and below what ML reaches on the same "
    "data. The bound is 0.23 for mod p1 and p2, 4.5 for mod p3, and 12.2 for mod p4.",
    "below-the-bound-of-p1": "The printed figure is below the Cramér-Rao bound, which is 68 for mod p1 and 76 for "
    "arg p1.",
    "real-poles": "The true pole is real. In most runs ours is real and of the same sign, and its angle "
    "has no error, as printed. The other runs give the whole figure.",
    "double-pole": "The true poles are a double pair, so which is p3 and which is p4 is a convention. Exchanging the "
    "two closes about nine tenths of the gap.",
}
PAIRING = (
    "The paper does not say how estimated poles are paired with true ones. Here they are paired by least squared "
    "distance. It describes Hasan's method in three sentences, so ours is a reconstruction."
)
ANGLE_UNIT = (
    "The paper heads this table's arguments × 10⁻⁶. They are read here as × 10⁻³, like its moduli, because Table 6 "
    "gives errors of that size for the same process."
)
COSTS = (
    "The paper gives orders of cost a sample, for M channels and p lags: (Mp + M²p)³ for EKF and SPKF, "
    "(Mp)³ + (M²p)² for the dual and serial filters, and (Mp)² for ARFIT, Hasan and NCYW. "
    "Here the time of a fit to 1,024 samples is measured, at order 2."
)
SCALING = (
    "As in the paper, β scales the noise and the drive together. That leaves a filter's gains as they were, but for "
    "its start, so the dual filters' errors should depend little on β."
)


@dataclass(frozen=True)
class Process:
    scenario: str
    model: Model
    scenario_settings: dict[str, Any]

    def case(self, printed: dict[str, list[str]], length: int, snr: list[float], beta: float = 1, **place: Any) -> Case:
        """As in the paper, methods are told the true noise and drive, times `beta`."""
        noise = np.diag(stationary_covariance(self.model))[: self.model.channels] / 10 ** (np.array(snr) / 10)
        told = {
            "noise_variances": (beta * noise).tolist(),
            "drive_covariance": (beta * self.model.drive_covariance).tolist(),
        }
        shared = {"order": 2, "remove_mean": False, "transform": "none", **told}
        arms = [Arm(label=label, settings=shared | METHODS[label], printed=row) for label, row in printed.items()]
        simulated = self.scenario_settings | {"length": length, "snr": snr}
        return Case(scenario=self.scenario, scenario_settings=simulated, arms=arms, **place)


def _quantities(poles: int, unit: float) -> list[Quantity]:
    return [
        Quantity(heading=f"{sign}p{pole}", measure=f"p{pole}_{part}", statistic="mse", unit=unit)
        for pole in range(1, poles + 1)
        for part, sign in (("modulus", "mod "), ("angle", "arg "))
    ]


def _all_methods(number: int, process: Process, printed: dict[str, list[str]], assumptions: str) -> Experiment:
    return Experiment(
        name=f"table-{number}",
        title=f"Table {number}",
        runs=RUNS,
        cases=[process.case(printed | {"ML": []}, 300, [10, 10])],
        measures=["p1_modulus", "p1_angle", "signal"],
        curves=["coefficients"],
        source=f"the autoregression paper's Table {number}: mean squared errors of the poles, × 10⁻³",
        printed_runs=RUNS,
        quantities=_quantities(4, 1e-3),
        assumptions=assumptions,
        claims=[Claim(better="Dual Kalman", worse="SC-Kalman", measure="p1_modulus")],
    )


def _misjudged_noise(number: int, process: Process, printed: dict[str, list[str]]) -> Experiment:
    cases = [
        process.case(
            {label: row[i::3] for i, label in enumerate(COMPENSATING)},
            1_024,
            [10, 5],
            float(beta),
            label=beta,
            x=float(beta),
        )
        for beta, row in printed.items()
    ]
    return Experiment(
        name=f"table-{number}",
        title=f"Table {number}",
        runs=RUNS,
        cases=cases,
        case_label="β",
        measures=["p1_modulus"],
        curves=[],
        source=f"the autoregression paper's Table {number}: mean squared errors of p1, × 10⁻⁶",
        printed_runs=RUNS,
        quantities=_quantities(1, 1e-6),
        assumptions=SCALING,
        claims=[Claim(better="Dual H∞", worse="Dual Kalman", measure="p1_modulus")],
    )


def _sweeps(first_figure: int, process: Process) -> list[Experiment]:
    arms: dict[str, list[str]] = {label: [] for label in ("SC-Kalman", "SC-H∞", *COMPENSATING)}
    sweeps = {
        "Samples": [
            process.case(arms, length, [10, 10], label=f"{length:,}", x=length) for length in (128, 512, 2_048)
        ],
        "SNR (dB)": [process.case(arms, 1_024, [snr, snr], label=str(snr), x=snr) for snr in (0, 10, 20)],
    }
    return [
        Experiment(
            name=f"figure-{n}",
            title=f"Fig. {n}",
            runs=RUNS,
            cases=cases,
            case_label=label,
            measures=["p1_modulus"],
            curves=[],
        )
        for n, (label, cases) in enumerate(sweeps.items(), first_figure)
    ]


def _convergence(process: Process) -> Experiment:
    return Experiment(
        name="figure-5",
        title="Fig. 5",
        runs=RUNS,
        cases=[process.case({"Dual Kalman": [], "Dual H∞": []}, 1_024, [10, 10])],
        measures=["coefficients"],
        curves=[coefficient_name(0, *place) for place in np.ndindex(2, 2)],
    )


def _costs() -> Experiment:
    labels = ("EKF", "SPKF", "Dual Kalman", "Dual H∞", "SC-Kalman", "SC-H∞", "ARFIT", "Hasan", "NCYW")
    cases = [
        Process("ar-fading", fading_model(0.1, channels=count), {"channels": count}).case(
            {label: [] for label in labels}, 1_024, [10] * count, label=str(count), x=count
        )
        for count in (2, 3, 5)
    ]
    return Experiment(
        name="table-7",
        title="Table 7",
        runs=20,
        cases=cases,
        case_label="Channels",
        measures=["coefficients"],
        curves=[],
        assumptions=COSTS,
    )


def _experiments() -> list[Experiment]:
    synthetic = Process("ar-paper", Model(PAPER_COEFFICIENTS), {})
    # The drive that the paper prints belongs to a correlation of 0.7, and not to its 0.6.
    fading = Process("ar-fading", fading_model(0.1, correlation=0.7), {"correlation": 0.7})
    return [
        _all_methods(3, synthetic, TABLE_3, PAIRING),
        _misjudged_noise(4, synthetic, TABLE_4),
        _all_methods(5, fading, TABLE_5, f"{ANGLE_UNIT} {PAIRING}"),
        _misjudged_noise(6, fading, TABLE_6),
        *_sweeps(3, synthetic),
        *_sweeps(6, fading),
        _convergence(synthetic),
        _costs(),
    ]


PAPER = Paper(
    "autoregression",
    "Autoregression by dual Kalman and H∞ filters",
    "Tables 3 to 7, the sweeps over length and SNR in Figs. 3, 4, 6 and 7, and the convergence in Fig. 5.",
    "autoregression",
    _experiments,
    REASONS,
)
