import shutil
import sys
import tempfile
from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from estimation.core.errors import InputError
from webapp.commands import KalmanacCommand, migrate, migration_lock
from webapp.operations.backups import restore


class Command(KalmanacCommand):
    help = "Load a backup into a database that has no users yet."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("file", metavar="FILE", type=Path, help="from `kalmanac backup`, or - for standard input")

    def handle(self, *args: Any, file: Path, **options: Any) -> None:
        try:
            with tempfile.TemporaryFile() if str(file) == "-" else file.open("rb") as stream, migration_lock():
                if str(file) == "-":  # a zip file is read from its end
                    shutil.copyfileobj(sys.stdin.buffer, stream)
                rows = restore(stream)
        except OSError as error:
            raise InputError(f"{file} cannot be read: {error.strerror}.") from error
        migrate()
        self.stdout.write(f"Restored {rows['datasets_dataset']:,} dataset(s) and {rows['jobs_job']:,} job(s).")
