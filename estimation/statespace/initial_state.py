"""The distribution of the first state, with its derivatives."""

import numpy as np
from numpy.typing import NDArray

from estimation.core.arrays import Flags, Floats
from estimation.core.errors import InputError
from estimation.statespace.system import System

# 2⁴⁰ steps: a root must be within 1e-11 of the unit circle to outlast them.
MOST_DOUBLINGS = 40


def kind_mask(system: System, kind: str) -> Flags:
    """Which states start in this way. The last observation of a pairwise model is among them."""
    lag = "stationary" if set(system.start) == {"stationary"} else "known"
    lags = system.layout.all_states - system.layout.states
    return np.array([start == kind for start in (*system.start, *[lag] * lags)])


def initial_step(system: System, regressors: Floats) -> Floats:
    """The packed step that leads from nothing to the finite part of the first state.

    Stationary states start as if the first row's matrices and `regressors` had always held.
    """
    layout = system.layout
    step = system.matrices[:, layout.start_row :].copy()
    mean = step[:, layout.noise_row - 1, layout.channels : layout.outputs]
    covariance = step[:, layout.noise_row + layout.channels :, layout.channels : layout.outputs]
    if covariance.any():
        is_known = kind_mask(system, "known")
        covariance *= np.outer(is_known, is_known)
    if "stationary" in system.start:
        chosen = np.flatnonzero(kind_mask(system, "stationary"))
        mean[:, chosen], covariance[:, chosen[:, None], chosen] = _stationary(system, chosen, regressors)
    return step


def _stationary(system: System, chosen: NDArray[np.intp], regressors: Floats) -> tuple[Floats, Floats]:
    layout = system.layout
    into_chosen = np.swapaxes(system.matrices[:, : layout.start_row, layout.channels + chosen], 1, 2)
    transition = into_chosen[:, :, chosen]
    if np.count_nonzero(into_chosen[:, :, : layout.all_states]) > np.count_nonzero(transition):
        raise InputError("A state with a stationary start cannot depend on one that starts otherwise.", "start")
    noise = into_chosen[:, :, layout.noise_row + layout.channels + chosen]
    drive = into_chosen[:, :, layout.all_states : layout.noise_row] @ np.append(regressors, 1.0)

    powers = fading_powers(transition[0])
    covariance = accumulate(powers, noise[0])
    spread = transition[1:] @ covariance @ transition[0].T
    covariance_slopes = accumulate(powers, spread + np.swapaxes(spread, 1, 2) + noise[1:])
    covariances = np.concatenate([covariance[None], covariance_slopes])
    if not drive.any():
        return drive, covariances
    inverse = np.linalg.inv(np.eye(len(chosen)) - transition[0])
    mean = inverse @ drive[0]
    mean_slopes = (drive[1:] + transition[1:] @ mean) @ inverse.T
    return np.vstack([mean, mean_slopes]), covariances


def fading_powers(transition: Floats) -> list[Floats]:
    """T, T², T⁴, … for as long as they matter, whatever the states' units."""
    radius = float(np.abs(np.linalg.eigvals(transition)).max())
    powers = [transition]
    # Repeated roots grow before they fade. The last two doublings allow for that.
    while len(powers) < 3 or 2 ** (len(powers) - 3) < len(transition) or radius ** (2 ** (len(powers) - 3)) > 1e-9:
        if radius >= 1 or len(powers) > MOST_DOUBLINGS:
            raise InputError(
                f"A stationary start needs a stable transition, and this one has a root of size {radius:.6g}. "
                "Use a diffuse start.",
                "start",
            )
        powers.append(powers[-1] @ powers[-1])
    return powers


def accumulate(powers: list[Floats], noise: Floats) -> Floats:
    """The solution of P = T P Tᵀ + noise, by doubling. Leading axes are solved together."""
    for power in powers:
        noise = noise + power @ noise @ power.T
    return 0.5 * (noise + np.swapaxes(noise, -1, -2))
