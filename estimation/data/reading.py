"""From a file to a Dataset."""

import os
import re
from pathlib import Path

import polars as pl

from estimation.core.errors import InputError
from estimation.data.dataset import Dataset

MISSING = ["", "null", "NULL", "NA", "N/A", "NaN", "nan", ".", "#N/A"]


def read(source: str | os.PathLike[str] | bytes, name: str = "") -> Dataset:
    """Read delimited text, given by its path or its bytes."""
    try:
        content = source if isinstance(source, bytes) else Path(source).read_bytes()
        text = content.decode("utf-8-sig").strip()
    except OSError as error:
        raise InputError(f"{source!s} cannot be opened: {error.strerror}.", "file") from error
    except UnicodeDecodeError as error:
        raise InputError("The file is not UTF-8 text.", "file") from error
    if not text:
        raise InputError("The file is empty.", "file")
    first_line = text.partition("\n")[0]
    separator = next((mark for mark in "\t;," if mark in first_line), None)
    if separator is None:
        separator = ","
        text = re.sub(r"[ \t]+", ",", re.sub(r"(?m)^[ \t]+|[ \t\r]+$", "", text))
    has_header = not re.match(r"[-+.\d]", first_line.strip())
    try:
        cells = pl.read_csv(text.encode(), separator=separator, has_header=has_header, infer_schema=False)
    except pl.exceptions.PolarsError as error:
        raise InputError(f"The file is not a table: {str(error).splitlines()[0]}", "file") from error
    if cells.is_empty():
        raise InputError("The file has a header and no rows.", "file")
    if not has_header:
        cells.columns = [f"column {position}" for position in range(1, cells.width + 1)]
    frame = pl.DataFrame([_typed(column).alias(column.name.strip()) for column in cells])
    return Dataset(frame, {"Format": "delimited text", "Separator": separator})


def _typed(cells: pl.Series) -> pl.Series:
    cells = cells.str.strip_chars().replace(MISSING, None)
    for converted in (cells.cast(pl.Float64, strict=False), cells.str.to_date("%Y-%m-%d", strict=False)):
        if converted.null_count() == cells.null_count():
            return converted
    return cells
