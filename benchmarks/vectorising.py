"""Whether the compiler vectorises the loops over particles and batches: the same work with its vectoriser off.

Each side runs in a process of its own. The second compiles afresh, which takes a minute. Kernels that are
written in `estimation.core.lanes` are vector code already, and are left out.
"""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial

import numpy as np

from benchmarks.timing import best_seconds, duration, verdict
from estimation import tracking, volatility

LEAST_GAIN = 1.1  # more than the noise of the timing
TUNING = tracking.Tuning(
    position_noise=10, timing_jitter=0, process_noise=1, time_constant=20, omega=0.1, alpha=0.09, beta=0.85
)


def main() -> None:
    with tempfile.TemporaryDirectory() as cache:
        vectorised, scalar = _in_new_process(), _in_new_process(NUMBA_LOOP_VECTORIZE="0", KALMANAC_CACHE=cache)
    for work, seconds in vectorised.items():
        gain = scalar[work] / seconds
        times = f"{duration(seconds)} against {duration(scalar[work])}"
        print(f"  {work}: {times}, {gain:.1f}× ({verdict(gain > LEAST_GAIN)})")


def _in_new_process(**environment: str) -> dict[str, float]:
    printed = subprocess.check_output([sys.executable, "-m", "benchmarks.vectorising"], env=os.environ | environment)
    return dict(json.loads(printed))


def _works() -> dict[str, Callable[[], object]]:
    path = tracking.Measurements(np.arange(1_000), np.random.default_rng(0).normal(scale=10, size=(1_000, 2)))

    def follow(method: tracking.Method) -> Callable[[], object]:
        return partial(tracking.estimate_track, path, method, TUNING, smooth=False, gate=None, start=np.zeros(6))

    returns = volatility.simulate(volatility.Coefficients(0.02, 0.08, 0.9), 1_000_000, seed=0).samples
    return {
        "pf-garch, 1,000 particles": follow(tracking.Method(name="pf-garch", particles=1_000, recover=False)),
        "rb-garch, 1,000 particles an axis": follow(tracking.Method(name="rb-garch", particles=1_000)),
        "QMLE, a million rows": partial(volatility.fit_qmle, returns),
    }


if __name__ == "__main__":
    print(json.dumps({name: best_seconds(work) for name, work in _works().items()}))
