"""Li, Moran, Sira, Papandreou-Suppappola and Morrell: Monte-Carlo based estimation methods for sea clutter."""

from typing import Any

from estimation.analyses.studies.design import Arm, Case, Claim, Experiment, Quantity
from estimation.analyses.studies.papers.paper import Paper

ARMS: dict[str, dict[str, Any]] = {
    "multiple-pf": {"method": "multiple-pf"},
    "weibull, 1 dwell": {"method": "weibull", "references": 1},  # as the paper fits it
    "weibull, 10 dwells": {"method": "weibull"},
    "ca-cfar": {"method": "ca-cfar"},
    "texture": {"method": "texture"},
}
# The paper's target is in the first Doppler bin of nine, and an alarm anywhere in a dwell counts.
SHARED = {"decision": "dwell", "pfa": 0.01, "inject_doppler": 1 / 9, "clutter_rows": "1-13500"}


def _experiments() -> list[Experiment]:
    cases = [
        Case(
            label=str(scr),
            x=scr,
            scenario="sea-clutter",
            scenario_settings={"dwells": 2_000, "target": "none"},
            arms=[Arm(label=label, settings=SHARED | own | {"inject_scr": scr}) for label, own in ARMS.items()],
        )
        for scr in (0, 5, 10, 15)
    ]
    figure = Experiment(
        name="figure-3",
        title="Fig. 3",
        runs=8,  # the paper gives no number; each run has 2,000 dwells
        cases=cases,
        case_label="SCR (dB)",
        measures=["injected_pd", "false_alarm_rate"],
        curves=["roc"],
        quantities=[
            Quantity(heading="Pd at a Pfa of 0.01", measure="injected_pd", statistic="mean"),
            Quantity(heading="Alarm rate without a target", measure="false_alarm_rate", statistic="mean"),
        ],
        claims=[Claim(better="multiple-pf", worse="weibull, 1 dwell", measure="injected_pd")],
    )
    return [figure]


PAPER = Paper(
    "sea-clutter",
    "Sea clutter by multiple particle filtering",
    "The ROC curves of Fig. 3 at four signal-to-clutter ratios. The paper prints a ranking, and no figures.",
    "detection",
    _experiments,
)
