"""A multichannel autoregression seen through white noise.

    x(n) = A₁ x(n−1) + … + Aₚ x(n−p) + u(n),    y(n) = mean + x(n) + b(n)

The drive u has any covariance, and the noise b one variance a channel. The signs are those of statsmodels.
The source paper, on dual Kalman and H∞ filters (IET Signal Processing 5(5), 2011), has the opposite ones.

Samples are rows × channels, and NaN marks a gap in any one of them.

    >>> from estimation import autoregression
    >>> truth = autoregression.Model([1.2, -0.8], noise_variances=0.5)
    >>> samples = autoregression.simulate(truth, 5_000, seed=0).samples
    >>> found = autoregression.fit(samples)
    >>> found.method, found.model.coefficients.round(1).ravel().tolist()
    ('ml', [1.2, -0.8])
    >>> autoregression.recover(found.model, samples).signal.shape
    (5000, 1)
"""

from estimation.autoregression.fitting import fit
from estimation.autoregression.granger import GrangerTests, granger_tests
from estimation.autoregression.impulses import ImpulseResponses, impulse_responses
from estimation.autoregression.model import Model
from estimation.autoregression.recovery import Forecast, Recovery, forecast, log_likelihood, recover
from estimation.autoregression.results import CoefficientPath, Fit, OrderSearch, StdErrors
from estimation.autoregression.settings import Tuning
from estimation.autoregression.simulation import Simulation, fading_model, simulate
from estimation.autoregression.spectrum import Spectra, spectra
from estimation.core.estimates import Estimate
from estimation.core.fitted import Summary

__all__ = [
    "CoefficientPath",
    "Estimate",
    "Fit",
    "Forecast",
    "GrangerTests",
    "ImpulseResponses",
    "Model",
    "OrderSearch",
    "Recovery",
    "Simulation",
    "Spectra",
    "StdErrors",
    "Summary",
    "Tuning",
    "fading_model",
    "fit",
    "forecast",
    "granger_tests",
    "impulse_responses",
    "log_likelihood",
    "recover",
    "simulate",
    "spectra",
]
