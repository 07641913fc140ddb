"""Each analysis as a whole job on a real `kalmanac serve`, at a usual size and at ten times that."""

import tempfile
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.memory import worker_peak_megabytes
from benchmarks.timing import best_seconds, duration, verdict
from estimation import analyses
from estimation.analyses import catalogue
from tests.system.service import Service

# A scenario, the setting that gives its size, and a size that real data has.
CASES = (
    ("garch-persistent", "length", 20_000),
    ("correlated-mimo", "length", 5_000),
    ("maturing-market", "length", 5_000),
    ("ar-paper", "length", 10_000),
    ("track-turn", "length", 2_000),
    ("sea-clutter", "dwells", 1_200),
    ("pendulum", "length", 1_000),
)
# Ten times the rows may cost a little over ten times as much, as they fall out of the processor's caches.
MOST_GROWTH = 12


class Cost(NamedTuple):
    job: float
    library: float
    charts: float
    megabytes: float


def main() -> None:
    for scenario, setting, usual in CASES:
        with tempfile.TemporaryDirectory() as folder, Service(Path(folder), "--workers", "1") as service:
            small, large = (_measure(service, scenario, {setting: size}) for size in (usual, 10 * usual))
        growth = large.job / small.job
        print(
            f"  {catalogue.find_scenario(scenario)[0].name}, {setting} {usual:,} and {10 * usual:,}: "
            f"the job {duration(small.job)} and {duration(large.job)} "
            f"({growth:.1f}×, {verdict(growth <= MOST_GROWTH)}), "
            f"of which analyses.run {duration(small.library)} and {duration(large.library)}; "
            f"every chart {duration(small.charts)} and {duration(large.charts)}; "
            f"the worker's peak {small.megabytes:.0f} and {large.megabytes:.0f} MB"
        )


def _measure(service: Service, scenario: str, size: dict[str, int]) -> Cost:
    analysis, declared = catalogue.find_scenario(scenario)
    dataset, stored = analyses.simulate(scenario, settings=size), service.simulate(scenario, **size)
    library = best_seconds(lambda: analyses.run(analysis.name, dataset, settings=declared.suggested), 2)

    def run() -> Any:
        return service.finished(service.submit(stored, analysis.name, **declared.suggested))

    job = run()
    charts = best_seconds(lambda: [service.get(url) for url in job["charts"].values()], 2)
    return Cost(best_seconds(run, 2), library, charts, worker_peak_megabytes(service))
