"""GARCH conditional variance of radar clutter by extended, unscented and cubature Kalman filters."""

from estimation.analyses.studies.design import Arm, Case, Experiment, Quantity
from estimation.analyses.studies.papers.paper import Paper, table_of

FILTERS = ("ekf", "ukf", "ckf")
RUNS = 50
# The mean and RMSE of the paper's k, α₁ and β₁, which are omega, beta and alpha here.
COLUMNS = ("omega", "beta", "alpha")
TABLE_2 = {
    5_000: table_of("""
        ekf | 0.50 0.08  0.22 0.09  0.27 0.06
        ukf | 0.56 0.09  0.13 0.09  0.29 0.06
        ckf | 0.57 0.08  0.13 0.09  0.29 0.06
    """),
    20_000: table_of("""
        ekf | 0.52 0.05  0.17 0.07  0.29 0.04
        ukf | 0.54 0.06  0.12 0.09  0.32 0.06
        ckf | 0.54 0.06  0.13 0.08  0.32 0.06
    """),
}
REASONS = {
    "process-noise": "The paper tuned its process noise by hand, and does not print it. Here the likelihood chooses "
    "it, mostly none. The printed figure returns with a process noise of 0.005 at 5,000 samples, and at 20,000 with "
    "0.003 for ekf and 0.004 for ukf and ckf."
}


def _experiments() -> list[Experiment]:
    table = Experiment(
        name="table-2",
        title="Table 2",
        runs=RUNS,
        case_label="Samples",
        cases=[
            Case(
                label=f"{length:,}",
                scenario="garch-paper",
                scenario_settings={"length": length},
                arms=[Arm(label=m, settings={"method": m}, printed=printed.get(m, [])) for m in (*FILTERS, "qmle")],
            )
            for length, printed in TABLE_2.items()
        ],
        measures=list(COLUMNS),
        curves=[],
        source="the volatility paper's Table 2, whose k, α₁ and β₁ are omega, beta and alpha here",
        printed_runs=RUNS,
        quantities=[
            quantity
            for name in COLUMNS
            for quantity in (
                Quantity(heading=f"Mean {name}", measure=name, statistic="mean"),
                Quantity(heading=f"RMSE {name}", measure=name, statistic="rmse"),
            )
        ],
        assumptions="The paper's update scales the measurement noise by the last variance. Here it is scaled by the "
        "predicted one.",
    )
    states = ("variance", *COLUMNS)
    consistency = Experiment(
        name="figures-4-to-6",
        title="Figs. 4 to 6",
        runs=RUNS,
        cases=[
            Case(
                scenario="garch-paper",
                scenario_settings={"length": 100_000},
                arms=[Arm(label=method, settings={"method": method, "smooth": False}) for method in FILTERS],
            )
        ],
        measures=[*states, "whiteness_rejected"],
        curves=[*(f"{name}-{kind}" for kind in ("bias", "rmse") for name in states), "innovation-autocorrelation"],
    )
    return [table, consistency]


PAPER = Paper(
    "volatility",
    "GARCH variance by EKF, UKF and CKF",
    "Table 2, and the checks of consistency and of the innovations in Figs. 4 to 6.",
    "volatility",
    _experiments,
    REASONS,
)
