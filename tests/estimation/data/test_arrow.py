"""Parquet's rarer types, and Arrow's files and streams."""

import base64
import json
import os
from datetime import date, datetime, timedelta
from decimal import Decimal

import pandas as pd
import polars as pl
import pytest

from estimation import InputError
from estimation.data import read
from tests.estimation.data import files

pytestmark = pytest.mark.usefixtures("in_process")

X = [1.5, 2.5]
FRAME = pl.DataFrame({"day": [date(2024, 1, 1), date(2024, 1, 2)], "x": X, "site": ["a", None]})
WRITERS = pytest.mark.parametrize("writer", ["write_parquet", "write_ipc", "write_ipc_stream"])


def saved(frame, writer, **settings):
    return files.written(lambda buffer: getattr(frame, writer)(buffer, **settings))


def with_schema_edited(frame, writer, old, new):
    """For what other writers give and polars cannot. Parquet keeps Arrow's schema in base 64."""
    content = saved(frame, writer)
    if writer == "write_parquet":
        old, new = (
            (note := pl.read_parquet_metadata(content)["ARROW:schema"].encode()),
            base64.b64encode(base64.b64decode(note).replace(old, new)),
        )
    assert old in content
    assert old != new
    return content.replace(old, new)


@pytest.mark.parametrize("writer", ["write_ipc", "write_ipc_stream"])
@pytest.mark.parametrize("compression", ["uncompressed", "lz4", "zstd"])
def test_feather_and_arrows_stream(writer, compression):
    dataset = read(saved(FRAME, writer, compression=compression))
    assert (dataset.frame.rows(), dataset.warnings) == (FRAME.rows(), ())


def test_a_stream_without_its_end_says_so_and_half_a_file_is_refused():
    assert "may be cut short" in read(saved(FRAME, "write_ipc_stream")[:-8]).warnings[0]
    with pytest.raises(InputError, match="cut short"):
        read(saved(FRAME, "write_ipc")[:300])


@pytest.mark.parametrize("writer", ["write_ipc", "write_ipc_stream"])
def test_a_small_arrow_file_of_very_many_values_is_refused(writer, monkeypatch):
    monkeypatch.setenv("KALMANAC_MAX_UNPACKED_MB", "1")
    with pytest.raises(InputError, match="Unpacked"):
        read(saved(pl.select(x=pl.zeros(200_000)), writer, compression="zstd"))


@WRITERS
@pytest.mark.parametrize(("hour", "expected"), [(18, date(2024, 1, 2)), (19, datetime(2024, 1, 1, 19, 30))])
def test_an_offset_of_half_an_hour(writer, hour, expected):
    times = pl.Series([datetime(2024, 1, 1, hour, 30) + timedelta(days) for days in (0, 1)])
    frame = pl.DataFrame({"t": times.dt.convert_time_zone("Israel"), "x": X})
    before = dict(os.environ)
    assert read(with_schema_edited(frame, writer, b"Israel", b"+05:30")).frame["t"][0] == expected
    assert os.environ == before


@pytest.mark.filterwarnings("ignore:Period.*:FutureWarning", "ignore:.*BDay.*")
@pytest.mark.parametrize("frequency", ["Y-DEC", "Y-JUN", "Q-DEC", "Q-MAR", "M", "2M", "W-SUN", "W-WED", "B", "D", "h"])
def test_periods_start_where_pandas_says(frequency):
    periods = pd.PeriodIndex([pd.Period(day, frequency) for day in ("1965-03-05", "2020-08-13")] + [None])
    kind = pl.Extension("pandas.period", pl.Int64, json.dumps({"freq": frequency}))
    frame = pl.DataFrame({"when": pl.Series([*periods.asi8[:2], None], dtype=pl.Int64).ext.to(kind)})
    starts = read(saved(frame, "write_parquet")).frame["when"].cast(pl.Datetime).to_list()
    assert starts == [*periods[:2].start_time, None]


@WRITERS
def test_maps_are_left_out_by_name_and_rare_types_are_read(writer):
    span = pl.Series([{"left": 0, "right": 1}] * 2)
    frame = pl.DataFrame(
        {
            "tags": pl.Series([{"a": 1}, {"b": 2}], dtype=pl.Map(pl.String, pl.Int64)),
            "price": [Decimal("1.25"), None],
            "half": pl.Series(X, dtype=pl.Float16),
            "span": span.ext.to(pl.Extension("pandas.interval", span.dtype, "{}")),
        }
    )
    for dataset in (read(saved(frame, writer)), read(frame)):
        assert dataset.frame.to_dicts()[0] == {"price": 1.25, "half": 1.5, "span.left": 0, "span.right": 1}
        assert dataset.warnings == ("The column “tags” holds maps, and was left out.",)


def test_a_column_that_cannot_be_read_is_left_out_by_name():
    content = saved(FRAME["site", "x"], "write_parquet")
    dataset = read(content[:4] + b"\x15\x7f" * 8 + content[20:])  # the heading of the first column's page
    assert dataset.frame.to_dict(as_series=False) == {"x": X}
    assert "“site” is damaged or of a type that is not read" in dataset.warnings[0]
