"""python -m benchmarks [NAME ...]"""

import argparse
import os
import platform
from importlib import import_module
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path

# One thread on both sides. This must come before NumPy is loaded.
os.environ["OPENBLAS_NUM_THREADS"] = "1"

BENCHMARKS = (
    "headline",
    "volatility_accuracy",
    "volatility_risk",
    "statespace_accuracy",
    "forecasting",
    "nonlinear",
    "autoregression_accuracy",
    "autoregression_links",
    "autoregression_hazards",
    "tracking_accuracy",
    "association",
    "detection_speed",
    "detection_accuracy",
    "reading",
    "formats",
    "vectorising",
    "jobs",
    "service",
    "studies",
    "groups",
    "load",
    "busy",
    "archive",
)
PACKAGES = ("kalmanac", "numpy", "scipy", "numba", "polars")
PEERS = ("arch", "filterpy", "particles", "statsmodels", "statsforecast", "stonesoup", "dynamax", "jax")


def _processor() -> str:
    listing = Path("/proc/cpuinfo")
    lines = listing.read_text().splitlines() if listing.exists() else []
    return next((line.partition(": ")[2] for line in lines if line.startswith("model name")), platform.machine())


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks")
    parser.add_argument("names", metavar="NAME", nargs="*", help=", ".join(BENCHMARKS))
    names = parser.parse_args().names or BENCHMARKS
    if unknown := set(names) - set(BENCHMARKS):
        parser.error(f"there is no benchmark {', '.join(unknown)}")
    print(f"{_processor()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    print(", ".join(f"{name} {version(name)}" for name in (*PACKAGES, *filter(find_spec, PEERS))))
    for name in names:
        print(f"\n{name}")
        import_module(f"benchmarks.{name}").main()


if __name__ == "__main__":  # and not in a process that a benchmark spawns
    main()
