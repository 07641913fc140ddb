"""The columns and settings that the market-efficiency analysis takes, and the checks on them."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from estimation.analyses.calendars import from_row_to_row
from estimation.analyses.guessing import (
    PRICE_NAMES,
    RETURN_NAMES,
    TRACK_MARKS,
    as_inputs,
    labelled,
    namesakes,
    numbers_among,
    one_or_several,
    series_among,
    unclaimed,
)
from estimation.analyses.roles import TIME, Inputs, Role, first_named, truth_roles
from estimation.analyses.selection import Selection
from estimation.analyses.settings import AnalysisSettings, bad_values_setting
from estimation.analyses.transforms import (
    STUCK_RUN,
    Transform,
    Transformed,
    standing_still,
    to_changes,
    transform_setting,
)
from estimation.core.errors import InputError
from estimation.core.settings import limited, setting
from estimation.data.dataset import Column
from estimation.statespace.efficiency import LEAST_RETURNS
from estimation.statespace.settings import EfficiencySettings

MOST_RETURNS = 2_000_000
TRUTH_ROLES = truth_roles("slope", "variance")

ROLES = (
    Role("series", "Series", "Prices or returns. Several are each tested.", each=True),
    TIME,
    *TRUTH_ROLES,
)


class MarketEfficiencySettings(EfficiencySettings, AnalysisSettings):
    transform: Transform = transform_setting("Automatic turns prices into returns.")
    keep_bad_values: bool = bad_values_setting()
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
    slope_spread: float = limited(EfficiencySettings, "slope_spread", ge=1e-6, le=100)
    intercept_spread: float | None = limited(EfficiencySettings, "intercept_spread", ge=1e-30, le=1e30)


def guess(columns: Sequence[Column], named: Inputs) -> Inputs:
    """Columns that are named like prices or returns, or all those of a file with dates, or its only one."""
    time, free = unclaimed(columns, named)
    varying, names = [column for column in numbers_among(free) if column.varies], (*RETURN_NAMES, *PRICE_NAMES)
    is_dated = any(column.kind == "time" for column in columns) and not first_named(free, TRACK_MARKS)
    is_plain = is_dated or (len(varying) == 1 and not time) or labelled(varying, names) or first_named(varying, names)
    series = one_or_several(series_among(varying, names, has_time=True)) if is_plain else None
    truths = namesakes(TRUTH_ROLES, free) if series or "series" in named else {}
    return as_inputs({"time": time, "series": series, **truths}, named)


def prepare(selection: Selection, settings: MarketEfficiencySettings) -> Transformed:
    if "series" not in selection:
        raise InputError("Choose a column of prices or returns.", "inputs.series")
    changes = to_changes(from_row_to_row(selection), "series", settings.transform, settings.keep_bad_values)
    selection, returns, name = changes.selection, changes.values, selection.name("series")
    if (gaps := np.isnan(returns)).any():
        if (unexplained := selection.unexplained(gaps)).any():
            selection = selection.warn(
                f"Returns are missing in {selection.where(unexplained)}. Those rows were left out."
            )
        selection, returns = selection.take(~gaps), returns[~gaps]
    if len(returns) >= LEAST_RETURNS and np.ptp(returns) <= 1e-9 * abs(returns[0]):
        raise InputError(f"The returns of “{name}” are constant, so there is nothing to test.", "inputs.series")
    if (stale := standing_still(returns)).any():
        where = selection.where(stale)
        warning = (
            f"The returns stand still for {STUCK_RUN} rows or more in {where}, as stale prices do. They were left out."
        )
        selection, returns = selection.take(~stale, warning), returns[~stale]
    if not LEAST_RETURNS <= len(returns) <= MOST_RETURNS:
        message = f"“{name}” gives {len(returns):,} returns, and the test takes {LEAST_RETURNS} to {MOST_RETURNS:,}."
        raise InputError(message, "inputs.series")
    if not 1e-30 < np.abs(returns).max() < 1e30:
        raise InputError(f"“{name}” is too large or too small for its variance. Use another unit.", "inputs.series")
    selection.given(*(truth.name for truth in TRUTH_ROLES))  # refuses what is infinite
    return Transformed(selection, returns, changes.transform)
