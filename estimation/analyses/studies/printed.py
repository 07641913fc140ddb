"""A paper's printed figures beside the computed ones."""

import math
from dataclasses import astuple, dataclass

import polars as pl
from scipy import special

from estimation.analyses.studies import statistics
from estimation.analyses.studies.design import Checked, Claim, Experiment, Quantity
from estimation.analyses.studies.sheets import Sheet, figure_text, row_labels, titled
from estimation.analyses.studies.statistics import Interval
from estimation.analyses.studies.tables import FIGURE, PLACE, place_of
from estimation.analyses.studies.tally import Cell

BREAKDOWN = "-"
UNEXPLAINED = "No cause is known."
MOVED = "No cause is known. A reason was checked for this figure, but ours is no longer where it was then."
MOST_DRIFT = 3.0  # standard errors, so that another seed seldom withholds a reason


@dataclass(frozen=True)
class Check:
    cell: Cell
    quantity: Quantity
    ours: Interval  # in the quantity's unit
    printed: str
    reason: str | None  # only where the two differ


def checks_of(cell: Cell) -> list[Check]:
    checks = []
    for place, quantity in enumerate(cell.experiment.quantities):
        sample = cell.measures.get(quantity.measure)
        ours = statistics.statistic_of(sample, quantity.statistic).times(1 / quantity.unit) if sample else Interval()
        printed = cell.arm.printed[place] if cell.arm.printed and cell.runs else ""
        differs = printed and not _agrees(cell, ours, printed)
        checks.append(Check(cell, quantity, ours, printed, _reason(cell, quantity, ours, printed) if differs else None))
    return checks


def _agrees(cell: Cell, ours: Interval, printed: str) -> bool:
    """Within the rounding of the printed figure, and the Monte Carlo error of both.

    The paper's own error is taken to be ours, scaled to its number of runs.
    """
    if printed == BREAKDOWN or 2 * len(cell.failures) > cell.runs:
        return printed == BREAKDOWN and 2 * len(cell.failures) > cell.runs
    both = math.sqrt(1 + cell.runs / cell.experiment.printed_runs)
    rounding = 0.5 * 10.0 ** -len(printed.partition(".")[2])
    below, above = both * (ours.value - ours.lower), both * (ours.upper - ours.value)
    if ours.lower > 0 and above > 1.01 * below:  # an interval on a logarithmic scale is widened on that scale
        below = ours.value * (1 - (ours.lower / ours.value) ** both)
    return -below - rounding <= float(printed) - ours.value <= above + rounding


def _reason(cell: Cell, quantity: Quantity, ours: Interval, printed: str) -> str:
    """A reason holds only while our figure is where it was when checked, and on the same side of the printed one."""
    for reason in cell.experiment.reasons:
        for then in reason.checked:
            if (then.case, then.arm, then.quantity) == (cell.case.label, cell.arm.label, quantity.heading):
                same_side = printed == BREAKDOWN or (ours.value > float(printed)) == (then.value > float(printed))
                return reason.text if same_side and abs(drift(then, ours.value, cell.runs)) <= MOST_DRIFT else MOVED
    return UNEXPLAINED


def drift(then: Checked, value: float, runs: int) -> float:
    """How far a figure from `runs` runs is from an earlier one, in standard errors of their difference.

    Both errors come from the earlier interval, since a fault that adds wild runs would also widen its own.
    """
    if not math.isfinite(value):
        return math.inf
    figures = [then.value, then.lower, then.upper, value]
    if min(figures) > 0:  # the errors of a mean square are nearly symmetric on this scale
        figures = [math.log(figure) for figure in figures]
    centre, lower, upper, now = figures
    reach = upper - centre if now > centre else centre - lower
    error = reach / float(special.stdtrit(then.runs - 1, 0.975)) * math.sqrt(1 + then.runs / runs)
    return (now - centre) / max(error, 1e-9)


def verdict_on(claim: Claim, experiment: Experiment, cases: list[list[Cell]]) -> str:
    """In how many cases the paired difference bears a claim out, and in how many it says the opposite."""
    holds = is_reversed = 0
    for cells in cases:
        samples = {cell.arm.label: cell.measures.get(claim.measure) for cell in cells}
        if (better := samples.get(claim.better)) and (worse := samples.get(claim.worse)):
            holds += statistics.is_clearly_worse(worse, better)
            is_reversed += statistics.is_clearly_worse(better, worse)
    opposite = f", and the opposite in {is_reversed}" * bool(is_reversed)
    here = f"Here that is clear in {holds} of {len(cases)} cases{opposite}."
    if len(cases) == 1:
        here = (
            "So it is here." if holds else "Here it is worse." if is_reversed else "These runs cannot tell them apart."
        )
    return titled(experiment, f"The paper finds {claim.better} better than {claim.worse}. {here}")


def paper_sheet(experiment: Experiment, cases: list[list[Cell]]) -> Sheet:
    numbers: dict[str, int] = {}
    rows = []
    for cell in (cell for cells in cases for cell in cells):
        row = row_labels(cell)
        for check in checks_of(cell):
            mark = f" †{numbers.setdefault(check.reason, len(numbers) + 1)}" if check.reason else ""
            printed = f"\n({'fails' if check.printed == BREAKDOWN else check.printed}){mark}" if check.printed else ""
            row[check.quantity.heading] = figure_text(check.ours) + printed
        for heading, count in (("Failed", len(cell.failures)), ("Lost", cell.lost.sum())):
            row[heading] = f"{100 * count / cell.runs:.3g}%" if count else ""
        rows.append(row)
    runs = max(cell.runs for cells in cases for cell in cells)
    caption = f"Computed from {runs:,} runs, with 95% intervals."
    if experiment.source:
        caption += f" In round brackets, {experiment.source}."
    if numbers:
        caption += (
            " † marks one that differs by more than its rounding and the Monte Carlo error of both, as one in twenty "
            "will by chance."
        )
    notes = [f"†{number} {text}" for text, number in numbers.items()]
    notes += [experiment.assumptions] * bool(experiment.assumptions)
    return Sheet.of(f"{experiment.name}-paper", experiment.title, caption, rows, False, notes)


def paper_table(checks: list[Check]) -> pl.DataFrame:
    rows = [
        (
            *place_of(check.cell),
            check.quantity.measure,
            check.quantity.statistic,
            *astuple(check.ours.times(check.quantity.unit)),
            None if check.printed == BREAKDOWN else float(check.printed) * check.quantity.unit,
            check.reason is None,
            check.reason,
        )
        for check in checks
    ]
    schema = PLACE | FIGURE | {"printed": pl.Float64, "agrees": pl.Boolean, "reason": pl.String}
    return pl.DataFrame(rows, schema, orient="row").fill_nan(None)
