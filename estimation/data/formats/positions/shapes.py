"""What KML and GeoJSON share: a map has lines and points, and one of these is the recording."""

from dataclasses import dataclass, field

from estimation.core.wording import counted
from estimation.data.formats.positions.fixes import Fixes, chosen_kind
from estimation.data.formats.positions.vocabulary import LEADING, UNITS, plain_names
from estimation.data.options import ReadOptions
from estimation.data.raw import Account

KINDS = ("tracks", "lines", "points", "places")


def _fixes() -> Fixes:
    """A map's other properties, a distance or a temperature say, can be in any unit."""
    units = {name: unit for name, unit in UNITS.items() if name in LEADING}
    return Fixes(has_own_names=True, zero_is_no_altitude=True, units=units)


@dataclass
class Shapes:
    tracks: Fixes = field(default_factory=_fixes)  # lines with a time for each position
    lines: Fixes = field(default_factory=_fixes)
    points: Fixes = field(default_factory=_fixes)
    places: Fixes = field(default_factory=_fixes)  # points without a time, where the format tells them apart
    areas: int = 0

    @property
    def rows(self) -> int:
        return sum(getattr(self, kind).rows for kind in KINDS)

    def chosen(self, options: ReadOptions, account: Account) -> Fixes:
        """Points with times come before a line without, unless they only mark its start, its laps and its end."""
        has_times = "time" in plain_names(self.points.cells).values()
        are_fixes = has_times and self.points.rows > max(2, self.lines.rows / 10)
        order = ("tracks", "points", "lines", "places") if are_fixes else KINDS
        if self.areas:
            account.details["Left out"] = counted(self.areas, "polygon")
        return chosen_kind({kind: getattr(self, kind) for kind in order}, options, account)
