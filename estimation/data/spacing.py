"""Whether a column's values run as times do."""

import numpy as np
import polars as pl

from estimation.core.arrays import Floats

JUDGED_STEPS = 10_000
MINUTE, HOUR, DAY = 60, 3_600, 86_400


def is_ordered(values: pl.Series) -> bool:
    """Rising or falling, but for late rows and for the fresh start of each ticker or ship."""
    numbers = _numbers(values)
    coarse = numbers[:: len(numbers) // 20] if len(numbers) >= 40 else None
    return _share_one_way(numbers) >= 0.8 or (coarse is not None and _share_one_way(coarse) >= 0.95)


def usual_step(values: pl.Series) -> tuple[float, bool]:
    """Between the distinct values in order, and whether most steps are of about that size."""
    steps = np.diff(np.unique(_numbers(values.head(JUDGED_STEPS))))
    if not len(steps):
        return 0.0, False
    step = float(np.quantile(steps, 0.5, method="lower"))
    return step, len(steps) > 1 and bool(np.mean(np.abs(steps - step) <= 0.11 * step) >= 0.6)


def is_on_the_clock(seconds: float) -> bool:
    """Whether people would choose such a step: five minutes, three hours, a week, and not 4,000 seconds."""
    unit = DAY if seconds > 2 * DAY else HOUR if seconds > 2 * HOUR else 5 * MINUTE if seconds > 15 * MINUTE else 1
    return seconds < 1 or abs(seconds - unit * round(seconds / unit)) <= 0.003 * seconds


def is_scheduled(seconds: pl.Series) -> bool:
    """Evenly spaced at such a step, in whatever order the rows are."""
    step, is_even = usual_step(seconds)
    return is_even and is_on_the_clock(step) and step <= 366 * DAY


def _numbers(values: pl.Series) -> Floats:
    return values.drop_nulls().to_physical().cast(pl.Float64).to_numpy()


def _share_one_way(numbers: Floats) -> float:
    rises, falls = np.count_nonzero(numbers[1:] > numbers[:-1]), np.count_nonzero(numbers[1:] < numbers[:-1])
    return float(max(rises, falls) / (rises + falls)) if rises + falls else 1.0
