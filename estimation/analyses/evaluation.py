"""How one run on a scenario is judged against the truth, for a study to add up."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import polars as pl

from estimation.analyses.bands import band_of
from estimation.core.arrays import Floats, Integers
from estimation.core.diagnostics import NORMAL_95
from estimation.core.estimates import Estimate
from estimation.data.dataset import Dataset

# An "estimate" has a truth, and an "error" is already a root mean square over its run. A "gain" is better when
# higher, and a "loss" when lower. An "event" happens in a run or does not. A "figure" is any other, and is not ranked.
Kind = Literal["estimate", "error", "gain", "loss", "event", "figure"]

CURVE_POINTS = 200
BAND_CAPTION = "Each band is the 95% interval of the Monte Carlo error."


@dataclass(frozen=True)
class Measure:
    name: str
    title: str
    kind: Kind
    value: float | None  # None where the run has none
    truth: float = math.nan
    std_error: float | None = None


@dataclass(frozen=True, eq=False)
class Curve:
    """Values whose mean over the runs is wanted. Every run of a case must give the same `x`.

    With `is_error` they are squared errors, whose root mean is shown beside that of the `claimed` variances.
    """

    name: str
    title: str
    caption: str
    x_label: str
    y_label: str
    x: Floats | Integers
    values: Floats
    is_error: bool = False
    claimed: Floats | None = None
    log_x: bool = False
    log_y: bool = False


@dataclass(frozen=True)
class Evaluation:
    """The first measure is the one by which a study's findings rank the methods."""

    measures: Sequence[Measure]
    curves: Sequence[Curve] = ()
    lost: bool = False  # the method gave an answer, but one that has lost touch with the truth


def parameter_measures(estimates: Mapping[str, Estimate], scenario: Dataset) -> list[Measure]:
    """Each parameter that has a column true_NAME, against that column's last row."""
    truth = scenario.frame.row(-1, named=True)
    return [
        Measure(name, name, "estimate", parameter.value, truth[f"true_{name}"], parameter.std_error)
        for name, parameter in estimates.items()
        if f"true_{name}" in truth
    ]


def curve_rows(rows: int) -> Integers:
    """Evenly spread positions, few enough for a curve."""
    return np.unique(np.linspace(0, rows - 1, CURVE_POINTS).round().astype(np.int64))


def error_curve(table: pl.DataFrame, name: str) -> Curve:
    """From a table with `row`, and a column `name` with its 95% band and its truth."""
    table = table[curve_rows(table.height)]
    columns = ("row", name, *band_of(name), f"true_{name}")
    rows, value, lower, upper, truth = (table[column].to_numpy() for column in columns)
    # One edge of a band may have been cut off at its bound.
    claimed = (np.maximum(upper - value, value - lower) / NORMAL_95) ** 2
    caption = f"Lower is better. {BAND_CAPTION}"
    title = f"RMSE of {name}"
    return Curve(f"{name}-rmse", title, caption, "Row", title, rows, (value - truth) ** 2, True, claimed)
