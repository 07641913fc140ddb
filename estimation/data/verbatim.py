"""A dataset as a Parquet file that is read back just as it was, with what its values cannot hold in a note."""

import io
import math
from dataclasses import asdict

import polars as pl
from pydantic import BaseModel, ValidationError

from estimation.data import limits
from estimation.data.dataset import COMPLEX, Dataset, Sampling, usable_name
from estimation.data.raw import printable

NOTE = "kalmanac"
MOST_WARNINGS = 50


class _Note(BaseModel):
    sampling: Sampling
    warnings: list[str]


def written(dataset: Dataset) -> bytes:
    note = _Note.model_validate({"sampling": asdict(dataset.sampling), "warnings": dataset.warnings})
    dataset.frame.write_parquet(stream := io.BytesIO(), metadata={NOTE: note.model_dump_json()})
    return stream.getvalue()


def read(content: bytes) -> Dataset | None:
    """None for any other Parquet file, and for one that has been changed so that its note no longer fits."""
    try:
        note = _Note.model_validate_json(pl.read_parquet_metadata(io.BytesIO(content)).get(NOTE, ""))
    except (ValidationError, pl.exceptions.PolarsError, pl.exceptions.PanicException):
        return None
    scan = pl.scan_parquet(content)
    schema, rows = scan.collect_schema(), scan.select(pl.len()).collect().item()
    shape, axes = note.sampling.shape, note.sampling.axes
    limits.check_shape(rows, len(schema))
    has_plain_names = all(name and name == usable_name(name) and name.isprintable() for name in schema)
    is_laid_out = not shape or (
        min(shape) > 0 and len(axes) in (0, len(shape)) and math.prod(shape) % max(rows, 1) == 0
    )
    if not (rows and has_plain_names and is_laid_out and all(map(_is_plain, schema.dtypes()))):
        return None
    warnings = tuple(text if text.isprintable() else printable(text) for text in note.warnings[:MOST_WARNINGS])
    return Dataset(scan.collect(), {"Format": "Parquet, as Kalmanac wrote it"}, warnings, {}, note.sampling)


def _is_plain(kind: pl.DataType) -> bool:
    return kind.is_integer() or kind.is_float() or kind in (pl.String, pl.Date, pl.Datetime("us"), COMPLEX)
