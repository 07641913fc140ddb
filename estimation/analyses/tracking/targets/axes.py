"""The units of plots that have a range and a Doppler alone. They are tracked as they are, in cells or in metres."""

from dataclasses import dataclass

from estimation.analyses.selection import Selection
from estimation.analyses.tracking.stated_units import counts_scans, unit_in

LONGEST_UNIT = 30  # letters


@dataclass(frozen=True)
class Axes:
    """Each is empty where the file does not say."""

    time: str
    range: str
    doppler: str  # or the measured range rate

    @classmethod
    def of(cls, selection: Selection, rate_role: str) -> "Axes":
        """From the column that lists them, as detection's plots have, or else from the columns' names."""
        units = [unit_in(selection, role) or "" for role in ("time", "range", rate_role)]
        if "units" in selection:
            stated = [unit.strip() for unit in (selection.frame[selection.name("units")][0] or "").split(";")]
            if len(stated) == len(units) and max(map(len, stated)) <= LONGEST_UNIT:
                units = stated
        time = "s" if selection.has_dates else "scan" if counts_scans(selection) else units[0]
        return cls(time, *units[1:])

    @property
    def range_rate(self) -> str:
        """As the ranges show it."""
        return f"{self.range}/{self.time}" if self.range and self.time else ""


def titled(title: str, unit: str) -> str:
    return f"{title} ({unit})" if unit else title
