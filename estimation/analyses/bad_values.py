"""Values that are mistakes, and not events: wild values, splits, and a lone impossible price.

A mistake is out of scale with the rows on both sides of it, which stay calm. A real crash stays down, and stirs up
the rows after it.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import polars as pl
from scipy import ndimage

from estimation.analyses.report import Report
from estimation.analyses.selection import BadValue, Selection
from estimation.analyses.views import Line, LineChart, Listing
from estimation.core.arrays import Flags, Floats, Integers
from estimation.core.wording import figure, some
from estimation.figures.sources import axis_positions

LEAST_ROWS = 20
NEIGHBOURS = 20  # on each side. Their changes give the local scale
LONGEST_RUN = 3
WILD = 12  # local scales from the running median
# Every return comes straight back, a crash too, so only its size can show that one is a mistake.
WILD_RETURN = 40
APART = 4  # times as far out as any value that stays
MOST_WILD_SHARE = 0.01  # more of them are the series' nature
SURELY_WILD_PRICE = np.log(1.25)

SPLITS = np.array([1.5, 2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40, 50, 100, 1_000])
# In local scales. Markets do fall by a third, as oil did in January 1991, so a split of 3 for 2 needs more.
LEAST_SPLIT, LEAST_SMALL_SPLIT = 8, 15
SPLIT_TOLERANCE, SMALL_TOLERANCE = 4, 2.5
MOST_STIRRED = 2.5  # the scale after a split, over that before it
KEEP = "Set keep_bad_values to use {} as given."


def impossible_prices(prices: Floats) -> Flags:
    """A few negative values among prices that are nowhere near zero."""
    negative, positive = prices < 0, np.flatnonzero(prices > 0)
    if not 0 < negative.sum() <= max(1, 0.002 * len(positive)) or len(positive) < LEAST_ROWS:
        return np.zeros(len(prices), np.bool_)
    following = np.searchsorted(positive, np.flatnonzero(negative))
    beside = prices[positive[np.clip([following - 1, following], 0, len(positive) - 1)]]
    return np.asarray(negative & (beside.min() > 5 * np.median(np.abs(np.diff(prices[positive])))))


def wild_values(
    values: Floats, are_log_prices: bool, season: Callable[[], int | None], limit: float = WILD
) -> Integers:
    """The positions of up to three values in a row that jump away from a series and come straight back.

    The last value is never one, since nothing shows that it will come back.
    """
    present, none = np.flatnonzero(~np.isnan(values)), np.zeros(0, np.int64)
    series = values[present]
    changes, typical = _sizes_of_changes(series)
    if len(series) < LEAST_ROWS or LONGEST_RUN * changes.max() <= WILD * typical:
        return none
    padded = np.concatenate([series[LONGEST_RUN:0:-1], series])
    distance = np.abs(padded - ndimage.median_filter(padded, 2 * LONGEST_RUN + 1, mode="nearest"))[LONGEST_RUN:]
    suspects = np.flatnonzero(distance > WILD * typical)
    if not len(suspects):
        return none
    run = np.cumsum(np.diff(suspects, prepend=-2) > 1) - 1
    first, last = suspects[np.searchsorted(run, run)], suspects[np.searchsorted(run, run, side="right") - 1]
    is_wild = distance[suspects] > limit * np.maximum(*_local_scales(changes, typical, first - 2, last + 1))

    most = max(LONGEST_RUN, int(MOST_WILD_SHARE * len(series)))
    largest = -np.sort(np.partition(-distance, most)[: most + 1])
    breaks = np.flatnonzero((largest[:-1] >= APART * largest[1:]) & (largest[:-1] > WILD * typical))
    least = largest[breaks[-1]] if len(breaks) else np.inf
    is_wild &= distance[suspects] >= (min(least, SURELY_WILD_PRICE) if are_log_prices else least)
    apart = np.diff(present[np.unique(first[is_wild])])
    is_rhythm = len(set(apart)) == 1 and (len(apart) > 1 or apart[0] == season())
    return none if is_rhythm and not are_log_prices else present[suspects[is_wild]]


def splits(log_prices: Floats) -> dict[float, Integers]:
    """The positions at which a price moves by a round ratio and then goes on as before, by old price over new."""
    present = np.flatnonzero(~np.isnan(log_prices))
    series = log_prices[present]
    changes, typical = _sizes_of_changes(series)
    jumps = np.flatnonzero(changes > max(LEAST_SPLIT * typical, 0.75 * np.log(SPLITS[0])))
    if len(series) < LEAST_ROWS or not len(jumps):
        return {}
    before, after = _local_scales(changes, typical, jumps - 1, jumps + 1)
    ratios = SPLITS[np.abs(changes[jumps, None] - np.log(SPLITS)).argmin(axis=1)]
    scale = np.maximum(before, after)
    is_split = (
        (np.abs(changes[jumps] - np.log(ratios)) <= np.where(ratios < 2, SMALL_TOLERANCE, SPLIT_TOLERANCE) * scale)
        & (changes[jumps] > np.where(ratios < 2, LEAST_SMALL_SPLIT, LEAST_SPLIT) * scale)
        & (after <= MOST_STIRRED * before)
        # A rise by half is a takeover bid. Nobody merges three shares into two.
        & ((ratios >= 2) | (series[jumps + 1] < series[jumps]))
        # With no calm rows after it to show otherwise, a fall by half or less is taken for a crash.
        & ((jumps < len(changes) - LONGEST_RUN) | (ratios > 2))
    )
    signed = ratios ** -np.sign(series[jumps + 1] - series[jumps])
    return {ratio: present[jumps[is_split & (signed == ratio)] + 1] for ratio in signed[is_split].tolist()}


def _sizes_of_changes(series: Floats) -> tuple[Floats, float]:
    """And their robust scale, in which a series that often stands still counts only its moves."""
    changes = np.abs(np.diff(series))
    moves = changes[changes > 0]
    return changes, 1.4826 * float(np.median(moves)) if len(moves) else np.inf


def _local_scales(changes: Floats, typical: float, before: Integers, after: Integers) -> tuple[Floats, Floats]:
    """Of the changes up to `before`, and of those from `after`. Neither is under the typical one."""

    def scale(positions: Integers) -> Floats:
        inside = (positions >= 0) & (positions < len(changes))
        sizes = np.where(inside, changes[np.clip(positions, 0, len(changes) - 1)], typical)
        robust = np.maximum(1.4826 * np.median(sizes, axis=1), typical)
        # The cap keeps one mistake from hiding another beside it.
        capped = np.minimum(sizes / robust[:, None], WILD / 2)
        return np.asarray(robust * np.maximum(np.sqrt((capped**2).mean(axis=1)), 1.0))

    offsets = np.arange(NEIGHBOURS)
    return scale(before[:, None] - offsets), scale(after[:, None] + offsets)


def noted(selection: Selection, column: str, positions: Integers, reason: str, sentence: str) -> Selection:
    """With these values of a column on record as left out. `sentence` has a place for them and their rows."""
    if not len(positions):
        return selection
    values = selection.frame[column].gather(positions).to_list()
    moments = axis_positions(next(iter(selection.axis().values())).gather(positions))
    found = [
        BadValue(column, int(selection.rows[position]), float(moment), float(value), reason)
        for position, moment, value in zip(positions, moments, values, strict=True)
    ]
    shown = [f"{figure(one.value, 6)} in {selection.place(at)}" for one, at in zip(found[:3], positions, strict=False)]
    warning = f"{sentence.format(some(shown, len(found)))} {KEEP.format('them' if len(found) > 1 else 'it')}"
    return replace(selection, bad_values=(*selection.bad_values, *found)).warn(f"“{column}” {warning}")


def split_in_words(ratio: float) -> str:
    old, new = (2, 3) if ratio == 1.5 else (1, round(max(ratio, 1 / ratio)))
    return f"{new}:{old} split" if ratio > 1 else f"{old}:{new} reverse split"


def with_bad_values(report: Report, selection: Selection) -> Report:
    """With a table and a listing of them, and their marks on the first chart of all the rows."""
    if not (found := selection.bad_values):
        return report
    tables, charts = dict(report.tables), list(report.charts)
    moments = np.array([one.moment for one in found])
    table = pl.DataFrame(found).drop("moment").select("row", "column", "value", "reason")
    if "time" in selection:
        times = pl.Series("time", np.rint(moments * 1000)).cast(pl.Int64).cast(pl.Datetime("us"))
        table = table.insert_column(0, (times if selection.has_dates else pl.Series("time", moments)))
        table = table.cast({"time": selection.time.dtype})
    tables["bad_values"] = table.sort(table.columns[0], maintain_order=True)

    over_time = (one for one in charts if one.linked_axis == "time" and not one.diagnostic)
    if isinstance(chart := next(over_time, report._main_chart), LineChart):
        # A mark at the value itself would flatten the chart, so it stands on the estimate.
        estimate = next(line for line in chart.lines if line.style == "line")
        drawn = tables[chart.table]
        nearest = np.minimum(np.searchsorted(axis_positions(drawn.to_series()), moments), drawn.height - 1)
        marks, heights = np.full(drawn.height, np.nan), drawn[estimate.column].forward_fill().backward_fill()
        marks[nearest] = heights.to_numpy()[nearest]
        tables[chart.table] = drawn.with_columns(left_out=pl.Series(marks, nan_to_null=True))
        lines = [*chart.lines, Line(label="Left out", column="left_out", style="marks")]
        charts[charts.index(chart)] = chart.model_copy(update={"lines": lines})
    listing = Listing(
        title="Values that were left out",
        caption=f"They look like mistakes. {KEEP.format('them')}",
        table="bad_values",
        columns={name: name.capitalize() for name in table.columns},
    )
    return replace(report, tables=tables, charts=charts, listings=[listing, *report.listings])
