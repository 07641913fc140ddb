import os
import warnings
from argparse import SUPPRESS, ArgumentParser
from typing import Any

from celery.exceptions import SecurityWarning
from django.db import connections

from webapp.commands import KalmanacCommand, migrate, usual_workers, whole_number
from workers.app import app
from workers.service import new_worker_name


class Command(KalmanacCommand):
    help = "Run jobs from the queue. Uses DATABASE_URL and REDIS_URL, or else the service in KALMANAC_HOME."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument(
            "--concurrency",
            metavar="N",
            type=whole_number(1, 1024),
            default=usual_workers(),
            help="how many jobs run at once (default: one a core, up to 4)",
        )
        parser.add_argument("--name", help=SUPPRESS)

    def handle(self, *args: Any, concurrency: int, name: str | None, **options: Any) -> None:
        migrate()
        connections.close_all()
        os.environ["CELERY_SKIP_CHECKS"] = "1"
        # Celery's warning to root is about pickled messages, and only JSON is accepted here.
        warnings.filterwarnings("ignore", category=SecurityWarning)
        alone = ["--without-gossip", "--without-mingle", "--without-heartbeat"]
        identity = f"--hostname={name or new_worker_name()}"
        if not name:
            self.stdout.write(f"Running up to {concurrency} job(s) at once. Ctrl-C stops the worker when they end.")
        app.start(["--quiet", "worker", "--pool=prefork", f"--concurrency={concurrency}", identity, *alone])
