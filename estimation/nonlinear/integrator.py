"""Rates of change, integrated from one row to the next for all the points at once.

An embedded Runge-Kutta pair chooses the steps. A step's error is judged against each state's own uncertainty and
movement, so neither its unit nor its origin matters. For a Gaussian filter, with F and G the derivatives of the rates
by the states and by the noises, two matrices go along:

    Q' = F Q + Q Fᵀ + G Gᵀ    the covariance of the noise that the interval adds
    Φ' = F Φ                  the derivatives of the states by those at the start, for the EKF
"""

import math
from typing import NamedTuple

import numpy as np

from estimation.core.arrays import Flags, Floats, Integers
from estimation.core.compile import inlined, outlined, relaxed
from estimation.nonlinear.interpreter import (
    KIND,
    OVERFLOW,
    PLACE,
    TIME,
    TOO_STIFF,
    Code,
    Program,
    blame_first,
    execute,
    fill,
    padded,
)

# Each row has a stage's share of the step, and then its weights. The last stage is the step's end, and the last row has
# the weights of its error.
DORMAND_PRINCE = (
    (1 / 5, 1 / 5),
    (3 / 10, 3 / 40, 9 / 40),
    (4 / 5, 44 / 45, -56 / 15, 32 / 9),
    (8 / 9, 19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729),
    (1, 9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656),
    (1, 35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84),
    (0, 71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40),
)
BOGACKI_SHAMPINE = ((1 / 2, 1 / 2), (3 / 4, 0, 3 / 4), (1, 2 / 9, 1 / 3, 4 / 9), (0, -5 / 72, 1 / 12, 1 / 9, -1 / 8))

MOST_OPERATIONS = 1_000_000  # a stage, summed over the steps of one interval
MOST_STEPS = 20_000
# As shares of the interval. The shortest step is taken whatever its error, as it must be where a state sets out from 0.
SHORTEST_STEP, SHORTEST_RETRY = 1e-9, 1e-4
SWITCHED_STEP = 0.01  # the longest, where a rate switches with the time. A longer one could pass over a pulse unseen
RESOLUTION = 1e-14  # an error of this share of a state is rounding, whatever the tolerance

NOW, TRIAL, FIRST, ERROR, STAGES = range(5)  # the rows of `Flow.vectors`
# In `Flow.memory`: the last step's length, how many more this interval may take, and the pass's count and limit.
LAST_STEP, STEPS_LEFT, STEPS_TAKEN, STEPS_ALLOWED = range(4)


class Flow(NamedTuple):
    """A vector holds each state's lanes, and then Q and Φ where they are wanted."""

    tableau: Floats
    order: float  # of the error
    tolerance: float
    longest_step: float  # as a share of the span
    has_noise: bool
    has_slopes: bool
    vectors: Floats
    deviations: Floats  # of the states, at the start
    memory: Floats
    is_lost: Flags  # the particles that left a formula's domain. A Gaussian filter has no entries


def new_flow(
    program: Program, lanes: int, tolerance: float, has_slopes: bool, is_of_particles: bool, most_steps: float
) -> Flow:
    rows, order = (BOGACKI_SHAMPINE, 3.0) if tolerance >= 1e-4 else (DORMAND_PRINCE, 5.0)
    tableau = np.array([(*row, *[0.0] * (len(rows) + 1 - len(row))) for row in rows])
    rates, size = program.rates, len(program.rates.values)
    vectors = np.zeros((STAGES + len(rows), size * (lanes + 2 * size)))
    lost, memory = np.zeros(lanes * is_of_particles, np.bool_), np.array([0.0, 0.0, 0.0, most_steps])
    return Flow(
        tableau,
        order,
        tolerance,
        SWITCHED_STEP if program.has_switch else 1.0,
        len(rates.loadings) > 0,
        has_slopes,
        vectors,
        np.zeros(size),
        memory,
        lost,
    )


@inlined
def begin_interval(flow: Flow, rates: Code, registers: Floats, first_state: int, lanes: int) -> None:
    """From the states in the registers."""
    size, width, now = len(rates.values), padded(lanes), flow.vectors[NOW]
    for i in range(size):
        for lane in range(width):
            now[i * width + lane] = registers[first_state + i, lane if lane < lanes else 0]
    for entry in range((flow.has_noise + flow.has_slopes) * size * size):
        now[size * width + entry] = 0.0
    for i in range(size * flow.has_slopes):
        now[size * (width + flow.has_noise * size) + i * (size + 1)] = 1.0
    flow.memory[STEPS_LEFT] = min(MOST_STEPS, MOST_OPERATIONS // (len(rates.order) + size))
    for lane in range(len(flow.is_lost)):
        flow.is_lost[lane] = False


@outlined
def integrate(
    nodes: Integers,
    rates: Code,
    flow: Flow,
    registers: Floats,
    first_state: int,
    lanes: int,
    outer_share: float,
    time: float,
    span: float,
    fault: Floats,
) -> bool:
    """Move `flow.vectors[NOW]` on by `span`. G Gᵀ is the centre's, but for the share of the other sigma points."""
    size, width, vectors, tableau = len(rates.values), padded(lanes), flow.vectors, flow.tableau
    length, stages = size * (width + (flow.has_noise + flow.has_slopes) * size), len(tableau)
    now, trial = vectors[NOW, :length], vectors[TRIAL, :length]
    _copy(now, vectors[FIRST])
    elapsed, wanted, first_stage = 0.0, flow.memory[LAST_STEP] if flow.memory[LAST_STEP] > 0.0 else span, 0
    while elapsed < span:
        wanted = min(wanted, flow.longest_step * span)
        is_last = wanted >= span - elapsed
        step = span - elapsed if is_last else wanted
        flow.memory[STEPS_LEFT] -= 1.0
        flow.memory[STEPS_TAKEN] += 1.0
        if flow.memory[STEPS_LEFT] < 0.0 or flow.memory[STEPS_TAKEN] > flow.memory[STEPS_ALLOWED]:
            fault[KIND] = TOO_STIFF
            return False

        failed = -1
        for stage in range(first_stage, stages):
            _copy(now, trial)
            for earlier in range(stage):
                _add(step * tableau[stage - 1, 1 + earlier], vectors[STAGES + earlier], trial)
            fill(registers, TIME, time + elapsed + (step * tableau[stage - 1, 0] if stage else 0.0), lanes)
            _rates_at(nodes, rates, flow, registers, first_state, lanes, outer_share, trial, vectors[STAGES + stage])
            if not _is_finite(vectors[STAGES + stage, :length]):
                failed = stage
                break
        first_stage = 1
        if failed > 0 and step > SHORTEST_RETRY * span:
            wanted = 0.25 * step
            continue
        if failed >= 0:
            _blame_rates(nodes, rates, registers, lanes, fault)
            if not _replace_lost(flow, size, lanes, vectors[STAGES + failed]):
                return False
            first_stage = 0
            continue

        error = _error(flow, size, lanes, length, step) / flow.tolerance
        growth = min(max(0.9 * error ** (-1.0 / flow.order), 0.2), 5.0) if error < math.inf else 0.2
        if error <= 1.0 or step <= SHORTEST_STEP * span:
            _copy(trial, now)
            _copy(vectors[STAGES + stages - 1, :length], vectors[STAGES])
            elapsed = span if is_last else elapsed + step
        wanted = max(step * growth, wanted if is_last and growth > 1.0 else SHORTEST_STEP * span)
    flow.memory[LAST_STEP] = wanted
    return True


@inlined
def _copy(source: Floats, target: Floats) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@inlined
def _add(factor: float, source: Floats, target: Floats) -> None:
    for i in range(len(target)):
        target[i] += factor * source[i]


@relaxed
def _is_finite(values: Floats) -> bool:
    total = 0.0
    for i in range(len(values)):
        total += values[i]
    return math.isfinite(total)


@inlined
def _rates_at(
    nodes: Integers,
    rates: Code,
    flow: Flow,
    registers: Floats,
    first_state: int,
    lanes: int,
    outer_share: float,
    point: Floats,
    out: Floats,
) -> None:
    size, width = len(rates.values), padded(lanes)
    for i in range(size):
        _copy(point[i * width : (i + 1) * width], registers[first_state + i])
    execute(nodes, rates.order, registers, lanes)
    for i in range(size):
        _copy(registers[rates.values[i], :lanes], out[i * width :])
        for lane in range(lanes, width):
            out[i * width + lane] = 0.0

    for matrix in range(flow.has_noise + flow.has_slopes):
        at = size * (width + matrix * size)
        for entry in range(size * size):
            out[at + entry] = 0.0
        for k in range(size):
            for i in range(size):
                if rates.slopes[k, i]:
                    slope = registers[rates.slopes[k, i], 0]
                    for j in range(size):
                        if point[at + k * size + j] != 0.0:  # a slope may be infinite where nothing is uncertain
                            out[at + i * size + j] += slope * point[at + k * size + j]
    at = size * width
    for i in range(size * flow.has_noise):
        for j in range(i + 1):
            total = out[at + i * size + j] + out[at + j * size + i]
            for noise in range(len(rates.loadings)):
                left, right = registers[rates.loadings[noise, i]], registers[rates.loadings[noise, j]]
                total += left[0] * right[0]
                for lane in range(1, lanes if rates.varies[noise] else 0):
                    total += (left[lane] * right[lane] - left[0] * right[0]) * (outer_share / (lanes - 1))
            out[at + i * size + j] = out[at + j * size + i] = total


@relaxed
def _error(flow: Flow, size: int, lanes: int, length: int, step: float) -> float:
    """As a share of what each entry is judged against."""
    vectors, width, deviations = flow.vectors, padded(lanes), flow.deviations
    errors, trial = vectors[ERROR, :length], vectors[TRIAL]
    for entry in range(length):
        errors[entry] = 0.0
    for stage in range(len(flow.tableau)):
        _add(step * flow.tableau[-1, 1 + stage], vectors[STAGES + stage], errors)
    total, floor = 0.0, RESOLUTION / flow.tolerance
    for i in range(size):
        own, ends = errors[i * width :], trial[i * width :]
        before, first, least = vectors[NOW, i * width :], vectors[FIRST, i * width :], deviations[i] + 1e-300
        for lane in range(width):
            height = max(abs(ends[lane]), abs(before[lane]))
            movement = max(abs(ends[lane] - first[lane]), abs(before[lane] - first[lane]))
            total += (own[lane] / (least + min(height, movement) + floor * height)) ** 2
    total /= lanes

    noise, slopes = size * width, size * (width + flow.has_noise * size)
    for i in range(size * (flow.has_noise or flow.has_slopes)):
        row_variance = deviations[i] ** 2 + (abs(trial[noise + i * (size + 1)]) if flow.has_noise else 0.0)
        for j in range(size):
            if flow.has_noise and errors[noise + i * size + j] != 0.0:
                column_variance = deviations[j] ** 2 + abs(trial[noise + j * (size + 1)])
                error = errors[noise + i * size + j]
                total += error / (row_variance + 1e-300) * (error / (column_variance + 1e-300))
            if flow.has_slopes and errors[slopes + i * size + j] != 0.0:
                reach = row_variance + (trial[slopes + i * size + j] * deviations[j]) ** 2
                total += (errors[slopes + i * size + j] * deviations[j]) ** 2 / (reach + 1e-300)
    return math.sqrt(total)


@outlined
def _blame_rates(nodes: Integers, rates: Code, registers: Floats, lanes: int, fault: Floats) -> None:
    is_found = blame_first(nodes, registers, rates.values, lanes, fault)
    for noise in range(len(rates.loadings)):
        is_found = is_found or blame_first(nodes, registers, rates.loadings[noise], lanes, fault)
    for state in range(len(rates.slopes)):
        is_found = is_found or blame_first(nodes, registers, rates.slopes[state], 1, fault)
    if not is_found:
        fault[KIND], fault[PLACE] = OVERFLOW, -1


@outlined
def _replace_lost(flow: Flow, size: int, lanes: int, found: Floats) -> bool:
    """Particles whose rates are not finite go on as copies of another, so that the rest can. False if none is left."""
    width, sound = padded(lanes), -1
    for lane in range(min(lanes, len(flow.is_lost))):
        for i in range(size):
            flow.is_lost[lane] |= not abs(found[i * width + lane]) < 1e300
        sound = sound if flow.is_lost[lane] else lane
    for lane in range(lanes if sound >= 0 else 0):
        for i in range(size * flow.is_lost[lane]):
            flow.vectors[NOW, i * width + lane] = flow.vectors[NOW, i * width + sound]
    return sound >= 0
