"""Phrases and sentences that several analyses say."""

import math
from collections.abc import Mapping, Sequence

from estimation.analyses.trust import Doubt
from estimation.core.arrays import Integers
from estimation.core.estimates import Estimate
from estimation.core.fitted import missing_errors
from estimation.core.uncertainty import HELD
from estimation.core.wording import figure, some
from estimation.data.raw import quoted

NOT_CONVERGED = Doubt("The fit did not converge. The estimates are the best that were found.")


def some_names(names: Sequence[str]) -> str:
    """Such as "“a”, “b”, “c” and 20 more"."""
    return some([quoted(name) for name in names[:3]], len(names))


def some_numbered(noun: str, numbers: Integers) -> str:
    """Such as "row 4", or "rows 4, 9, 11 and 20 more"."""
    return f"{noun}{'s' * (len(numbers) > 1)} {some([str(number) for number in numbers[:3]], len(numbers))}"


def lowered(title: str) -> str:
    """A title inside a sentence. One that opens with a symbol or an abbreviation, such as SNR, stays as it is."""
    return title[:1].lower() + title[1:] if title[1:2].islower() else title


def capitalised(words: str) -> str:
    return words[:1].upper() + words[1:]


def percent(share: float) -> str:
    """Of a setting, with all its digits: 95%, or 97.5%."""
    return f"{100 * share:.6g}%"


def figure_within(value: float, reach: float) -> str:
    """Rounded at the second digit of its uncertainty. A figure that has none keeps five digits."""
    if not (math.isfinite(value) and 1e-11 * abs(value) < reach < math.inf):
        return figure(value, 5)
    decimals = 1 - math.floor(math.log10(reach))
    if decimals > 6 and abs(value) >= 1e-3:  # which needs no exponent
        return figure(value, decimals + math.floor(math.log10(abs(value))) + 1)
    return figure(value, decimals=decimals)


def figure_with_error(value: float, error: float) -> str:
    return f"{figure_within(value, error)} ± {figure_within(error, error)}"


def band_figures(value: float, lower: float, upper: float) -> list[str]:
    """All rounded alike, by the band's narrower side. A side that is cut off, as at 0, does not count."""
    reach = min((side for side in (value - lower, upper - value) if side > 0), default=0.0)
    return [figure_within(number, reach) for number in (value, lower, upper)]


def figure_with_band(value: float, lower: float, upper: float, coverage: float = 0.95) -> str:
    middle, low, high = band_figures(value, lower, upper)
    return f"{middle} ({percent(coverage)} band {low} to {high})"


def out_by(subject: str, error: str) -> str:
    """The opening of a sentence on accuracy. `subject` comes with its verb, as in "the slope is"."""
    return f"Against the truth, {subject} out by {error} (root mean square)"


def offset_removed(offset: complex) -> str:
    return f"An offset of {figure(offset.real, 4)} in I and {figure(offset.imag, 4)} in Q was removed"


def fit_warnings(parameters: Mapping[str, Estimate], converged: bool) -> list[str]:
    warnings = missing_errors({name: parameter for name, parameter in parameters.items() if parameter.note != HELD})
    return warnings if converged else [NOT_CONVERGED, *warnings]
