"""Scenes of several targets in clutter, with their truth."""

from dataclasses import dataclass

import numpy as np

from estimation.core.arrays import Complexes, Floats, Integers

SIDE = 2_000.0  # of the square that is watched, in metres


@dataclass(frozen=True, eq=False)
class Sample:
    """A row for each target in each scan, and one for each false plot. Points are x + i y."""

    times: Floats
    plots: Complexes  # NaN where the target was missed
    targets: Integers  # -1 for clutter
    truth: Complexes  # NaN for clutter


def _path(scans: int, life: tuple[float, float], middle: complex, velocity: complex, turn: float = 0.0) -> Complexes:
    """Over a share of the scans, and NaN outside it. `middle` is where it is halfway, and `turn` in radians a scan."""
    first, end = round(life[0] * scans), round(life[1] * scans)
    steps = velocity * 100 / max(scans, 100) * np.exp(1j * turn * (np.arange(end - first) - (end - first) / 2))
    path, travelled = np.full(scans, complex(np.nan, np.nan)), np.cumsum(steps)
    path[first:end] = middle + travelled - travelled[len(steps) // 2]
    return path


def crossing_paths(scans: int, rng: np.random.Generator) -> list[Complexes]:
    """Two that meet at 30°, two that turn, and two that come late and leave early."""

    def heading() -> complex:
        return complex(np.exp(2j * np.pi * rng.random()))

    def place() -> complex:
        return complex(*rng.uniform(-400, 400, 2))

    course, half = heading(), np.exp(1j * np.radians(15))
    return [
        _path(scans, (0, 1), 0, 15 * course * half),
        _path(scans, (0, 1), 0, 15 * course / half),
        _path(scans, (0, 0.8), place(), 14 * heading(), -0.03),
        _path(scans, (0.1, 1), place(), 12 * heading(), 0.035),
        _path(scans, (0.25, 0.85), place(), 16 * heading()),
        _path(scans, (0.4, 0.9), place(), 18 * heading()),
    ]


def formation_paths(scans: int, spacing: float, rng: np.random.Generator) -> list[Complexes]:
    """Four abreast, through a gentle turn."""
    leader = _path(scans, (0, 1), 0, 15 * np.exp(2j * np.pi * rng.random()), 1.2 / scans)
    sideways = 1j * np.exp(1j * np.angle(np.gradient(leader)))
    return [leader + (place - 1.5) * spacing * sideways for place in range(4)]


def scattered_paths(scans: int, count: int, side: float, rng: np.random.Generator) -> list[Complexes]:
    """Each anywhere in a square, at 10 to 18 m/s on a gentle curve."""
    middles = rng.uniform(-side / 2, side / 2, (count, 2)) @ [1, 1j]
    velocities = rng.uniform(10, 18, count) * np.exp(2j * np.pi * rng.random(count))
    return [_path(scans, (0, 1), *own) for own in zip(middles, velocities, rng.normal(0, 0.015, count), strict=True)]


def observe(
    paths: list[Complexes],
    scans: int,
    noise: float,
    detection: float,
    clutter: float,
    rng: np.random.Generator,
    side: float = SIDE,
) -> Sample:
    """A scan a second, with `clutter` false plots in each on average. The order within a scan says nothing."""
    places = np.reshape(np.asarray(paths, np.complex128), (len(paths), scans))
    targets, times = np.nonzero(~np.isnan(places))
    truth, nowhere = places[targets, times], complex(np.nan, np.nan)
    plots = np.where(
        rng.random(len(truth)) < detection, truth + rng.normal(0, noise, (len(truth), 2)) @ [1, 1j], nowhere
    )
    false_times = np.repeat(np.arange(scans), rng.poisson(clutter, scans))
    count, times = len(false_times), np.append(times, false_times)
    plots = np.append(plots, rng.uniform(-side / 2, side / 2, (count, 2)) @ [1, 1j])
    order = np.lexsort((rng.random(len(times)), times))
    targets, truth = np.append(targets, np.full(count, -1)), np.append(truth, np.full(count, nowhere))
    return Sample(times[order].astype(np.float64), plots[order], targets[order], truth[order])
