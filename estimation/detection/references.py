"""Which other cells and dwells stand for the clutter of a tested cell."""

import math
from dataclasses import dataclass

import numpy as np

from estimation.core.arrays import Flags, Integers
from estimation.core.errors import InputError
from estimation.detection.recording import Recording
from estimation.detection.settings import DetectorSettings


def neighbours(places: Integers, length: int, count: int, guard: int, before: int) -> Integers:
    """For each place, `count` others beyond the guard, in rising order, of which `before` come first.

    Near an end the rest come from the other side, so every place has as many and one threshold serves all.
    """
    places = places[:, np.newaxis]
    earlier = np.clip(before, count - np.maximum(length - 1 - guard - places, 0), np.maximum(places - guard, 0))
    order = np.arange(count) - earlier
    return np.asarray(places + np.where(order < 0, order - guard, order + guard + 1))


@dataclass(frozen=True)
class References:
    """`cells` neighbours in each of `dwells` dwells. With no neighbours, the cell itself in other dwells."""

    recording: Recording
    guard: int
    dwells: int
    cells: int
    looks_ahead: bool

    @property
    def count(self) -> int:
        return self.dwells * max(self.cells, 1)

    @property
    def are_in_the_dwell(self) -> bool:
        return self.cells > 0 and self.dwells == 1

    def describe(self) -> str:
        if not self.cells:
            return f"the same cell in {self.dwells} other dwell{'s' * (self.dwells > 1)}"
        return f"{self.cells} neighbouring cells" + (f" in each of {self.dwells} dwells" if self.dwells > 1 else "")

    def reaching(self, places: Flags) -> Flags:
        """Of dwells × cells, those that have one of these among their references, leaving the edges aside."""
        from scipy.ndimage import maximum_filter1d

        if self.cells:
            places = maximum_filter1d(places, (self.cells + 2 * self.guard) | 1, axis=1)
        if self.looks_ahead:
            return maximum_filter1d(places, (self.dwells + 2 * self.guard) | 1, axis=0)
        span = self.dwells if self.cells else self.dwells + self.guard + 1
        return maximum_filter1d(places, span, axis=0, origin=(span - 1) // 2, mode="constant")

    def cells_of(self, tested: Integers) -> Integers:
        """Tested cells × references, as places among all the cells that reach the samples."""
        edge = len(self.recording.waveform) - 1
        if not self.cells:
            return (tested + edge)[:, np.newaxis]
        return neighbours(tested + edge, self.recording.samples + edge, self.cells, self.guard, self.cells // 2)

    def dwells_of(self, tested: Integers) -> Integers:
        """Tested dwells × references. The first dwells have no past, and take later ones."""
        total = len(self.recording.dwells)
        if self.cells:
            return np.asarray(np.maximum(tested - self.dwells + 1, 0)[:, np.newaxis] + np.arange(self.dwells))
        return neighbours(tested, total, self.dwells, self.guard, self.dwells // 2 if self.looks_ahead else self.dwells)


def choose_references(recording: Recording, settings: DetectorSettings) -> References:
    """As many as were asked for, or a refusal. The usual number is cut down to what the data has."""
    method, guard, pulses = settings.method, settings.guard, recording.pulses
    least, usual = (2 if method == "go-cfar" else 1), 16
    if method == "weibull":
        least, usual = math.ceil(3 / pulses), max(10, math.ceil(64 / pulses))
    elif method in ("amf", "anmf"):
        least, usual = pulses + 1, max(4 * pulses, 16)
    wanted = settings.references or usual
    if wanted < least:
        raise InputError(f"This method needs {least} references or more.", "settings.references")
    enough = settings.references or max(least, usual // 2)

    dwells = len(recording.dwells)
    in_range = min(recording.samples + len(recording.waveform) - 2 - 2 * guard, wanted)
    # Weibull is fitted on the dwells just before, as in its paper.
    time_guard = 0 if method == "weibull" else guard
    along_time = References(recording, time_guard, min(dwells - 1 - 2 * time_guard, wanted), 0, method.endswith("cfar"))
    along_range = References(recording, guard, int(in_range > 0), in_range, False)
    if method in ("amf", "anmf") and 2 <= in_range < wanted:
        along_range = References(recording, guard, min(math.ceil(wanted / in_range), dwells), in_range, False)
    options = {
        "range": [along_range],
        "time": [along_time],
        "auto": [along_time, along_range] if method == "weibull" else [along_range, along_time],
    }[settings.references_along]
    best = next((option for option in options if option.count >= enough), max(options, key=lambda o: o.count))
    if best.count < (needed := settings.references or least):
        message = f"The data has room for {max(best.count, 0)} references beside the guard, and {needed} are needed."
        raise InputError(f"{message} Try fewer references or guard cells, or shorter dwells.", "settings.references")
    return best
