"""The rate of the rows, and so the unit of frequencies."""

from dataclasses import dataclass, replace

import numpy as np

from estimation.analyses.roles import name_key
from estimation.analyses.selection import Selection
from estimation.core.grid import DAY, YEAR

FAST_STEP = 0.05  # a bare time with shorter steps is a recording's, and not months in fractions of a year
LEAST_BLOCK, BLOCKS = 32, 20


@dataclass(frozen=True)
class Clock:
    rate: float = 1.0  # samples in a unit of time
    frequency_unit: str = "cycles a sample"
    time_unit: str = "samples"

    @property
    def in_hertz(self) -> bool:
        return self.frequency_unit == "Hz"

    def thinned(self, factor: int) -> "Clock":
        """Frequencies stay in the unit of the rows as they were."""
        return replace(self, rate=self.rate / factor)


def read_clock(selection: Selection, sampling_rate: float | None, every: int) -> tuple[Clock, list[str]]:
    """The clock, and a warning if its unit or its rate was guessed."""
    if sampling_rate:
        return Clock(sampling_rate / every, "Hz", "seconds"), []
    if "time" not in selection:
        return Clock(), []
    name, has_dates, grid = selection.time.name, selection.has_dates, selection.time_axis.grid
    if grid is None:
        step = _average_step(selection)
    else:
        step = None if grid.has_closures else grid.length * YEAR / 12 if grid.in_months else grid.length
    if step is None:
        return Clock(), []
    if has_dates and grid and step >= 27 * DAY:
        return Clock(YEAR / step, "cycles a year", "years"), []
    if has_dates and grid and step >= 600:
        return Clock(DAY / step, "cycles a day", "days"), []

    seconds, warnings = 1.0 if has_dates else _seconds_in_unit(name), []
    if seconds is None and name_key(name) in ("time", "t", "timestamp", "timestamps") and step < FAST_STEP:
        seconds = 1.0
        warnings.append(f"“{name}” was taken to be in seconds: {1 / step:.6g} Hz. If it is not, set sampling_rate.")
    if grid is None:
        if seconds is None or step * seconds >= FAST_STEP:
            return Clock(), []
        warnings.append(
            f"The times come unevenly, as from a device that sends packets. Their average rate of "
            f"{1 / (step * seconds):.4g} Hz was used. If it is not the true one, set sampling_rate."
        )
    if seconds is None:
        return Clock(1 / step, f"cycles a unit of “{name}”", f"units of “{name}”"), []
    return Clock(1 / (step * seconds), "Hz", "seconds"), warnings


def _seconds_in_unit(name: str) -> float | None:
    for seconds, words in ((1.0, ("s", "sec", "seconds")), (1e-3, ("ms", "millis", "milliseconds"))):
        endings = tuple(form.format(word) for word in words for form in ("({})", "[{}]", "_{}"))
        if name_key(name) in set(words) - {"s"} or name.casefold().endswith(endings):
            return seconds
    return None


def _average_step(selection: Selection) -> float | None:
    """Of stamps that come in bunches, if long blocks of rows take about equally long. A pause spoils only its own."""
    intervals = selection.time_axis.intervals
    block = max(LEAST_BLOCK, len(intervals) // BLOCKS)
    if len(intervals) < 4 * block:
        return None
    steps = intervals[: len(intervals) // block * block].reshape(-1, block).mean(axis=1)
    is_usual = np.abs(steps - np.median(steps)) < 0.25 * np.median(steps)
    return float(steps[is_usual].mean()) if is_usual.mean() >= 0.7 else None
