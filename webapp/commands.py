"""What Kalmanac's commands share."""

import os
from argparse import ArgumentTypeError
from collections.abc import Callable
from typing import Any

from django.core.management import BaseCommand, CommandParser, call_command
from django.db import OperationalError

from estimation.core.errors import InputError, NumericalError
from webapp import home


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
            self.stderr.write(f"The database cannot be used: {error}")
            raise SystemExit(1) from error


def migrate() -> None:
    """Bring the database up to date. Commands that start together take turns."""
    with home.lock("migrate"):
        call_command("migrate", interactive=False, verbosity=0, skip_checks=True)


def whole_number(least: int, most: int) -> Callable[[str], int]:
    """An argparse type."""

    def parse(text: str) -> int:
        if not (text.isascii() and text.isdigit() and least <= int(text) <= most):
            raise ArgumentTypeError(f"must be a whole number from {least} to {most}")
        return int(text)

    return parse


def usual_workers() -> int:
    return min(os.cpu_count() or 1, 4)
