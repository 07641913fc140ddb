"""Outliers and shifts of the level: their table and their sentences."""

import math

import numpy as np
import polars as pl

from estimation.analyses.report import as_table
from estimation.analyses.selection import Selection
from estimation.analyses.views import Listing
from estimation.core.wording import figure, some
from estimation.statespace.automatic.candidates import Candidate

MOST_IN_WORDS = 3


def break_table(selection: Selection, candidate: Candidate) -> pl.DataFrame:
    """In order of time. Where the candidate is in logarithms, the sizes are in percent."""
    breaks, sample = candidate.effects.breaks, candidate.sample
    sizes, covariance = candidate.coefficients(np.s_[candidate.first_effect : candidate.first_effect + len(breaks)])
    errors = np.sqrt(np.maximum(covariance.diagonal(), 0.0))
    order = np.argsort([one.row for one in breaks]).astype(np.int64)
    positions = np.array([one.row for one in breaks], np.int64)[order]
    sizes, ratios = sample.unit * sizes[order], (sizes / np.where(errors > 0, errors, np.nan))[order]
    return as_table(
        selection.take(positions).axis()
        | {
            "kind": pl.Series([breaks[place].kind for place in order], dtype=pl.String),
            "size": 100 * np.expm1(sizes) if sample.in_logs else sizes,
            "unit": pl.Series(["%" if sample.in_logs else ""] * len(breaks), dtype=pl.String),
            "t_statistic": ratios,
        }
    )


def break_listings(table: pl.DataFrame) -> list[Listing]:
    if table.is_empty():
        return []
    return [
        Listing(
            title="Outliers and shifts of the level",
            caption="Each raises the likelihood by more than chance would, anywhere in a series of this length.",
            table="breaks",
            columns={name: name.capitalize() for name in table.columns[:-1]} | {"t_statistic": "Size over its error"},
        )
    ]


def break_findings(table: pl.DataFrame, is_allowed_for: bool) -> list[str]:
    """The clearest of each kind, in order of time."""
    findings = []
    for kind in ("level shift", "outlier"):
        found = table.filter(pl.col("kind") == kind).with_row_index("place")
        clearest = (
            found.sort(pl.col("t_statistic").abs(), descending=True, nulls_last=True).head(MOST_IN_WORDS).sort("place")
        )
        phrases = []
        for one in clearest.iter_rows(named=True):
            size = f"{figure(math.fabs(one['size']))}{one['unit']}"
            when = f"{one['time']}" if "time" in one else f"row {one['row']}"
            if kind == "outlier":
                phrases.append(f"{when} ({size} too {'high' if one['size'] > 0 else 'low'})")
            else:
                phrases.append(f"{'up' if one['size'] > 0 else 'down'} by {size} from {when}")
        if phrases:
            opening = (
                "The level shifts"
                if kind == "level shift"
                else f"There {'is an outlier' if len(phrases) == 1 else 'are outliers'} at"
            )
            findings.append(f"{opening} {some(phrases, found.height)}.")
    if findings:
        them = "it" if table.height == 1 else "them"
        findings[-1] += f" The {'models allow' if is_allowed_for else 'automatic model would allow'} for {them}."
    return findings
