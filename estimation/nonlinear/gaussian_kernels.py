"""The extended, unscented and cubature Kalman filters and their smoothers, in square-root form.

A state is x = m + L w, where w is standard normal. Each filter turns formulas of it into a mean and a row of
deviations for each, whose products are the covariances. With y₀ at the centre, y± at m ± γ Lⱼ, and γ² = α² (N + κ):

    (y₊ − y₋) / 2γ                        along each wⱼ. The EKF has the exact derivative here, and no more
    ((y₊ + y₋) / 2 − their mean) / γ      for each j
    √(β + α² κ / N) (ȳ − y₀)              once
    the loadings                          for each noise that is only added

This is the scaled unscented transform, regrouped so that no weight is negative. Making such rows triangular, above
those of w itself, predicts and updates without subtracting a covariance. The smoother works on w too, so it inverts
nothing, and singular noise is no special case.
"""

import math
from typing import NamedTuple

from estimation.core.arrays import Flags, Floats, Integers
from estimation.core.compile import inlined, kernel, outlined
from estimation.core.dense import semidefinite_cholesky
from estimation.core.lanes import WIDTH, from_lane, load, multiply_add, short_loops, splat, store
from estimation.nonlinear.integrator import NOW, Flow, begin_interval, integrate
from estimation.nonlinear.interpreter import (
    CONTRADICTED,
    INTERVAL,
    KIND,
    OPERANDS,
    OVERFLOW,
    PLACE,
    ROW,
    TIME,
    TOO_STIFF,
    Code,
    Program,
    blame,
    blame_first,
    execute,
    fill,
    load_row,
    padded,
    wrapped,
)

DUST = 1e-14  # what is left of a row, or of a value, beside its own size, when it is only rounding error
TINY = 1e-300  # a smaller variance has no inverse
AGREEMENT = 1e-6  # how near a value must be to a prediction that has no variance
# Sigma points that leave a formula's domain are drawn in, and then serve only for its slopes.
NARROWINGS, NARROWER = 6, 0.2


class Rule(NamedTuple):
    is_linearised: bool
    alpha: float
    beta: float
    kappa: float


class Work(NamedTuple):
    mean: Floats
    root: Floats
    registers: Floats
    centre: Floats  # the mean of each formula, or NaN where it failed
    squares: Floats  # its variance
    array: Floats  # its deviations
    factor: Floats
    # The same two, transposed. That is how they lie in memory, so that lanes work on several formulas at a time.
    array_columns: Floats
    factor_columns: Floats
    present: Integers
    fault: Floats


class Trace(NamedTuple):
    """What is kept of each row. Arrays that are not wanted have no rows."""

    residuals: Floats  # each channel's, given those before it
    deviations: Floats  # by which they were divided
    narrowed: Flags
    predicted: Floats  # the observations' means, from earlier rows
    predicted_variances: Floats
    means: Floats
    roots: Floats
    # For the smoother. With u for a row's w before its update,
    #     u = shift + shrink · w,    w = link · (the next row's u) + rest · noise
    shifts: Floats
    shrinks: Floats
    links: Floats
    rests: Floats


@kernel
def filter_rows(
    program: Program,
    rule: Rule,
    known: Floats,
    observed: Floats,
    work: Work,
    flow: Flow,
    trace: Trace,
    first: int,
    last: int,
) -> bool:
    """From the state in `work`, which is the one after the row before `first`. If that fails, `work.fault` says why."""
    for row in range(first, last):
        work.fault[ROW] = row
        if not (
            _predict(program, rule, known, work, flow, trace, row)
            and _update(program, rule, known, observed, work, trace, row)
        ):
            return False
        if len(trace.means):
            for i in range(len(work.mean)):
                trace.means[row, i] = work.mean[i]
                for j in range(i + 1):
                    trace.roots[row, i, j] = work.root[i, j]
    return True


@inlined
def _lanes(rule: Rule, size: int, code: Code) -> int:
    return 1 if rule.is_linearised else 2 * (size + len(code.draws)) + 1


@inlined
def _spread(rule: Rule, lanes: int) -> float:
    return rule.alpha * math.sqrt(lanes // 2 + rule.kappa)


@inlined
def _outer_share(rule: Rule, lanes: int) -> float:
    """The weight of all the points but the centre, which may not be left a negative one."""
    return min(lanes // 2 / _spread(rule, lanes) ** 2, 1.0) if lanes > 1 else 0.0


@inlined
def _place(code: Code, work: Work, first_state: int, lanes: int, spread: float) -> None:
    size, half, registers = len(work.mean), lanes // 2, work.registers
    for i in range(size):
        points = registers[first_state + i]
        fill(registers, first_state + i, work.mean[i], lanes)
        for j in range(min(i + 1, half)):
            points[1 + j] += spread * work.root[i, j]
            points[1 + half + j] -= spread * work.root[i, j]
    for k in range(len(code.draws)):
        points = registers[code.draws[k]]
        fill(registers, code.draws[k], 0.0, lanes)
        points[1 + size + k], points[1 + half + size + k] = spread, -spread


@outlined
def _deviations(nodes: Integers, code: Code, rule: Rule, work: Work, first_state: int, narrowing: float) -> int:
    """Fill `centre` and the first rows of `array`, and return their width."""
    short_loops()
    size, registers = len(work.mean), work.registers
    lanes = _lanes(rule, size, code)
    half, spread, outer = lanes // 2, narrowing * _spread(rule, lanes), _outer_share(rule, lanes)
    _place(code, work, first_state, lanes, spread)
    execute(nodes, code.order, registers, lanes)
    bent = (1.0 if narrowing == 1.0 else 0.0) / spread if half else 0.0
    straight, middle = 0.5 / spread, math.sqrt(rule.beta + rule.alpha**2 * rule.kappa / max(half, 1))
    width = 0
    for place in range(len(code.values)):
        values, row, jump = registers[code.values[place]], work.array[place], code.jumps[place]
        mean, width = values[0], max(size, lanes)
        if half:
            total = 0.0
            for j in range(half):
                up, down = wrapped(values[1 + j] - mean, jump), wrapped(values[1 + half + j] - mean, jump)
                row[j], row[half + j] = (up - down) * straight, 0.5 * (up + down) * bent
                total += row[half + j]
            average = total / half
            for j in range(half):
                row[half + j] -= average
            row[2 * half] = middle * total * bent
            mean += total * bent
        else:
            for j in range(size):
                row[j] = 0.0
            for k in range(len(code.slopes)):
                for j in range(k + 1 if code.slopes[k, place] else 0):
                    if work.root[k, j] != 0.0:  # a slope may be infinite where nothing is uncertain
                        row[j] += registers[code.slopes[k, place], 0] * work.root[k, j]
        for noise in range(len(code.loadings)):
            loading = registers[code.loadings[noise, place]]
            row[width] = loading[0]
            if half and code.varies[noise]:
                row[width] *= math.sqrt(1.0 - outer)
                for lane in range(1, lanes):
                    row[width + lane] = loading[lane] * math.sqrt(outer / (lanes - 1))
                width += lanes - 1
            width += 1
        work.squares[place] = _dot(row, row, width)
        work.centre[place] = mean if math.isfinite(mean + work.squares[place]) else math.nan
    return width


@inlined
def _dot(left: Floats, right: Floats, width: int) -> float:
    total = 0.0
    for k in range(width):
        total += left[k] * right[k]
    return total


@outlined
def _blame_value(nodes: Integers, code: Code, work: Work, place: int, lanes: int) -> None:
    registers, fault = work.registers, work.fault
    is_found = blame_first(nodes, registers, code.values[place : place + 1], lanes, fault)
    for noise in range(len(code.loadings)):
        among = code.loadings[noise, place : place + 1]
        is_found = is_found or blame_first(nodes, registers, among, lanes if code.varies[noise] else 1, fault)
    for state in range(len(code.slopes)):
        if not (is_found or math.isfinite(registers[code.slopes[state, place], 0])):
            blame(nodes, registers, code.slopes[state, place], 0, fault)
            is_found = True
    if not is_found:
        fault[KIND], fault[PLACE] = OVERFLOW, code.values[place]


@outlined
def _triangularise(array: Floats, rows: int, width: int, factor: Floats) -> None:
    """The lower triangular factor with the same products as an array's rows, by modified Gram-Schmidt.

    Both are given as their columns. A row that the earlier ones explain gets a column of zeros.
    """
    for i in range(rows):
        own, last, explained = i // WIDTH * WIDTH, (rows - 1) // WIDTH * WIDTH, 0.0
        for start in range(own, rows, WIDTH):
            # Two sums, since each addition waits for the last.
            even, odd = load(array, 0, start) * array[0, i] if width % 2 else splat(0.0), splat(0.0)
            for k in range(width % 2, width, 2):
                even = multiply_add(array[k, i], load(array, k, start), even)
                odd = multiply_add(array[k + 1, i], load(array, k + 1, start), odd)
            store(factor, i, start, even + odd)
        for k in range(i):
            explained += factor[k, i] * factor[k, i]
        inverse = 1.0 / factor[i, i] if factor[i, i] > DUST * DUST * explained + TINY else 0.0
        scale = math.sqrt(factor[i, i]) * inverse
        for start in range(last, own - 1, -WIDTH):  # the row's own lanes last, since that empties it
            products = from_lane(load(factor, i, start), i - start)
            store(factor, i, start, products * scale)
            shares = products * -inverse
            for k in range(width if i + 1 < rows else 0):
                store(array, k, start, multiply_add(array[k, i], shares, load(array, k, start)))


@inlined
def _append_identity(array: Floats, first: int, size: int, width: int) -> None:
    """The lanes beyond it are cleared too, or they would dwindle into numbers that are slow to work with."""
    short_loops()
    for i in range(first, (first + size + WIDTH - 1) // WIDTH * WIDTH):
        for k in range(width):
            array[i, k] = 0.0
    for i in range(size):
        array[first + i, i] = 1.0


@inlined
def _predict(program: Program, rule: Rule, known: Floats, work: Work, flow: Flow, trace: Trace, row: int) -> bool:
    size, code = len(work.mean), program.step if row else program.start
    lanes, narrowing, width, before = _lanes(rule, size, code), 1.0, 0, max(row - 1, 0)
    interval = known[row, INTERVAL - TIME]
    for attempt in range(NARROWINGS + 1):
        load_row(known, before, interval, work.registers, lanes)
        is_sound = True
        if row and len(program.rates.values):
            _place(code, work, program.first_state, lanes, narrowing * _spread(rule, lanes))
            is_sound = _follow_rates(program, work, flow, lanes, _outer_share(rule, lanes), known[before, 0], interval)
            load_row(known, before, interval, work.registers, lanes)
        if is_sound:
            width = _deviations(program.nodes, code, rule, work, program.first_state, narrowing)
            for i in range(size):
                if is_sound and math.isnan(work.centre[i]):
                    _blame_value(program.nodes, code, work, i, lanes)
                    is_sound = False
        if is_sound:
            break
        if lanes == 1 or attempt == NARROWINGS or work.fault[KIND] == TOO_STIFF:
            return False
        narrowing, trace.narrowed[row] = narrowing * NARROWER, True

    is_linked = len(trace.links) > 0
    _append_identity(work.array, size, size * is_linked, width)
    _triangularise(work.array_columns, size + size * is_linked, width, work.factor_columns)
    for i in range(size):
        work.mean[i] = wrapped(work.centre[i], program.periods[i])
        for j in range(i + 1):
            work.root[i, j] = work.factor[i, j]
        for j in range(size * is_linked):
            trace.links[row, i, j] = work.factor[size + i, j]
            trace.rests[row, i, j] = work.factor[size + i, size + j] if j <= i else 0.0
    return True


@inlined
def _follow_rates(
    program: Program, work: Work, flow: Flow, lanes: int, outer_share: float, time: float, interval: float
) -> bool:
    """Integrate the points that are in place, and write the results where the step's formulas look for them."""
    size, width, registers, first_state = len(work.mean), padded(lanes), work.registers, program.first_state
    for i in range(size):
        flow.deviations[i] = math.sqrt(_dot(work.root[i], work.root[i], i + 1))
    begin_interval(flow, program.rates, registers, first_state, lanes)
    if not integrate(
        program.nodes, program.rates, flow, registers, first_state, lanes, outer_share, time, interval, work.fault
    ):
        return False
    ends, target, at = flow.vectors[NOW], program.first_flow + size, size * width
    for i in range(size):
        for lane in range(lanes):
            registers[program.first_flow + i, lane] = ends[i * width + lane]
    for matrix in range(flow.has_noise + flow.has_slopes):
        for i in range(size):
            for j in range(size):
                work.array[i, j] = work.factor[i, j] = ends[at + i * size + j]
        if flow.has_noise and matrix == 0:
            semidefinite_cholesky(size, work.array, work.factor)
        for i in range(size):
            for j in range(size):
                registers[target + j * size + i, 0] = work.factor[i, j]
        target, at = target + size * size, at + size * size
    return True


@inlined
def _update(program: Program, rule: Rule, known: Floats, observed: Floats, work: Work, trace: Trace, row: int) -> bool:
    size, code, array, factor = len(work.mean), program.observe, work.array, work.factor
    lanes, narrowing, width, count = _lanes(rule, size, code), 1.0, size, 0
    for channel in range(observed.shape[1]):
        trace.residuals[row, channel] = trace.deviations[row, channel] = math.nan
        if not math.isnan(observed[row, channel]):
            work.present[count] = channel
            count += 1
    load_row(known, row, known[row, INTERVAL - TIME], work.registers, lanes)
    for attempt in range(NARROWINGS + 1 if count or len(trace.predicted) else 0):
        width, failed = _deviations(program.nodes, code, rule, work, program.first_state, narrowing), -1
        for i in range(count):
            failed = work.present[i] if math.isnan(work.centre[work.present[i]]) else failed
        if failed < 0:
            break
        if lanes == 1 or attempt == NARROWINGS:
            _blame_value(program.nodes, code, work, failed, lanes)
            return False
        narrowing, trace.narrowed[row] = narrowing * NARROWER, True
    for channel in range(observed.shape[1] if len(trace.predicted) else 0):
        trace.predicted[row, channel] = wrapped(work.centre[channel], program.shown_periods[channel])
        trace.predicted_variances[row, channel] = work.squares[channel]

    for i in range(count):
        channel = work.present[i]
        is_exact = work.squares[channel] <= (0.1 * DUST * work.centre[channel]) ** 2
        for k in range(width if is_exact or channel > i else 0):
            array[i, k] = 0.0 if is_exact else array[channel, k]
    _append_identity(array, count, size, width)
    _triangularise(work.array_columns, count + size, width, work.factor_columns)

    residuals, shift = array[0], array[1]  # the array has served
    for i in range(count):
        channel = work.present[i]
        value, expected = observed[row, channel], work.centre[channel]
        whole = wrapped(value - expected, program.shown_periods[channel])
        innovation = whole - _dot(factor[i], residuals, i)
        residuals[i] = innovation / factor[i, i] if factor[i, i] else 0.0
        if factor[i, i]:
            trace.residuals[row, channel], trace.deviations[row, channel] = residuals[i], factor[i, i]
        elif abs(innovation) > AGREEMENT * (abs(value) + abs(expected) + abs(whole)) + DUST:
            work.fault[KIND], work.fault[PLACE] = CONTRADICTED, channel
            work.fault[OPERANDS], work.fault[OPERANDS + 1] = value, value - innovation
            return False
    for i in range(size):
        shift[i] = _dot(factor[count + i], residuals, count)
    for i in range(size):
        work.mean[i] = wrapped(work.mean[i] + _dot(work.root[i], shift, i + 1), program.periods[i])
        for j in range(i + 1):
            total = 0.0
            for k in range(j, i + 1):
                total += work.root[i, k] * factor[count + k, count + j]
            work.root[i, j] = total
    for i in range(size if len(trace.shifts) else 0):
        trace.shifts[row, i] = shift[i]
        for j in range(i + 1):
            trace.shrinks[row, i, j] = factor[count + i, count + j]
    return True


@kernel
def smooth_rows(periods: Floats, trace: Trace, work: Work, means: Floats, roots: Floats, first: int, last: int) -> None:
    """Backwards from the row before `last`. `work` has the mean and root of that row's w, given all the rows."""
    size, array, later = len(work.mean), work.array, work.centre
    for row in range(last - 1, first - 1, -1):
        for i in range(size):
            means[row, i] = wrapped(trace.means[row, i] + _dot(trace.roots[row, i], work.mean, size), periods[i])
            later[i] = trace.shifts[row, i] + _dot(trace.shrinks[row, i], work.mean, size)
            for j in range(size):
                roots[row, i, j] = work.factor[i, j] = 0.0
                for k in range(j, i + 1):
                    roots[row, i, j] += trace.roots[row, i, k] * work.root[k, j]
                    work.factor[i, j] += trace.shrinks[row, i, k] * work.root[k, j]
        for i in range(size):
            work.mean[i] = _dot(trace.links[row, i], later, size)
            for j in range(size):
                array[i, j], array[i, size + j] = 0.0, trace.rests[row, i, j]
                for k in range(j, size):
                    array[i, j] += trace.links[row, i, k] * work.factor[k, j]
        _triangularise(work.array_columns, size, 2 * size, work.factor_columns)
        for i in range(size):
            for j in range(i + 1):
                work.root[i, j] = work.factor[i, j]


@kernel
def show_rows(
    program: Program,
    rule: Rule,
    known: Floats,
    work: Work,
    means: Floats,
    roots: Floats,
    shown: Floats,
    variances: Floats,
) -> None:
    """The mean and variance of the formulas that are only shown, which are NaN where one fails."""
    size, code = len(work.mean), program.shown
    for row in range(len(means)):
        for i in range(size):
            work.mean[i] = means[row, i]
            for j in range(i + 1):
                work.root[i, j] = roots[row, i, j]
        load_row(known, row, known[row, INTERVAL - TIME], work.registers, _lanes(rule, size, code))
        for attempt in range(NARROWINGS + 1):
            _deviations(program.nodes, code, rule, work, program.first_state, NARROWER**attempt)
            is_whole = True
            for place in range(len(code.values)):
                if not attempt or math.isnan(shown[row, place]):
                    shown[row, place] = wrapped(work.centre[place], program.shown_periods[place])
                    variances[row, place] = work.squares[place]
                    is_whole &= not math.isnan(shown[row, place])
            if is_whole:
                break


@kernel
def fill_covariances(roots: Floats, covariances: Floats) -> None:
    """Fill each covariance from the first rows of its root."""
    for row in range(len(roots)):
        for i in range(covariances.shape[1]):
            for j in range(i + 1):
                covariances[row, i, j] = covariances[row, j, i] = _dot(roots[row, i], roots[row, j], j + 1)
