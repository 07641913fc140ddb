"""What the automatic choice is told, and its first look at the series: the seasons and the breaks."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from estimation.core.arrays import Floats
from estimation.core.errors import InputError
from estimation.core.progress import Progress, portion
from estimation.statespace.automatic.breaks import with_breaks
from estimation.statespace.automatic.candidates import Candidate
from estimation.statespace.automatic.choice import Proposal, fit_all, proposals_for, rows_used, shows_parts
from estimation.statespace.automatic.sample import Sample
from estimation.statespace.automatic.seasons import Season, find_seasons

LEAST_VALUES = 6
USUAL_ROWS, MOST_ROWS = 5_000, 30_000  # the last of a long series, which are all that a forecast learns from
LEAST_RANGE_FOR_LOGS = 1.2  # the largest value over the smallest. Within this, logarithms change nothing


@dataclass(frozen=True, eq=False)
class Search:
    values: Floats
    regressors: Floats  # rows × regressors
    regressor_names: Sequence[str]
    periods: Sequence[float]  # to test for. 1 rules out any
    may_search: bool  # for other periods, which the data propose
    logarithms: bool | None  # None tries both
    may_break: bool = True


@dataclass(frozen=True, eq=False)
class Survey:
    samples: list[Sample]
    seasons: list[Season]
    proposals: list[Proposal]
    pilots: list[Candidate]  # the structural ones among those, without breaks
    pilot: Candidate  # the best of them, with its breaks


def survey(search: Search, progress: Progress) -> Survey:
    samples = samples_of(search.values, search.regressors, search.periods, search.logarithms)
    seasons = find_seasons(samples[-1], search.periods, search.may_search and 1 not in search.periods)
    proposals = proposals_for(seasons, int(np.isfinite(samples[0].values).sum()))
    structural = [proposal for proposal in proposals if shows_parts(proposal[0])]
    pilots = fit_all(structural, samples, [], portion(progress, 0.2, 0.7))
    pilot = min(pilots, key=lambda pilot: pilot.aicc(rows_used(proposals)))
    if search.may_break:
        is_rough = max(form.period for form, _ in proposals) > max(form.period for form, _ in structural)
        pilot = with_breaks(pilot, is_rough, portion(progress, 0.7, 1.0))
    return Survey(samples, seasons, proposals, pilots, pilot)


def samples_of(values: Floats, regressors: Floats, periods: Sequence[float], logarithms: bool | None) -> list[Sample]:
    """The series as it is, then its logarithms, as far as each is wanted. Raises InputError, and compiles nothing."""
    present = np.flatnonzero(~np.isnan(values))
    if len(present) < (needed := LEAST_VALUES + regressors.shape[1]):
        raise InputError(f"There are {len(present)} values, and {needed} or more are needed.", "observations")
    longest = max((period for period in periods if 3 * period <= MOST_ROWS), default=0)
    start = int(present[present > present[-1] - max(USUAL_ROWS, 3 * longest)][0])
    start = min(start, int(present[-min(len(present), 100)]))
    low, high = np.nanmin(values[start:]), np.nanmax(values[start:])
    if high - low <= 1e-13 * abs(high):
        where = f"last {len(values) - start:,} rows are" if start > present[0] else "series is"
        raise InputError(f"The {where} constant, so there is nothing to model.", "observations")
    if logarithms and not np.nanmin(values) > 0:
        raise InputError("Logarithms need positive values.", "logarithms")
    are_possible = np.nanmin(values) > 0 and high > LEAST_RANGE_FOR_LOGS * low
    scales = [False, True][: 1 + are_possible] if logarithms is None else [logarithms]
    return [Sample.of(values[start:], regressors[start:], start, bool(in_logs)) for in_logs in scales]
