"""What a sensor reported without saying of which target, and the scans that it falls into."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from estimation.core.arrays import Floats, Integers

Form = Literal["cartesian", "polar", "range-doppler"]

LONGEST_PAUSE = 64  # a longer one counts as so many scans, and no track outlasts it
FINE = 1_000  # places that a plot could have, for each plot, so that none is repeated by chance
BUSY = 3.0  # plots a scan. With fewer, a silence may be the fade of a lone target
OUTAGE = 0.01  # the chance that a sensor which is on is silent for so long, anywhere in the recording
LONGEST_STALE = 30  # scans. A position that stays for longer is that of something at rest


@dataclass(frozen=True, eq=False)
class Plots:
    """In order of time. `points` are x and y, as for range and bearing too, or else the range and the Doppler."""

    times: Floats
    points: Floats
    rates: Floats  # along the line from the origin, in any unit. NaN without one
    form: Form

    def __len__(self) -> int:
        return len(self.times)

    def take(self, rows: Integers) -> "Plots":
        return replace(self, times=self.times[rows], points=self.points[rows], rates=self.rates[rows])

    @cached_property
    def ranges(self) -> Floats:
        return np.asarray(np.hypot(*self.points.T))

    @cached_property
    def directions(self) -> Floats:
        """Along which the first error lies, and the rate."""
        if self.form != "polar" and np.isnan(self.rates).all():
            return np.tile([1.0, 0.0], (len(self), 1))
        angles = np.arctan2(self.points[:, 1], self.points[:, 0])
        return np.column_stack([np.cos(angles), np.sin(angles)])

    @cached_property
    def sides(self) -> Floats:
        """Of the box that the plots fill, but for a few strays. An axis that never varies has a side of 1."""
        sides = np.ptp(np.quantile(self.points, [0.01, 0.99], axis=0), axis=0) / 0.98
        if self.form == "range-doppler":
            return np.where(sides > 0, sides + self.resolutions, 1.0)
        return np.asarray(np.maximum(sides, 0.02 * sides.max() or 1.0))

    @cached_property
    def resolutions(self) -> Floats:
        """The step to which each axis was rounded."""
        steps = [np.diff(np.unique(axis)) for axis in self.points.T]
        return np.array([step.min() if len(step) else float(self.form == "range-doppler") for step in steps])

    @cached_property
    def units(self) -> Floats:
        """Lengths on the two axes that count as equally far, and whose product is 1."""
        return self.sides / np.sqrt(self.sides.prod()) if self.form == "range-doppler" else np.ones(2)


@dataclass(frozen=True, eq=False)
class Scans:
    """The plots' own times, with the empty scans put back. Or, with a `window`, stretches of that many seconds."""

    numbers: Integers  # of each plot
    times: Floats  # of each scan's last plot
    clock: Floats  # each plot's time, in scans during which the sensor was on
    interval: float
    window: float | None

    @classmethod
    def of(cls, times: Floats, window: float | None = None) -> "Scans":
        ticks = times if window is None else np.floor((times - times[0]) / window)
        lasts = np.flatnonzero(np.diff(ticks, append=np.inf))
        steps = np.diff(ticks[lasts])
        usual = 1.0 if window or not len(steps) else usual_step(steps)
        places = np.append(0, np.cumsum(np.clip(np.round(steps / usual), 1, LONGEST_PAUSE))).astype(np.int64)
        numbers = np.repeat(places, np.diff(lasts, prepend=-1))
        clock = _scans_watched(places, np.diff(lasts, prepend=-1)) if window is None else (times - times[0]) / window
        return cls(numbers, np.interp(np.arange(places[-1] + 1), places, times[lasts]), clock, window or usual, window)

    def __len__(self) -> int:
        return len(self.times)

    @property
    def watched(self) -> int:
        """How many the sensor was on for."""
        return len(self) if self.window else round(float(np.ptp(self.clock))) + 1

    def backwards(self, times: Floats) -> "Scans":
        """For the plots in reverse, at minus their `times`."""
        firsts = self.times.copy()
        np.minimum.at(firsts, self.numbers, times)
        return replace(self, numbers=len(self) - 1 - self.numbers[::-1], times=-firsts[::-1], clock=-self.clock[::-1])


def _scans_watched(places: Integers, counts: Integers) -> Floats:
    """Before each plot. The scans at `places` have `counts` plots, and the others none."""
    steps, usual = np.diff(places), float(np.median(counts))
    is_off = (usual >= BUSY) & ((steps - 1) * usual > np.log(len(places) / OUTAGE))
    return np.repeat(np.append(0.0, np.cumsum(np.where(is_off, 1, steps))), counts)


def originals(plots: Plots) -> Integers:
    """Each plot itself, unless it is a stale copy of one in the scan before, as a feed gives when it has no new fix."""
    sources = np.arange(len(plots))
    is_fine = plots.sides.prod() > FINE * len(plots) * plots.resolutions.prod()
    if plots.form != "cartesian" or not is_fine or not may_be_scans(plots.times):
        return sources
    order, scans = np.lexsort((sources, *plots.points.T)), Scans.of(plots.times).numbers
    is_copy = np.append(False, ~np.diff(plots.points[order], axis=0).any(axis=1) & (np.diff(scans[order]) == 1))
    runs = np.cumsum(~is_copy) - 1
    is_copy &= (np.bincount(runs) <= LONGEST_STALE)[runs]
    sources[order[is_copy]] = order[np.searchsorted(runs, runs[is_copy])]
    return sources


def usual_step(steps: Floats) -> float:
    """Scans without a plot leave no trace, so the shorter steps tell the interval."""
    return float(np.median(steps[steps < 1.5 * np.quantile(steps, 0.2)]))


def may_be_scans(times: Floats) -> bool:
    """Whether plots share their times, or those lie on a grid."""
    steps = np.diff(np.unique(times))
    counts = steps / usual_step(steps)
    return len(times) > 1.5 * (len(steps) + 1) or bool(np.mean(np.abs(counts - np.round(counts)) < 0.05) > 0.8)
