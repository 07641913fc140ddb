"""One pass through the scans, by JPDA or by global nearest neighbour.

A track's score is the probability that its target exists, whose log odds are the usual log-likelihood ratio. Every plot
that no track explains starts one. It is confirmed when that probability is high, and ended when it is low.
"""

import math
from typing import NamedTuple

import numpy as np

from estimation.association.assignment_kernels import best_assignment, joint_probabilities
from estimation.association.filter_kernels import (
    BIRTH,
    MEAN,
    TIME,
    Dynamics,
    Index,
    absorb,
    begin,
    copy,
    move,
    predict,
    search,
    update,
)
from estimation.core.arrays import Floats, Integers
from estimation.core.compile import inlined, kernel

CONFIRMED, SHOWN, ENDED = 0.95, 0.4, 2e-4  # probabilities of existence
DROPPED = 0.03  # of its probability at birth, for a track that was never confirmed
MOST_SEARCHED, MOST_PAIRS = 96, 8  # plots for one track in one scan. These bound the work in a dense scene
NEGLIGIBLE = -9.0  # the logarithm of a plot's density under a track, over the background's
SECOND_CHOICE = 1e-3  # nearest neighbour serves the confirmed tracks first
TWINS, GONE = 4.0, 1e-30  # a squared distance between two states, and the existence that is left to the younger
FREQUENT = 0.05  # repeats. A turning antenna has fewer, and tells two targets at one place by their two plots a turn
PLOTS_A_CALL = 20_000
# The columns of the log of shown tracks: then come the mean, and the position's variances and covariance.
SCAN, TRACK, EXISTENCE, STATE, LOG_COLUMNS = 0, 1, 2, 3, 10
# What a pass counts: the pairs, those with approximate weights, the tracks with too many, and the births refused.
PAIRS, APPROXIMATED, CROWDED, REFUSED = range(4)


class Rules(NamedTuple):
    detection: float  # the chance that a target gives a plot in a scan, and that the gate lets it in
    gated: float  # the second of those alone
    gate: float  # a squared distance
    survival: float
    is_joint: bool
    repeats: float  # without scans, the chance that a target's next plot comes within one window


class Pool(NamedTuple):
    """The live tracks. Each is named after its first plot."""

    states: Floats
    existence: Floats
    names: Integers
    latest: Integers  # its last plot


class Verdicts(NamedTuple):
    """An entry for each plot."""

    owners: Integers  # the track that took it, or -1
    certainty: Floats  # JPDA's weight for that
    confirmed: Integers  # the scan in which the track that it started was confirmed, or -1
    counts: Integers


@kernel
def gate_scan(
    pool: Pool, live: int, plots: Floats, index: Index, scan: int, dynamics: Dynamics, rules: Rules
) -> tuple[Integers, Integers, Floats, int]:
    """The pairs of predicted tracks and plots, the likelihood of each over a miss's, and the tracks with too many."""
    starts, paired, ratios = np.full(live + 1, 0), np.full(live * MOST_PAIRS, 0), np.zeros(live * MOST_PAIRS)
    found, work, crowded = np.full(MOST_SEARCHED, 0), np.zeros((1, pool.states.shape[1], 5, 5)), 0
    for track in range(live):
        first, count = starts[track], 0
        seen = pool.existence[track] * rules.detection
        nearby = search(pool.states, track, plots, pool.latest[track], index, scan, dynamics.blurs, rules.gate, found)
        for plot in found[:nearby]:
            copy(pool.states, track, work, 0)
            score, distance = update(work, 0, plots, plot, index.times[scan] - plots[plot, TIME], dynamics)
            if distance <= rules.gate and score > NEGLIGIBLE:
                ratio, place = math.exp(min(score, 25.0)) * seen / rules.gated / (1 - seen), first + count
                if count >= MOST_PAIRS:
                    place = first
                    for pair in range(first, first + MOST_PAIRS):
                        place = pair if ratios[pair] < ratios[place] else place
                if ratio > ratios[place]:
                    paired[place], ratios[place] = plot - index.starts[scan], ratio
                count += 1
        starts[track + 1] = first + min(count, MOST_PAIRS)
        crowded += nearby == MOST_SEARCHED or count > MOST_PAIRS
    return starts, paired, ratios, crowded


@inlined
def _merge_modes(pool: Pool, track: int, whole: Floats) -> None:
    whole[MEAN, 4] = 0.0
    for mode in range(pool.states.shape[1]):
        absorb(whole, pool.states[track, mode], pool.states[track, mode, MEAN, 4])


@kernel
def end_twins(pool: Pool, starts: Integers, paired: Integers, ratios: Floats, count: int) -> None:
    """Where targets report at any time, two tracks with one state are one target's. The younger ends."""
    holders, wholes = np.full(count, -1), np.zeros((2, 5, 5))
    for track in range(len(starts) - 1):  # the oldest first
        for pair in range(starts[track], starts[track + 1]):
            older = holders[paired[pair]]
            if older >= 0 and pool.existence[older] >= min(pool.existence[track], CONFIRMED):
                _merge_modes(pool, older, wholes[0])
                _merge_modes(pool, track, wholes[1])
                distance = 0.0
                for i in range(4):
                    distance += (wholes[0, MEAN, i] - wholes[1, MEAN, i]) ** 2 / (wholes[0, i, i] + wholes[1, i, i])
                if distance < TWINS:
                    pool.existence[track] = GONE
                    for own in range(starts[track], starts[track + 1]):
                        ratios[own] = GONE**2
                    break
            if ratios[pair] > 1 and (older < 0 or pool.existence[older] < min(pool.existence[track], CONFIRMED)):
                holders[paired[pair]] = track


@kernel
def claim_repeats(
    pool: Pool,
    plots: Floats,
    first: int,
    pairs: tuple[Integers, Integers, Floats, Floats],
    chosen: Integers,
    rules: Rules,
    verdicts: Verdicts,
    unclaimed: Floats,
) -> None:
    """A track takes its target's further plots of one window, or they would start a twin that shares all later ones.

    `unclaimed` falls to the probability that a plot is no such repeat.
    """
    starts, paired, ratios, weights = pairs
    for track in range(len(chosen)):
        if chosen[track] < 0:
            continue
        own, name = first + paired[chosen[track]], pool.names[track]
        for pair in range(starts[track], starts[track + 1]):
            plot = first + paired[pair]
            if plots[plot, TIME] != plots[own, TIME]:
                odds = ratios[pair] * (1 - pool.existence[track] * rules.detection) * rules.repeats
                unclaimed[plot - first] /= 1 + odds
                if odds > 1 and verdicts.owners[plot] < 0 and verdicts.confirmed[name] >= 0:
                    verdicts.owners[plot], verdicts.certainty[plot] = name, odds / (1 + odds)
                    verdicts.certainty[own] += weights[pair]


@inlined
def _record(log: Floats, row: int, scan: int, pool: Pool, track: int, whole: Floats) -> None:
    _merge_modes(pool, track, whole)
    log[row, SCAN], log[row, TRACK], log[row, EXISTENCE] = scan, pool.names[track], pool.existence[track]
    for entry in range(4):
        log[row, STATE + entry] = whole[MEAN, entry]
    log[row, STATE + 4], log[row, STATE + 5], log[row, STATE + 6] = whole[0, 0], whole[0, 1], whole[1, 1]


@kernel
def run_scans(
    pool: Pool,
    live: int,
    plots: Floats,
    index: Index,
    scan: int,
    dynamics: Dynamics,
    rules: Rules,
    verdicts: Verdicts,
    log: Floats,
) -> tuple[int, int, int]:
    """From `scan` on, for a slice of work. Returns the next scan, the live tracks, and the rows of `log`."""
    states, existence, modes = pool.states, pool.existence, pool.states.shape[1]
    work, rows, limit = np.zeros((2, modes, 5, 5)), 0, index.starts[scan] + PLOTS_A_CALL
    while scan < len(index.times) and rows + live <= len(log) and index.starts[scan] < limit:
        first, count, now = index.starts[scan], index.starts[scan + 1] - index.starts[scan], index.times[scan]
        for track in range(live):
            copy(states, track, work, 0)
            predict(work, 0, states, track, now - index.times[scan - 1], dynamics.switching * rules.detection, dynamics)
            existence[track] *= rules.survival
        starts, paired, ratios, crowded = gate_scan(pool, live, plots, index, scan, dynamics, rules)
        if rules.repeats > FREQUENT:
            end_twins(pool, starts, paired, ratios, count)
        weights, approximated = np.zeros(starts[live]), 0
        if rules.is_joint:
            weights, approximated = joint_probabilities(starts, paired, ratios, count)
        verdicts.counts[PAIRS] += starts[live]
        verdicts.counts[APPROXIMATED] += approximated
        verdicts.counts[CROWDED] += crowded

        # `unseen` is the probability that the target exists and gave no plot.
        benefits, unseen, free = np.zeros(starts[live]), np.zeros(live), np.full(count, 1.0)
        for track in range(live):
            missed, given_miss = (
                1.0,
                existence[track] * (1 - rules.detection) / (1 - existence[track] * rules.detection),
            )
            for pair in range(starts[track], starts[track + 1]):
                missed -= weights[pair]
            unseen[track] = max(missed, 0.0) * given_miss
            rank = 1.0 if verdicts.confirmed[pool.names[track]] >= 0 else SECOND_CHOICE * existence[track]
            for pair in range(starts[track], starts[track + 1]):
                if rules.is_joint:
                    benefits[pair] = weights[pair] - unseen[track]
                else:
                    benefits[pair] = rank * math.log(ratios[pair] / given_miss)
        chosen = best_assignment(starts, paired, benefits, count)
        for track in range(live):
            if chosen[track] >= 0:
                plot = first + paired[chosen[track]]
                verdicts.owners[plot], verdicts.certainty[plot] = pool.names[track], weights[chosen[track]]
        unclaimed = np.full(count, 1.0)
        if rules.repeats > 0:
            claim_repeats(pool, plots, first, (starts, paired, ratios, weights), chosen, rules, verdicts, unclaimed)

        kept = 0
        for track in range(live):
            name, latest, total = pool.names[track], pool.latest[track], unseen[track]
            if chosen[track] >= 0:
                pair = chosen[track]
                latest = first + paired[pair]
                if not rules.is_joint:  # all the weight goes to this plot, and the score gains its likelihood ratio
                    absent = (1 - existence[track]) / (1 - existence[track] * rules.detection)
                    weights[pair], total = ratios[pair] / (ratios[pair] + absent), 0.0
            copy(states, track, work, 1)
            for mode in range(modes):
                work[1, mode, MEAN, 4] *= total
            for pair in range(starts[track], starts[track + 1]):
                if weights[pair] > 1e-4 * total:
                    plot = first + paired[pair]
                    copy(states, track, work, 0)
                    update(work, 0, plots, plot, now - plots[plot, TIME], dynamics)
                    for mode in range(modes):
                        absorb(work[1, mode], work[0, mode], weights[pair] * work[0, mode, MEAN, 4])
                    total += weights[pair]
                    free[paired[pair]] -= weights[pair]
            if total >= CONFIRMED and verdicts.confirmed[name] < 0:
                verdicts.confirmed[name] = scan
            if total > (ENDED if verdicts.confirmed[name] >= 0 else DROPPED * plots[name, BIRTH]):
                for mode in range(modes):
                    work[1, mode, MEAN, 4] /= total
                copy(work, 1, states, kept)
                existence[kept], pool.names[kept], pool.latest[kept] = min(total, 1.0), name, latest
                if verdicts.confirmed[name] >= 0 and total >= SHOWN:
                    _record(log, rows, scan, pool, kept, work[0, 0])
                    rows += 1
                kept += 1

        live = kept
        for plot in range(first, first + count):
            free[plot - first] *= unclaimed[plot - first]
            if free[plot - first] > DROPPED and live == len(existence):
                verdicts.counts[REFUSED] += 1
            elif free[plot - first] > DROPPED:
                begin(states, live, plots, plot, dynamics)
                for mode in range(modes):
                    move(states[live, mode], now - plots[plot, TIME], mode, dynamics)
                existence[live] = free[plot - first] * plots[plot, BIRTH]
                pool.names[live] = pool.latest[live] = plot
                live += 1
        scan += 1
    return scan, live, rows
