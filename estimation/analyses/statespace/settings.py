"""The settings of the state-space analysis."""

from typing import Any, Literal

from estimation.analyses.backtest import BacktestSettings
from estimation.analyses.settings import AnalysisSettings, bad_values_setting, horizon_setting
from estimation.analyses.statespace.editor import EDITOR
from estimation.analyses.statespace.models import MOST_PARAMETERS, StateSpaceMatrices
from estimation.analyses.transforms import Transform, transform_setting
from estimation.core.settings import limited, setting
from estimation.statespace.settings import FitSettings, SeasonSettings

ModelName = Literal[
    "auto", "local-level", "local-linear-trend", "structural", "arma", "arima", "regression", "pairwise", "custom"
]

NAME = "state-space"
MOST_ORDER = 24
STRUCTURAL = ("local-level", "local-linear-trend", "structural")
OF_SEVERAL_CHANNELS = ("pairwise", "custom")
MODELS = {
    "auto": "Automatic",
    "local-level": "Local level",
    "local-linear-trend": "Local linear trend",
    "structural": "Structural, with a seasonal",
    "arma": "ARMA",
    "arima": "ARIMA",
    "regression": "Regression with drifting coefficients",
    "pairwise": "Pairwise Markov",
    "custom": "Custom matrices",
}


def _only(*models: str) -> dict[str, Any]:
    return {"when": {"model": models}}


def _order(default: int, title: str, description: str, most: int, *models: str) -> Any:
    return setting(default, title, description, ge=0, le=most, **_only(*models))


class _Model(AnalysisSettings):
    """Classes of their own keep the order of the form."""

    model: ModelName = setting(
        "local-level",
        "Model",
        "Automatic tries many and combines the good ones. Choose custom matrices to edit any of the others.",
        labels=MODELS,
    )


class _Parts(SeasonSettings, _Model):
    slope: bool = setting(False, "Slope", "Give the level a slope that drifts too.", **_only("structural"))
    damped: bool = setting(
        False, "Damped slope", "A slope that fades, so that forecasts level off.", **_only(*STRUCTURAL)
    )
    cycle: bool = setting(False, "Cycle", "A swing whose size and timing wander.", **_only(*STRUCTURAL))
    error_order: int = _order(0, "AR errors", "The order of an autoregression beside the noise.", 8, *STRUCTURAL)
    harmonics: int | None = setting(
        None,
        "Harmonics",
        "How many waves make up each season. Left empty, one whole period up to 60 has an effect for each row, "
        "and any other has 10 waves.",
        advanced=True,
        ge=1,
        le=60,
        **_only("structural"),
    )
    ar_order: int = _order(1, "AR order", "How many past values count.", MOST_ORDER, "arma", "arima")
    differences: int = _order(1, "Differences", "How often the series is differenced.", 2, "arima")
    ma_order: int = _order(1, "MA order", "How many past shocks count.", MOST_ORDER, "arma", "arima")
    seasonal_ar_order: int = _order(0, "Seasonal AR order", "Past values, a period apart.", 2, "arima")
    seasonal_differences: int = _order(1, "Seasonal differences", "Used if there is a period.", 1, "arima")
    seasonal_ma_order: int = _order(1, "Seasonal MA order", "Past shocks, a period apart.", 2, "arima")
    drift: bool = setting(False, "Drift", "Add a fixed slope.", **_only("arima"))
    transform: Transform = transform_setting(
        "Automatic leaves the observations as they are. The automatic model then tries logarithms too."
    )
    horizon: int = horizon_setting()
    coverage: float = setting(0.95, "Level of the bands", "The probability that each band holds.", ge=0.5, le=0.999)
    keep_bad_values: bool = bad_values_setting()


class StateSpaceSettings(BacktestSettings, FitSettings, _Parts):
    fixed: dict[str, float] | None = limited(FitSettings, "fixed", max_length=MOST_PARAMETERS)
    matrices: StateSpaceMatrices | None = setting(
        None,
        "Matrices",
        "An entry is a number, or an expression in the parameters with + - * / ^, exp, log, sqrt, sin, cos and tanh. "
        "Regressors (x1, x2, …) may appear too, and make it vary with time.",
        editor=EDITOR,
        **_only("custom"),
    )
    starts: dict[str, float] | None = setting(
        None,
        "Starting values",
        "Where the search begins, for any of the parameters: level_variance = 1000",
        advanced=True,
        max_length=MOST_PARAMETERS,
    )
