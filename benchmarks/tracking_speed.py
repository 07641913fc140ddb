"""The IMM against filterpy's, and the particle filter against Stone Soup's. Each pair is first shown to agree."""

import tracemalloc
from functools import partial

import numpy as np

from benchmarks.timing import best_in_turns, duration, print_ratio, verdict
from estimation.core.arrays import Floats
from estimation.tracking import Measurements, Method, TrackResult, Tuning, estimate_track
from tests.estimation.tracking import references

ROWS = 20_000
PEER_ROWS = 500
PARTICLE_ROWS = 2_000
PARTICLES = 1_000
INTENSITY, TIME_CONSTANT = 1.0, 20.0
VARIANCES = [100.0, 100.0, 25.0, 25.0]
TUNING = Tuning(
    position_noise=10,
    velocity_noise=5,
    timing_jitter=0,
    process_noise=INTENSITY,
    time_constant=TIME_CONSTANT,
    manoeuvre_noise=4,
    manoeuvre_start=0.05,
    manoeuvre_end=0.05,
    omega=0.1,
    alpha=0.09,
    beta=0.85,
)
METHODS = {
    "pf": Method(name="pf", particles=PARTICLES, recover=False),
    "pf-garch": Method(name="pf-garch", particles=PARTICLES, recover=False),
    "rb-garch": Method(name="rb-garch", particles=PARTICLES),
}


def main() -> None:
    truth, values = references.singer_track(np.arange(ROWS), INTENSITY, 1 / TIME_CONSTANT, [10, 5], seed=0)
    _imm(truth[0], values)
    _particles(truth[0], values)
    _memory(truth[0], values)


def _ours(method: Method, start: Floats, values: Floats) -> TrackResult:
    """The whole public call, checks included, storing every mean and covariance."""
    measurements = Measurements(np.arange(len(values)), values[:, :2], values[:, 2:])
    return estimate_track(measurements, method, TUNING, smooth=False, gate=None, start=start)


def _imm(start: Floats, values: Floats) -> None:
    modes = [references.dynamics("cv", 1.0, INTENSITY), references.dynamics("singer", 1.0, 4.0)]
    switching = np.array([[0.95, 0.05], [0.05, 0.95]])
    ours = partial(_ours, Method(name="imm"), start, values)
    peer = partial(references.filterpy_imm, values[:PEER_ROWS], start, VARIANCES, modes, switching)
    np.testing.assert_allclose(ours().filtered.means[1:PEER_ROWS], peer()[0], rtol=1e-8, atol=1e-8)
    seconds, peer_seconds = best_in_turns(ours, peer)
    peer_step = peer_seconds / (PEER_ROWS - 1)
    print_ratio("IMM of 2 modes and 6 states, a step", seconds / ROWS, "filterpy", peer_step, target=200)


def _particles(start: Floats, values: Floats) -> None:
    def ours(name: str) -> TrackResult:
        return _ours(METHODS[name], start, values[:PARTICLE_ROWS])

    rows = PEER_ROWS // 2
    arguments = (values[:rows], start, VARIANCES, INTENSITY, 1 / TIME_CONSTANT, PARTICLES)
    peer = partial(references.stone_soup_particles, *arguments)
    exact = _ours(Method(name="kf-singer"), start, values[:rows]).filtered
    deviations = np.sqrt(np.diagonal(exact.covariances[1:], axis1=1, axis2=2))
    errors = [(means - exact.means[1:]) / deviations for means in (ours("pf").filtered.means[1:rows], peer())]
    own, theirs = (float(np.sqrt(np.mean(each**2))) for each in errors)
    assert max(own, theirs) < 1
    print(f"  off the exact filter, in its standard deviations: pf {own:.2f}, Stone Soup's {theirs:.2f}")
    peer_seconds, *seconds = best_in_turns(peer, *(partial(ours, name) for name in METHODS))
    peer_step = peer_seconds / (rows - 1)
    for name, step in zip(METHODS, np.array(seconds) / PARTICLE_ROWS, strict=True):
        if name == "rb-garch":
            print(f"  {name}, {PARTICLES:,} particles an axis, a step: {duration(step)}")
        else:
            print_ratio(f"{name}, {PARTICLES:,} particles, a step", step, "Stone Soup's pf", peer_step, target=30)


def _memory(start: Floats, values: Floats) -> None:
    def peak(method: Method, rows: int) -> int:
        tracemalloc.start()
        _ours(method, start, values[:rows])
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    for name in ("pf-garch", "rb-garch"):
        growth = (peak(METHODS[name], 4_000) - peak(METHODS[name], 1_000)) / 3_000
        print(
            f"  {name}, memory for each further row: {growth:,.0f} bytes "
            f"(target: less than one number a particle, {verdict(growth < 8 * PARTICLES)})"
        )
