"""What Kalmanac's commands share."""

import os
from argparse import ArgumentTypeError
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from django.core.management import BaseCommand, CommandParser, call_command
from django.db import OperationalError, connection

from estimation.core.errors import InputError, NumericalError
from webapp import counters, disk, home


class KalmanacCommand(BaseCommand):
    """Bad input exits with 2 and a numerical failure with 1, each with one message."""

    requires_system_checks = []
    suppressed_base_arguments = {
        "--force-color", "--no-color", "--pythonpath", "--settings", "--traceback", "--verbosity", "--version",
    }  # fmt: skip

    def create_parser(self, prog_name: str, subcommand: str, **kwargs: Any) -> CommandParser:
        # An abbreviation that works today would break when a later release adds an option.
        return super().create_parser(prog_name, subcommand, allow_abbrev=False, **kwargs)

    def run_from_argv(self, argv: list[str]) -> None:
        try:
            super().run_from_argv(argv)
        except InputError as error:
            self.stderr.write(error.describe())
            raise SystemExit(2) from error
        except NumericalError as error:
            self.stderr.write(str(error))
            raise SystemExit(1) from error
        except OperationalError as error:
            cause = "its disk is full. Make some room, and try again." if disk.is_full(error) else error
            self.stderr.write(f"The database cannot be used: {cause}")
            raise SystemExit(1) from error


def migrate() -> None:
    """Bring the database up to date. Commands that start together take turns."""
    with migration_lock():
        numbers = counters.last_numbers()  # SQLite forgets them when a migration copies a table
        call_command("migrate", interactive=False, verbosity=0, skip_checks=True)
        counters.go_on_after(numbers)


@contextmanager
def migration_lock() -> Iterator[None]:
    """On PostgreSQL it is held in the database, since the others may be on other machines."""
    with home.lock("migrate"), connection.cursor() as cursor:
        if is_shared := connection.vendor == "postgresql":
            cursor.execute("SELECT pg_advisory_lock(hashtext('kalmanac migrations'))")
        yield
        if is_shared:
            cursor.execute("SELECT pg_advisory_unlock_all()")


def whole_number(least: int, most: int) -> Callable[[str], int]:
    """An argparse type."""

    def parse(text: str) -> int:
        if not (text.isascii() and text.isdigit() and least <= int(text) <= most):
            raise ArgumentTypeError(f"must be a whole number from {least} to {most}")
        return int(text)

    return parse


def usual_workers() -> int:
    return min(os.cpu_count() or 1, 4)
