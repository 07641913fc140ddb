"""Following a target that manoeuvres, by Kalman, multiple model and particle filters.

The particle filters with a GARCH volatility, and their rivals, are those of Hajiramezanali, Fouladi and Amindavar,
"A Novel Maneuvering Target Tracking Approach by Stochastic Volatility GARCH Model", arXiv:1902.04671.

A problem has one axis or two. A height is a problem of its own, beside that of the plane.

    >>> import numpy as np
    >>> from estimation import tracking
    >>> seconds = np.arange(200.0)
    >>> positions = np.outer(seconds, [30, 40]) + np.random.default_rng(0).normal(scale=20, size=(200, 2))
    >>> track = tracking.estimate_track(tracking.Measurements(seconds, positions))
    >>> track.states.velocities[100].round().tolist()
    [30.0, 40.0]
"""

from estimation.core.estimates import Estimate
from estimation.core.fitted import Summary
from estimation.tracking.estimator import Prediction, TrackResult, estimate_track
from estimation.tracking.measurements import Measurements
from estimation.tracking.settings import Method, Tuning
from estimation.tracking.states import States

__all__ = [
    "Estimate",
    "Measurements",
    "Method",
    "Prediction",
    "States",
    "Summary",
    "TrackResult",
    "Tuning",
    "estimate_track",
]
