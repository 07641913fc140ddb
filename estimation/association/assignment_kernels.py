"""Sharing one scan's plots among the tracks: the best assignment, and the probability of each pair.

The pairs that pass the gate are listed by track: those of track i are `starts[i]` to `starts[i + 1]`, and `plots` has
the plot of each, counted within the scan.
"""

import numpy as np

from estimation.core.arrays import Floats, Integers
from estimation.core.compile import inlined, kernel

MOST_EVENTS = 2_000  # of a cluster whose joint events are counted one by one
MOST_MESSAGES, SETTLED = 30, 1e-4


@kernel
def best_assignment(starts: Integers, plots: Integers, benefits: Floats, plot_count: int) -> Integers:
    """Each track's pair, or -1, such that the benefits add up to the most. By shortest augmenting paths."""
    tracks = len(starts) - 1
    size = plot_count + tracks  # each track has a column of its own, which stands for no plot
    chosen, columns, holders = np.full(tracks, -1), np.full(tracks, -1), np.full(size, -1)
    prices, costs, distances = np.zeros(size), np.zeros(tracks), np.full(size, np.inf)
    via_track, via_pair, reached, is_done = np.full(size, -1), np.full(size, -1), np.full(size, -1), np.full(size, 0)
    for first in range(tracks):
        track, count, offset, column = first, 0, 0.0, -1
        while track >= 0:
            for pair in range(starts[track], starts[track + 1] + 1):
                is_miss = pair == starts[track + 1]
                column = plot_count + track if is_miss else plots[pair]
                distance = offset - prices[column] - (0.0 if is_miss else benefits[pair])
                if (is_miss or benefits[pair] > 0) and not is_done[column] and distance < distances[column]:
                    if distances[column] == np.inf:
                        reached[count] = column
                        count += 1
                    distances[column], via_track[column], via_pair[column] = distance, track, -1 if is_miss else pair
            column = -1
            for place in range(count):
                if not is_done[reached[place]] and (column < 0 or distances[reached[place]] < distances[column]):
                    column = reached[place]
            is_done[column], track = 1, holders[column]
            if track >= 0:
                offset = distances[column] - costs[track] + prices[column]
        shortest = distances[column]
        for place in range(count):
            seen = reached[place]
            prices[seen] += is_done[seen] * (distances[seen] - shortest)
            distances[seen], is_done[seen] = np.inf, 0
        while column >= 0:
            track = via_track[column]
            holders[column], chosen[track] = track, via_pair[column]
            costs[track] = 0.0 if chosen[track] < 0 else -benefits[chosen[track]]
            column, columns[track] = columns[track], column
    return chosen


@inlined
def _root(parents: Integers, track: int) -> int:
    while parents[track] != track:
        parents[track] = parents[parents[track]]
        track = parents[track]
    return track


@inlined
def _count_events(
    members: Integers, starts: Integers, plots: Integers, ratios: Floats, picks: Integers, marks: Integers, out: Floats
) -> None:
    """Go through every joint event, as an odometer does. `marks` is -1 for all plots, before and after."""
    total, is_last = 0.0, False
    while not is_last:
        weight = 1.0
        for track in members:
            if picks[track]:
                pair = starts[track] + picks[track] - 1
                weight *= ratios[pair] if marks[plots[pair]] < 0 else 0.0
                marks[plots[pair]] = track
        total += weight
        is_last = True
        for track in members:
            if picks[track]:
                out[starts[track] + picks[track] - 1] += weight
                marks[plots[starts[track] + picks[track] - 1]] = -1
            if is_last:
                is_last = picks[track] == starts[track + 1] - starts[track]
                picks[track] = 0 if is_last else picks[track] + 1
    for track in members:
        for pair in range(starts[track], starts[track + 1]):
            out[pair] /= total


@inlined
def _propagate_beliefs(
    members: Integers, starts: Integers, plots: Integers, ratios: Floats, sent: Floats, claims: Floats, out: Floats
) -> None:
    """The approximation of Williams and Lau, which takes a time in proportion to the pairs."""
    for _ in range(MOST_MESSAGES):
        change = 0.0
        for track in members:
            total = 1.0
            for pair in range(starts[track], starts[track + 1]):
                total += ratios[pair] / (1 + max(claims[plots[pair]] - sent[pair], 0.0))
            for pair in range(starts[track], starts[track + 1]):
                own = ratios[pair] / (1 + max(claims[plots[pair]] - sent[pair], 0.0))
                message = ratios[pair] / max(total - own, 1.0)
                claims[plots[pair]] += message - sent[pair]
                change = max(change, abs(own / total - out[pair]))
                sent[pair], out[pair] = message, own / total
        if change < SETTLED:
            break


@kernel
def joint_probabilities(starts: Integers, plots: Integers, ratios: Floats, plot_count: int) -> tuple[Floats, int]:
    """JPDA's weight for each pair, from its likelihood over that of a miss, and how many were approximated."""
    tracks, pairs = len(starts) - 1, starts[-1]
    parents, marks = np.full(tracks, -1), np.full(plot_count, -1)
    for track in range(tracks):
        parents[track] = track
        for pair in range(starts[track], starts[track + 1]):
            if marks[plots[pair]] >= 0:
                parents[_root(parents, marks[plots[pair]])] = track
            marks[plots[pair]] = track
    following, members, picks = np.full(tracks, -1), np.full(tracks, -1), np.full(tracks, 0)
    for track in range(tracks):
        leader = _root(parents, track)
        if leader != track:
            following[track], following[leader] = following[leader], track
    marks, weights, sent, claims = np.full(plot_count, -1), np.zeros(pairs), np.zeros(pairs), np.zeros(plot_count)
    approximated = 0
    for root in range(tracks):
        track, count, events, size = root if parents[root] == root else -1, 0, 1.0, 0
        while track >= 0:
            options = starts[track + 1] - starts[track]
            members[count] = track
            track, count, events, size = following[track], count + 1, events * (1 + options), size + options
        if events > MOST_EVENTS:
            _propagate_beliefs(members[:count], starts, plots, ratios, sent, claims, weights)
            approximated += size
        elif size:
            _count_events(members[:count], starts, plots, ratios, picks, marks, weights)
    return weights, approximated
