"""Trials, laid end to end with an empty row between them, so that one model fits all and none joins the next."""

from dataclasses import replace

import numpy as np
import polars as pl

from estimation.analyses.groups import UNLABELLED
from estimation.analyses.selection import NOT_IN_THE_FILE, Selection, label_texts
from estimation.core.arrays import Integers
from estimation.core.wording import counted

TRIAL = "trial"
AXIS = "Sample, over all the trials"
LEAST_LENGTH = 3  # of the average trial


def split_trials(selection: Selection) -> tuple[Selection, list[Integers]]:
    """The positions of each trial's rows, in order of time. There are none if the column numbers no trials."""
    if TRIAL not in selection:
        return selection, []
    name, rows = selection.name(TRIAL), len(selection.rows)
    codes = _labels(selection).rank("dense").to_numpy().astype(np.int64)
    times = selection.time_axis.values if "time" in selection else np.arange(rows)
    order = np.arange(rows)
    if LEAST_LENGTH * np.count_nonzero(np.diff(codes)) >= rows:  # the trials are interleaved
        order = np.lexsort((times, codes))
    starts = np.diff(codes[order]) != 0
    # Numbers may be used again, as by another subject. Then the time goes back to its start.
    if LEAST_LENGTH * np.count_nonzero(goes_back := times[order][1:] < times[order][:-1]) < rows:
        starts |= goes_back
    trials = [own[np.argsort(times[own], kind="stable")] for own in np.split(order, np.flatnonzero(starts) + 1)]
    if len(trials) > 1 and LEAST_LENGTH * len(trials) <= rows:
        return selection, trials
    whole = replace(selection, inputs={role: choice for role, choice in selection.inputs.items() if role != TRIAL})
    whole = whole.take(np.argsort(times, kind="stable"))
    if len(trials) > 1:
        whole = whole.warn(f"“{name}” differs in nearly every row, so it numbers no trials and was ignored.")
    return whole, []


def end_to_end(selection: Selection, trials: list[Integers]) -> Selection:
    """The time becomes a running count, and the trial's label is missing only between trials."""
    steps = _steps_within(selection, trials)
    lengths = np.array([own[-1] + 1 for own in steps])
    starts = np.cumsum(lengths + 1) - lengths - 1
    source = np.full(starts[-1] + lengths[-1], -1)
    source[np.concatenate([start + own for start, own in zip(starts, steps, strict=True)])] = np.concatenate(trials)
    owner = np.repeat([own[0] for own in trials], lengths + 1)[:-1]
    labels = _labels(selection).gather(owner).scatter(starts[1:] - 1, None)
    frame = selection.frame.select(pl.all().gather(pl.Series(source).set(pl.Series(source < 0), None)))
    frame = frame.with_columns(labels, pl.Series(AXIS, np.arange(1.0, len(source) + 1)))
    rows = np.where(source < 0, NOT_IN_THE_FILE, selection.rows[source])
    joined = replace(selection, frame=frame, rows=rows, inputs=selection.inputs | {"time": AXIS})
    absent = int(lengths.sum()) - len(selection.rows)
    return joined.warn(*[f"Within the trials, {counted(absent, 'absent step')} became gaps."] * bool(absent))


def cuts_in(selection: Selection) -> tuple[int, ...]:
    """The rows that part the trials."""
    return tuple(selection.frame[selection.name(TRIAL)].is_null().arg_true()) if TRIAL in selection else ()


def _labels(selection: Selection) -> pl.Series:
    return label_texts(selection.frame[selection.name(TRIAL)]).fill_null(UNLABELLED)


def _steps_within(selection: Selection, trials: list[Integers]) -> list[Integers]:
    """From each trial's first row. Where the times are regular, an absent row keeps its place."""
    plain = [np.arange(len(own)) for own in trials]
    if "time" not in selection:
        return plain
    times = selection.time.to_physical().cast(pl.Float64).to_numpy()
    intervals = np.concatenate([np.diff(times[own]) for own in trials])
    if (step := np.median(intervals)) <= 0 or intervals.min() < 0.7 * step or intervals.mean() > 1.5 * step:
        return plain
    return [np.append(0, np.cumsum(np.rint(np.diff(times[own]) / step))).astype(np.int64) for own in trials]
