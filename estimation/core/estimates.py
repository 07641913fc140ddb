"""A fitted parameter, as every family gives it."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Estimate:
    """Where its errors are None, `note` says why.

    `std_error` comes from the likelihood's curvature and assumes Gaussian shocks. `robust_std_error` is the
    sandwich form of Bollerslev and Wooldridge, and does not.
    """

    value: float
    std_error: float | None = None
    robust_std_error: float | None = None
    note: str | None = None
