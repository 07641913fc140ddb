"""The candidates that a series gets.

The lists, the priors and the tolerance of the weights were chosen on the odd-numbered series of the M3 competition.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from estimation.core.arrays import Floats
from estimation.core.errors import NumericalError
from estimation.core.progress import Progress
from estimation.statespace.automatic.candidates import Candidate, fit_candidate
from estimation.statespace.automatic.forms import Arima, Form, Structural, reduced_form_of
from estimation.statespace.automatic.sample import MOST_STATES_WITH_GAPS, Effects, Sample
from estimation.statespace.automatic.seasons import Season
from estimation.statespace.automatic.weights import weights_by_step

LONGEST_EVOLVING = 400  # rows: a longer season is a fixed pattern
LONGEST_WITH_AR = 60
ROWS_FOR_A_CYCLE = 60

Proposal = tuple[Form, Effects]


@dataclass(frozen=True, eq=False)
class Choice:
    candidates: list[Candidate]  # the best first
    aicc: Floats
    weights: Floats  # candidates × steps ahead, of which the last stands for all later ones
    first: int  # the position from which they are compared
    seasons: list[Season]


def weighed(candidates: Sequence[Candidate], first: int, seasons: Sequence[Season]) -> Choice:
    ranked = sorted(candidates, key=lambda candidate: candidate.aicc(first))
    aicc = np.array([candidate.aicc(first) for candidate in ranked])
    return Choice(ranked, aicc, weights_by_step(ranked, aicc, [one.period for one in seasons]), first, list(seasons))


def proposals_for(seasons: Sequence[Season], values: int) -> list[Proposal]:
    """The longest whole season that repeats often enough may evolve, and takes in those that divide it."""
    whole = [
        int(season.period)
        for season in seasons
        if season.period == int(season.period) <= LONGEST_EVOLVING
        and values >= (2 * season.period - 2 if season.period <= 12 else 3 * season.period)
    ]

    def beside(period: int) -> Effects:
        return Effects(harmonics=tuple(season.pattern for season in seasons if period % season.period))

    if not whole:
        return [(form, beside(1)) for form in _plain_forms(values)]
    period = whole[-1]
    shorter = next((other for other in reversed(whole[:-1]) if period % other == 0), 0)
    proposals: list[Proposal] = [(form, beside(period)) for form in _seasonal_forms(period, shorter)]
    if period > 12:
        # A long season is often smooth, and then a few harmonics say it better than a state for each of its rows.
        simpler = max((other for other in whole[:-1] if other <= LONGEST_WITH_AR), default=0)
        forms = _seasonal_forms(simpler, 0) if simpler else _plain_forms(values)
        proposals += [(form, beside(simpler or 1)) for form in forms]
        # Far ahead, little beats the last cycle or an average of the last few.
        repeats = [Arima((1, 0, 0), (0, 1, 0), period), Arima((0, 0, 0), (0, 1, 1), period)]
        proposals += [(form, beside(period)) for form in repeats]
    return proposals


def rows_used(proposals: Sequence[Proposal]) -> int:
    """The first rows, which some of them cannot predict."""
    return max(reduced_form_of(form).rows_used for form, _ in proposals)


def shows_parts(form: Form) -> bool:
    """And so breaks too."""
    return isinstance(form, Structural) and reduced_form_of(form).states <= MOST_STATES_WITH_GAPS


def _plain_forms(values: int) -> list[Form]:
    return [
        Structural(),
        Structural("fixed"),
        Structural("damped", errors=1),
        Structural("drifting"),
        Arima((0, 1, 1), has_drift=True),
        Arima((1, 1, 1), has_drift=True),
        Arima((1, 0, 1), has_drift=True),
        Arima((2, 0, 1)),
        *[Structural(errors=2)] * (values >= ROWS_FOR_A_CYCLE),
    ]


def _seasonal_forms(period: int, shorter: int) -> list[Form]:
    return [
        Structural("none", period, errors=1),
        Structural("fixed", period),
        Structural("damped", period, errors=1),
        Structural("drifting", period),
        Arima((0, 1, 1), (0, 1, 1), period, shorter=shorter),
        Arima((1, 0, 1), (0, 1, 1), period, has_drift=True, shorter=shorter),
        Arima((1, 1, 1), (1, 0, 1), period)
        if period <= LONGEST_WITH_AR
        else Arima((2, 0, 1), (0, 1, 1), period, shorter=shorter),
    ]


def fit_all(
    proposals: Sequence[Proposal], samples: Sequence[Sample], known: Sequence[Candidate], progress: Progress
) -> list[Candidate]:
    """Without those that the sample is too short for, or that break down on it."""
    fitted = {(one.form, one.effects, one.sample.in_logs): one for one in known}
    candidates: list[Candidate] = []
    for place, (form, effects) in enumerate(proposals):
        progress(place / len(proposals))
        near = None
        # In logarithms, a drifting slope makes the latest rate of growth compound for ever.
        is_explosive = isinstance(form, Structural) and form.slope == "drifting"
        for sample in samples[:1] if is_explosive else samples:
            try:
                found = fitted.get((form, effects, sample.in_logs)) or fit_candidate(form, effects, sample, near)
            except NumericalError:
                continue
            if found.freedom >= 3:
                candidates.append(found)
                near = found.point
    if not candidates:
        raise NumericalError("no candidate could be fitted")
    return candidates
