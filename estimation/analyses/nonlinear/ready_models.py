"""Models to start from. Each is also a scenario."""

from typing import NamedTuple


class ReadyModel(NamedTuple):
    title: str
    equations: str


PENDULUM = ReadyModel(
    "A pendulum",
    """\
# A pendulum, of which only the sine of the angle is seen.
state angle = 1.5 +- 0.3
state rate = 0 +- 1
parameter g = 9, lower 0      # gravity over length
parameter q = 0.1, lower 0    # the size of the random torque
constant r = 0.3
angle' = rate
rate' = -g * sin(angle) + noise(q)
observe y = sin(angle) + noise(r)
""",
)
GROWTH = ReadyModel(
    "The growth model",
    """\
# Gordon, Salmond and Smith (1993).
# Only the square is seen, so the sign is often in doubt.
state x = 0.1 +- 5
parameter q = 2, lower 0
constant r = 1
next x = x / 2 + 25 * x / (1 + x^2) + 8 * cos(1.2 * t) + noise(q)
observe y = x^2 / 20 + noise(r)
""",
)
STOCHASTIC_VOLATILITY = ReadyModel(
    "Stochastic volatility",
    """\
# Returns, in per cent, whose log-variance h wanders round its mean mu.
parameter mu = 0
parameter phi = 0.9, lower -0.999, upper 0.999
parameter sigma = 0.3, lower 0
state h = mu +- sigma / sqrt(1 - phi^2)
let volatility = exp(h / 2)
next h = mu + phi * (h - mu) + noise(sigma)
observe y = volatility * noise(1)
""",
)
BEARINGS_ONLY = ReadyModel(
    "Bearings only",
    """\
# A ship, seen only by its bearing from another that manoeuvres.
# Metres, seconds, and radians from the x axis.
state x = -4000 +- 700
state y = 500 +- 700
state vx = 0 +- 2
state vy = -3 +- 2
parameter r = 0.02, lower 0
x' = vx
y' = vy
vx' = noise(0.01)
vy' = noise(0.01)
observe bearing = wrap(atan2(y - own_y, x - own_x) + noise(r))
""",
)
LIDAR_AND_RADAR = ReadyModel(
    "Lidar with radar",
    """\
# A cyclist who turns, seen in turn by a lidar and a radar at the origin.
# Metres, seconds and radians.
state x = lidar_x +- 1    # a column's first value
state y = lidar_y +- 1
state speed = 4 +- 3
state heading = wrap(0) +- 0.7
state turn = 0 +- 0.5
parameter push = 0.5, lower 0
parameter steer = 0.3, lower 0
let vx = speed * cos(heading)
let vy = speed * sin(heading)
x' = vx
y' = vy
speed' = noise(push)
heading' = turn
turn' = noise(steer)
observe lidar_x = x + noise(0.15)
observe lidar_y = y + noise(0.15)
observe range = hypot(x, y) + noise(0.3)
observe bearing = wrap(atan2(y, x) + noise(0.03))
observe range_rate = (x * vx + y * vy) / hypot(x, y) + noise(0.3)
""",
)
EPIDEMIC = ReadyModel(
    "An epidemic",
    """\
# The SIR model in whole people, a day at a time.
# Each day a tenth of the infected are counted.
constant people = 20000
parameter beta = 0.5, lower 0      # infections by one person in a day
parameter gamma = 0.1, lower 0     # the share that recovers in a day
state infected = 20
state susceptible = people - infected
let risk = beta * infected / people
let infections = min(poisson(risk * susceptible * dt), susceptible)
let recoveries = min(poisson(gamma * infected * dt), infected)
next infected = infected + infections - recoveries
next susceptible = susceptible - infections
observe cases = poisson(0.1 * infected + 0.1)
""",
)
READY_MODELS = (PENDULUM, GROWTH, STOCHASTIC_VOLATILITY, BEARINGS_ONLY, LIDAR_AND_RADAR, EPIDEMIC)
