"""From the chosen columns to the table of samples, and to the unit of its frequencies.

A report's columns are numbered by channel from 1, as in `signal_2`, so that no channel's name can collide with
another. Its tables hold every channel, and its charts the first few.
"""

from dataclasses import dataclass

import numpy as np

from estimation.analyses.calendars import on_its_calendar
from estimation.analyses.charts import value_label
from estimation.analyses.report import Columns
from estimation.analyses.roles import name_key
from estimation.analyses.selection import Selection
from estimation.analyses.transforms import STUCK_RUN, TAKING_CHANGES, Transform, transform_channels
from estimation.autoregression.methods import MOST_CHANNELS
from estimation.autoregression.samples import LEAST_ROWS, interpolated
from estimation.core.arrays import Floats, Samples
from estimation.core.diagnostics import autocorrelation
from estimation.core.errors import InputError
from estimation.core.grid import DAY, YEAR
from estimation.core.wording import listed
from estimation.data.dataset import kind_of

ROLE = "channels"
MOST_LINES = 6  # as many as there are colours
STEADY_TREND = 0.85  # a channel's correlation with time
FAST_STEP = 0.05  # a bare time with shorter steps is a recording's, and not months in fractions of a year


@dataclass(frozen=True, eq=False)
class Channels:
    selection: Selection  # one row a sample
    names: list[str]
    samples: Floats
    transforms: list[Transform]

    def first(self, most: int) -> list[tuple[int, str]]:
        """Each with its number and name."""
        return list(enumerate(self.names[:most], 1))

    def value_label(self, number: int) -> str:
        name, transform = self.names[number - 1], self.transforms[number - 1]
        return f"Growth of {name} (%)" if transform == "log-returns" else value_label(name, transform)


@dataclass(frozen=True)
class Clock:
    rate: float = 1.0  # samples in a unit of time
    frequency_unit: str = "cycles a sample"
    time_unit: str = "samples"


def numbered(**arrays: Floats | None) -> Columns:
    """Each array is rows × channels. A channel's columns stand together."""
    given = {name: array for name, array in arrays.items() if array is not None}
    channels = next(iter(given.values())).shape[1]
    return {f"{name}_{index + 1}": array[:, index] for index in range(channels) for name, array in given.items()}


def read_channels(selection: Selection, transform: Transform, every: int, keep_bad_values: bool) -> Channels:
    chosen = selection.each(ROLE)
    if not chosen:
        raise InputError("Choose one or more columns of numbers as the channels.", f"inputs.{ROLE}")
    if len(chosen) > MOST_CHANNELS:
        raise InputError(f"{len(chosen):,} channels were chosen, and {MOST_CHANNELS} is the most.", f"inputs.{ROLE}")
    by_column = [_recognise(column.values(ROLE)) if transform == "auto" else transform for column in chosen]
    names: list[str] = []
    transforms: list[Transform] = []
    for name, used in zip(selection.inputs[ROLE], by_column, strict=True):
        is_complex = kind_of(selection.frame[name]) == "complex"
        if is_complex:
            selection = selection.warn(f"“{name}” is complex, so its I and Q were taken as two channels.")
        names += [f"{name}.i", f"{name}.q"] if is_complex else [name]
        transforms += [used] * (1 + is_complex)
    selection = on_its_calendar(selection, every, with_holidays=not set(by_column) & set(TAKING_CHANGES))
    selection, samples = transform_channels(selection, ROLE, by_column, keep_bad_values)
    if transform == "auto":
        selection = _note_trends(selection, names, transforms)
    selection, samples = _without_empty_ends(selection, samples)
    return Channels(_note_oddities(selection, samples), names, samples, transforms)


def read_clock(selection: Selection, sampling_rate: float | None, every: int) -> tuple[Clock, list[str]]:
    """The clock, and a warning if its unit was guessed."""
    given = Clock(sampling_rate / every, "Hz", "seconds") if sampling_rate else None
    grid = selection.time_axis.grid if "time" in selection else None
    if grid is None or grid.has_closures or grid.absent:
        return given or Clock(), []
    time, has_dates = selection.time, selection.has_dates
    step = grid.length * YEAR / 12 if grid.in_months else grid.length
    rate = 1 / step
    if has_dates and step >= 27 * DAY:
        return given or Clock(YEAR / step, "cycles a year", "years"), []
    if has_dates and step >= 600:
        return given or Clock(DAY / step, "cycles a day", "days"), []
    if has_dates or name_key(time.name) in ("seconds", "sec") or time.name.casefold().endswith(("(s)", "[s]", "_s")):
        return given or Clock(rate, "Hz", "seconds"), []
    if not given and time.name.casefold() in ("time", "t") and step < FAST_STEP:
        warning = f"“{time.name}” was taken to be in seconds: {rate:.6g} Hz. If it is not, set sampling_rate."
        return Clock(rate, "Hz", "seconds"), [warning]
    return given or Clock(rate, f"cycles a unit of “{time.name}”", f"units of “{time.name}”"), []


def _recognise(values: Samples) -> Transform:
    """Only steady growth is taken out. A slow rhythm wanders too, and differencing would spoil it."""
    present = values[~np.isnan(values)]
    if np.iscomplexobj(values) or len(present) < LEAST_ROWS or not 1e-100 < np.ptp(present.real) < 1e100:
        return "none"
    filled = interpolated(values.real[:, None])[:, 0]
    trend = np.corrcoef(filled, np.arange(len(filled)))[0, 1]
    if abs(trend) < STEADY_TREND or autocorrelation(filled, 1)[0] < 0.9:
        return "none"
    return "log-returns" if present.min() > 0 else "difference"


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


def _note_oddities(selection: Selection, samples: Floats) -> Selection:
    starts = np.flatnonzero(np.append(True, (samples[1:] != samples[:-1]).any(axis=1)))
    lengths = np.diff(starts, append=len(samples))
    longest = int(np.argmax(lengths))
    if lengths[longest] < STUCK_RUN:
        return selection
    first, last = selection.rows[starts[longest]], selection.rows[starts[longest] + lengths[longest] - 1]
    return selection.warn(
        f"Every channel stands still from row {first} to row {last}, as in padding or a dropout. "
        "Those rows were fitted like any other: choose a range of rows to leave them out."
    )
