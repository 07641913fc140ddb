"""From the chosen columns to the table of samples, and to the unit of its frequencies.

A report's columns are numbered by channel from 1, as in `signal_2`, so that no channel's name can collide with
another. Its tables hold every channel, and its charts the first few.
"""

from dataclasses import dataclass

import numpy as np

from estimation.analyses.autoregression.clock import Clock, read_clock
from estimation.analyses.autoregression.columns import ROLE
from estimation.analyses.autoregression.trials import cuts_in, end_to_end, split_trials
from estimation.analyses.calendars import on_its_calendar
from estimation.analyses.charts import value_label
from estimation.analyses.report import Columns
from estimation.analyses.selection import Selection
from estimation.analyses.transforms import STUCK_RUN, TAKING_CHANGES, Transform, transform_channels
from estimation.autoregression.samples import LEAST_ROWS, interpolated, trials_between
from estimation.core.arrays import Floats, Samples
from estimation.core.diagnostics import autocorrelation
from estimation.core.errors import InputError
from estimation.core.wording import listed
from estimation.data.dataset import kind_of

MOST_LINES = 6  # as many as there are colours
STEADY_TREND = 0.85  # a channel's correlation with time
LONG_SERIES = 1_000  # rows, which few series of accounts have
# The greatest value over the least: of prices over a long time, and the least for which a growth rate means anything.
REAL_GROWTH, LEAST_GROWTH = 1.25, 1.05


@dataclass(frozen=True, eq=False)
class Channels:
    selection: Selection  # one row a sample
    names: list[str]
    samples: Floats
    transforms: list[Transform]
    clock: Clock
    is_recording: bool  # from an instrument, and not a table of accounts or prices

    @property
    def trials(self) -> list[slice]:
        """The rows of each. A recording without trials is one."""
        return trials_between(cuts_in(self.selection), len(self.samples))

    def first(self, most: int) -> list[tuple[int, str]]:
        """Each with its number and name."""
        return list(enumerate(self.names[:most], 1))

    def value_label(self, number: int) -> str:
        name, transform = self.names[number - 1], self.transforms[number - 1]
        return f"Growth of {name} (%)" if transform == "log-returns" else value_label(name, transform)


def numbered(**arrays: Floats | None) -> Columns:
    """Each array is rows × channels. A channel's columns stand together."""
    given = {name: array for name, array in arrays.items() if array is not None}
    channels = next(iter(given.values())).shape[1]
    return {f"{name}_{index + 1}": array[:, index] for index in range(channels) for name, array in given.items()}


def read_channels(
    selection: Selection, transform: Transform, every: int, keep_bad_values: bool, sampling_rate: float | None
) -> Channels:
    selection, trials = split_trials(selection)
    clock, warnings = read_clock(selection.take(max(trials, key=len)) if trials else selection, sampling_rate, every)
    selection = (end_to_end(selection, trials) if trials else selection).warn(*warnings)
    columns = [column.values(ROLE) for column in selection.each(ROLE)]
    by_column = [_recognise(values) if transform == "auto" else transform for values in columns]
    trending = [values.real for values, used in zip(columns, by_column, strict=True) if used != "none"]
    is_recording = bool(trials) or _is_recording(selection, clock, trending)
    if is_recording and transform == "auto":
        by_column = ["none"] * len(columns)
    names: list[str] = []
    transforms: list[Transform] = []
    for name, used in zip(selection.inputs[ROLE], by_column, strict=True):
        is_complex = kind_of(selection.frame[name]) == "complex"
        if is_complex:
            selection = selection.warn(f"“{name}” is complex, so its I and Q were taken as two channels.")
        names += [f"{name}.i", f"{name}.q"] if is_complex else [name]
        transforms += [used] * (1 + is_complex)
    if not trials:
        selection = on_its_calendar(selection, every, with_holidays=not set(by_column) & set(TAKING_CHANGES))
    selection, samples = transform_channels(selection, ROLE, by_column, keep_bad_values)
    if transform == "auto":
        selection = _note_trends(selection, names, transforms)
    selection, samples = _without_empty_ends(*_without_padding(selection, samples, keep_bad_values))
    return Channels(selection, names, samples, transforms, clock, is_recording)


def _is_recording(selection: Selection, clock: Clock, trending: list[Floats]) -> bool:
    """By its clock. Without one, a long table is a recording unless what trends in it moves as prices do."""
    if selection.has_dates:
        return clock.in_hertz or selection.time_axis.usual_interval < 1
    if clock.in_hertz or len(selection.rows) < LONG_SERIES:
        return clock.in_hertz
    levels = [values[~np.isnan(values)] for values in trending]
    return not levels or not all(
        _grows(own) and abs(autocorrelation(np.diff(np.log(own)), 1)[0]) < 0.3 for own in levels
    )


def _grows(levels: Floats) -> bool:
    return bool(0 < REAL_GROWTH * levels.min() < levels.max())


def _recognise(values: Samples) -> Transform:
    """Only steady growth is taken out. A slow rhythm wanders too, and differencing would spoil it."""
    present = values[~np.isnan(values)]
    if np.iscomplexobj(values) or len(present) < LEAST_ROWS or not 1e-100 < np.ptp(present.real) < 1e100:
        return "none"
    filled = interpolated(values.real[:, None])[:, 0]
    trend = np.corrcoef(filled, np.arange(len(filled)))[0, 1]
    if abs(trend) < STEADY_TREND or autocorrelation(filled, 1)[0] < 0.9:
        return "none"
    return "log-returns" if present.min() > 0 and present.max() > LEAST_GROWTH * present.min() else "difference"


def _note_trends(selection: Selection, names: list[str], transforms: list[Transform]) -> Selection:
    for kind, result in (("log-returns", "growth rates (100 × the log difference)"), ("difference", "differences")):
        if changed := [f"“{name}”" for name, used in zip(names, transforms, strict=True) if used == kind]:
            selection = selection.warn(
                f"There is a steady trend in {listed(changed)}, so {result} were used. "
                "Set transform to none to keep the levels."
            )
    return selection


def _without_empty_ends(selection: Selection, samples: Floats) -> tuple[Selection, Floats]:
    filled = np.flatnonzero(~np.isnan(samples).all(axis=1))
    if not len(filled):
        raise InputError("The channels have no values in these rows.", f"inputs.{ROLE}")
    inside = np.zeros(len(samples), np.bool_)
    inside[filled[0] : filled[-1] + 1] = True
    if inside.all():
        return selection, samples
    warning = f"Empty rows at the ends were left out: {selection.where(~inside)}."
    return selection.take(inside, warning), samples[inside]


def _without_padding(selection: Selection, samples: Floats, keep_bad_values: bool) -> tuple[Selection, Floats]:
    """Rows in which every channel stands still become gaps, if several channels otherwise keep moving."""
    moves = samples[1:] != samples[:-1]
    lengths = np.diff(np.flatnonzero(np.append(True, moves.any(axis=1))), append=len(samples))
    if not (is_stuck := np.repeat(lengths >= STUCK_RUN, lengths)).any():
        return selection, samples
    found = f"Every channel stands still in {selection.where(is_stuck)}, as in padding or a dropout."
    are_lively = is_stuck.mean() < 0.5 and (moves[~is_stuck[1:]].mean(axis=0) > 0.8).sum() > 1
    if keep_bad_values or not are_lively:
        return selection.warn(f"{found} Those rows were fitted like any other."), samples
    warning = f"{found} Those rows were taken as gaps. Set keep_bad_values to use them as given."
    return selection.warn(warning), np.where(is_stuck[:, None], np.nan, samples)
