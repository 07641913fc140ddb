"""The settings of the market-efficiency analysis."""

from typing import Literal

from estimation.analyses.settings import AnalysisSettings
from estimation.analyses.transforms import Transform, transform_setting
from estimation.core.settings import setting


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
