"""A study's figures as tables to read, with no more digits than their Monte Carlo error supports."""

import math
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from estimation.analyses.studies import statistics
from estimation.analyses.studies.design import Experiment
from estimation.analyses.studies.statistics import HEADINGS, RANKED, STATISTICS, Interval
from estimation.analyses.studies.tables import failed_share, lost_share, time_a_run
from estimation.analyses.studies.tally import Cell, Sample
from estimation.analyses.views import Listing
from estimation.analyses.wording import figure_within, lowered
from estimation.core.wording import NOTHING

MOST_MEASURES = 8
MOST_ROWS = 1_000


@dataclass(frozen=True, eq=False)
class Sheet:
    listing: Listing
    table: pl.DataFrame

    @classmethod
    def of(
        cls, name: str, title: str, caption: str, rows: list[dict[str, str]], folded: bool, notes: list[str]
    ) -> "Sheet":
        """A column that is empty throughout is left out."""
        named = dict.fromkeys(heading for row in rows for heading in row)
        headings = [heading for heading in named if any(row.get(heading, "") not in ("", NOTHING) for row in rows)]
        table = pl.DataFrame({heading: [row.get(heading, NOTHING) for row in rows] for heading in headings})
        listing = Listing(
            title=title,
            caption=caption,
            table=name,
            columns={heading: heading for heading in headings},
            most_rows=MOST_ROWS,
            folded=folded,
            notes=notes,
        )
        return cls(listing, table)


def shown_measures(experiment: Experiment, cases: list[list[Cell]]) -> dict[str, Sample]:
    """Each with one of its samples, which has its title and kind."""
    found = {name: sample for cells in cases for cell in cells for name, sample in cell.measures.items()}
    names = list(found)[:MOST_MEASURES] if experiment.measures is None else experiment.measures
    return {name: found[name] for name in names if name in found}


def ranked(cells: list[Cell], measure: str) -> list[Cell]:
    """From the best to the worst, on the runs that all of them finished: failing on hard runs must not pay.

    A method that failed in most runs is not ranked.
    """
    judged = [cell for cell in cells if measure in cell.measures and 2 * len(cell.failures) < cell.runs]
    is_shared = np.isfinite([cell.measures[measure].value for cell in judged]).all(axis=0)

    def loss(cell: Cell) -> float:
        sample = cell.measures[measure]
        return statistics.loss(
            replace(sample, value=np.where(is_shared, sample.value, np.nan)) if is_shared.any() else sample
        )

    return sorted(judged, key=loss)


def row_labels(cell: Cell) -> dict[str, str]:
    return {cell.experiment.case_label or "Case": cell.case.label, "Method": cell.arm.label}


def titled(experiment: Experiment, subject: str) -> str:
    return f"{experiment.title}: {subject}" if experiment.title else subject


def at_case(experiment: Experiment, case: str) -> str:
    """Such as "at length 200 samples", from the heading "Length (samples)", or "at 50 particles"."""
    setting, _, unit = experiment.case_label.removesuffix(")").partition(" (")
    if setting.endswith("s") and not unit and case[:1].isdigit():
        return f"at {case} {lowered(setting)}"
    return " ".join(filter(None, ["at", lowered(setting), case, unit]))


def measure_sheets(experiment: Experiment, cases: list[list[Cell]]) -> list[Sheet]:
    sheets = []
    for place, (name, example) in enumerate(shown_measures(experiment, cases).items()):
        rows = [row for cells in cases for row in _measure_rows(cells, name)]
        caption = "With 95% intervals of the Monte Carlo error."
        if any("Against the best" in row for row in rows):
            caption += " Differences are paired run by run, and * marks a method that is clearly worse."
        is_folded = bool(experiment.title) or place >= 4
        title = titled(experiment, example.title)
        sheets.append(Sheet.of(f"{experiment.name}-measure-{place + 1}", title, caption, rows, is_folded, []))
    return sheets


def _measure_rows(cells: list[Cell], measure: str) -> list[dict[str, str]]:
    order = ranked(cells, measure)
    rows = []
    for cell in cells:
        row = row_labels(cell)
        rows.append(row)
        if (sample := cell.measures.get(measure)) is None:
            continue
        for statistic in (name for name in STATISTICS[sample.kind] if name in HEADINGS):
            as_text = share_text if statistic in ("coverage", "share") else figure_text
            row[HEADINGS[statistic]] = as_text(statistics.statistic_of(sample, statistic))
        if sample.kind in RANKED and len(order) > 1 and cell in order:
            best = order[0].measures[measure]
            against = figure_text(statistics.paired_difference(sample, best), signed=True)
            row["Against the best"] = (
                "best" if cell is order[0] else against + " *" * statistics.is_clearly_worse(sample, best)
            )
            row["Runs in which it is worse"] = share_text(statistics.share_worse(sample, best))
    return rows


def reliability_sheet(experiment: Experiment, cases: list[list[Cell]]) -> Sheet:
    rows = [
        {
            **row_labels(cell),
            "Runs": f"{cell.runs:,}",
            "Failed": share_text(failed_share(cell)),
            "Lost": share_text(lost_share(cell)),
            "Time a run": time_text(time_a_run(cell).value),
            "First failure": next(iter(cell.failures.values()), ""),
        }
        for cells in cases
        for cell in cells
    ]
    caption = (
        "A failed run gave no answer, and is left out of the other tables. A lost run gave a useless one, and counts "
        "in them. The time is the median, with the checks of the data."
    )
    title = titled(experiment, "Failures, lost runs and time")
    return Sheet.of(f"{experiment.name}-reliability", title, caption, rows, bool(experiment.title), [])


def figure_text(interval: Interval, signed: bool = False) -> str:
    """Such as 1.23 ± 0.04, or 1.2 [0.7, 2.9] for an interval that is lopsided."""
    if not math.isfinite(interval.value):
        return NOTHING
    sign = "+" * (signed and interval.value > 0)
    below, above = interval.value - interval.lower, interval.upper - interval.value
    if not math.isfinite(reach := max(below, above)) or reach <= 1e-9 * abs(interval.value):
        return sign + figure_within(interval.value, abs(interval.value) / 100)
    if min(below, above) > 0.6 * reach:
        return f"{sign}{figure_within(interval.value, reach)} ± {figure_within((below + above) / 2, reach)}"
    step = min(reach, abs(interval.value) or reach)
    value, lower, upper = (figure_within(part, step) for part in (interval.value, interval.lower, interval.upper))
    return f"{sign}{value} [{lower}, {upper}]"


def share_text(interval: Interval) -> str:
    if not math.isfinite(interval.value):
        return NOTHING
    value, lower, upper = (f"{round(100 * part, 1):g}" for part in (interval.value, interval.lower, interval.upper))
    return f"{value}% [{lower}, {upper}]"


def time_text(seconds: float) -> str:
    return NOTHING if math.isnan(seconds) else f"{seconds:.3g} s" if seconds >= 0.9995 else f"{1000 * seconds:.3g} ms"
