"""The filter that scores a plot against a track: an IMM whose modes have constant velocity and differ in their noise.

A track's state is modes × 5 × 5. For x, y, vx and vy, a mode has its covariance in the first four rows and its mean in
the last, which ends with the mode's probability. The rest of the last column is room to work in.
"""

import math
from typing import NamedTuple

from estimation.core.arrays import Floats, Integers
from estimation.core.compile import inlined

MEAN = 4
# The columns of a table of plots. A plot's errors are independent ALONG and ACROSS the direction (COSINE, SINE), which
# is also that of its range RATE. BACKGROUND is the logarithm of the density there of plots that continue no track.
TIME, X, Y, COSINE, SINE, ALONG, ACROSS, RATE, RATE_VARIANCE, BACKGROUND, BIRTH, CLOCK, OPENING, CLOSING = range(14)
COLUMNS = 14
TINY = 1e-300
UNLIKELY_MODE = 1e-4  # it does not widen the search for plots


class Dynamics(NamedTuple):
    intensities: Floats  # modes × axes, of a white acceleration
    blurs: Floats  # by which each mode multiplies the variances of a plot's position
    speeds: Floats  # the standard deviation of a new target's velocity on each axis
    switching: float  # the chance that the mode is drawn afresh between two plots
    coupling: float  # where y is a Doppler: the rate at which a unit of it moves x


class Index(NamedTuple):
    """Each scan's plots, cut into strips of y and sorted by x within those."""

    starts: Integers  # of each scan, and the end of the last
    times: Floats  # at which each scan is complete
    spans: Floats  # how long before that its first plot came
    order: Integers
    keys: Floats  # the strip, plus x as a fraction
    left: float
    bottom: float
    width: float
    strip_height: float
    strips: int


@inlined
def bisect(values: Floats, low: int, high: int, value: float) -> int:
    while low < high:
        middle = (low + high) // 2
        if values[middle] < value:
            low = middle + 1
        else:
            high = middle
    return low


@inlined
def copy(source: Floats, track: int, target: Floats, place: int) -> None:
    for mode in range(source.shape[1]):
        for i in range(5):
            for j in range(5):
                target[place, mode, i, j] = source[track, mode, i, j]


@inlined
def begin(states: Floats, track: int, plots: Floats, plot: int, dynamics: Dynamics) -> None:
    """The state that one plot gives."""
    cosine, sine = plots[plot, COSINE], plots[plot, SINE]
    first, second = dynamics.speeds[0] ** 2, dynamics.speeds[1] ** 2
    gain, rate = 0.0, 0.0
    if not math.isnan(plots[plot, RATE]):
        gain, rate = first / (first + plots[plot, RATE_VARIANCE]), plots[plot, RATE]
    for mode in range(states.shape[1]):
        s = states[track, mode]
        for i in range(5):
            for j in range(5):
                s[i, j] = 0.0
        along, across = plots[plot, ALONG] * dynamics.blurs[mode], plots[plot, ACROSS] * dynamics.blurs[mode]
        s[0, 0], s[1, 1] = along * cosine**2 + across * sine**2, along * sine**2 + across * cosine**2
        s[0, 1] = s[1, 0] = (along - across) * cosine * sine
        s[2, 2], s[3, 3] = first * (1 - gain * cosine**2), second * (1 - gain * sine**2)
        s[2, 3] = s[3, 2] = -first * gain * cosine * sine
        s[MEAN, 0], s[MEAN, 1] = plots[plot, X], plots[plot, Y]
        s[MEAN, 2], s[MEAN, 3], s[MEAN, 4] = gain * rate * cosine, gain * rate * sine, 1 / states.shape[1]


@inlined
def absorb(mixture: Floats, part: Floats, weight: float) -> None:
    """Add a Gaussian to a mixture, which stays one Gaussian with the same moments. The weights add up."""
    total = mixture[MEAN, 4] + weight
    share = weight / total if total > 0 else 1.0
    for i in range(4):
        mixture[i, 4] = part[MEAN, i] - mixture[MEAN, i]
    for i in range(4):
        for j in range(4):
            mixture[i, j] = (1 - share) * (mixture[i, j] + share * mixture[i, 4] * mixture[j, 4]) + share * part[i, j]
        mixture[MEAN, i] += share * mixture[i, 4]
    mixture[MEAN, 4] = total


@inlined
def _shear(s: Floats, row: int, source: int, factor: float) -> None:
    """Add a multiple of one entry of the state to another."""
    for i in range(5):
        s[i, row] += factor * s[i, source]
    for i in range(4):
        s[row, i] += factor * s[source, i]


@inlined
def move(s: Floats, seconds: float, mode: int, dynamics: Dynamics) -> None:
    if dynamics.coupling:
        _shear(s, 0, 1, dynamics.coupling * seconds)
        _shear(s, 0, 3, dynamics.coupling * seconds**2 / 2)
    for axis in range(2):
        _shear(s, axis, axis + 2, seconds)
        noise = dynamics.intensities[mode, axis] * seconds
        s[axis, axis] += noise * seconds**2 / 3
        s[axis, axis + 2] += noise * seconds / 2
        s[axis + 2, axis] += noise * seconds / 2
        s[axis + 2, axis + 2] += noise


@inlined
def predict(
    source: Floats, track: int, target: Floats, place: int, seconds: float, switching: float, dynamics: Dynamics
) -> None:
    """Mix the modes and move them on. The two states must not be the same."""
    modes = source.shape[1]
    copy(source, track, target, place)
    for mode in range(modes):
        s = target[place, mode]
        s[MEAN, 4] *= 1 - switching + switching / modes
        for other in range(modes):
            if other != mode:
                absorb(s, source[track, other], source[track, other, MEAN, 4] * switching / modes)
        move(s, seconds, mode, dynamics)


@inlined
def _observe(s: Floats, a: float, b: float, c: float, d: float, value: float, variance: float) -> tuple[float, float]:
    """Condition on a x + b y + c vx + d vy. Returns the squared innovation over its variance, and that variance."""
    for i in range(4):
        s[i, 4] = a * s[i, 0] + b * s[i, 1] + c * s[i, 2] + d * s[i, 3]
    variance += max(a * s[0, 4] + b * s[1, 4] + c * s[2, 4] + d * s[3, 4], 0.0)
    innovation = value - (a * s[MEAN, 0] + b * s[MEAN, 1] + c * s[MEAN, 2] + d * s[MEAN, 3])
    precision = 1 / variance
    for i in range(4):
        gain = s[i, 4] * precision
        s[MEAN, i] += gain * innovation
        for j in range(4):
            s[i, j] -= gain * s[j, 4]
    return innovation**2 * precision, variance


@inlined
def update(states: Floats, track: int, plots: Floats, plot: int, lag: float, dynamics: Dynamics) -> tuple[float, float]:
    """Condition on a plot from `lag` seconds before the state.

    Returns the logarithm of its density over the background's, and its least squared distance from a mode.
    """
    cosine, sine, x, y = plots[plot, COSINE], plots[plot, SINE], plots[plot, X], plots[plot, Y]
    total, nearest = 0.0, math.inf
    for mode in range(states.shape[1]):
        s, distance, volume = states[track, mode], 0.0, 1.0
        for channel in range(2 if math.isnan(plots[plot, RATE]) else 3):
            if channel < 2:
                a, b = (cosine, sine) if channel == 0 else (-sine, cosine)
                value = a * x + b * y
                variance = plots[plot, ALONG + channel] * dynamics.blurs[mode]
                variance += dynamics.intensities[mode, channel] * lag**3 / 3
                b, c, d = b - lag * a * dynamics.coupling, -lag * a, -lag * b
            else:
                a, b, c, d, value = 0.0, 0.0, cosine, sine, plots[plot, RATE]
                variance = plots[plot, RATE_VARIANCE] + dynamics.intensities[mode, 0] * lag
            square, variance = _observe(s, a, b, c, d, value, variance)
            distance += square
            volume *= 2 * math.pi * variance
        s[MEAN, 4] = s[MEAN, 4] * math.exp(-distance / 2) / math.sqrt(volume) + TINY
        total += s[MEAN, 4]
        nearest = min(nearest, distance)
    for mode in range(states.shape[1]):
        states[track, mode, MEAN, 4] /= total
    return math.log(total) - plots[plot, BACKGROUND], nearest


@inlined
def search(
    states: Floats,
    track: int,
    plots: Floats,
    like: int,
    index: Index,
    scan: int,
    blurs: Floats,
    gate: float,
    found: Integers,
) -> int:
    """Fill `found` with the scan's plots in a box around the gate, and return how many. `like` has their noise."""
    left, right, bottom, top = math.inf, -math.inf, math.inf, -math.inf
    cosine, sine, along, across = plots[like, COSINE], plots[like, SINE], plots[like, ALONG], plots[like, ACROSS]
    noise_x, noise_y, span = (
        along * cosine**2 + across * sine**2,
        along * sine**2 + across * cosine**2,
        index.spans[scan],
    )
    for mode in range(states.shape[1]):
        s = states[track, mode]
        if s[MEAN, 4] > UNLIKELY_MODE:
            wide = math.sqrt(gate * (s[0, 0] + 2 * blurs[mode] * noise_x + s[2, 2] * span**2)) + abs(s[MEAN, 2]) * span
            high = math.sqrt(gate * (s[1, 1] + 2 * blurs[mode] * noise_y + s[3, 3] * span**2)) + abs(s[MEAN, 3]) * span
            left, right = min(left, s[MEAN, 0] - wide), max(right, s[MEAN, 0] + wide)
            bottom, top = min(bottom, s[MEAN, 1] - high), max(top, s[MEAN, 1] + high)
    if not (left <= right and bottom <= top):
        return 0
    count, end, last = 0, index.starts[scan + 1], index.strips - 1.0
    lowest = int(min(max((bottom - index.bottom) / index.strip_height, 0.0), last))
    highest = int(min(max((top - index.bottom) / index.strip_height, 0.0), last))
    for strip in range(lowest, highest + 1):
        place = bisect(index.keys, index.starts[scan], end, strip + max((left - index.left) / index.width, 0.0))
        limit = strip + min((right - index.left) / index.width, 0.75)
        while place < end and index.keys[place] <= limit and count < len(found):
            if bottom <= plots[index.order[place], Y] <= top:
                found[count] = index.order[place]
                count += 1
            place += 1
    return count
