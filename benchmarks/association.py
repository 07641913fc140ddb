"""Many targets: accuracy over seeds, and speed beside Stone Soup's JPDA.

`python -m benchmarks.association FILE ...` instead hides the identities in files of real tracks, and reports how many
plots each side gives to the right target.
"""

import sys
import time
from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any

import numpy as np

import kalmanac
from benchmarks.timing import duration, print_ratio, verdict
from estimation.analyses import run, simulate
from estimation.analyses.tracking import TRACKING
from estimation.analyses.tracking.targets.inputs import Unlabelled
from estimation.analyses.tracking.targets.scenarios import as_dataset
from estimation.association import scoring, simulation
from estimation.association.tracker import associate
from tests.estimation.association import references, scenes

SEEDS, FEWER_SEEDS, PEER_SEEDS = range(1_000, 1_050), range(1_000, 1_020), range(1_000, 1_003)
MANY_SEEDS = range(1_000, 2_000)  # a pass is quick, and 50 runs cannot tell a rate of 2% from one of 5%
PEER_PLOTS = 500  # of a real file. Stone Soup takes minutes for more


def main() -> None:
    _accuracy()
    _speed()
    _growth()


def _timed(work: Callable[[], Any]) -> tuple[Any, float]:
    """In processor time, since a run is too long to repeat until the machine is quiet."""
    start = time.process_time()
    return work(), time.process_time() - start


def _accuracy() -> None:
    for scenario, seeds, settings, aim in (
        ("targets-crossing", SEEDS, {}, 14),
        ("targets-crossing", SEEDS, {"smooth": False}, 29),
        ("targets-formation", FEWER_SEEDS, {}, None),
        ("targets-clutter", FEWER_SEEDS, {}, None),
    ):
        runs = [run("tracking", simulate(scenario, seed=seed), settings=settings).metrics for seed in seeds]
        gospa, switches = (np.mean([one[name] for one in runs]) for name in ("gospa", "identity_switches"))
        whole = sum(one["targets_found"] == one["true_targets"] for one in runs)
        aims = f" (aims {aim} and 0.2, {verdict(bool(gospa <= aim and switches < 0.2))})" if aim else ""
        print(
            f"  {scenario} {settings}: GOSPA {gospa:.1f}, {switches:.2f} switches{aims}; all in {whole} of {len(runs)}"
        )
    for name, seeds, known in (("untuned", SEEDS, None), ("given and causal", MANY_SEEDS, scenes.TRUE)):
        clutter = (scenes.plots_of(scenes.crossing(seed, targets=0))[0] for seed in seeds)
        false = sum(len(associate(plots, known=known, causal=bool(known)).scores) > 0 for plots in clutter)
        print(f"  Clutter alone, {name}: a track in {false} of {len(seeds)} ({verdict(false <= 0.05 * len(seeds))})")
    shares = []
    for seed in SEEDS[:10]:
        plots, targets = scenes.at_random(seed, simulation.crossing_paths(100, np.random.default_rng(seed)), 10)
        shares.append(scoring.right_shares(associate(plots).labels, targets)[0])
    print(f"  The crossing targets, reporting at random times: {np.mean(shares):.1%} of their plots in the right track")


def _speed() -> None:
    rows = []
    run("tracking", simulate("targets-crossing"))
    for seed in PEER_SEEDS:
        sample = scenes.crossing(seed)
        plots, is_true = scenes.plots_of(sample)[0], sample.targets >= 0
        peer = partial(references.tracker, plots.times, plots.points, 10.0, 1.0, 12.0, 25.0, 0.9, 2.5e-6)
        (_, shown), seconds = _timed(peer)
        truth = sample.times[is_true].astype(np.int64), scenes.pairs(sample.truth[is_true])
        gospa = scoring.gospa(shown[:, 0].astype(np.int64), shown[:, 2:], *truth, 50.0, 100).distances.mean()
        one_pass = min(_timed(partial(associate, plots, "jpda", scenes.TRUE, causal=True))[1] for _ in range(5))
        rows.append([gospa, seconds, one_pass, _timed(partial(run, "tracking", as_dataset(sample)))[1]])
    gospa, seconds, one_pass, job = np.mean(rows, axis=0)
    print(f"  Stone Soup's JPDA, told the true figures: GOSPA {gospa:.1f}")
    print_ratio("One pass of JPDA with given settings", one_pass, "Stone Soup", seconds, target=100)
    print_ratio("The whole untuned job", job, "Stone Soup's one pass", seconds, target=1)


def _growth() -> None:
    for targets, crowding in ((100, 1), (300, 1), (1_000, 1), (300, 30), (300, 100), (300, 1_000)):
        sample = scenes.scattered(SEEDS[0], targets, crowding=crowding)
        report, seconds = _timed(partial(run, "tracking", as_dataset(sample)))
        known = scenes.TRUE if crowding == 1 else None
        one_pass = known and _timed(partial(associate, scenes.plots_of(sample)[0], "jpda", known, causal=True))[1]
        passing = f", one pass {duration(one_pass)}" if one_pass else ""
        outcome = f"{report.metrics['right_share']:.1%} right. {report.findings[0]}"
        print(f"  {targets:,} targets at {crowding:,}× the density: job {duration(seconds)}{passing}, {outcome}")


def _real(path: str) -> None:
    """Stone Soup's nearest neighbour gets the best of several settings, chosen with the truth."""
    dataset = kalmanac.read(path)
    plan = TRACKING.plan(dataset, {}, {"associate": True}, 0)
    data = TRACKING.check(dataset.frame, plan)
    assert isinstance(data, Unlabelled)
    assert data.identities is not None, "the file needs a column that names its tracks"
    for count in sorted({min(PEER_PLOTS, len(data.plots)), len(data.plots)}):
        plots, targets = data.plots.take(np.arange(count)), data.identities[:count]
        found, seconds = _timed(partial(associate, plots))
        shares = "{:.1%} in the right track, {:.1%} after the right plot"
        print(f"  {path}, {count:,} plots of {len(set(targets))} targets, in {duration(seconds)}:")
        print("    Kalmanac: " + shares.format(*scoring.right_shares(found.labels, targets)), flush=True)
        if count <= PEER_PLOTS:
            order = np.argsort(targets, kind="stable")
            is_step = (np.diff(targets[order]) == 0) & (np.diff(plots.times[order]) > 0)
            gaps, moves = (
                np.diff(plots.times[order])[is_step],
                np.hypot(*np.diff(plots.points[order], axis=0).T)[is_step],
            )
            gap, speed, tried = np.median(gaps), np.quantile(moves / gaps, 0.9), []
            for noise, change in product((0.02, 0.2), (0.03, 0.3)):  # as shares of a fast target's move
                move = speed * gap
                tuning = noise * move, (change * speed) ** 2 / gap, speed, 8 * move
                tried.append(scoring.right_shares(references.tracker(plots.times, plots.points, *tuning)[0], targets))
            print("    Stone Soup: " + shares.format(*max(tried)), flush=True)


if __name__ == "__main__":
    for argument in sys.argv[1:]:
        _real(argument)
