"""Simulated processes."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from estimation.core.arrays import Floats, Samples
from estimation.core.checks import as_floats, check_choice, check_count
from estimation.core.errors import InputError
from estimation.core.estimates import Estimate
from estimation.core.results import result
from estimation.core.settings import check_seed
from estimation.core.wording import listed
from estimation.volatility.distributions import SkewedT
from estimation.volatility.forecasting import Future, Process, autoregressed, on_paths, weights_of
from estimation.volatility.model import Coefficients
from estimation.volatility.parameters import VARIANCES, Model


@result
class Simulation:
    """The samples and the truth behind them, each with one entry a step."""

    samples: Samples
    variance: Floats
    omega: Floats
    alpha: Floats
    beta: Floats


def simulate(
    coefficients: Coefficients | Mapping[str, float | Estimate],
    length: int,
    *,
    seed: int,
    complex_samples: bool = False,
    changes: Mapping[int, Coefficients] | None = None,
    model: str = "garch",
) -> Simulation:
    """Draw a process that starts at its long-run level.

    Args:
        coefficients: Those that hold from the start. For any other model than the Gaussian GARCH(1,1), give the
            parameters by name, as in a fit's `estimates`. The orders and the distribution follow from the names.
        length: How many samples.
        seed: The same one gives the same samples.
        complex_samples: Draw I and Q, in place of returns.
        changes: From a step, counted from 0, to the coefficients that hold from that step on.
        model: "garch", "gjr" or "egarch", for parameters that are given by name.

    Returns:
        The samples, and the true variance and coefficients at each step.

    Example:
        >>> from estimation import volatility
        >>> volatility.simulate(volatility.Coefficients(0.5, 0.3, 0.2), 100, seed=0).samples.shape
        (100,)
        >>> index = {"omega": 0.02, "alpha": 0.02, "gamma": 0.15, "beta": 0.88, "nu": 7, "skew": -0.1}
        >>> volatility.simulate(index, 100, seed=0, model="gjr").samples.shape
        (100,)
    """
    check_count("length", length)
    check_seed(seed)
    check_choice("model", model, VARIANCES)
    generator = np.random.default_rng(seed)
    if not isinstance(coefficients, Coefficients):
        if complex_samples or changes:
            raise InputError("Complex samples and changes need Coefficients, not parameters by name.", "coefficients")
        return _of_named(coefficients, model, length, generator)
    if model != "garch":
        raise InputError(f"Coefficients are those of garch. Give the parameters of {model} by name.", "coefficients")

    noise: Samples
    if complex_samples:
        noise = (generator.standard_normal(2 * length) / np.sqrt(2)).view(np.complex128)
    else:
        noise = generator.standard_normal(length)
    stretches = [(0, coefficients), *sorted((changes or {}).items())]
    paths, variance, sizes = np.empty((3, length)), np.empty(length), np.abs(noise)[:, None]
    variance[0] = coefficients.unconditional_variance
    for (step, held), end in zip(stretches, [*(step for step, _ in stretches[1:]), length], strict=True):
        if not 0 <= step < length:
            raise InputError(f"A change at step {step} is outside the {length} steps.", "changes")
        paths[:, step:] = [[held.omega], [held.alpha], [held.beta]]
        last = max(step - 1, 0)  # its variance is known, and the new coefficients act on it
        ahead = Future.of(held, variance[last], max(end - last, 1))
        variance[last:end] = ahead.process.run(ahead.intercepts, sizes[last:end], on_paths(ahead.due, 1))[:, 0]
    return Simulation(noise * np.sqrt(variance), variance, paths[0], paths[1], paths[2])


def _of_named(
    given: Mapping[str, float | Estimate], variance: str, length: int, generator: np.random.Generator
) -> Simulation:
    if not isinstance(given, Mapping):
        raise InputError("Give Coefficients, or a dict of parameters by name.", "coefficients")
    numbers = as_floats("coefficients", [one.value if isinstance(one, Estimate) else one for one in given.values()])
    values = dict(zip(map(str, given), numbers.tolist(), strict=True))
    alphas, betas, lags = (
        sum(name.rstrip("0123456789") == kind for name in values) for kind in ("alpha", "beta", "ar")
    )
    distribution = "skew-t" if "skew" in values else "t" if "nu" in values else "normal"
    model = Model(variance, distribution, max(alphas, 1), betas, "mu" in values, lags)
    model.check(values, "coefficients")
    if missing := [name for name in model.names if name not in values]:
        raise InputError(f"{model.title} needs {listed(missing)} too.", "coefficients")

    theta = np.array([values[name] for name in ("omega", *model.weight_names)])
    law = SkewedT(values.get("nu", math.inf), values.get("skew", 0.0))
    process = Process(variance == "egarch", weights_of(model.layout(0), theta), values["omega"], 1.0, law.fall_share)
    if not process.persistence < 1 or not (process.is_log or process.intercept > 0):
        raise InputError("The variance has no long-run level to start from.", "coefficients")
    state = process.intercept / (1 - process.persistence)
    if process.is_log:  # in units of that level, which is where the state's bounds lie
        process, state = replace(process, intercept=0.0, unit=float(np.exp(np.clip(state, -600, 600)))), 0.0
    shocks = law.draw(generator, length)
    due = on_paths(process.on_average.due_at_rest(state), 1)
    variances = process.run(np.full(length, process.intercept), shocks[:, None], due)[:, 0]
    samples, ar = values.get("mu", 0.0) + shocks * np.sqrt(variances), [values[name] for name in model.slope_names]
    if ar:
        if np.abs(np.roots([1.0, *np.negative(ar)])).max(initial=0) >= 1:
            raise InputError("The mean's autoregression is not stationary.", "coefficients")
        samples = autoregressed(np.array(ar), np.full(lags, values.get("mu", 0.0) / (1 - sum(ar))), samples)
    return Simulation(
        samples, variances, *(np.full(length, values.get(name, 0.0)) for name in ("omega", "alpha", "beta"))
    )
