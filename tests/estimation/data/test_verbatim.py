import io
import json

import polars as pl
import pytest

from estimation.data import Dataset, Sampling, read, verbatim

# Read as any other file is, the numbers would become dates, and the mark a gap.
COLUMNS = {"date": [20210301, 20210302, 20210303, 20210304], "iq": [1j, 2, 3, 4], "note": ["NA", "a", "b", "c"]}
SAMPLING = Sampling(rate=1_000, shape=(2, 2), axes=("pulses", "cells"))


def test_a_dataset_comes_back_as_it_was():
    dataset = Dataset(Dataset.from_columns(COLUMNS).frame, warnings=("A guess.",), sampling=SAMPLING)
    found = read(verbatim.written(dataset))
    assert (found.digest, found.warnings, found.sampling) == (dataset.digest, dataset.warnings, SAMPLING)


@pytest.mark.parametrize(
    ("columns", "note"),
    [
        ({"x": [1.0, 2.0, 3.0]}, {"sampling": {"shape": [2, 2]}, "warnings": []}),
        ({"x": [1.0], "y": [[1]]}, {"sampling": {}, "warnings": []}),
        ({"a\0b": [1.0]}, {"sampling": {}, "warnings": []}),
        ({"x": [1.0]}, {"sampling": "none"}),
    ],
    ids=["rows were taken out", "a list was added", "an unfit name", "another note"],
)
def test_a_note_that_does_not_fit_its_file_is_passed_over(columns, note):
    pl.DataFrame(columns).write_parquet(stream := io.BytesIO(), metadata={verbatim.NOTE: json.dumps(note)})
    assert verbatim.read(stream.getvalue()) is None
