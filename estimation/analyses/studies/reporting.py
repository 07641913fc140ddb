"""A tally as a Report."""

from collections import Counter

from estimation.analyses.report import Metrics, Report
from estimation.analyses.studies import plots, printed, sheets, statistics, tables
from estimation.analyses.studies.design import Experiment
from estimation.analyses.studies.sheets import figure_text
from estimation.analyses.studies.statistics import HEADINGS, RANKED, STATISTICS
from estimation.analyses.studies.tally import Cell, Tally
from estimation.analyses.wording import lowered
from estimation.core.wording import listed

FEW_RUNS = 30


def sheets_of(tally: Tally) -> list[sheets.Sheet]:
    """What there is to read. It is quick enough to show while a study runs."""
    found = []
    for experiment, cases in zip(tally.design.experiments, tally.cells, strict=True):
        if experiment.quantities:
            found.append(printed.paper_sheet(experiment, cases))
        found += [*sheets.measure_sheets(experiment, cases), sheets.reliability_sheet(experiment, cases)]
    return found


def study_report(tally: Tally) -> Report:
    cells, parts = tally.all_cells(), list(zip(tally.design.experiments, tally.cells, strict=True))
    shown = sheets_of(tally)
    drawn = [plot for part in parts for plot in (*plots.sweep_plots(*part), *plots.curve_plots(*part))]
    findings = []
    for part in parts:
        findings += [*(printed.verdict_on(claim, *part) for claim in part[0].claims), *filter(None, [_ranking(*part)])]
    metrics: Metrics = {
        "runs": max(experiment.runs for experiment, _ in parts),
        "fits": sum(cell.runs for cell in cells),
        "failed": sum(len(cell.failures) for cell in cells),
        "lost": sum(int(cell.lost.sum()) for cell in cells),
    }
    numbers = {
        "statistics": tables.statistics_table(tally),
        "differences": tables.differences_table(tally),
        "runs": tables.runs_table(tally),
        "timing": tables.timing_table(tally),
    }
    if checks := [check for cell in cells for check in printed.checks_of(cell) if check.printed]:
        agreeing = sum(check.reason is None for check in checks)
        metrics |= {"printed_figures": len(checks), "agreeing_figures": agreeing}
        numbers = {"paper": printed.paper_table(checks), **numbers}
        unexplained = sum(check.reason in (printed.UNEXPLAINED, printed.MOVED) for check in checks)
        others = " The others are marked." * (agreeing < len(checks))
        others += f" No cause is known for {unexplained} of them." * bool(unexplained)
        findings.insert(
            0, f"{agreeing} of the {len(checks)} printed figures are reproduced within Monte Carlo error.{others}"
        )
    return Report(
        analysis=tally.design.analysis,
        findings=findings,
        warnings=_warnings(cells),
        parameters={},
        metrics=metrics,
        tables=numbers | {s.listing.table: s.table for s in shown} | {p.chart.table: p.table for p in drawn},
        charts=[plot.chart for plot in drawn],
        listings=[sheet.listing for sheet in shown],
    )


def _ranking(experiment: Experiment, cases: list[list[Cell]]) -> str | None:
    """Which method is best by the first measure, and whether that can be trusted."""
    shown = sheets.shown_measures(experiment, cases)
    measure = next((name for name, sample in shown.items() if sample.kind in RANKED), None)
    orders = [order for cells in cases if measure and (order := sheets.ranked(cells, measure))]
    if not (measure and orders):
        return None
    statistic = STATISTICS[shown[measure].kind][0]
    subject = sheets.titled(experiment, f"Judged by “{shown[measure].title}” ({lowered(HEADINGS[statistic])})")

    def figure(cell: Cell) -> str:
        return figure_text(statistics.statistic_of(cell.measures[measure], statistic))

    def ties(order: list[Cell]) -> list[Cell]:
        best = order[0].measures[measure]
        return [c for c in order[1:] if not statistics.is_clearly_worse(c.measures[measure], best)]

    def result(cell: Cell) -> str:
        case = f" {sheets.at_case(experiment, cell.case.label)}" if cell.case.label else ""
        return f"{cell.arm.label} gives {figure(cell)}{case}"

    ends = ", and ".join(dict.fromkeys(result(order[0]) for order in (orders[0], orders[-1])))
    if len(experiment.arm_labels) == 1:
        return f"{subject}, {ends}."
    if len(cases) > 1:
        wins = Counter(order[0].arm.label for order in orders if not ties(order))
        verdicts = [f"{label} is clearly best in {count}" for label, count in wins.most_common()]
        verdicts += [f"no method is clearly best in {unclear}"] if (unclear := len(cases) - wins.total()) else []
        tally = listed(verdicts) if wins else f"no method is clearly best in {'either' if len(cases) == 2 else 'any'}"
        return f"{subject}, {tally} of the {len(cases)} cases. Of the leaders, {ends}."
    (order,) = orders
    tied = ties(order)
    sentences = [f"{subject}, the best is {order[0].arm.label}, with {figure(order[0])}."]
    if tied:
        sentences.append(f"These runs cannot tell it from {listed([cell.arm.label for cell in tied])}.")
    if worse := next((cell for cell in order[1:] if cell not in tied), None):
        gap = statistics.paired_difference(worse.measures[measure], order[0].measures[measure])
        size = gap if gap.value > 0 else statistics.Interval(-gap.value, -gap.upper, -gap.lower)
        margin = f", by {figure_text(size)}" if size.lower > 0 else ", run by run"
        sentences.append(f"It clearly beats {worse.arm.label}{margin}.")
    return " ".join(sentences)


def _warnings(cells: list[Cell]) -> list[str]:
    runs: Counter[str] = Counter()
    failed: Counter[str] = Counter()
    lost: Counter[str] = Counter()
    for cell in cells:
        runs[cell.arm.label] += cell.runs
        failed[cell.arm.label] += len(cell.failures)
        lost[cell.arm.label] += int(cell.lost.sum())
    warnings = [
        f"{opening}: {listed([f'{label} {count:,} of {runs[label]:,}' for label, count in (+counts).items()])}."
        for opening, counts in (
            ("Runs that failed, and are left out of the figures", failed),
            ("Runs that were lost", lost),
        )
        if counts.total()
    ]
    if (fewest := min(cell.runs for cell in cells)) < FEW_RUNS:
        warnings.append(f"With {fewest} runs the intervals are wide, and themselves uncertain.")
    return warnings
