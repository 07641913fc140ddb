"""True paths, as rows × (x, y, vx, vy, ax, ay). A row's acceleration is the one that holds from then on."""

from itertools import accumulate

import numpy as np

from estimation.core.arrays import Floats
from estimation.tracking.motion import singer_step

EVASIVE_TIME_CONSTANT = 20.0  # seconds


def accelerate(start: tuple[float, float, float, float], accelerations: Floats, step: float) -> Floats:
    """From (x, y, vx, vy), with each row's acceleration held for one step."""
    held = accelerations[:-1]
    velocities = start[2:] + _running_total(step * held)
    positions = start[:2] + _running_total(step * velocities[:-1] + step**2 / 2 * held)
    return np.hstack([positions, velocities, accelerations])


def stepped_path(rows: int, final: tuple[float, float], step: float) -> Floats:
    """The paper's trajectory 1: y accelerates from row 70 on, and x from row 100."""
    return accelerate((2_000, 10_000, 0, -15), (np.arange(rows)[:, np.newaxis] >= [100, 70]) * np.array(final), step)


def heavy_tailed_path(rows: int, step: float, rng: np.random.Generator) -> Floats:
    """The paper's trajectory 2: Singer's model, with a jerk in each step that is Student's t of one degree."""
    position, velocity, acceleration = rng.standard_normal((3, 2)) * [[100], [10], [1]]
    jerks = rng.standard_cauchy((rows - 1, 2))
    column = np.empty(3)
    singer_step(step, 1 / EVASIVE_TIME_CONSTANT, column, np.empty((3, 3)))
    accelerations = np.array(list(accumulate(step * jerks, lambda a, jump: column[2] * a + jump, initial=acceleration)))
    held = accelerations[:-1]
    velocities = velocity + _running_total(column[1] * held + step**2 / 2 * jerks)
    positions = position + _running_total(step * velocities[:-1] + column[0] * held + step**3 / 6 * jerks)
    return np.hstack([positions, velocities, accelerations])


def weaving_path(rows: int, step: float) -> Floats:
    """The paper's trajectory 3: two constant accelerations, then one that swings. It repeats every 200 rows."""
    row = np.arange(rows)[:, np.newaxis] % 200
    swinging = np.array([10, -8]) * np.cos(2 * np.pi * (row - 100) / [25, 50])
    accelerations = np.select([row < 30, row < 70, row < 100, row < 150], [0.0, [4, -3], [-4, 2], swinging], 0.0)
    return accelerate((10, -10, 10, 15), accelerations, step)


def turning_path(start: tuple[float, float, float, float], rates: Floats, step: float) -> Floats:
    """At constant speed from (x, y, vx, vy). `rates` are in degrees a second, anticlockwise."""
    radians = np.radians(rates)
    angles = step * radians[:-1]
    velocities = complex(*start[2:]) * np.exp(1j * np.append(0, np.cumsum(angles)))
    chords = step * velocities[:-1] * np.exp(0.5j * angles) * np.sinc(angles / (2 * np.pi))
    positions = complex(*start[:2]) + np.append(0, np.cumsum(chords))
    return np.column_stack([positions, velocities, 1j * radians * velocities]).view(np.float64)


def _running_total(changes: Floats) -> Floats:
    return np.vstack([np.zeros(2), np.cumsum(changes, axis=0)])
