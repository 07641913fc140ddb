"""Figures as text, with no more digits than their Monte Carlo error supports."""

import math

from estimation.analyses.studies.statistics import Interval
from estimation.core.wording import NOTHING, figure


def figure_text(interval: Interval, signed: bool = False) -> str:
    """Such as 1.23 ± 0.04, or 1.2 [0.7, 2.9] for an interval that is lopsided."""
    if not math.isfinite(interval.value):
        return NOTHING
    sign = "+" * (signed and interval.value > 0)
    below, above = interval.value - interval.lower, interval.upper - interval.value
    if not math.isfinite(reach := max(below, above)) or reach <= 1e-9 * abs(interval.value):
        return sign + _rounded(interval.value, abs(interval.value) / 100)
    if min(below, above) > 0.6 * reach:
        return f"{sign}{_rounded(interval.value, reach)} ± {_rounded((below + above) / 2, reach)}"
    step = min(reach, abs(interval.value) or reach)
    return (
        f"{sign}{_rounded(interval.value, step)} [{_rounded(interval.lower, step)}, {_rounded(interval.upper, step)}]"
    )


def share_text(interval: Interval) -> str:
    if not math.isfinite(interval.value):
        return NOTHING
    value, lower, upper = (f"{round(100 * part, 1):g}" for part in (interval.value, interval.lower, interval.upper))
    return f"{value}% [{lower}, {upper}]"


def time_text(seconds: float) -> str:
    return NOTHING if math.isnan(seconds) else f"{seconds:.3g} s" if seconds >= 0.9995 else f"{1000 * seconds:.3g} ms"


def _rounded(value: float, reach: float) -> str:
    """To two digits of `reach`."""
    return figure(value, decimals=1 - math.floor(math.log10(reach))) if reach else "0"
