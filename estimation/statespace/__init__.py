"""Linear Gaussian state-space models, filtered in UD form, with exact scores.

The methods are those of Kulikova, Tsyganova and Kulikov, "UD-based Pairwise and MIMO Kalman-like
Filtering for Estimation of Econometric Model Structures". `Model` has the equations.

Observations are rows × channels, and NaN marks a gap in any one of them.

    >>> from estimation import statespace
    >>> unknowns = [statespace.Unknown("q", lower=0), statespace.Unknown("h", lower=0)]
    >>> level = statespace.ParametricModel(
    ...     unknowns, transition=1, observation=1, state_noise="q", observation_noise="h"
    ... )
    >>> observations = statespace.simulate(level.at({"q": 1, "h": 4}), 5_000, seed=0).observations
    >>> found = statespace.fit(level, observations)
    >>> {name: round(value) for name, value in found.values.items()}
    {'q': 1, 'h': 4}
    >>> statespace.smooth_states(found.model(), observations).smoothed.mean.shape
    (5000, 1)
    >>> found.forecast(10).mean.shape
    (10, 1)
"""

from estimation.core.estimates import Estimate
from estimation.core.fitted import Summary
from estimation.core.likelihood import Score
from estimation.statespace.automatic.combination import AutoFit, fit_auto
from estimation.statespace.efficiency import EfficiencyResult, fit_efficiency
from estimation.statespace.fitted import Fit
from estimation.statespace.fitting import fit
from estimation.statespace.inference import (
    FilterResult,
    Forecast,
    SmootherResult,
    States,
    filter_states,
    forecast,
    smooth_states,
)
from estimation.statespace.likelihood import MatrixScore, log_likelihood, matrix_score, score
from estimation.statespace.model import Model
from estimation.statespace.parametric import ParametricModel, Unknown
from estimation.statespace.simulation import Simulation, simulate

__all__ = [
    "AutoFit",
    "EfficiencyResult",
    "Estimate",
    "FilterResult",
    "Fit",
    "Forecast",
    "MatrixScore",
    "Model",
    "ParametricModel",
    "Score",
    "Simulation",
    "SmootherResult",
    "States",
    "Summary",
    "Unknown",
    "filter_states",
    "fit",
    "fit_auto",
    "fit_efficiency",
    "forecast",
    "log_likelihood",
    "matrix_score",
    "score",
    "simulate",
    "smooth_states",
]
