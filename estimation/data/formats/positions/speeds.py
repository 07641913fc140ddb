"""Checking a file's speeds against its positions, where its format leaves their unit open."""

import numpy as np
import polars as pl

from estimation.core.arrays import Floats
from estimation.data.formats.positions.vocabulary import KILOMETRE_AN_HOUR, KNOT, MILE_AN_HOUR
from estimation.data.raw import Account

OTHER_UNITS = {"km/h": KILOMETRE_AN_HOUR, "knots": KNOT, "miles an hour": MILE_AN_HOUR}
METRES_A_DEGREE = 111_195.0
# In seconds. Over a shorter stretch noise lengthens the path, and over a longer one a straight line cuts its corners.
STRETCH, LONGEST_STRETCH = 4, 60
FEWEST_STRETCHES = 10


def settle_unit(columns: dict[str, pl.Series], account: Account) -> None:
    """Convert speeds that are plainly in another unit. The file's own numbers stay, in another column."""
    ratios = _stated_over_travelled(columns)
    if len(ratios) < FEWEST_STRETCHES or (usual := float(np.median(ratios))) < 1.6:
        return
    is_steady = np.mean(np.abs(ratios / usual - 1) < 0.2) > 0.6
    # Knots and miles an hour are 15% apart.
    unit = next((name for name, size in OTHER_UNITS.items() if abs(usual * size - 1) < 0.06 and is_steady), None)
    found = f"The file's speeds are {usual:.1f} times what its positions give in m/s"
    if unit is None:
        account.warnings.append(f"{found}. They may be in another unit, and stand as written.")
        return
    columns["speed"], columns["speed_as_written"] = columns["speed"] * OTHER_UNITS[unit], columns["speed"]
    account.warnings.append(f"{found}, so they were converted from {unit}. “speed_as_written” has them unchanged.")


def _stated_over_travelled(columns: dict[str, pl.Series]) -> Floats:
    """For the faster half of the stretches in which the file says that it moves."""
    names = ("time", "latitude", "longitude", "speed")
    if not all(name in columns and columns[name].dtype != pl.String for name in names):
        return np.empty(0)
    frame = pl.DataFrame({name: columns[name].to_physical().cast(pl.Float64) for name in names})
    if "track" in columns:  # several targets may take turns
        frame = frame[columns["track"].to_frame("track").with_row_index().sort("track", maintain_order=True)["index"]]
    rows = frame.to_numpy()
    ticks, north, east, stated = rows[(np.abs(rows) < 1e19).all(axis=1)].T
    if len(ticks) <= FEWEST_STRETCHES:
        return np.empty(0)
    is_dated = columns["time"].dtype == pl.Datetime
    seconds = ticks / (1e6 if is_dated or ticks[0] > 1e14 else 1e3 if ticks[0] > 1e11 else 1)
    stride = max(round(STRETCH / max(float(np.median(np.abs(np.diff(seconds)))), 0.01)), 1)
    lasted = np.abs(np.diff(seconds[::stride]))
    eastward = ((np.diff(east[::stride]) + 180) % 360 - 180) * np.cos(np.radians(north[::stride][1:]))
    travelled = METRES_A_DEGREE * np.hypot(np.diff(north[::stride]), eastward)
    stated = np.diff(np.cumsum(stated)[::stride]) / stride
    usable = (lasted > 0) & (lasted <= LONGEST_STRETCH) & (travelled > 0.01) & (stated > 0)
    if usable.any():
        usable &= stated >= np.median(stated[usable])
    return np.asarray(stated[usable] * lasted[usable] / travelled[usable])
