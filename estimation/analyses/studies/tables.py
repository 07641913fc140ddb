"""A study's figures as tables of numbers."""

import itertools
from dataclasses import astuple

import numpy as np
import polars as pl

from estimation.analyses.studies import statistics
from estimation.analyses.studies.batches import seeds_of
from estimation.analyses.studies.statistics import RANKED, STATISTICS, Interval
from estimation.analyses.studies.tally import Cell, Tally

PLACE: dict[str, type[pl.DataType]] = {"experiment": pl.String, "case": pl.String, "method": pl.String}
FIGURE = {"measure": pl.String, "statistic": pl.String, "value": pl.Float64, "lower": pl.Float64, "upper": pl.Float64}


def place_of(cell: Cell) -> tuple[str, str, str]:
    return cell.experiment.name, cell.case.label, cell.arm.label


def failed_share(cell: Cell) -> Interval:
    return statistics.share(np.isin(np.flatnonzero(cell.done), list(cell.failures)))


def lost_share(cell: Cell) -> Interval:
    return statistics.share(cell.lost[cell.done])


def time_a_run(cell: Cell) -> Interval:
    return statistics.median(cell.seconds[cell.done])


def statistics_table(tally: Tally) -> pl.DataFrame:
    rows = []
    for cell in tally.all_cells():
        figures = [
            (name, statistic, statistics.statistic_of(sample, statistic))
            for name, sample in cell.measures.items()
            for statistic in STATISTICS[sample.kind]
        ]
        figures += [("failed", "share", failed_share(cell)), ("lost", "share", lost_share(cell))]
        rows += [(*place_of(cell), name, statistic, *astuple(figure)) for name, statistic, figure in figures]
    return pl.DataFrame(rows, PLACE | FIGURE, orient="row").fill_nan(None)


def differences_table(tally: Tally) -> pl.DataFrame:
    """`method` in `case` minus `other` in `other_case`, for what saw the same data and differs in one of the two."""
    rows = [
        (*place_of(first), *place_of(second)[1:], name, STATISTICS[sample.kind][0], *astuple(difference))
        for cases in tally.cells
        for first, second in itertools.combinations(itertools.chain(*cases), 2)
        if first.case is second.case or (first.arm.label == second.arm.label and _have_same_data(first, second))
        for name, sample in first.measures.items()
        if sample.kind in RANKED and name in second.measures
        for difference in [statistics.paired_difference(sample, second.measures[name])]
    ]
    schema = PLACE | {"other_case": pl.String, "other": pl.String} | FIGURE
    return pl.DataFrame(rows, schema, orient="row").fill_nan(None)


def _have_same_data(first: Cell, second: Cell) -> bool:
    return (first.case.scenario, first.case.scenario_settings) == (second.case.scenario, second.case.scenario_settings)


def timing_table(tally: Tally) -> pl.DataFrame:
    """Apart from the rest, since it alone differs when a study is run again."""
    rows = [(*place_of(cell), *astuple(time_a_run(cell))) for cell in tally.all_cells()]
    schema = PLACE | dict.fromkeys(("median_seconds", "lower", "upper"), pl.Float64)
    return pl.DataFrame(rows, schema, orient="row").fill_nan(None)


def runs_table(tally: Tally) -> pl.DataFrame:
    """One row a fit, with the seeds that give it again."""
    longest = max(part.runs for part in tally.design.experiments)
    seeds = np.array([seeds_of(tally.design.seed, run) for run in range(longest)])
    pieces = []
    for cell in tally.all_cells():
        runs = np.flatnonzero(cell.done)
        columns = {
            **{name: pl.repeat(text, len(runs), eager=True) for name, text in zip(PLACE, place_of(cell), strict=True)},
            "run": runs + 1,
            "data_seed": seeds[runs, 0],
            "method_seed": seeds[runs, 1],
            "failure": pl.Series([cell.failures.get(run) for run in runs.tolist()], dtype=pl.String),
            "lost": cell.lost[runs],
        }
        measures = {f"{name}_" if name in columns else name: s.value[runs] for name, s in cell.measures.items()}
        pieces.append(pl.DataFrame(columns | measures, nan_to_null=True))
    return pl.concat(pieces, how="diagonal")
