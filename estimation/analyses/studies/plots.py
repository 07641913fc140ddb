"""A study's charts: measures along a sweep, and curves averaged over the runs."""

from dataclasses import astuple, dataclass
from typing import Any

import numpy as np
import polars as pl

from estimation.analyses.evaluation import BAND_CAPTION
from estimation.analyses.studies import statistics
from estimation.analyses.studies.design import Experiment
from estimation.analyses.studies.sheets import at_case, shown_measures, titled
from estimation.analyses.studies.statistics import HEADINGS, STATISTICS, Interval
from estimation.analyses.studies.tally import Cell
from estimation.analyses.views import Line, LineChart
from estimation.core.arrays import Floats
from estimation.core.diagnostics import NORMAL_95
from estimation.core.wording import listed

MOST_CASES_WITH_CURVES = 6
LINE_SHARE = 0.01  # of a chart's height
WIDE_RANGE = 30  # a ratio from which an axis is logarithmic


@dataclass(frozen=True, eq=False)
class Plot:
    chart: LineChart
    table: pl.DataFrame


def sweep_plots(experiment: Experiment, cases: list[list[Cell]]) -> list[Plot]:
    if len(cases) < 2 or any(case.x is None for case in experiment.cases):
        return []
    ordered = sorted(cases, key=lambda cells: cells[0].case.x or 0)
    x = np.array([cells[0].case.x for cells in ordered], dtype=np.float64)
    plots = []
    for place, (measure, example) in enumerate(shown_measures(experiment, cases).items(), 1):
        statistic = STATISTICS[example.kind][0]
        columns: dict[str, Floats] = {}
        for label in experiment.arm_labels:
            samples = [
                next((c.measures.get(measure) for c in cells if c.arm.label == label), None) for cells in ordered
            ]
            figures = [statistics.statistic_of(sample, statistic) if sample else Interval() for sample in samples]
            columns |= _banded(label, *np.array([astuple(figure) for figure in figures]).T)
        name = f"{experiment.name}-sweep-{place}"
        chart = LineChart(
            name=name,
            title=titled(experiment, example.title),
            caption=BAND_CAPTION,
            table=name,
            x_label=experiment.case_label,
            y_label=HEADINGS[statistic],
            lines=[_line(label) for label in experiment.arm_labels],
            log_x=_is_wide(x),
            log_y=statistic == "rmse" and _is_wide(np.array([columns[label] for label in experiment.arm_labels]), 10),
        )
        plots.append(Plot(chart, pl.DataFrame({"x": x, **columns}, nan_to_null=True)))
    return plots


def curve_plots(experiment: Experiment, cases: list[list[Cell]]) -> list[Plot]:
    """Of a long sweep, the first, the middle and the last case."""
    places = range(len(cases)) if len(cases) <= MOST_CASES_WITH_CURVES else (0, len(cases) // 2, len(cases) - 1)
    found = dict.fromkeys(name for cells in cases for cell in cells for name in cell.curves)
    return [
        _curve_plot(experiment, f"{experiment.name}-{curve}" + f"-{place + 1}" * (len(cases) > 1), curve, cells)
        for curve in (found if experiment.curves is None else experiment.curves)
        for place in places
        if (cells := [cell for cell in cases[place] if curve in cell.curves])
    ]


def _curve_plot(experiment: Experiment, name: str, curve: str, cells: list[Cell]) -> Plot:
    # Methods may report at different steps. One with few is drawn straight between them.
    x = np.unique(np.concatenate([cell.curves[curve]["x"] for cell in cells]))
    columns: dict[str, Floats] = {}
    lines = []
    for cell in cells:
        label, entry = cell.arm.label, cell.curves[curve]
        value, lower, upper, claimed = (np.interp(x, entry["x"], y, np.nan, np.nan) for y in _averages(entry))
        columns |= _banded(label, value, lower, upper)
        lines.append(_line(label))
        if np.nansum(claimed) > 0:
            columns[f"{label} claimed"] = claimed
            lines.append(Line(label=f"{label}, claimed", column=f"{label} claimed", style="truth", goes_with=label))
    first, case = cells[0].curves[curve], cells[0].case.label
    has_claims = any(line.goes_with for line in lines)
    caption = first["caption"] + " An honest method follows its dotted line, the error that it claims." * has_claims
    chart = LineChart(
        name=name,
        title=titled(experiment, first["title"]) + (f", {at_case(experiment, case)}" if case else ""),
        caption=caption + _hidden_lines({cell.arm.label: columns[cell.arm.label] for cell in cells}, first["log_y"]),
        table=name,
        lines=lines,
        # In a sweep the charts along it come first, unless the design asks for this curve.
        diagnostic=len(experiment.cases) > 1 and experiment.curves is None,
        **{key: first[key] for key in ("x_label", "y_label", "log_x", "log_y")},
    )
    is_known = np.isfinite([columns[cell.arm.label] for cell in cells]).any(axis=0)
    return Plot(chart, pl.DataFrame({"x": x, **columns}, nan_to_null=True).filter(pl.Series(np.atleast_1d(is_known))))


def _hidden_lines(lines: dict[str, Floats], log_y: bool) -> str:
    """Words for methods that agree so closely that only the last one drawn shows."""
    heights = np.array(list(lines.values()))
    if log_y:
        heights = np.log(np.where(heights > 0, heights, np.nan))
    if not (known := heights[np.isfinite(heights)]).size:
        return ""
    labels, thickness = list(lines), LINE_SHARE * float(np.ptp(known))
    for top in range(len(labels) - 1, 0, -1):
        under = [labels[i] for i in range(top) if np.allclose(heights[i], heights[top], 0, thickness, equal_nan=True)]
        if under:
            return f" The line of {labels[top]} hides {'that' if len(under) == 1 else 'those'} of {listed(under)}."
    return ""


def _averages(entry: dict[str, Any]) -> Floats:
    """The mean with its interval, and the claimed error."""
    count, total, squares, claimed = entry["sums"]
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        mean = total / count
        reach = NORMAL_95 * np.sqrt(np.maximum(squares / count - mean**2, 0) / (count - 1))
        if not entry["is_error"]:
            return np.array([mean, mean - reach, mean + reach, claimed / count])
        factor = np.exp(np.where(mean > 0, reach / mean, 0))
        return np.sqrt([mean, mean / factor, mean * factor, claimed / count])


def _banded(label: str, value: Floats, lower: Floats, upper: Floats) -> dict[str, Floats]:
    return {label: value, f"{label} lower": lower, f"{label} upper": upper}


def _line(label: str) -> Line:
    return Line(label=label, column=label, band=(f"{label} lower", f"{label} upper"))


def _is_wide(values: Floats, ratio: float = WIDE_RANGE) -> bool:
    known = values[np.isfinite(values)]
    return len(known) > 0 and bool(0 < ratio * known.min() < known.max())
