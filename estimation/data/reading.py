"""From a file to a Dataset: the one path that the pages, the API and the command line share."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

from polars.exceptions import PanicException

from estimation.core.errors import InputError
from estimation.core.settings import parse_settings
from estimation.data import archives, isolation, limits
from estimation.data.dataset import Dataset
from estimation.data.decoding import as_utf8
from estimation.data.interpretation import interpret
from estimation.data.options import ReadOptions
from estimation.data.raw import Account, printable, quoted
from estimation.data.recognition import FORMATS, binary_format, text_format


def read(
    source: str | os.PathLike[str] | bytes | IO[Any], *, name: str = "", options: Mapping[str, Any] | None = None
) -> Dataset:
    """Read a file, given by its path or its bytes, or open. docs/files.md lists the formats and the `options`.

    The format is told from the contents. Only MATLAB's version 4 needs a `name` that ends in .mat.
    """
    parsed = parse_settings(ReadOptions, options or {}, "options")
    if isinstance(source, str | os.PathLike):
        content, name = _load(Path(source)), name or Path(source).name
    else:
        content = _contents(source)
    limits.check_file_size(len(content))
    account = Account()
    content, name = archives.unpack(content, name, parsed, account)
    format_name = binary_format(content, name)
    if format_name is None:
        content = as_utf8(content, parsed.encoding, account)
        if not content[:1].strip() and not content.strip():
            raise InputError("The file is empty.", "file")
        format_name = text_format(content)

    file_format = FORMATS[format_name]
    account.details = {"Format": file_format.title, **account.details}
    if len(content) >= file_format.isolated_from:
        dataset = isolation.read_in_child(format_name, file_format.title, content, parsed, account)
    else:
        dataset = _read_format(format_name, content, parsed, account)
    unused = [option for option in parsed.model_dump(exclude_defaults=True) if option not in dataset.choices]
    return replace(
        dataset,
        reading={printable(title): printable(text) for title, text in dataset.reading.items()},
        warnings=(*dataset.warnings, *(f"The option {option} has no effect on this file." for option in unused)),
    )


def serve_parent() -> None:
    """What the child process of `isolation` runs."""
    try:
        isolation.answer(_read_format(*isolation.receive()))
    except InputError as error:
        isolation.answer(error)


def _load(path: Path) -> bytes:
    try:
        with path.open("rb") as stream:
            limits.check_file_size(size := os.fstat(stream.fileno()).st_size)
            return stream.read(size or limits.most_file_bytes() + 1)  # a pipe has no size
    except OSError as error:
        raise InputError(f"{path} cannot be opened: {error.strerror}.", "file") from error


def _contents(source: object) -> bytes:
    content = source.read(limits.most_file_bytes() + 1) if hasattr(source, "read") else source
    if not isinstance(content, bytes | bytearray | memoryview | str):
        message = f"Give a path, bytes or an open file, not {type(source).__name__}. Dataset.from_columns takes tables."
        raise InputError(message, "file")
    return content.encode() if isinstance(content, str) else bytes(content)


def _read_format(format_name: str, content: bytes, options: ReadOptions, account: Account) -> Dataset:
    file_format = FORMATS[format_name]
    try:
        table = file_format.read(content, options, account)
    except InputError:
        raise
    except MemoryError as error:
        raise isolation.out_of_memory() from error
    except (Exception, PanicException) as error:
        # Each format's library has its own ways to fail on a damaged file, and none lists them.
        raise isolation.damaged(file_format.title, quoted(error)) from error
    return interpret(table, options, account)
