"""Figures as text, with no more digits than their Monte Carlo error supports."""

import math

from estimation.analyses.studies.statistics import Interval

NOTHING = "–"


def figure_text(figure: Interval, signed: bool = False) -> str:
    """Such as 1.23 ± 0.04, or 1.2 [0.7, 2.9] for an interval that is lopsided."""
    if not math.isfinite(figure.value):
        return NOTHING
    sign = "+" * (signed and figure.value > 0)
    below, above = figure.value - figure.lower, figure.upper - figure.value
    if not math.isfinite(reach := max(below, above)) or reach <= 1e-9 * abs(figure.value):
        return sign + _number(figure.value, abs(figure.value) / 100)
    if min(below, above) > 0.6 * reach:
        return f"{sign}{_number(figure.value, reach)} ± {_number((below + above) / 2, reach)}"
    step = min(reach, abs(figure.value) or reach)
    return f"{sign}{_number(figure.value, step)} [{_number(figure.lower, step)}, {_number(figure.upper, step)}]"


def share_text(figure: Interval) -> str:
    if not math.isfinite(figure.value):
        return NOTHING
    value, lower, upper = (f"{round(100 * part, 1):g}" for part in (figure.value, figure.lower, figure.upper))
    return f"{value}% [{lower}, {upper}]"


def time_text(seconds: float) -> str:
    return NOTHING if math.isnan(seconds) else f"{seconds:.3g} s" if seconds >= 0.9995 else f"{1000 * seconds:.3g} ms"


def _number(value: float, step: float) -> str:
    """Rounded to two digits of `step`."""
    if not step:
        return "0"
    decimals = 1 - math.floor(math.log10(step))
    if decimals > 6 or abs(value) >= 1e7:
        digits = min(max(math.floor(math.log10(abs(value) or step)) + decimals, 1), 6)
        return f"{value:.{digits}e}".replace("e+0", "e").replace("e+", "e").replace("e-0", "e-").replace("-", "−")
    return f"{round(value, decimals) + 0.0:,.{max(decimals, 0)}f}".replace("-", "−")
