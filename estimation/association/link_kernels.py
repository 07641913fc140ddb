"""Tracks as chains of plots, their scores, and a search for better chains that looks at the later scans.

A track's score is the logarithm of its likelihood, over that of its plots as background. Each plot holds the part that
it adds. A change is a few new chains, each a head that stays, perhaps one plot, and a tail. It is judged by filtering
on from each head through the tail's first plots, so a crossing is settled by where the targets went afterwards.
"""

import math
from typing import NamedTuple

import numpy as np

from estimation.association.filter_kernels import (
    CLOCK,
    CLOSING,
    OPENING,
    TIME,
    Dynamics,
    Index,
    begin,
    bisect,
    predict,
    search,
    update,
)
from estimation.core.arrays import Floats, Integers
from estimation.core.compile import inlined, kernel

LOOK_AHEAD, REFILTERED = 14, 42  # plots
LONGEST_GAP = 60  # scans
MOST_SEARCHED, MOST_TRIED, MOST_RIVALS = 32, 160, 4  # plots for one head: in a scan, in all, and followed up
WORSE = 9.0  # by which a plot may score less than the one that follows now, and still be followed up
HOPELESS, LEAST_GAIN, SETTLED = -45.0, 0.05, 0.01
# In a change, A is the head and P the plot that is tried after it. A1 and A2 follow A now, and P lies between B and P1.
NONE, A, A1, A2, B, P, P1 = range(7)
CHANGES = np.array(
    [
        [[A, NONE, A2], [NONE, A1, NONE], [NONE, NONE, NONE]],  # drop a plot
        [[A, NONE, NONE], [NONE, NONE, A1], [NONE, NONE, NONE]],  # cut the track
        [[A, NONE, P], [B, NONE, NONE], [NONE, NONE, A1]],  # extend it, or join it to a fragment
        [[A, P, A1], [B, NONE, P1], [NONE, NONE, NONE]],  # fill a miss
        [[A, P, A2], [B, NONE, P1], [NONE, A1, NONE]],  # replace a plot
        [[A, NONE, P], [B, NONE, A1], [NONE, NONE, NONE]],  # exchange the tails
        [[A, P, A2], [B, A1, P1], [NONE, NONE, NONE]],  # exchange two plots
    ]
)
OWN_CHANGES, CHANGES_WITH_CLUTTER = 2, 5


class Gaps(NamedTuple):
    """The law of the time from one plot of a target to its next, in scans."""

    edges: Floats
    log_densities: Floats  # below each edge, and beyond the last


class Chains(NamedTuple):
    """An entry for each plot."""

    before: Integers  # or -1
    after: Integers
    scores: Floats
    totals: Floats  # of its track, if that ended here
    states: Floats  # with three more at the end, to work in


@kernel
def link(
    states: Floats, source: int, target: int, plots: Floats, last: int, plot: int, dynamics: Dynamics, gaps: Gaps
) -> float:
    """Filter on from the state at the plot `last`, and return what `plot` adds to the score."""
    predict(states, source, states, target, plots[plot, TIME] - plots[last, TIME], dynamics.switching, dynamics)
    gap = gaps.log_densities[bisect(gaps.edges, 0, len(gaps.edges), plots[plot, CLOCK] - plots[last, CLOCK])]
    score = update(states, target, plots, plot, 0.0, dynamics)[0]
    return float(score + gap + plots[plot, CLOSING] - plots[last, CLOSING])


@inlined
def _filter_plot(chains: Chains, plot: int, plots: Floats, dynamics: Dynamics, gaps: Gaps) -> None:
    last = chains.before[plot]
    if last < 0:
        begin(chains.states, plot, plots, plot, dynamics)
        chains.scores[plot] = chains.totals[plot] = 0.0
    else:
        score = link(chains.states, last, plot, plots, last, plot, dynamics, gaps)
        chains.scores[plot] = score + (plots[last, OPENING] + plots[last, CLOSING] if chains.before[last] < 0 else 0.0)
        chains.totals[plot] = chains.totals[last] + chains.scores[plot]


@kernel
def filter_chains(chains: Chains, plots: Floats, dynamics: Dynamics, gaps: Gaps) -> None:
    for plot in range(len(plots)):
        _filter_plot(chains, plot, plots, dynamics, gaps)


@inlined
def _gain(chains: Chains, head: int, middle: int, tail: int, plots: Floats, dynamics: Dynamics, gaps: Gaps) -> float:
    """Of one new chain. One that would score less than clutter counts as clutter."""
    spare, last, source, gain = len(plots), head, head, 0.0
    is_first, total = head < 0 or chains.before[head] < 0, chains.totals[head] if head >= 0 else 0.0
    plot = middle if middle >= 0 else tail
    for step in range(LOOK_AHEAD):
        if plot < 0:
            return gain - min(total, 0.0)
        score, target = 0.0, spare + step % 2
        if last < 0:
            begin(chains.states, target, plots, plot, dynamics)
        elif plots[plot, TIME] <= plots[last, TIME] or gain < HOPELESS:
            return -math.inf
        else:
            score = link(chains.states, source, target, plots, last, plot, dynamics, gaps)
            score += plots[last, OPENING] + plots[last, CLOSING] if is_first else 0.0
            is_first = False
        gain, total = gain + score - chains.scores[plot], total + score
        if step > 3 and total > 0 and abs(score - chains.scores[plot]) < SETTLED:
            break
        last, source, plot = plot, target, tail if plot == middle else chains.after[plot]
    return gain


@inlined
def _find_rivals(
    chains: Chains,
    head: int,
    plots: Floats,
    index: Index,
    dynamics: Dynamics,
    gaps: Gaps,
    gate: float,
    found: Integers,
    rivals: Integers,
    merits: Floats,
) -> None:
    """The plots of other tracks, and of none, that could best follow `head`."""
    spare, own, tried = len(plots), chains.after[head], 0
    first = bisect(index.times, 0, len(index.times), plots[head, TIME])
    end = min(first + LONGEST_GAP, len(index.times))
    if own >= 0 and chains.after[own] >= 0:
        end = min(end, bisect(index.times, first, end, plots[chains.after[own], TIME]) + 1)
    for place in range(MOST_RIVALS):
        rivals[place], merits[place] = -1, (min(chains.scores[own], 4.0) if own >= 0 else 0.0) - WORSE
    for scan in range(first, end):
        seconds = index.times[scan] - plots[head, TIME]
        if seconds <= 0 or index.starts[scan] == index.starts[scan + 1] or tried > MOST_TRIED:
            continue
        predict(chains.states, head, chains.states, spare + 2, seconds, dynamics.switching, dynamics)
        nearby = search(chains.states, spare + 2, plots, head, index, scan, dynamics.blurs, gate, found)
        for plot in found[:nearby]:
            while own >= 0 and plots[own, TIME] < index.times[scan] - index.spans[scan]:
                own = chains.after[own]
            same = own
            while 0 <= same < plot:
                same = chains.after[same]
            if plot == same or plots[plot, TIME] <= plots[head, TIME]:
                continue
            tried += 1
            merit, worst = link(chains.states, head, spare, plots, head, plot, dynamics, gaps), 0
            if chains.before[plot] < 0 <= chains.after[plot]:  # its track would no longer need a birth
                merit -= plots[plot, OPENING]
            for place in range(MOST_RIVALS):
                worst = place if merits[place] < merits[worst] else worst
            if merit > merits[worst]:
                rivals[worst], merits[worst] = plot, merit


@kernel
def improve_chains(
    chains: Chains, first: int, end: int, plots: Floats, index: Index, dynamics: Dynamics, gaps: Gaps, gate: float
) -> float:
    """Make the best change after each of these plots, and return the gain. The chains must have been filtered."""
    before, after, gained = chains.before, chains.after, 0.0
    found, rivals, merits = np.full(MOST_SEARCHED, 0), np.full(MOST_RIVALS, 0), np.zeros(MOST_RIVALS)
    cast, best = np.full(7, -1), np.full(9, -1)
    for head in range(first, end):
        if before[head] < 0 and after[head] < 0:
            continue
        _find_rivals(chains, head, plots, index, dynamics, gaps, gate, found, rivals, merits)
        cast[A], cast[A1], cast[A2], most = (
            head,
            after[head],
            after[after[head]] if after[head] >= 0 else -1,
            LEAST_GAIN,
        )
        for place in range(-1, MOST_RIVALS):
            if place < 0:
                low, high = 0, OWN_CHANGES if after[head] >= 0 and chains.scores[after[head]] < 2 else 0
            elif rivals[place] >= 0:
                plot = rivals[place]
                cast[B], cast[P], cast[P1] = before[plot], plot, after[plot]
                low, high = OWN_CHANGES, len(CHANGES) if max(before[plot], after[plot]) >= 0 else CHANGES_WITH_CLUTTER
            else:
                continue
            for change in range(low, high):
                gain = 0.0
                for part in range(3):
                    if gain > HOPELESS:
                        roles = CHANGES[change, part]
                        gain += _gain(chains, cast[roles[0]], cast[roles[1]], cast[roles[2]], plots, dynamics, gaps)
                if gain > most:
                    most = gain
                    for entry in range(9):
                        best[entry] = cast[CHANGES[change, entry // 3, entry % 3]]
        if most > LEAST_GAIN:
            gained += most
            for part in range(0, 9, 3):
                last, middle, tail = best[part], best[part + 1], best[part + 2]
                if middle >= 0:
                    before[middle], after[middle] = last, tail
                plot = middle if middle >= 0 else tail
                if last >= 0:
                    after[last] = plot
                if tail >= 0:
                    before[tail] = middle if middle >= 0 else last
                for _ in range(REFILTERED):
                    if plot >= 0:
                        _filter_plot(chains, plot, plots, dynamics, gaps)
                        plot = after[plot]
    return gained
