"""Any nonlinear model, written as equations: EKF, UKF, CKF and particle filters, with smoothers and fits.

>>> from estimation import nonlinear
>>> pendulum = nonlinear.Model('''
...     state angle = 1.5 +- 0.3
...     state rate = 0 +- 1
...     parameter g = 9, lower 0
...     angle' = rate
...     rate' = -g * sin(angle) + noise(0.1)
...     observe y = sin(angle) + noise(0.3)
... ''')
>>> data = nonlinear.simulate(pendulum, 500, 0.02, parameters={"g": 10}).observations
>>> found = nonlinear.fit(pendulum, data, 0.02)
>>> found.method, round(found.values["g"])
('ukf', 10)
>>> nonlinear.smooth_states(pendulum, data, 0.02, parameters=found.values).smoothed.mean.shape
(500, 2)
>>> found.forecast(10).mean.shape
(10, 1)
"""

from estimation.core.estimates import Estimate
from estimation.core.fitted import Summary
from estimation.nonlinear.fitted import Fit, Forecast
from estimation.nonlinear.fitting import fit
from estimation.nonlinear.inference import (
    FilterResult,
    Simulation,
    SmootherResult,
    filter_states,
    simulate,
    smooth_states,
)
from estimation.nonlinear.model import Model
from estimation.nonlinear.passes import States

__all__ = [
    "Estimate",
    "FilterResult",
    "Fit",
    "Forecast",
    "Model",
    "Simulation",
    "SmootherResult",
    "States",
    "Summary",
    "filter_states",
    "fit",
    "simulate",
    "smooth_states",
]
