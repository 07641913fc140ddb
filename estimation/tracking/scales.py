"""Rough, robust sizes of a data set. Starts and bounds are multiples of them, so no result depends on the units."""

from dataclasses import dataclass

import numpy as np

from estimation.core.arrays import Floats, Integers

MEDIAN_OF_NORMAL = 0.6745  # of its magnitude


@dataclass(frozen=True)
class Scales:
    step: float  # the median interval, in seconds
    noise: float  # of a position. It includes what acceleration adds over a step
    velocity_noise: float | None
    resolution: float  # the smallest move, where positions repeat because they were rounded; otherwise 0
    speed: float
    acceleration: float

    def intensity(self, order: int) -> float:
        """The intensity in m²/s^order whose effect over a step is as large as the measurement noise."""
        noise = min(self.noise, self.step * (self.velocity_noise or np.inf))
        return float(noise**2 / self.step**order)


def measure_scales(times: Floats, tracks: Integers, positions: Floats, velocities: Floats) -> Scales:
    """NaN marks gaps."""
    seconds, track, place = _distinct(times, tracks, positions)
    continues = np.diff(track) == 0
    intervals = np.diff(seconds)[continues]
    moves = np.linalg.norm(np.diff(place, axis=0)[continues], axis=1)
    step = float(np.median(intervals))
    usual_move = float(np.median(moves[moves > 0])) if moves.any() else 1.0
    noise = max(spread(roughness(times, tracks, positions)), 1e-6 * usual_move)

    measured_velocity = _distinct(times, tracks, velocities)
    velocity_noise = None
    if not np.isnan(velocities).all():
        velocity_noise = spread(roughness(times, tracks, velocities)) or noise / step
        velocity_noise = max(velocity_noise, 1e-6 * usual_move / step)
    acceleration = _acceleration(measured_velocity, 1) or _acceleration((seconds, track, place), 2)
    return Scales(
        step=step,
        noise=noise,
        velocity_noise=velocity_noise,
        resolution=float(moves[moves > 0].min()) if 0 < np.count_nonzero(moves) < len(moves) else 0.0,
        speed=max(_high(moves / intervals), usual_move / step),
        acceleration=acceleration or noise / step**2,
    )


def roughness(times: Floats, tracks: Integers, values: Floats) -> Floats:
    """How far each value lies off the line between its neighbours, scaled to the size of white noise in them."""
    seconds, track, value = _distinct(times, tracks, values)
    inner = np.flatnonzero(track[2:] == track[:-2]) + 1
    later = ((seconds[inner] - seconds[inner - 1]) / (seconds[inner + 1] - seconds[inner - 1]))[:, np.newaxis]
    off_line = value[inner] - value[inner - 1] - later * (value[inner + 1] - value[inner - 1])
    return np.asarray(off_line / np.sqrt(1 + later**2 + (1 - later) ** 2))


def spread(errors: Floats) -> float:
    """A standard deviation that ignores wild values, and the zeros of a target at rest."""
    sizes = np.abs(errors[errors != 0])
    return float(np.median(sizes)) / MEDIAN_OF_NORMAL if len(sizes) else 0.0


def _distinct(times: Floats, tracks: Integers, values: Floats) -> tuple[Floats, Integers, Floats]:
    """The whole rows, one for each time in a track."""
    rows = np.flatnonzero(~np.isnan(values).any(axis=1))
    rows = rows[(np.diff(times[rows], prepend=np.nan) != 0) | (np.diff(tracks[rows], prepend=-1) != 0)]
    return times[rows], tracks[rows], values[rows]


def _acceleration(series: tuple[Floats, Integers, Floats], order: int) -> float:
    """A high value, from differences over ever more rows for as long as that mostly removes noise."""
    longest = int(np.bincount(series[1], minlength=1).max())
    size = 0.0
    for lag in 2 ** np.arange(max(longest // 4, 1).bit_length()):
        times, tracks, values = series
        for _ in range(order):
            first = np.flatnonzero(tracks[lag:] == tracks[:-lag])
            seconds = times[first + lag] - times[first]
            values = (values[first + lag] - values[first]) / seconds[:, np.newaxis]
            times, tracks = times[first] + seconds / 2, tracks[first]
        smaller = _high(np.linalg.norm(values, axis=1))
        if size and smaller > size / 1.5**order:
            break
        size = smaller
    return size


def _high(sizes: Floats) -> float:
    return float(np.quantile(sizes, 0.9)) if len(sizes) else 0.0
