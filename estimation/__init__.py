"""Kalmanac's numerical library: arrays in, named results out.

`estimation.volatility` works on arrays. `estimation.data` reads files, and `estimation.analyses` runs
whole analyses on them. A name is public when one of these packages lists it in `__all__`.
"""

from estimation.core.errors import InputError, NumericalError

__all__ = ["InputError", "NumericalError"]
