"""A fitted parameter, as every family and every report gives it."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Estimate:
    """A fitted parameter.

    Attributes:
        value: The estimate itself.
        std_error: The model's own, which assumes Gaussian shocks.
        robust_std_error: The sandwich form of Bollerslev and Wooldridge, which does not.
        note: Why the errors are None, where they are.

    Example:
        >>> from estimation.analyses import Estimate
        >>> beta = Estimate(0.9, std_error=0.02)
        >>> round(beta.value - 1.96 * beta.std_error, 2)
        0.86
    """

    value: float
    std_error: float | None = None
    robust_std_error: float | None = None
    note: str | None = None
