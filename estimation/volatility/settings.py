"""The settings that the estimators take, and those of a simulated process. Analyses and scenarios inherit them."""

from typing import Any, Literal

from pydantic import ValidationInfo, field_validator

from estimation.core.settings import Settings, setting
from estimation.volatility.model import Coefficients

FILTERS = ("ekf", "ukf", "ckf")
METHODS = {
    "qmle": "Quasi-maximum likelihood",
    "ekf": "Second-order extended Kalman filter",
    "ukf": "Unscented Kalman filter",
    "ckf": "Cubature Kalman filter",
}
MODELS = {
    "garch": "GARCH",
    "gjr": "GJR: falls and rises count differently",
    "egarch": "EGARCH: the same, in the logarithm of the variance",
    "auto": "Automatic: the best of them by BIC",
}
DISTRIBUTIONS = {"normal": "Normal", "t": "Student's t", "skew-t": "Skewed t", "auto": "Automatic: the best by BIC"}
MOST_ORDER = 10
MOST_REGRESSORS = 20
LEAST_LEVEL = 1e-4

ModelName = Literal["garch", "gjr", "egarch", "auto"]
DistributionName = Literal["normal", "t", "skew-t", "auto"]
RiskMethod = Literal["distribution", "historical"]


def _order_setting(default: int, title: str, description: str, least: int) -> Any:
    return setting(default, title, description, section="Orders and held parameters", ge=least, le=MOST_ORDER)


class ModelSettings(Settings):
    model: ModelName = setting(
        "garch", "Model", "How the variance reacts to the samples. Automatic suits returns.", labels=MODELS
    )
    distribution: DistributionName | None = setting(
        None,
        "Distribution",
        "Of the shocks. Left empty, it is chosen with an automatic model, and is normal with any other.",
        labels=DISTRIBUTIONS,
    )
    arch_order: int = _order_setting(1, "ARCH order", "How many past shocks the variance depends on.", 1)
    garch_order: int = _order_setting(1, "GARCH order", "How many past variances it depends on.", 0)
    ar_order: int = _order_setting(0, "AR order", "How many past samples the mean depends on.", 0)
    fixed: dict[str, float] | None = setting(
        None,
        "Held fixed",
        "Parameters that are not to be estimated, with their values. persistence = 1 gives the integrated model.",
        section="Orders and held parameters",
        max_length=100,
    )


class RiskSettings(Settings):
    risk_level: float | None = setting(
        None,
        "Risk level",
        "The chance of a loss beyond the value at risk. Left empty it is 0.01, and 0.99 means the same.",
        ge=LEAST_LEVEL,
        le=1 - LEAST_LEVEL,
    )
    risk_method: RiskMethod = setting(
        "distribution",
        "Tail of the shocks",
        "Where the value at risk takes its shocks from.",
        labels={"distribution": "The fitted distribution", "historical": "Filtered historical simulation"},
        advanced=True,
    )

    @property
    def chance(self) -> float:
        level = self.risk_level or 0.01
        return level if level <= 0.5 else round(1 - level, 12)


class EstimatorSettings(Settings):
    method: Literal["qmle", "ekf", "ukf", "ckf"] = setting(
        "qmle",
        "Method",
        "Quasi-maximum likelihood is best for constant coefficients. The filters follow drifting ones.",
        labels=METHODS,
    )
    smooth: bool = setting(
        True, "Smooth", "Use later samples too in the estimate for each step.", methods=FILTERS, advanced=True
    )
    process_noise: float | None = setting(
        None,
        "Process noise",
        "The standard deviation of a coefficient's drift. Left empty, it is chosen by likelihood.",
        unit="per step",
        methods=FILTERS,
        advanced=True,
        ge=0,
        le=1,
    )
    remove_mean: bool = setting(
        True, "Remove the mean", "Allow for a constant mean, or a receiver's offset.", advanced=True
    )


def omega_setting(default: float, when: str = "") -> Any:
    return setting(default, f"Omega{when}", "The constant in the variance.", ge=1e-12, le=1e12)


def alpha_setting(default: float, when: str = "") -> Any:
    return setting(default, f"Alpha{when}", "The weight of the last squared sample.", ge=0, lt=1)


def beta_setting(default: float, when: str = "") -> Any:
    return setting(default, f"Beta{when}", "The weight of the last variance.", ge=0, lt=1, validate_default=True)


class StationarySettings(Settings):
    """The base of settings that have an alpha and a beta. It refuses a variance that would not stay finite."""

    @field_validator("beta", "beta_after", check_fields=False)
    @classmethod
    def _check_persistence(cls, beta: float, info: ValidationInfo) -> float:
        Coefficients(1.0, info.data.get(str(info.field_name).replace("beta", "alpha"), 0), beta)
        return beta
