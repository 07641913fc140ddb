"""Every method on every scenario with nothing given."""

from collections.abc import Iterable

import numpy as np

from benchmarks.tracking_accuracy import errors_of
from estimation.analyses.studies.papers.tracking import FILTERING
from estimation.analyses.tracking import TRACKING

RUNS = 10


def main(runs: int = RUNS, methods: Iterable[str] = TRACKING.methods) -> None:
    scenarios, names = [scenario.name for scenario in TRACKING.scenarios], list(methods)
    errors = [[errors_of(each, {**FILTERING, "method": name}, runs) for each in scenarios] for name in names]
    medians = np.median(errors, axis=2)
    ratios = np.exp(np.log(medians / medians.min(axis=0)).mean(axis=2))
    print(f"  The filter's median RMSE in {runs} runs over the best method's: geometric mean of the three errors")
    print(f"  {'':11}{''.join(f'{name:>13}' for name in [*scenarios, 'worst'])}")
    for name, row in zip(names, ratios, strict=True):
        print(f"  {name:11}{''.join(f'{ratio:13.2f}' for ratio in [*row, row.max()])}")
