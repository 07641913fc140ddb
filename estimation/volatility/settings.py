"""The settings that the estimators take. The analysis inherits them."""

from typing import Literal

from estimation.core.settings import Settings, setting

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
