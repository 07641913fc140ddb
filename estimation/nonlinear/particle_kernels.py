"""The bootstrap particle filter, and the smoother on its particles' ancestry.

Each draw follows from the seed, the row and its purpose alone. So passes with other parameters share their random
numbers, and a pass can stop and go on at any row. The particles are put in order before they are resampled, so that
nearly equal weights give nearly equal particles (Malik and Pitt, 2011).
"""

import math
from typing import NamedTuple

import numpy as np

from estimation.core import resampling
from estimation.core.arrays import Floats, Integers
from estimation.core.compile import inlined, kernel, outlined
from estimation.core.draws import normal_from_uniform
from estimation.nonlinear.integrator import NOW, Flow, begin_interval, integrate
from estimation.nonlinear.interpreter import (
    FAULT_SIZE,
    INTERVAL,
    KIND,
    ROW,
    TIME,
    TOO_STIFF,
    Code,
    Program,
    blame,
    execute,
    fill,
    load_row,
    padded,
    wrapped,
)
from estimation.nonlinear.summary_kernels import MEAN, VARIANCE, moments, share_below, summarise

MOVING, OBSERVING, RESAMPLING, RANKING, KICKING = range(5)  # what a draw is for
# White noise comes in two kicks a piece, at Gauss's points, which is exact for a random walk and its integral.
KICK_POINT = 0.5 - math.sqrt(1 / 12)
PIECE, MOST_PIECES = 0.7, 100  # the length of a piece, times the pace
SORTED_DEVIATIONS = 4.0
ENOUGH = 1.5  # distinct ancestors, over the root of the number of particles


class Cloud(NamedTuple):
    """The last rows' particles. A row's place is the remainder of its number."""

    seed: int
    offset: int  # the number of the first row, among all that this filter has seen
    sorted_by: int  # a state
    values: Floats  # places × (states, then what is shown) × particles
    parents: Integers  # places × particles
    weights: Floats  # the same. They are the filter's, until the smoother has better ones
    is_settled: Integers  # for each place
    log_weights: Floats
    scratch: Floats  # 3 × particles
    order: Integers  # 2 × (particles + 1)
    bins: Floats
    registers: Floats
    fault: Floats
    first_loss: Floats  # the fault of the first particle that left a formula's domain


class Record(NamedTuple):
    """What is kept of each row. Arrays that are not wanted have no rows."""

    log_likelihoods: Floats
    effective: Floats  # the number of equal particles that the weights are worth
    lost: Floats  # the share that left a formula's domain
    filtered: Floats  # rows × values × the figures of `summarise`
    smoothed: Floats
    predicted: Floats  # of the observations, from earlier rows
    ranks: Floats  # rows × channels: the share of such predictions below the observation


@inlined
def _mixed(bits: np.uint64) -> np.uint64:
    """The last step of the generator SplitMix64."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inlined
def _branch(key: np.uint64, number: int) -> np.uint64:
    return _mixed(key + np.uint64(number + 1) * np.uint64(0x9E3779B97F4A7C15))


@inlined
def _uniform(key: np.uint64, number: int) -> float:
    return float(np.int64(_branch(key, number) >> np.uint64(11))) * 2.0**-53


@outlined
def _draw(draws: Integers, key: np.uint64, block: int, registers: Floats, lanes: int) -> None:
    pairs = (padded(lanes) + 1) // 2
    for register in draws:
        own, values = _branch(_branch(key, register), block), registers[register]
        for i in range(2 * pairs):
            values[i] = _uniform(own, i)
        normal_from_uniform(pairs, values)


@kernel
def filter_rows(
    program: Program, known: Floats, observed: Floats, cloud: Cloud, flow: Flow, record: Record, first: int, last: int
) -> bool:
    """From the particles of the row before `first`. If that fails, `cloud.fault` says why."""
    places, count = cloud.weights.shape
    channels, width = observed.shape[1], cloud.registers.shape[1]
    for row in range(first, last):
        key, place = _branch(_mixed(np.uint64(cloud.seed)), cloud.offset + row), row % places
        values, weights, lost = cloud.values[place], cloud.weights[place], 0
        cloud.fault[KIND], cloud.fault[ROW] = 0, row
        if len(record.smoothed) and row >= places:
            _summarise_all(program, cloud, place, record.smoothed[row - places])
        if row:
            _resample(cloud, (row - 1) % places, place, record.effective[row - 1] < count, _uniform(key, RESAMPLING))

        for block in range(0, count, width):
            if not _move(program, known, cloud, flow, row, key, block, min(width, count - block)):
                return False
        load_row(known, row, known[row, INTERVAL - TIME], cloud.registers, min(width, count))
        for block in range(0, count, width):
            lost += _weigh(program, cloud, values, channels, _branch(key, OBSERVING), block, min(width, count - block))
        if lost and not cloud.first_loss[KIND]:
            for entry in range(FAULT_SIZE):
                cloud.first_loss[entry] = cloud.fault[entry]

        if len(record.predicted):
            for particle in range(count):
                weights[particle] = 1.0 / count
            for channel in range(channels):
                drawn, period = values[len(values) - channels + channel], program.shown_periods[channel]
                summarise(drawn, weights, period, cloud.bins, record.predicted[row, channel])
                tie_break = _uniform(_branch(key, RANKING), channel)
                record.ranks[row, channel] = share_below(drawn, observed[row, channel], period, tie_break)
        total = resampling.normalise(cloud.log_weights, weights)
        if not math.isfinite(total):
            _blame_lane(program.nodes, program.observe, cloud.registers, 0, cloud.fault)
            return False
        is_blank = not lost
        for channel in range(channels):
            is_blank &= math.isnan(observed[row, channel])
        record.log_likelihoods[row] = 0.0 if is_blank else total - math.log(count)
        record.effective[row] = count if is_blank else min(resampling.effective_size(weights), count * (1 - 1e-12))
        record.lost[row] = lost / count
        if len(record.filtered):
            _summarise_all(program, cloud, place, record.filtered[row])
        if len(record.smoothed):
            cloud.is_settled[place] = False
            # Each row is seen again from 1, 2, 4, … rows on, and the last row sees all that are still held.
            depth = places if row == len(observed) - 1 else 2 * ((row + 1) & -(row + 1))
            _look_back(cloud, record.effective, row, min(depth, places - 1, row))
    return True


@kernel
def finish_smoothing(program: Program, cloud: Cloud, smoothed: Floats) -> None:
    for row in range(max(len(smoothed) - len(cloud.weights), 0), len(smoothed)):
        _summarise_all(program, cloud, row % len(cloud.weights), smoothed[row])


@inlined
def _summarise_all(program: Program, cloud: Cloud, place: int, figures: Floats) -> None:
    size = len(program.periods)
    for i in range(len(figures)):
        period = program.periods[i] if i < size else program.shown_periods[i - size]
        summarise(cloud.values[place, i], cloud.weights[place], period, cloud.bins, figures[i])


@outlined
def _resample(cloud: Cloud, before: int, place: int, is_due: bool, uniform: float) -> None:
    parents, weights, keys = cloud.parents[place], cloud.weights[before], cloud.values[before, cloud.sorted_by]
    count, starts, ranked, sorted_weights = len(parents), cloud.order[0], cloud.order[1], cloud.scratch[0]
    if not is_due:
        for particle in range(count):
            parents[particle] = particle
        return
    # A counting sort, into as many bins as there are particles.
    moments(keys, weights, 0.0, cloud.bins[0])
    mean, reach = cloud.bins[0, MEAN], 2 * SORTED_DEVIATIONS * math.sqrt(cloud.bins[0, VARIANCE])
    scale = count / reach if reach > 0.0 else 0.0
    for particle in range(count):
        position = (keys[particle] - mean) * scale + 0.5 * count
        parents[particle] = int(min(position, count - 1.0) if position > 0.0 else 0.0)
        starts[particle + 1] = 0
    starts[0] = 0
    for particle in range(count):
        starts[np.uint64(parents[particle] + 1)] += 1
    total = 0
    for position in range(count):
        total += starts[position]
        starts[position] = total
    for particle in range(count):
        rank = np.uint64(starts[np.uint64(parents[particle])])
        starts[np.uint64(parents[particle])] += 1
        ranked[rank], sorted_weights[rank] = particle, weights[particle]
    resampling.systematic_ancestors(sorted_weights, uniform, parents)
    for particle in range(count):
        parents[particle] = ranked[np.uint64(parents[particle])]


@inlined
def _load_parents(cloud: Cloud, row: int, first_state: int, size: int, block: int, lanes: int) -> None:
    places = len(cloud.weights)
    parents = cloud.parents[row % places, block:]
    for i in range(size):
        source, register = cloud.values[(row - 1) % places, i], cloud.registers[first_state + i]
        for lane in range(lanes):
            register[lane] = source[np.uint64(parents[lane])]


@inlined
def _move(
    program: Program, known: Floats, cloud: Cloud, flow: Flow, row: int, key: np.uint64, block: int, lanes: int
) -> bool:
    size, registers, code = len(program.periods), cloud.registers, program.step if row else program.start
    before, interval, has_rates = (
        max(row - 1, 0),
        known[row, INTERVAL - TIME],
        row > 0 and len(program.rates.values) > 0,
    )
    if not block:
        load_row(known, before, interval, registers, lanes)
    _load_parents(cloud, row, program.first_state, size if row else 0, block, lanes)
    if has_rates:
        if not _follow_rates(program, cloud, flow, known[before, 0], interval, key, block, lanes):
            return False
        fill(registers, TIME, known[before, 0], lanes)
        _load_parents(cloud, row, program.first_state, size, block, lanes)
    _draw(code.draws, _branch(key, MOVING), block, registers, lanes)
    execute(program.nodes, code.order, registers, lanes)

    log_weights = cloud.log_weights[block:]
    for lane in range(lanes):
        log_weights[lane] = 0.0
    for i in range(size):
        moved, target, period = (
            registers[code.values[i]],
            cloud.values[row % len(cloud.weights), i, block:],
            program.periods[i],
        )
        for lane in range(lanes):
            target[lane] = wrapped(moved[lane], period)
            log_weights[lane] += 0.0 * moved[lane]  # which is NaN if the particle is lost
    for lane in range(lanes):
        if has_rates and flow.is_lost[lane]:
            log_weights[lane] = math.nan
        elif math.isnan(log_weights[lane]) and not cloud.fault[KIND]:
            _blame_lane(program.nodes, code, registers, lane, cloud.fault)
    return True


@outlined
def _blame_lane(nodes: Integers, code: Code, registers: Floats, lane: int, fault: Floats) -> None:
    for register in code.values:
        if not (fault[KIND] or math.isfinite(registers[register, lane])):
            blame(nodes, registers, register, lane, fault)


@inlined
def _follow_rates(
    program: Program, cloud: Cloud, flow: Flow, time: float, interval: float, key: np.uint64, block: int, lanes: int
) -> bool:
    """False only if the rates are too stiff. Particles that fail are marked in `flow.is_lost`."""
    nodes, registers, first_state = program.nodes, cloud.registers, program.first_state
    size, width, now, even = len(program.periods), padded(lanes), flow.vectors[NOW], cloud.scratch[1, :lanes]
    begin_interval(flow, program.rates, registers, first_state, lanes)
    for lane in range(lanes):
        even[lane] = 1.0 / lanes
    for i in range(size):
        moments(registers[first_state + i, :lanes], even, 0.0, cloud.bins[0])
        flow.deviations[i] = math.sqrt(cloud.bins[0, VARIANCE])
        registers[first_state + i, 0] = cloud.bins[0, MEAN]
    kicks = 0
    if len(program.kick.values) and interval > 0.0:
        execute(nodes, program.pace.order, registers, 1)
        pieces = registers[program.pace.values[0], 0] * interval / PIECE
        kicks = 2 * math.ceil(min(pieces, MOST_PIECES) if pieces > 1.0 else 1.0)
    _draw(program.rates.draws, _branch(key, MOVING), block, registers, lanes)

    reached = 0.0
    for kick in range(kicks + 1):
        share = (kick // 2 + (1.0 - KICK_POINT if kick % 2 else KICK_POINT)) * 2 / kicks if kick < kicks else 1.0
        span, moment = interval * (share - reached), time + interval * reached
        if not integrate(nodes, program.rates, flow, registers, first_state, lanes, 0.0, moment, span, cloud.fault):
            return bool(cloud.fault[KIND] != TOO_STIFF)
        if kick < kicks:
            # The registers still hold the states and the time at the end of that span.
            _draw(program.kick.draws, _branch(key, KICKING + kick), block, registers, lanes)
            execute(nodes, program.kick.order, registers, lanes)
            root, is_sound = math.sqrt(interval / kicks), True
            for i in range(size):
                change, states = registers[program.kick.values[i]], now[i * width :]
                for lane in range(lanes):
                    is_finite = abs(change[lane]) < math.inf
                    states[lane] += root * change[lane] if is_finite else 0.0
                    flow.is_lost[lane] |= not is_finite
                    is_sound &= is_finite
            for lane in range(0 if is_sound else lanes):
                _blame_lane(nodes, program.kick, registers, lane, cloud.fault)
        reached = share
    for i in range(size):
        for lane in range(lanes):
            registers[program.first_flow + i, lane] = now[i * width + lane]
    return True


@inlined
def _weigh(
    program: Program, cloud: Cloud, values: Floats, channels: int, key: np.uint64, block: int, lanes: int
) -> int:
    """Returns how many particles are lost."""
    size, registers, code, log_weights = (
        len(program.periods),
        cloud.registers,
        program.observe,
        cloud.log_weights[block:],
    )
    for i in range(size):
        source, register = values[i, block:], registers[program.first_state + i]
        for lane in range(lanes):
            register[lane] = source[lane]
    _draw(code.draws, key, block, registers, lanes)
    execute(program.nodes, code.order, registers, lanes)
    for channel in range(channels):
        term = registers[code.values[channel]]
        for lane in range(lanes):
            log_weights[lane] += term[lane]
    lost = 0
    for lane in range(lanes):
        lost += not log_weights[lane] < math.inf
    for lane in range(lanes if lost else 0):
        if not log_weights[lane] < math.inf:
            _blame_lane(program.nodes, code, registers, lane, cloud.fault)
            log_weights[lane] = -math.inf
    hidden = len(code.values) - channels
    for i in range(hidden):
        for lane in range(lanes):
            values[size - hidden + i, block + lane] = registers[code.values[channels + i], lane]

    if len(values) > size:
        _draw(program.shown.draws, key, block, registers, lanes)
        execute(program.nodes, program.shown.order, registers, lanes)
        for i in range(len(program.shown.values)):
            source, target = registers[program.shown.values[i]], values[size + i, block:]
            for lane in range(lanes):
                target[lane] = source[lane]
    return lost


@outlined
def _look_back(cloud: Cloud, effective: Floats, row: int, depth: int) -> None:
    """Hand this row's weights down to its ancestors. A row keeps the last that leave it enough distinct particles.

    Enough grows more slowly than their number. So with more particles the smoother both sees further and errs less.
    """
    places, count = cloud.weights.shape
    enough, later, earlier = ENOUGH * math.sqrt(count), cloud.scratch[0], cloud.scratch[2]
    for particle in range(count):
        later[particle] = cloud.weights[row % places, particle]
    for past in range(row - 1, row - depth - 1, -1):
        place, parents = past % places, cloud.parents[(past + 1) % places]
        for particle in range(count):
            earlier[particle] = 0.0
        for particle in range(count):
            earlier[np.uint64(parents[particle])] += later[particle]
        if cloud.is_settled[place]:
            return
        if resampling.effective_size(earlier) < min(enough, 0.25 * effective[past]):
            cloud.is_settled[place] = True
            return
        for particle in range(count):
            cloud.weights[place, particle] = later[particle] = earlier[particle]
