"""The settings of the volatility analysis."""

from typing import Literal

from estimation.analyses.row_range import AnalysisSettings
from estimation.analyses.settings import horizon_setting, transform_setting
from estimation.analyses.transforms import Transform
from estimation.core.settings import setting
from estimation.volatility.qmle import LEAST_SEGMENT_LENGTH

FILTERS = ("ekf", "ukf", "ckf")
METHODS = {
    "qmle": "Quasi-maximum likelihood",
    "ekf": "Second-order extended Kalman filter",
    "ukf": "Unscented Kalman filter",
    "ckf": "Cubature Kalman filter",
}


class VolatilitySettings(AnalysisSettings):
    method: Literal["qmle", "ekf", "ukf", "ckf"] = setting(
        "qmle",
        "Method",
        "Quasi-maximum likelihood is best for constant coefficients. The filters follow drifting ones.",
        labels=METHODS,
    )
    transform: Transform = transform_setting("Automatic turns prices into returns.")
    horizon: int = horizon_setting()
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
    segment_length: int | None = setting(
        None,
        "Length of each short series",
        "For many short series laid end to end, such as the range cells of each pulse.",
        unit="rows",
        methods=["qmle"],
        advanced=True,
        ge=LEAST_SEGMENT_LENGTH,
    )
    remove_mean: bool = setting(
        True, "Remove the mean", "Allow for a constant mean, or a receiver's offset.", advanced=True
    )
    window: int = setting(
        100,
        "Moving window",
        "The span of the moving autocorrelation of the innovations.",
        unit="steps",
        advanced=True,
        ge=10,
        le=100_000,
    )
