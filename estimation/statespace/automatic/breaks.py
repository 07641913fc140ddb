"""Outliers and shifts of the level.

The smoothed disturbances point to the likeliest of each (Harvey and Koopman, 1992). They understate a break, since
the fit has widened its variances to cover it. So the model is fitted again with the break, and the likelihood decides.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy import special

from estimation.core.errors import NumericalError
from estimation.core.progress import Progress
from estimation.statespace.automatic.candidates import Candidate, fit_candidate
from estimation.statespace.automatic.sample import KINDS, Break

FALSE_ALARMS = 0.05  # the share of Gaussian series without a break in which one is found
WORTH_A_FIT = 2.8  # standard deviations
MOST_BREAKS = 8
ROWS_A_BREAK = 12
# A shift in this last share of the rows has had no time to fade. It needs so many times the evidence, as does any
# break in the last row.
RECENT, UNPROVEN = 0.04, 3


def with_breaks(pilot: Candidate, is_rough: bool, progress: Progress) -> Candidate:
    """The same form with the breaks that it shows, the clearest first.

    A pilot `is_rough` if it holds still a long season that may evolve. That misfit looks like breaks too.
    """
    present = np.flatnonzero(~np.isnan(pilot.sample.values))
    # Bonferroni's limit, for two kinds and two signs in each row.
    limit = special.ndtri(FALSE_ALARMS / (4 * len(present))) ** 2
    first, most = pilot.reduced.rows_used, min(MOST_BREAKS, pilot.freedom // ROWS_A_BREAK)
    for count in range(most):
        progress(count / most)
        best = min(_trials(pilot), key=lambda trial: trial.aicc(first), default=None)
        if best is None:
            break
        *earlier, (kind, row) = best.effects.breaks
        position = row - pilot.sample.first_row
        is_recent = position >= present[-1 - int(RECENT * len(present)) * (kind == "level shift")]
        if pilot.aicc(first) - best.aicc(first) + 2 < limit * (UNPROVEN if is_recent or is_rough else 1):
            break
        pilot = best
        if position == present[-1]:
            # There the two kinds look the same. A series whose level moves more than its noise has had a shift.
            last = Break("level shift" if best.point[0] > 0 else "outlier", row)
            pilot = replace(best, effects=replace(best.effects, breaks=(*earlier, last)))
    return pilot


def _trials(pilot: Candidate) -> Iterator[Candidate]:
    """Fits with the likeliest further break of each kind."""
    taken = [one.row - pilot.sample.first_row for one in pilot.effects.breaks]
    for kind, sizes in zip(KINDS, pilot.auxiliary_residuals(), strict=True):
        sizes = np.abs(np.nan_to_num(sizes))
        if sizes.max() > WORTH_A_FIT and (position := int(sizes.argmax())) not in taken:
            breaks = (*pilot.effects.breaks, Break(kind, pilot.sample.first_row + position))
            with suppress(NumericalError):
                yield fit_candidate(pilot.form, replace(pilot.effects, breaks=breaks), pilot.sample, pilot.point)
