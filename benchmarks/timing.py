"""Timing, and the lines that benchmarks print."""

import timeit
from collections.abc import Callable

ROUNDS = 7


def best_seconds(work: Callable[[], object], repeats: int = 5) -> float:
    """The least of several runs, after one that warms caches."""
    work()
    return min(timeit.repeat(work, number=1, repeat=repeats))


def best_in_turns(*works: Callable[[], object]) -> list[float]:
    """The best time of each. They take turns, so that a busy spell slows them all."""
    turns = [[best_seconds(work, 2) for work in works] for _ in range(ROUNDS)]
    return [min(seconds) for seconds in zip(*turns, strict=True)]


def duration(seconds: float) -> str:
    scale, unit = next(((s, u) for s, u in ((1, "s"), (1e-3, "ms"), (1e-6, "µs")) if seconds >= s), (1e-9, "ns"))
    return f"{seconds / scale:.3g} {unit}"


def verdict(is_met: bool) -> str:
    return "met" if is_met else "MISSED"


def print_ratio(work: str, ours: float, peer_name: str, peer: float, target: float) -> None:
    ratio = peer / ours
    times = f"{duration(ours)} against {duration(peer)} for {peer_name}"
    print(f"  {work}: {times}, {ratio:,.1f}× (target {target:g}×, {verdict(ratio >= target)})")
