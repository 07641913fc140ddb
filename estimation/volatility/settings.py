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
