"""The settings of the state-space analysis."""

from typing import Any, Literal

from estimation.analyses.settings import AnalysisSettings, horizon_setting
from estimation.analyses.statespace.editor import EDITOR
from estimation.analyses.statespace.matrices import MOST_PARAMETERS, StateSpaceMatrices
from estimation.analyses.transforms import Transform, transform_setting
from estimation.core.settings import setting

MOST_PERIOD = 60
MOST_ORDER = 24
MODELS = {
    "local-level": "Local level",
    "local-linear-trend": "Local linear trend",
    "structural": "Structural, with a seasonal",
    "arma": "ARMA",
    "regression": "Regression with drifting coefficients",
    "pairwise": "Pairwise Markov",
    "custom": "Custom matrices",
}


def _only(model: str) -> dict[str, Any]:
    return {"when": {"model": [model]}}


class StateSpaceSettings(AnalysisSettings):
    model: Literal["local-level", "local-linear-trend", "structural", "arma", "regression", "pairwise", "custom"] = (
        setting("local-level", "Model", "Choose custom matrices to edit any of the others.", labels=MODELS)
    )
    period: int | None = setting(
        None,
        "Period",
        "12 for monthly data. Left empty, it is taken from the dates or the data.",
        unit="rows",
        ge=2,
        le=MOST_PERIOD,
        **_only("structural"),
    )
    slope: bool = setting(False, "Slope", "Give the level a slope that drifts too.", **_only("structural"))
    ar_order: int = setting(1, "AR order", "How many past values count.", ge=0, le=MOST_ORDER, **_only("arma"))
    ma_order: int = setting(1, "MA order", "How many past shocks count.", ge=0, le=MOST_ORDER, **_only("arma"))
    transform: Transform = transform_setting("Automatic leaves the observations as they are.")
    horizon: int = horizon_setting()
    fixed: dict[str, float] | None = setting(
        None,
        "Held fixed",
        "Parameters that are not to be estimated, with their values: level_variance = 0",
        max_length=MOST_PARAMETERS,
    )
    matrices: StateSpaceMatrices | None = setting(
        None,
        "Matrices",
        "An entry is a number, or an expression in the parameters with + - * / ^, exp, log, sqrt, sin, cos and tanh. "
        "Regressors (x1, x2, …) may appear too, and make it vary with time.",
        editor=EDITOR,
        **_only("custom"),
    )
    method: Literal["ud", "conventional"] = setting(
        "ud",
        "Method",
        "They agree unless the model is ill-conditioned. There the conventional filter breaks down.",
        labels={"ud": "UD filter", "conventional": "Conventional Kalman filter"},
        advanced=True,
    )
    gradient: Literal["analytic", "numerical"] = setting(
        "analytic",
        "Gradient",
        "What guides the search. Finite differences are slower and less robust, and are there to compare.",
        labels={"analytic": "Exact score", "numerical": "Finite differences"},
        advanced=True,
    )
    starts: dict[str, float] | None = setting(
        None,
        "Starting values",
        "Where the search begins, for any of the parameters: level_variance = 1000",
        advanced=True,
        max_length=MOST_PARAMETERS,
    )
