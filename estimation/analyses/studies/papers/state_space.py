"""Kulikova, Tsyganova and Kulikov: UD-based pairwise and MIMO Kalman-like filtering."""

from estimation.analyses import catalogue
from estimation.analyses.studies.design import Arm, Case, Experiment, Quantity
from estimation.analyses.studies.papers.paper import Paper, table_of

RUNS = 100
SCENARIO = "ill-conditioned"
ESTIMATORS = {
    f"{title}, {gradient} score": {"method": method, "gradient": gradient}
    for method, title in (("conventional", "Conventional"), ("ud", "UD"))
    for gradient in ("numerical", "analytic")
}
# For each δ and estimator: the mean, the RMSE and the MAPE of θ. The paper's times, of MATLAB, are left out.
TABLE_1 = table_of("""
    1     | 2.96 0.13 4.18   2.96 0.13 4.18   2.96 0.13 4.18    2.96 0.13 4.18
    1e-1  | 2.94 0.14 4.03   2.94 0.14 4.03   2.94 0.14 4.03    2.94 0.14 4.03
    1e-2  | 2.97 0.16 4.53   2.97 0.16 4.53   2.97 0.16 4.53    2.97 0.16 4.53
    1e-3  | 2.98 0.11 3.23   3.02 0.14 4.34   3.02 0.14 4.30    3.02 0.14 4.30
    1e-4  | 2.50 0.71 21.0   4.31 2.08 43.8   2.94 0.20 6.06    2.94 0.20 6.06
    1e-5  | 2.33 1.06 27.1   7.77 6.01 185    2.96 0.23 7.19    2.96 0.23 7.19
    1e-6  | 1.00 2.00 66.6   5.52 6.33 187    2.75 0.30 8.56    2.75 0.30 8.56
    1e-7  | 1.00 2.00 66.6   1.00 2.00 66.6   2.91 0.25 7.00    2.90 0.25 7.06
    1e-8  | - - -            - - -            2.99 0.20 5.82    3.00 0.19 5.48
    1e-9  | - - -            - - -            2.78 0.51 13.56   2.85 0.24 7.04
    1e-10 | - - -            - - -            2.06 1.03 31.29   2.94 0.30 9.11
    1e-11 | - - -            - - -            1.58 1.48 47.19   2.93 0.27 7.35
    1e-12 | - - -            - - -            1.01 1.98 66.02   3.34 0.45 11.54
""")
REASONS = {
    "below-the-bound": "The printed error is well under what the Cramér-Rao bound allows an unbiased estimate: an RMSE "
    "of 0.21, which for normal errors is a MAPE of 5.5%. Ours is at the bound.",
    "rounding": "The paper puts this down to rounding in its conventional filter. Ours has not broken down at this δ: "
    "in every run it is within 0.03 of the UD filter's estimate.",
    "short-differences": "The paper's fits never left their start of θ = 1, which gives these very figures. They "
    "return here with differences over a step of 10⁻⁸ in place of 10⁻⁴ θ, and a plain quasi-Newton search from that "
    "start alone.",
    "at-the-start": "The paper's fits never left their start of θ = 1, which gives these very figures. Ours breaks "
    "down too, but in only some runs, and those are left out as failures.",
    "both-at-a-start": "The numerical score is all rounding error, so no search moves. The paper's stays at its start "
    "of θ = 1, and ours at 3.6, the likeliest of its several starts. A plain quasi-Newton search from 1 alone gives "
    "the printed figures.",
    "stalled": "The paper reports that its numerical score breaks down here. So does ours: at least 40% of the fits "
    "do not converge. The figures then show where each search stalls, and say little of θ.",
}


def _experiments() -> list[Experiment]:
    model = catalogue.find_scenario(SCENARIO)[1].suggested
    cases = [
        Case(
            label=delta,
            x=float(delta),
            scenario=SCENARIO,
            scenario_settings={"delta": float(delta)},
            arms=[
                Arm(label=label, settings={**model, **own}, printed=row[3 * place : 3 * place + 3])
                for place, (label, own) in enumerate(ESTIMATORS.items())
            ],
        )
        for delta, row in TABLE_1.items()
    ]
    table = Experiment(
        name="table-i",
        title="Table I",
        runs=RUNS,
        cases=cases,
        case_label="δ",
        measures=["theta"],
        curves=[],
        source="the state-space paper's Table I, for θ = 3",
        printed_runs=RUNS,
        quantities=[
            Quantity(heading="Mean", measure="theta", statistic="mean"),
            Quantity(heading="RMSE", measure="theta", statistic="rmse"),
            Quantity(heading="MAPE (%)", measure="theta", statistic="mape"),
        ],
        assumptions="Every δ has the same seeds here. A conventional fit is checked against the UD filter, and one "
        "that has lost precision counts as a failure. A search that does not converge is tried again from other "
        "starts.",
    )
    return [table]


PAPER = Paper(
    "state-space",
    "UD filtering of an ill-conditioned model",
    "Table I: the conventional and UD filters, each with a numerical and an analytic score, at every δ.",
    "state-space",
    _experiments,
    REASONS,
)
