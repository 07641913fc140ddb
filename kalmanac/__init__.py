"""Kalmanac in a notebook or a script: data in, a report out.

    >>> import kalmanac
    >>> prices = kalmanac.simulate("wti-oil")  # or a path, or a data frame of pandas or polars
    >>> report = kalmanac.run("volatility", prices)
    >>> round(report.parameters["beta"].value, 1)
    0.9
    >>> figure = report.figure()  # a Plotly figure

A report prints in a few lines, and shows itself in Jupyter. `connect` runs the same on a team's site. The estimators
themselves are in the package `estimation`.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__all__ = [
    "Column",
    "Dataset",
    "Estimate",
    "InputError",
    "Job",
    "NumericalError",
    "Report",
    "Sampling",
    "Site",
    "Upload",
    "__version__",
    "connect",
    "read",
    "run",
    "simulate",
]

if TYPE_CHECKING:
    from estimation import InputError, NumericalError
    from estimation.analyses import Estimate, Report, simulate
    from estimation.data import Column, Dataset, Sampling, read
    from kalmanac._client import Job, Site, Upload, connect
    from kalmanac._running import run

    __version__: str
else:
    _HOMES = {
        "estimation": ("InputError", "NumericalError"),
        "estimation.analyses": ("Estimate", "Report", "simulate"),
        "estimation.data": ("Column", "Dataset", "Sampling", "read"),
        "kalmanac._client": ("Job", "Site", "Upload", "connect"),
        "kalmanac._running": ("run",),
    }

    def __getattr__(name: str) -> object:
        """A name is loaded when it is first used, since the analyses take a second or two."""
        if name == "__version__":
            return import_module("importlib.metadata").version("kalmanac")
        for home, names in _HOMES.items():
            if name in names:
                return getattr(import_module(home), name)
        raise AttributeError(f"module 'kalmanac' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
