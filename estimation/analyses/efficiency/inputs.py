"""What the market-efficiency analysis takes: its roles and settings, and the checks on them."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from estimation.analyses.roles import TIME, Inputs, Role, column_names, first_named, guess_time
from estimation.analyses.row_range import AnalysisSettings
from estimation.analyses.selection import Selection, some_rows
from estimation.analyses.transforms import Transform, Transformed, in_long_runs, to_changes, transform_setting
from estimation.core.errors import InputError
from estimation.core.settings import setting
from estimation.data.dataset import Column
from estimation.statespace.efficiency import LEAST_RETURNS

STALE_RUN = 10
MOST_RETURNS = 2_000_000
TRUTHS = ("slope", "variance")
SERIES_NAMES = (
    *("return", "returns", "logreturn", "logreturns", "ret"),
    *("adjclose", "adjustedclose", "close", "closelast", "price", "last"),
)

ROLES = (
    Role("series", "Series", "Prices or returns."),
    TIME,
    *(Role(f"true_{name}", f"True {name}", "Where it is known, to measure errors.", advanced=True) for name in TRUTHS),
)


class MarketEfficiencySettings(AnalysisSettings):
    transform: Transform = transform_setting("Automatic turns prices into returns.")
    estimate: Literal["filtered", "smoothed"] = setting(
        "filtered",
        "Judge by",
        "The filtered slope uses the returns up to each day, as the paper does. The smoothed one uses them all.",
        labels={"filtered": "The filtered slope", "smoothed": "The smoothed slope"},
    )
    join: int = setting(
        20,
        "Join periods within",
        "Periods that are no further apart than this are listed as one.",
        unit="rows",
        advanced=True,
        ge=0,
        le=1_000_000,
    )
    slope_spread: float = setting(
        1, "First spread of the slope", "Its standard deviation before any data.", advanced=True, ge=1e-6, le=100
    )
    intercept_spread: float | None = setting(
        None,
        "First spread of the intercept",
        "In the returns' unit. Left empty, it is the power of ten nearest to their standard deviation.",
        advanced=True,
        ge=1e-30,
        le=1e30,
    )


def guess(columns: Sequence[Column], named: Inputs) -> Inputs:
    """A column that is named like prices or returns, or the only one of a file with dates or no clock."""
    free = [column for column in columns if column.name not in column_names(named)]
    time = None if "time" in named else guess_time(free)
    numbers = [column for column in free if column.kind == "number" and column is not time]
    varying = [column for column in numbers if column.varies]
    is_alone = len(varying) == 1 and not (time and time.kind == "number")
    guesses = {"time": time, "series": first_named(varying, SERIES_NAMES) or (varying[0] if is_alone else None)}
    if guesses["series"]:
        guesses |= {f"true_{name}": first_named(numbers, [f"true{name}"]) for name in TRUTHS}
    return {role: column.name for role, column in guesses.items() if column and role not in named}


def prepare(selection: Selection, settings: MarketEfficiencySettings) -> Transformed:
    if "series" not in selection:
        raise InputError("Choose a column of prices or returns.", "inputs.series")
    changes = to_changes(selection.as_steps(), "series", settings.transform)
    selection, returns, name = changes.selection, changes.values, selection.name("series")
    if (gaps := np.isnan(returns)).any():
        warning = f"Returns are missing in {some_rows(selection.rows[gaps])}. Those rows were left out."
        selection, returns = selection.take(~gaps, warning), returns[~gaps]
    if len(returns) >= LEAST_RETURNS and np.ptp(returns) <= 1e-9 * abs(returns[0]):
        raise InputError(f"The returns of “{name}” are constant, so there is nothing to test.", "inputs.series")
    if len(returns) and (stale := in_long_runs(returns, STALE_RUN)).any():
        where = some_rows(selection.rows[stale])
        warning = (
            f"The returns stand still for {STALE_RUN} rows or more in {where}, as stale prices do. They were left out."
        )
        selection, returns = selection.take(~stale, warning), returns[~stale]
    if not LEAST_RETURNS <= len(returns) <= MOST_RETURNS:
        message = f"“{name}” gives {len(returns):,} returns, and the test takes {LEAST_RETURNS} to {MOST_RETURNS:,}."
        raise InputError(message, "inputs.series")
    if not 1e-30 < np.abs(returns).max() < 1e30:
        raise InputError(f"“{name}” is too large or too small for its variance. Use another unit.", "inputs.series")
    for truth in TRUTHS:
        if f"true_{truth}" in selection:
            selection.values(f"true_{truth}")
    return Transformed(selection, returns, changes.transform)
