"""Kalmanac's numerical library: arrays in, named results out.

    volatility       the variance of a GARCH process, by QMLE and non-linear Kalman filters
    statespace       linear Gaussian models: filtering, smoothing, forecasts and fits
    nonlinear        any model, written as equations: EKF, UKF, CKF and particle filters
    tracking         manoeuvring targets, by Kalman, multiple model and particle filters
    detection        targets in radar clutter, at a chosen rate of false alarms
    autoregression   a multichannel autoregression seen through noise
    data             reading files and data frames
    analyses         whole analyses, as the site runs them

The package `kalmanac` is the short way to run an analysis.
Each package's `help` opens with an example. A name is public when a package lists it in `__all__`.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from estimation.core.errors import InputError, NumericalError

__all__ = [
    "InputError",
    "NumericalError",
    "analyses",
    "autoregression",
    "data",
    "detection",
    "nonlinear",
    "statespace",
    "tracking",
    "volatility",
]

if TYPE_CHECKING:
    from estimation import analyses, autoregression, data, detection, nonlinear, statespace, tracking, volatility
else:

    def __getattr__(name: str) -> object:
        """A package is loaded when it is first used, since that takes a second."""
        if name not in __all__:
            raise AttributeError(f"module 'estimation' has no attribute {name!r}")
        return import_module(f"estimation.{name}")

    def __dir__() -> list[str]:
        return __all__
