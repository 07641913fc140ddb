"""The settings that the filters and the fit take. The analysis inherits them."""

from typing import Literal, TypedDict

from estimation.core.settings import Settings, setting

MethodName = Literal["auto", "ekf", "ukf", "ckf", "pf"]
METHOD_TITLES = {
    "auto": "Automatic",
    "ekf": "Extended Kalman filter",
    "ukf": "Unscented Kalman filter",
    "ckf": "Cubature Kalman filter",
    "pf": "Particle filter",
}
UNSCENTED = ["auto", "ukf"]


class FilterSettings(Settings):
    method: MethodName = setting(
        "auto", "Method", "Automatic picks a filter that suits the equations, and says why.", labels=METHOD_TITLES
    )
    particles: int | None = setting(
        None,
        "Particles",
        "Four times as many halve the Monte Carlo error. Left empty, 2,000, and up to 10,000 for a short series.",
        methods=["auto", "pf"],
        advanced=True,
        ge=10,
        le=1_000_000,
    )
    alpha: float = setting(
        1.0, "Alpha", "Scales the spread of the sigma points.", methods=UNSCENTED, advanced=True, ge=1e-4, le=10
    )
    beta: float = setting(
        2.0, "Beta", "Weighs their curvature. 2 suits a Gaussian.", methods=UNSCENTED, advanced=True, ge=0, le=100
    )
    kappa: float = setting(
        0.0, "Kappa", "Adds to their spread, and weighs the centre.", methods=UNSCENTED, advanced=True, ge=-100, le=100
    )
    tolerance: float = setting(
        1e-9,
        "Tolerance of the rates",
        "The error of one step of their integration, as a share of a state's uncertainty and movement.",
        advanced=True,
        ge=1e-12,
        le=1e-2,
    )


class Options(TypedDict, total=False):
    """The same, as the keywords of a function."""

    method: MethodName
    particles: int
    alpha: float
    beta: float
    kappa: float
    tolerance: float
