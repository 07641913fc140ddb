"""The settings that the filters and the fits take. The analyses inherit them."""

import re
from typing import Annotated, Any, Literal

from pydantic import Field, ValidationError, ValidatorFunctionWrapHandler, field_validator

from estimation.core.settings import Settings, setting

MethodName = Literal["ud", "conventional"]
GradientName = Literal["analytic", "numerical"]


MOST_PERIOD = 100_000
WholePeriod = Annotated[int, Field(ge=1, le=MOST_PERIOD)]
Period = WholePeriod | Annotated[float, Field(ge=2, le=MOST_PERIOD)]


class SeasonSettings(Settings):
    period: Period | Annotated[list[Period], Field(min_length=1, max_length=4)] | None = setting(
        None,
        "Period",
        "12 for monthly data, or several such as 7, 365.25. 1 means no season. Left empty, it is taken from the dates "
        "or the data.",
        unit="rows",
        when={"model": ["structural", "arima", "auto"]},
    )

    @field_validator("period", mode="wrap")
    @classmethod
    def _with_one_message(cls, value: Any, check: ValidatorFunctionWrapHandler) -> Any:
        """Forms and flags give a list as text."""
        try:
            listed = isinstance(value, str) and re.split(r"[\s,;]+", value.strip("[] "))
            return check(listed if listed and len(listed) > 1 else listed[0] if listed else value)
        except ValidationError as error:
            raise ValueError(f"Must be 1, a number from 2 to {MOST_PERIOD:,}, or up to four such") from error


def as_periods(period: float | list[float] | None) -> tuple[float, ...]:
    """The shortest first, and whole where they can be."""
    given = period if isinstance(period, list) else [period] if period else []
    return tuple(sorted({int(one) if one == int(one) else one for one in given}))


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
