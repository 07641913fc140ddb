"""How much each candidate counts in the forecast of each step ahead.

Akaike's weights trust the one-step fit too much, and forecast worse than equal ones do. So the weights stay nearly
equal among the models that fit well. In a long series AICc singles out one model, which need not be the one that sees
furthest. There its say fades with the horizon, and the candidates' own past errors at that horizon take over.
"""

from collections.abc import Sequence

import numpy as np

from estimation.core.arrays import Floats
from estimation.statespace.automatic.candidates import Candidate

TOLERATED = 18.0  # the excess of AICc at which a weight has fallen to about a third
LEAST_WEIGHT = 0.02
LONG_SERIES = 400  # values
ORIGINS = 30
NEAREST_REACH, FURTHEST_REACH = 24, 400
SHARPNESS = 10  # over independent origins, a mean absolute error that is a tenth larger gives a third of the weight


def weights_by_step(candidates: Sequence[Candidate], aicc: Floats, periods: Sequence[float]) -> Floats:
    """Candidates × steps. The last column holds for all later steps."""
    excess, values = (aicc - aicc.min())[:, None] / TOLERATED, candidates[0].sample.values
    logarithms = -(excess**2)
    if np.isfinite(values).sum() >= LONG_SERIES:
        reach = int(min(max([NEAREST_REACH, *periods]), FURTHEST_REACH, len(values) // 6))
        steps = np.arange(1, reach + 1)
        # Errors h steps ahead overlap, so a series holds only a share 1/h of the evidence on them.
        independent = np.minimum(len(values) / 2 / steps / ORIGINS, 1.0)
        logarithms = logarithms / steps**2 - SHARPNESS * independent * np.log(_past_errors(candidates, reach))
    weights = np.exp(logarithms - logarithms.max(axis=0))
    weights[weights < LEAST_WEIGHT * np.minimum(weights.sum(axis=0), 1 / LEAST_WEIGHT)] = 0.0
    return np.asarray(weights / weights.sum(axis=0))


def _past_errors(candidates: Sequence[Candidate], reach: int) -> Floats:
    """The mean absolute error from origins in the later half, pooled over steps from half as far to twice as far."""
    rows = len(candidates[0].sample.values)
    # Multiples of the golden ratio spread evenly, and fall on no season's beat.
    shares = np.sort(np.arange(1, ORIGINS + 1) * 0.6180339887 % 1)
    origins = (rows // 2 + shares * (rows - reach - rows // 2)).astype(np.int64)
    errors = np.array([np.abs(candidate.errors_ahead(origins, reach)) for candidate in candidates])
    totals = np.cumsum(np.pad(np.nansum(np.minimum(errors, 1e300 / errors[0].size), axis=1), ((0, 0), (1, 0))), axis=1)
    steps = np.arange(1, reach + 1)
    pooled = totals[:, np.minimum(2 * steps, reach)] - totals[:, (steps - 1) // 2]
    return np.asarray(pooled + 1e-9 * pooled.min(axis=0) + 1e-300)
