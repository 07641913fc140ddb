"""The units that a file states in its columns' names, as "Range (km)" and "time_ms" do."""

import re
from dataclasses import replace

import polars as pl

from estimation.analyses.roles import name_key
from estimation.analyses.selection import Selection
from estimation.analyses.tracking.units import LONG_DISTANCES
from estimation.analyses.trust import Caveat
from estimation.core.wording import listed
from estimation.data.formats.positions.vocabulary import FOOT

SCAN_NAMES = tuple(
    name + ending for name in ("scan", "frame", "sweep") for ending in ("", "id", "no", "num", "number", "index", "idx")
)
SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3_600.0}
METRES = {"m": 1.0, "km": 1e3, "cm": 1e-2, "mm": 1e-3, "ft": FOOT, "NM": LONG_DISTANCES["knots"].size}
RATES = ("Hz", "kHz", "m/s", "km/h", "knots")
SPELLINGS = {unit.casefold(): unit for unit in (*SECONDS, *METRES, *RATES)}
SPELLINGS |= {"sec": "s", "msec": "ms", "feet": "ft", "nmi": "NM", "mps": "m/s", "kmh": "km/h", "kt": "knots"}
LENGTH_ROLES = ("x", "y", "range")


def unit_in(selection: Selection, role: str) -> str | None:
    """The last word of the column's name, if that is a unit of the role's kind."""
    words = re.findall(r"[^\W_]+(?:/[^\W_]+)?", selection.name(role)) if role in selection else []
    if len(words) < 2 or (words[-1] == "nm" and role != "range"):  # a microscope's x is in nanometres
        return None
    unit = SPELLINGS.get(words[-1].casefold())
    return unit if unit in (SECONDS if role == "time" else METRES if role.endswith(LENGTH_ROLES) else RATES) else None


def counts_scans(selection: Selection) -> bool:
    return "time" in selection and not selection.has_dates and name_key(selection.name("time")) in SCAN_NAMES


def in_seconds(selection: Selection, time_step: float) -> Selection:
    if "time" not in selection or selection.has_dates:
        return selection
    name, unit = selection.name("time"), unit_in(selection, "time") or "s"
    if counts_scans(selection):
        if time_step == 1:
            return selection.warn(f"The steps of “{name}” were taken to be 1 s apart. If not, set time_step.")
        return _scaled(selection, {name: time_step})
    if unit == "s":
        return selection
    return _scaled(selection, {name: SECONDS[unit]}).warn(f"“{name}” was read in {unit}. The results are in seconds.")


def in_metres(selection: Selection) -> Selection:
    """A truth that states no unit has that of its measurement."""
    units = {role: unit_in(selection, role) for role in LENGTH_ROLES}
    units |= {
        f"true_{role}": unit_in(selection, f"true_{role}") or units[role] or units["range"] for role in ("x", "y")
    }
    others = {selection.name(role): unit for role, unit in units.items() if role in selection and unit and unit != "m"}
    if not others:
        return selection
    read = listed([f"“{name}” in {unit}" for name, unit in others.items()])
    sizes = {name: METRES[unit] for name, unit in others.items()}
    return _scaled(selection, sizes).warn(f"The results are in metres, from {read}.")


def unconverted(selection: Selection) -> Selection:
    """Labelled tracks come back in the unit that they came in, as their velocities and settings may have it too."""
    for role in LENGTH_ROLES:
        if (unit := unit_in(selection, role)) and unit != "m":
            name = selection.name(role)
            return selection.warn(
                Caveat(f"“{name}” was not converted to metres. Where the results say m, read {unit}.")
            )
    return selection


def _scaled(selection: Selection, sizes: dict[str, float]) -> Selection:
    columns = (pl.col(name).cast(pl.Float64) * size for name, size in sizes.items())
    return replace(selection, frame=selection.frame.with_columns(columns))
