"""Draws from a model."""

import numpy as np
from numpy.typing import ArrayLike

from estimation.core.arrays import Floats
from estimation.core.checks import check_count
from estimation.core.errors import NumericalError
from estimation.core.results import result
from estimation.core.settings import check_seed
from estimation.statespace.initial_state import initial_step
from estimation.statespace.model import Model
from estimation.statespace.system import checked_series, pack


@result
class Simulation:
    """A series drawn from a model, with the hidden states behind it."""

    observations: Floats  # rows × channels
    states: Floats  # rows × states


def simulate(model: Model, rows: int, regressors: ArrayLike | None = None, *, seed: int) -> Simulation:
    """Draw a series. This compiles nothing, so a web process can call it.

    Args:
        model: The matrices and the start. A diffuse state starts at its `start_mean`.
        rows: How many to draw.
        regressors: Rows × regressors, if the model has any.
        seed: The same seed gives the same series.

    Returns:
        The observations and the states.

    Example:
        >>> from estimation import statespace
        >>> level = statespace.Model(transition=1, observation=1, state_noise=1, observation_noise=2)
        >>> statespace.simulate(level, 100, seed=0).observations.shape
        (100, 1)
    """
    check_seed(seed)
    check_count("rows", rows)
    layout, generator = model.layout, np.random.default_rng(seed)
    states, channels, outputs, top = layout.all_states, layout.channels, layout.outputs, layout.noise_row
    known = checked_series(np.zeros((rows, channels)), regressors, channels, layout.regressors).regressors
    system = pack(model, rows)
    first = initial_step(system, known[0])[0, :, :outputs]
    state = (first[top - 1] + generator.standard_normal(outputs) @ _root(first[top:]))[channels:]

    matrices = system.matrices[:, : layout.start_row, :outputs]
    if len(system.places):
        matrices = np.repeat(matrices, rows, axis=0)
        matrices[:, system.places[:, 0], system.places[:, 1]] = system.varying(0, rows)[:, 0, system.places[:, 2]]
    shocks = generator.standard_normal((rows, 1, outputs)) @ _root(matrices[:, top:])
    drawn = (np.column_stack([known, np.ones(rows)])[:, None] @ matrices[:, states:top] + shocks)[:, 0]
    path = np.empty((rows, states))
    with np.errstate(over="ignore", invalid="ignore"):
        for row, dynamics in enumerate(np.broadcast_to(matrices[:, :states], (rows, states, outputs))):
            path[row] = state
            drawn[row] += state @ dynamics
            state = drawn[row, channels:]
    if not (is_finite := np.isfinite(drawn).all(axis=1)).all():
        raise NumericalError("the state overflowed", int(np.argmin(is_finite)) + 1)
    return Simulation(drawn[:, :channels].copy(), path[:, : layout.states].copy())


def _root(covariance: Floats) -> Floats:
    """An upper triangular R with Rᵀ R = covariance, which may be singular. Leading axes are done together."""
    left, root = covariance.copy(), np.zeros_like(covariance)
    for j in range(covariance.shape[-1]):
        pivot = left[..., j, j, None]
        root[..., j, j:] = left[..., j, j:] / np.sqrt(
            np.where(pivot > 1e-14 * covariance[..., j, j, None], pivot, np.inf)
        )
        left -= root[..., j, :, None] * root[..., j, None, :]
    return root
