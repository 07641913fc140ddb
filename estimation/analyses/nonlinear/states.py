"""The estimated states and named parts: their table, their charts, and their errors where the truth is known."""

import numpy as np
import polars as pl

from estimation.analyses.bands import banded_line, truth_lines, with_edges
from estimation.analyses.charts import time_charts
from estimation.analyses.nonlinear.inputs import Prepared
from estimation.analyses.report import Columns, Metrics, as_table
from estimation.analyses.views import Chart, Line, Path, PathChart
from estimation.analyses.wording import figure_with_band
from estimation.core.diagnostics import mean_of_known, root_mean_square
from estimation.core.expressions import wrapped
from estimation.core.wording import figure, listed, some
from estimation.nonlinear.passes import Pass

MOST_CHARTS, MOST_NAMED = 12, 4


def states_table(data: Prepared, found: Pass) -> pl.DataFrame:
    """An angle's truth is given in the same turn as its estimate."""
    columns: Columns = dict(data.selection.axis())
    periods = {name: angle.period for name, angle in (data.structure.steps | data.structure.parts).items()}
    for name in data.estimated:
        for ending, estimates in (("", found.smoothed), ("_filtered", found.filtered)):
            assert estimates
            own = estimates.states if name in data.equations.states else estimates.parts
            assert own
            columns |= with_edges(
                name + ending, *(edge[:, own.names.index(name)] for edge in (own.mean, own.lower, own.upper))
            )
        if name in data.truths:
            truth = data.truths[name]
            columns[f"true_{name}"] = (
                columns[name] + wrapped(truth - columns[name], periods[name]) if periods[name] else truth
            )
    return as_table(columns)


def accuracy_metrics(data: Prepared, table: pl.DataFrame) -> Metrics:
    """`coverage` is the mean over the states that have a band."""
    metrics: Metrics = {}
    shares, angles = [], data.structure.steps | data.structure.parts
    for name in (name for name in data.estimated if name in data.truths):
        truth, lower, upper = (
            table[column].to_numpy() for column in (f"true_{name}", f"{name}_lower", f"{name}_upper")
        )
        for column in (name, f"{name}_filtered"):
            errors = wrapped(table[column].to_numpy() - truth, angles[name].period)
            metrics[f"{column}_rmse"] = float(root_mean_square(errors))
        if name in data.equations.states:
            shares.append(np.where(np.isnan(truth) | (lower == upper), np.nan, (lower <= truth) & (truth <= upper)))
    return metrics | ({"coverage": mean_of_known(np.concatenate(shares))} if shares else {})


def last_state_findings(data: Prepared, table: pl.DataFrame) -> list[str]:
    last, names = table.row(-1, named=True), list(data.equations.states)[:MOST_NAMED]
    figures = [
        figure_with_band(last[name], last[f"{name}_lower"], last[f"{name}_upper"])
        if last[f"{name}_lower"] < last[f"{name}_upper"]
        else figure(last[name], 4)
        for name in names
    ]
    return [f"In the last row, {listed([f'{name} is {text}' for name, text in zip(names, figures, strict=True)])}."]


def accuracy_findings(data: Prepared, metrics: Metrics) -> list[str]:
    errors = [
        f"{name} by {figure(error)} ({figure(metrics[f'{name}_filtered_rmse'] or 0.0)} filtered)"
        for name in data.estimated
        if name in data.truths and (error := metrics[f"{name}_rmse"]) is not None and np.isfinite(error)
    ]
    if not errors:
        return []
    held = (
        f" The 95% bands hold the truth {share:.0%} of the time."
        if (share := metrics.get("coverage")) is not None
        else ""
    )
    named = listed(errors) if len(errors) <= MOST_NAMED else some(errors)
    return [f"Against the truth, in root mean square, the smoothed states are out: {named}.{held}"]


def state_charts(data: Prepared, table: pl.DataFrame) -> list[Chart]:
    return [
        time_charts(data.selection)(
            name=f"state_{place + 1}",
            title=name,
            caption="Smoothed from all the data, with a 95% band, and filtered from the rows up to each point.",
            table="states",
            y_label=name,
            lines=[
                Line(label="Filtered", column=f"{name}_filtered", style="data"),
                banded_line("Smoothed", name),
                *truth_lines(table, "Truth", name),
            ],
        )
        for place, name in enumerate(data.estimated[:MOST_CHARTS])
    ]


def path_charts(data: Prepared, table: pl.DataFrame) -> list[Chart]:
    """Where the names suggest a position. Two states alone have no velocity, and are none."""
    names = next(
        (pair for pair in (("x", "y"), ("px", "py"), ("east", "north")) if set(pair) <= set(data.estimated)), None
    )
    if names is None or len(data.equations.states) == 2:
        return []
    x, y = names
    paths = [Path(label="Smoothed", table="states", x=x, y=y)]
    if {f"true_{x}", f"true_{y}"} <= set(table.columns):
        paths.append(Path(label="Truth", table="states", x=f"true_{x}", y=f"true_{y}", style="truth"))
    return [
        PathChart(
            name="path",
            title="Path",
            caption=f"“{y}” against “{x}”, at equal scale.",
            x_label=x,
            y_label=y,
            paths=paths,
        )
    ]
