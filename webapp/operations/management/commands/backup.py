import os
import sys
import tempfile
from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from estimation.core.errors import InputError
from webapp.commands import KalmanacCommand
from webapp.operations.backups import backup


class Command(KalmanacCommand):
    help = "Write every user, dataset, job and study to one file. The service can go on running."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("file", metavar="FILE", type=Path, help="a new zip file, or - for standard output")

    def handle(self, *args: Any, file: Path, **options: Any) -> None:
        rows = backup(sys.stdout.buffer) if str(file) == "-" else _to_file(file)
        self.stderr.write(
            f"Backed up {rows['datasets_dataset']:,} dataset(s) and {rows['jobs_job']:,} job(s).", style_func=str
        )


def _to_file(path: Path) -> dict[str, int]:
    """The file appears whole or not at all, and only its owner can read it."""
    if path.exists():
        raise InputError(f"{path} exists, and was left as it is.")
    try:
        with tempfile.TemporaryDirectory(dir=path.parent) as folder:
            (partial := Path(folder) / "backup").touch(mode=0o600)
            with partial.open("wb") as stream:
                rows = backup(stream)
                stream.flush()
                os.fsync(stream.fileno())
            partial.rename(path)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}.") from error
    return rows
