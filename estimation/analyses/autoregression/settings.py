"""The settings of the autoregression analysis."""

import json
from typing import Annotated, Any

from pydantic import BeforeValidator

from estimation.analyses.settings import AnalysisSettings, horizon_setting
from estimation.analyses.transforms import Transform, transform_setting
from estimation.autoregression import methods
from estimation.autoregression.filters import CovarianceForm, ErrorWeight, Tuning
from estimation.autoregression.regression import Criterion
from estimation.autoregression.request import MOST_EXTRA_LAGS
from estimation.core.settings import setting

METHODS = {
    "auto": "Automatic",
    "ml": "Maximum likelihood",
    "whittle": "Whittle's approximate likelihood",
    "dual-kalman": "Dual Kalman filter",
    "dual-hinf": "Dual H∞ filter",
    "serial-kalman": "Serial Kalman filters",
    "serial-hinf": "Serial H∞ filters",
    "joint-ekf": "Joint extended Kalman filter",
    "joint-ukf": "Joint sigma-point filter",
    "least-squares": "Least squares (ARFIT)",
    "yule-walker": "Yule-Walker",
    "nuttall-strand": "Nuttall-Strand",
    "compensated-yule-walker": "Noise-compensated Yule-Walker",
    "hasan": "Hasan's method",
}
TAKING_NOISE = [name for name in METHODS if name not in (*methods.IGNORING_NOISE, "hasan")]
FILTER_SECTION = "Filters"
USUAL = Tuning()


def _from_text(value: Any) -> Any:
    """A form sends text: a number, numbers with commas between them, or JSON."""
    if not isinstance(value, str):
        return value
    try:
        parsed = json.loads(f"[{value}]")
    except (ValueError, RecursionError) as error:
        raise ValueError("Give a number, or numbers with commas between them") from error
    return parsed[0] if len(parsed) == 1 else parsed


ByChannel = Annotated[float | list[float], BeforeValidator(_from_text)]
Matrix = Annotated[float | list[float] | list[list[float]], BeforeValidator(_from_text)]


class AutoregressionSettings(AnalysisSettings):
    method: methods.Method = setting(
        "auto",
        "Method",
        "Automatic is maximum likelihood wherever that is quick. The filters can follow a signal that changes.",
        labels=METHODS,
    )
    order: int | None = setting(
        None,
        "Order",
        "How many earlier samples each one depends on. Left empty, an information criterion chooses.",
        unit="lags",
        ge=1,
        le=methods.MOST_STATES,
    )
    forgetting: float = setting(
        USUAL.forgetting,
        "Forgetting factor",
        "Below 1 the coefficients may change: 0.99 remembers about 100 samples.",
        methods=["auto", *methods.FILTERS],
        ge=0.5,
        le=1,
    )
    transform: Transform = transform_setting("Automatic turns a channel that grows steadily into its changes.")
    horizon: int = horizon_setting()

    noise_variances: ByChannel | None = setting(
        None,
        "Noise variances",
        "One for all channels, or one for each with commas between. Left empty, they are estimated.",
        methods=TAKING_NOISE,
        advanced=True,
    )
    drive_covariance: Matrix | None = setting(
        None,
        "Drive covariance",
        "Of what is new in the signal at each step: variances, or a matrix such as [[1, 0.5], [0.5, 1]].",
        methods=TAKING_NOISE,
        advanced=True,
    )
    criterion: Criterion = setting(
        "bic",
        "Information criterion",
        "What chooses the order. BIC gives the lowest, and AIC the highest.",
        labels={"bic": "BIC", "hqic": "Hannan-Quinn", "aic": "AIC"},
        advanced=True,
    )
    max_order: int | None = setting(
        None,
        "Highest order to try",
        "Left empty, it is 30, or less where the rows are few or the channels many.",
        unit="lags",
        advanced=True,
        ge=1,
        le=methods.MOST_STATES,
    )
    holdout: float = setting(
        0.0,
        "Share to withhold",
        "0.2 leaves the last fifth out of the fit, and compares its predictions with those of least squares.",
        advanced=True,
        ge=0,
        le=0.5,
    )
    sampling_rate: float | None = setting(
        None,
        "Sampling rate",
        "Of the file's rows, to give frequencies in hertz. Left empty, an evenly spaced time column supplies it.",
        unit="Hz",
        advanced=True,
        ge=1e-12,
        le=1e15,
    )
    remove_mean: bool = setting(True, "Remove the means", "Subtract each channel's average first.", advanced=True)
    windows: int = setting(
        6,
        "Growing windows",
        "To show convergence, the fit is repeated on this many. 0 saves the time.",
        methods=[name for name in METHODS if name not in methods.FILTERS],
        advanced=True,
        ge=0,
        le=30,
    )
    extra_lags: int = setting(
        0,
        "Extra lags",
        "Above 0, the noise is fitted to this many Yule-Walker equations beyond the order. 4 works well.",
        methods=["hasan"],
        advanced=True,
        ge=0,
        le=MOST_EXTRA_LAGS,
    )

    zeta: float = setting(
        USUAL.zeta,
        "ζ",
        "γ² over the least value for which the H∞ filter exists. The larger, the nearer to Kalman's filter.",
        methods=methods.H_INFINITY,
        section=FILTER_SECTION,
        gt=1,
        le=1e15,
    )
    error_weight: ErrorWeight = setting(
        USUAL.error_weight,
        "Weight of the coefficients' errors",
        "What the second H∞ filter takes for the covariance of the first one's corrections.",
        labels={"model": "From the model", "averaged": "A running mean of the corrections"},
        methods=["dual-hinf"],
        section=FILTER_SECTION,
    )
    startup_forgetting: bool = setting(
        USUAL.startup_forgetting,
        "Forget the start",
        "Discount the first hundred or so samples, filtered while the coefficients were far off. The paper does not.",
        methods=methods.DUAL,
        section=FILTER_SECTION,
    )
    adapt_noise: bool = setting(
        USUAL.adapt_noise,
        "Adapt the noise",
        "Keep re-estimating the noise and the drive, by the paper's recursions.",
        methods=["auto", *methods.DUAL],
        section=FILTER_SECTION,
    )
    noise_memory: float = setting(
        USUAL.noise_memory,
        "Memory of the noise",
        "The forgetting factor of those recursions.",
        methods=["auto", *methods.DUAL],
        section=FILTER_SECTION,
        ge=0.9,
        le=1,
    )
    coefficient_covariance: CovarianceForm = setting(
        USUAL.coefficient_covariance,
        "Covariance of the coefficients",
        f"Full is the paper's. Automatic turns to the much quicker Kronecker form above {methods.QUICKLY_COVARIED}.",
        labels={"auto": "Automatic", "full": "Full", "kronecker": "Kronecker"},
        methods=[*methods.DUAL, *methods.SERIAL],
        section=FILTER_SECTION,
    )

    @property
    def tuning(self) -> Tuning:
        return Tuning(**{name: getattr(self, name) for name in vars(USUAL)})
