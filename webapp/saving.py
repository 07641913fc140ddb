"""How a service tells its caller what it has saved, so that the API can keep a receipt."""

from collections.abc import Callable

# Told the identifiers inside the transaction that saves them.
OnSaved = Callable[[list[int]], None]


def ignore_saved(identifiers: list[int]) -> None:
    """The default for callers that keep no receipt."""
