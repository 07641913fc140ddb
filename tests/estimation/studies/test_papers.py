"""docs/papers.md is held to what the studies give."""

import re
from dataclasses import dataclass
from pathlib import Path

import pytest
from scipy import stats

from estimation.analyses.studies.design import Checked
from estimation.analyses.studies.papers import PAPERS
from estimation.analyses.studies.printed import BREAKDOWN, MOST_DRIFT, UNEXPLAINED, drift
from estimation.analyses.studies.running import run_study

DOC = Path(__file__).parents[3] / "docs" / "papers.md"
NUMBER = r"[\d,.]*\d"
ENTRY = re.compile(
    rf"(?:–|(?P<value>{NUMBER})(?: ± (?P<reach>{NUMBER})| \[(?P<lower>{NUMBER}), (?P<upper>{NUMBER})\])?)"
    r"(?: \((?P<printed>\S+)\))?(?: (?P<mark>†\d+))?"
)

SEED = 1  # the doc's is 0
FALSE_ALARMS = 0.01  # the chance that a sound program fails here with a new seed, shared evenly among the figures
GARCH = ["Mean omega", "Mean beta", "Mean alpha", "RMSE beta", "RMSE alpha"]
THETA = ["Mean", "RMSE"]
POLE = ["mod p1", "arg p1"]
MOTION = ["Position (m)", "Velocity (m/s)", "Acceleration (m/s²)"]
PD = ["Pd at a Pfa of 0.01"]
# By paper: a table, a case, its methods, their quantities, and the runs. A mean square that a few wild runs dominate
# has no error to be held to, so none is here.
HEADLINES = {
    "volatility": [("Table 2", "20,000", ["ekf", "ukf", "ckf", "qmle"], GARCH, 40)],
    "state-space": [
        ("Table I", "1", ["Conventional, analytic score"], THETA, 80),
        ("Table I", "1e-8", ["UD, numerical score"], THETA, 80),
        ("Table I", "1e-12", ["UD, analytic score"], THETA, 80),
    ],
    "tracking": [
        ("Table II", "", ["PF-AR-GARCH", "IMM-1", "RB-jump"], MOTION, 150),
        ("Table III", "", ["PF-AR-GARCH", "IMM"], MOTION, 150),
        ("Table IV", "", ["RB-GARCH"], MOTION[:2], 150),
        ("Table V", "", ["PF-AR-GARCH", "IMM-2"], MOTION, 60),
    ],
    "autoregression": [
        ("Table 3", "", ["ARFIT", "NCYW", "Dual Kalman", "Dual H∞", "ML"], POLE, 400),
        ("Table 4", "10", ["Dual Kalman", "Dual H∞"], POLE, 400),
        ("Table 5", "", ["ML"], POLE, 200),
    ],
    "sea-clutter": [("Fig. 3", "10", ["multiple-pf", "weibull, 1 dwell", "texture"], PD, 4)],
}
FIGURES = sum(len(arms) * len(quantities) for rows in HEADLINES.values() for _, _, arms, quantities, _ in rows)


@dataclass(frozen=True)
class Entry:
    ours: Checked | None  # None where every run failed
    printed: str
    note: str | None


def documented(paper, experiment):
    """The doc's table, by case, method and quantity."""
    chapter = DOC.read_text("utf-8").split(f"\n## {paper}\n")[1].split("\n## ")[0]
    section = chapter.split(f"\n### {experiment.title}\n")[1].split("\n### ")[0]
    runs = int(re.search(rf"from ({NUMBER}) runs", section)[1].replace(",", ""))
    notes = dict(re.findall(r"^(†\d+) (.*)$", section, re.MULTILINE))
    headings, _, *rows = ([text.strip() for text in row.split("|")] for row in re.findall(r"(?m)^\|(.*)\|$", section))
    entries = {}
    for row in (dict(zip(headings, row, strict=True)) for row in rows):
        for quantity in experiment.quantities:
            place = {"case": row.get(experiment.case_label, ""), "arm": row["Method"], "quantity": quantity.heading}
            found = ENTRY.fullmatch(row[quantity.heading])
            value, reach, lower, upper = (
                float((found[part] or "0").replace(",", "")) for part in ("value", "reach", "lower", "upper")
            )
            ours = Checked(**place, runs=runs, value=value, lower=lower or value - reach, upper=upper or value + reach)
            printed = (found["printed"] or "").replace("fails", BREAKDOWN)
            entries[*place.values()] = Entry(ours if found["value"] else None, printed, notes.get(found["mark"]))
    return entries


@pytest.mark.parametrize("paper", PAPERS)
def test_the_doc_has_the_printed_figures_and_gives_a_reason_exactly_where_one_was_checked(paper):
    used = set()
    for experiment in (part for part in PAPERS[paper].design().experiments if part.quantities):
        entries = documented(paper, experiment)
        assert {place: entry.printed for place, entry in entries.items() if entry.printed} == {
            (case.label, arm.label, quantity.heading): printed
            for case in experiment.cases
            for arm in case.arms
            for quantity, printed in zip(experiment.quantities, arm.printed, strict=False)
        }
        reasons = {}
        for reason in experiment.reasons:
            for then in reason.checked:
                place = then.case, then.arm, then.quantity
                reasons[place], now = reason.text, entries[place].ours
                assert abs(drift(then, now.value, now.runs)) <= MOST_DRIFT, place
        assert {place: e.note for place, e in entries.items() if e.note not in (None, UNEXPLAINED)} == reasons
        used |= set(reasons.values())
    assert used == set(PAPERS[paper].reasons.values())


@pytest.mark.slow
@pytest.mark.parametrize("paper", PAPERS)
def test_the_headline_figures_return_with_other_seeds(paper):
    whole, moved = PAPERS[paper].design(seed=SEED), []
    for title, label, methods, headings, runs in HEADLINES[paper]:
        (experiment,) = (part for part in whole.experiments if part.title == title)
        (case,) = (case for case in experiment.cases if case.label == label)
        case = case.model_copy(update={"arms": [arm for arm in case.arms if arm.label in methods]})
        part = experiment.model_copy(update={"cases": [case], "runs": runs})
        report = run_study(whole.model_copy(update={"experiments": [part]}))
        assert report.metrics["failed"] == 0, (title, label)
        entries, quantities = documented(paper, experiment), {one.heading: one for one in experiment.quantities}
        for method in methods:
            for quantity in map(quantities.get, headings):
                where = {"method": method, "measure": quantity.measure, "statistic": quantity.statistic}
                value = report.tables["statistics"].filter(**where)["value"].item() / quantity.unit
                then = entries[label, method, quantity.heading].ours
                if abs(errors := drift(then, value, runs)) > stats.t.isf(FALSE_ALARMS / FIGURES / 2, then.runs - 1):
                    moved.append(f"{title}: {then} is now {value:.4g}, which is {errors:+.1f} standard errors away")
    assert not moved, "\n".join(moved)
