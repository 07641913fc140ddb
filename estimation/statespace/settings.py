"""The settings that the filters and the fits take. The analyses inherit them."""

from typing import Literal

from estimation.core.settings import Settings, setting

MethodName = Literal["ud", "conventional"]
GradientName = Literal["analytic", "numerical"]


class FitSettings(Settings):
    fixed: dict[str, float] | None = setting(
        None, "Held fixed", "Parameters that are not to be estimated, with their values: level_variance = 0"
    )
    method: MethodName = setting(
        "ud",
        "Method",
        "They agree unless the model is ill-conditioned. There the conventional filter breaks down.",
        labels={"ud": "UD filter", "conventional": "Conventional Kalman filter"},
        advanced=True,
    )
    gradient: GradientName = setting(
        "analytic",
        "Gradient",
        "What guides the search. Finite differences are slower and less robust, and are there to compare.",
        labels={"analytic": "Exact score", "numerical": "Finite differences"},
        advanced=True,
    )


class EfficiencySettings(Settings):
    slope_spread: float = setting(
        1, "First spread of the slope", "Its standard deviation before any data.", advanced=True, gt=0
    )
    intercept_spread: float | None = setting(
        None,
        "First spread of the intercept",
        "In the returns' unit. Left empty, it is the power of ten nearest to their standard deviation.",
        advanced=True,
        gt=0,
    )
