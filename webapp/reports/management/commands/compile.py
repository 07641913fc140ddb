import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from typing import Any

from estimation.analyses import catalogue
from webapp.commands import KalmanacCommand, usual_workers


class Command(KalmanacCommand):
    help = "Compile the numerical code into the cache, on every core. Otherwise each analysis does so at its first use."

    def handle(self, *args: Any, **options: Any) -> None:
        with ProcessPoolExecutor(usual_workers(), multiprocessing.get_context("spawn")) as pool:
            for name, _ in zip(catalogue.ANALYSES, pool.map(catalogue.warm_up, catalogue.ANALYSES), strict=True):
                self.stdout.write(f"{name} is compiled")
