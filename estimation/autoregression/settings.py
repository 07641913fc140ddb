"""The settings that `fit` and `Tuning` take. The analysis inherits them."""

import json
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator

from estimation.autoregression import methods
from estimation.core.likelihood import Criterion
from estimation.core.results import brief_repr
from estimation.core.settings import Settings, check_arguments, setting

MethodName = Literal[
    "auto",
    "ml",
    "whittle",
    "dual-kalman",
    "dual-hinf",
    "serial-kalman",
    "serial-hinf",
    "joint-ekf",
    "joint-ukf",
    "least-squares",
    "yule-walker",
    "nuttall-strand",
    "compensated-yule-walker",
    "hasan",
]
ErrorWeight = Literal["model", "averaged"]
CovarianceForm = Literal["auto", "full", "kronecker"]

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
MOST_EXTRA_LAGS = 50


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


class EstimatorSettings(Settings):
    method: MethodName = setting(
        "auto",
        "Method",
        "Automatic is least squares, or a likelihood if the samples show noise. The filters can follow a change.",
        labels=METHODS,
    )
    order: int | None = setting(
        None,
        "Order",
        "How many earlier samples each one depends on. Left empty, an information criterion chooses.",
        unit="lags",
        ge=1,
    )
    forgetting: float = setting(
        1.0,
        "Forgetting factor",
        "Below 1 the coefficients may change: 0.99 remembers about 100 samples.",
        methods=["auto", *methods.FILTERS],
        gt=0,
        le=1,
    )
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
    )
    remove_mean: bool = setting(True, "Remove the means", "Subtract each channel's average first.", advanced=True)
    windows: int = setting(
        6,
        "Growing windows",
        "To show convergence, the fit is repeated on this many. 0 saves the time.",
        methods=[name for name in METHODS if name not in methods.FILTERS],
        advanced=True,
        ge=0,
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
        100.0,
        "ζ",
        "γ² over the least value for which the H∞ filter exists. The larger, the nearer to Kalman's filter.",
        methods=methods.H_INFINITY,
        section=FILTER_SECTION,
        gt=1,
        allow_inf_nan=True,
    )
    error_weight: ErrorWeight = setting(
        "model",
        "Weight of the coefficients' errors",
        "What the second H∞ filter takes for the covariance of the first one's corrections.",
        labels={"model": "From the model", "averaged": "A running mean of the corrections"},
        methods=["dual-hinf"],
        section=FILTER_SECTION,
    )
    startup_forgetting: bool = setting(
        True,
        "Forget the start",
        "Discount the first hundred or so samples, filtered while the coefficients were far off. The paper does not.",
        methods=methods.DUAL,
        section=FILTER_SECTION,
    )
    adapt_noise: bool = setting(
        False,
        "Adapt the noise",
        "Keep re-estimating the noise and the drive, by the paper's recursions.",
        methods=["auto", *methods.DUAL],
        section=FILTER_SECTION,
    )
    noise_memory: float = setting(
        0.998,
        "Memory of the noise",
        "The forgetting factor of those recursions.",
        methods=["auto", *methods.DUAL],
        section=FILTER_SECTION,
        gt=0,
        le=1,
    )
    coefficient_covariance: CovarianceForm = setting(
        "auto",
        "Covariance of the coefficients",
        f"Full is the paper's. Automatic turns to the much quicker Kronecker form above {methods.QUICKLY_COVARIED}.",
        labels={"auto": "Automatic", "full": "Full", "kronecker": "Kronecker"},
        methods=[*methods.DUAL, *methods.SERIAL],
        section=FILTER_SECTION,
    )


USUAL = EstimatorSettings()


@dataclass(frozen=True, kw_only=True)
class Tuning:
    """The filters' options. The paper's own filters have no forgetting of either kind, and a full covariance.

    Args:
        forgetting: The weight that the past keeps at each step.
        startup_forgetting: Whether a dual filter discounts its first hundred or so samples.
        zeta: For H∞, γ² over the least value for which the filter exists.
        error_weight: For dual H∞, "model" for the paper's (34), or "averaged" for a running mean of its (42).
        adapt_noise: Whether a dual filter keeps estimating the noise and the drive, by the paper's (39) to (41).
        noise_memory: The λ of those recursions.
        coefficient_covariance: For dual and serial filters, "full", the quicker "kronecker", or "auto".

    Example:
        >>> from estimation import autoregression
        >>> samples = autoregression.simulate(autoregression.Model([0.8]), 500, seed=0).samples
        >>> autoregression.fit(samples, order=1, tuning=autoregression.Tuning(forgetting=0.99)).method
        'dual-kalman'
    """

    forgetting: float = USUAL.forgetting
    startup_forgetting: bool = USUAL.startup_forgetting
    zeta: float = USUAL.zeta
    error_weight: ErrorWeight = USUAL.error_weight
    adapt_noise: bool = USUAL.adapt_noise
    noise_memory: float = USUAL.noise_memory
    coefficient_covariance: CovarianceForm = USUAL.coefficient_covariance

    def __post_init__(self) -> None:
        switches = {"startup_forgetting": bool(self.startup_forgetting), "adapt_noise": bool(self.adapt_noise)}
        checked = check_arguments(EstimatorSettings, **vars(self) | switches)
        vars(self).update({name: getattr(checked, name) for name in vars(self)})

    def __repr__(self) -> str:
        return brief_repr("Tuning", vars(self))
