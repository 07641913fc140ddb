"""From a file to a table that is ready to store, with bounds on the site's memory."""

import json
import multiprocessing
import os
import tempfile
import threading
from collections.abc import Iterable, Mapping
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import django

from estimation import data
from estimation.analyses.roles import guess_time
from estimation.core.settings import parse_settings
from estimation.data import isolation, limits
from estimation.data.options import ReadOptions
from webapp import home
from webapp.http import pool
from webapp.tables import storage

LARGE = 16 * limits.MEGABYTE
_small_files = threading.BoundedSemaphore(2)  # each may still unpack to much


@dataclass(frozen=True)
class Prepared:
    table: storage.EncodedTable
    described: dict[str, Any]  # the fields of its Reading


def prepare(contents: data.Dataset, options: Mapping[str, Any]) -> Prepared:
    time = guess_time(contents.columns)
    described = {
        "digest": contents.digest,
        "columns": [asdict(column) for column in contents.columns],
        "details": [list(pair) for pair in contents.reading.items()],
        "warnings": list(contents.warnings),
        "options": parse_settings(ReadOptions, options).model_dump(exclude_defaults=True),
        "choices": contents.choices,
        "sampling": json.loads(json.dumps(asdict(contents.sampling))),  # with lists for tuples, as it is stored
    }
    return Prepared(storage.encode(contents.frame, time.name if time else None), described)


def prepare_file(pieces: Iterable[bytes], size: int, name: str, options: Mapping[str, Any]) -> Prepared:
    """Large files are read one at a time, each in a process that yields to the pages and gives its memory back."""
    if size < LARGE:
        content = b"".join(pieces)
        with pool.given_back(), _small_files:
            return prepare(data.read(content, name=name, options=options), options)
    with pool.given_back(), home.lock("large-file"), tempfile.NamedTemporaryFile() as file:
        with pool.borrowed():
            file.writelines(pieces)
        file.flush()
        try:
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), django.setup) as child:
                return child.submit(_prepare_in_child, Path(file.name), name, dict(options)).result()
        except BrokenExecutor as error:
            raise isolation.out_of_memory() from error


def _prepare_in_child(file: Path, name: str, options: Mapping[str, Any]) -> Prepared:
    os.nice(10)
    return prepare(data.read(file.read_bytes(), name=name, options=options), options)
