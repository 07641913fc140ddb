"""A fitted parameter, as every family and every report gives it."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Estimate:
    """Where its errors are None, `note` says why.

    `std_error` is the model's own, and assumes Gaussian shocks. `robust_std_error` is the
    sandwich form of Bollerslev and Wooldridge, and does not.
    """

    value: float
    std_error: float | None = None
    robust_std_error: float | None = None
    note: str | None = None
