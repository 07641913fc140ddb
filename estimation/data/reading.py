"""From a file or a table to a Dataset: the one path that the pages, the API, the command line and notebooks share."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import IO, Any, Protocol

import polars as pl
from polars.exceptions import PanicException

from estimation.core.errors import InputError
from estimation.core.settings import parse_settings
from estimation.data import archives, in_memory, isolation, limits, verbatim
from estimation.data.dataset import Dataset
from estimation.data.decoding import NotTextError, as_utf8
from estimation.data.formats import headerless, sigmf
from estimation.data.interpretation import interpret
from estimation.data.options import ReadOptions
from estimation.data.raw import Account, printable, quoted
from estimation.data.recognition import FORMATS, binary_format, text_format


class Table(Protocol):
    """An array, or a frame or series of pandas or polars. pandas is no dependency, so its types cannot be named."""

    def __array__(self) -> Any: ...


Readable = str | os.PathLike[str] | bytes | IO[Any] | Table | pl.LazyFrame | Mapping[Any, Any]


def read(source: Readable, *, name: str = "", options: Mapping[str, Any] | None = None) -> Dataset:
    r"""Read a file, or a table in memory. docs/files.md lists the formats and the options.

    A table is read as the same table in a file would be: dates and numbers held as text are parsed, and an array is
    taken as a .npy file. The index of pandas becomes the first column, unless it is of whole numbers and has no name.

    Args:
        source: A path, a file's bytes, an open file, a frame or series of pandas or polars, a dict of arrays, or a
            NumPy array. A file's format is told from its contents.
        name: The file's name. Only MATLAB's version 4 needs one, which ends in .mat.
        options: What would otherwise be detected, such as `{"date_order": "day-first"}`.

    Returns:
        The dataset. Its `warnings` say what was guessed or repaired.

    Raises:
        InputError: The source cannot be read, or an option is wrong.

    Example:
        >>> from estimation.data import read
        >>> read(b"day;x\n01/02/2021;1,5\n", options={"date_order": "day-first"}).frame.row(0)
        (datetime.date(2021, 2, 1), 1.5)
        >>> read({"day": ["2021-02-01", "2021-02-02"], "x": [1.5, 2.5]})
        <Dataset of 2 rows: day (time), x (number)>
    """
    parsed, account = parse_settings(ReadOptions, options or {}, "options"), Account()
    if in_memory.is_table(source):
        dataset = interpret(in_memory.table_of(source, parsed, account), parsed, account)
    else:
        dataset = _read_file(source, name, parsed, account)
    unused = [option for option in parsed.model_dump(exclude_defaults=True) if option not in dataset.choices]
    return replace(
        dataset,
        reading={printable(title): printable(text) for title, text in dataset.reading.items()},
        warnings=(*dataset.warnings, *(f"The option {option} has no effect on this file." for option in unused)),
    )


def file_of(source: object) -> tuple[bytes, str]:
    """Its bytes, and its name if it is a path."""
    if isinstance(source, str | os.PathLike):
        path = Path(source)
        content, name = sigmf.with_partner(path, _load(path), _load), path.name
    else:
        content, name = _contents(source), ""
    limits.check_file_size(len(content))
    return content, name


def _read_file(source: object, name: str, options: ReadOptions, account: Account) -> Dataset:
    content, own_name = file_of(source)
    content, name = archives.unpack(content, name or own_name, options, account)
    format_name = binary_format(content, name, options)
    if format_name is None:
        try:
            content = as_utf8(content, options.encoding, account)
        except NotTextError as error:
            raise headerless.refusal(name) from error
        if not content[:1].strip() and not content.strip():
            raise InputError("The file is empty.", "file")
        format_name = text_format(content)

    file_format = FORMATS[format_name]
    account.details = {"Format": file_format.title, **account.details}
    if len(content) >= file_format.isolated_from:
        return isolation.read_in_child(format_name, file_format.title, content, options, account)
    return _read_format(format_name, content, options, account)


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
        message = f"Give a path, an open file, a data frame, a dict of arrays or an array, not {type(source).__name__}."
        raise InputError(message, "file")
    return content.encode() if isinstance(content, str) else bytes(content)


def _read_format(format_name: str, content: bytes, options: ReadOptions, account: Account) -> Dataset:
    file_format = FORMATS[format_name]
    try:
        if (
            format_name == "parquet"
            and not options.model_dump(exclude_defaults=True)
            and (dataset := verbatim.read(content))
        ):
            return dataset
        table = file_format.read(content, options, account)
    except InputError:
        raise
    except MemoryError as error:
        raise isolation.out_of_memory() from error
    except (Exception, PanicException) as error:
        # Each format's library has its own ways to fail on a damaged file, and none lists them.
        raise isolation.damaged(file_format.title, quoted(error)) from error
    return interpret(table, options, account)
