"""A family's errors in the user's terms: the rows of the file, and the fields of the request."""

from collections.abc import Iterator
from contextlib import contextmanager

from estimation.core.arrays import Integers
from estimation.core.errors import InputError, NumericalError


@contextmanager
def in_file_rows(rows: Integers | None) -> Iterator[None]:
    """An estimator counts its own steps, and `rows` has the row of each. A forecast's steps have none."""
    try:
        yield
    except NumericalError as error:
        row = int(rows[error.row - 1]) if rows is not None and error.row and error.row <= len(rows) else None
        raise NumericalError(error.cause, row or None) from error


@contextmanager
def in_request_fields(otherwise: str | None = None, **fields: str) -> Iterator[None]:
    """An estimator names its arguments, and `fields` has the field of each.

    Any other is filed under `otherwise`, or else under the setting of its own name.
    """
    try:
        yield
    except InputError as error:
        problems = {
            name if "." in name else fields.get(name) or otherwise or (name and f"settings.{name}"): text
            for name, text in error.problems.items()
        }
        raise InputError.of(problems) from error
