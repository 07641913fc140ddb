"""A table in memory is read as the same table in a file."""

import io
from datetime import date, datetime

import numpy as np
import pandas as pd
import polars as pl
import pytest

from estimation import InputError
from estimation.analyses import run
from estimation.data import read

VALUES = [1.5, 2.25, 0.5]
DAYS = [date(2021, 1, 1), date(2021, 2, 1), date(2021, 3, 1)]
MONTHS = pd.date_range("2021-01-01", periods=3, freq="MS")

FORMS = {
    "path": lambda path: path,
    "name": str,
    "open": lambda path: io.StringIO(path.read_text()),
    "pandas, dates as text": pd.read_csv,
    "pandas, text index": lambda path: pd.read_csv(path, index_col=0),
    "pandas, date index": lambda path: pd.read_csv(path, index_col=0, parse_dates=True),
    "pandas, periods": lambda path: pd.read_csv(path, index_col=0, parse_dates=True).to_period("D"),
    "pandas, nullable": lambda path: pd.read_csv(path).convert_dtypes(),
    "pandas, series": lambda path: pd.read_csv(path, index_col=0, parse_dates=True)["Close"],
    "polars, dates as text": lambda path: pl.read_csv(path, null_values="null"),
    "polars, all as text": lambda path: pl.read_csv(path, infer_schema=False),
    "polars, lazy": lambda path: pl.scan_csv(path, try_parse_dates=True, null_values="null"),
    "dict": lambda path: {name: column.to_numpy() for name, column in pd.read_csv(path).items()},
}


@pytest.mark.parametrize("form", FORMS)
def test_the_same_table_gives_the_same_report_in_every_form(tmp_path, prices_csv, form):
    (path := tmp_path / "prices.csv").write_bytes(prices_csv)
    expected, report = run("volatility", read(prices_csv)), run("volatility", FORMS[form](path))
    assert report.summary() == expected.summary()
    assert all(report.tables[name].equals(table) for name, table in expected.tables.items())


@pytest.mark.parametrize(
    "index",
    [
        MONTHS,
        MONTHS.to_period("M"),
        MONTHS.tz_localize("Asia/Tokyo"),
        pd.Index(DAYS),
        pd.CategoricalIndex(MONTHS),
        MONTHS.strftime("%Y-%m-%d"),
    ],
)
def test_an_index_of_dates_is_the_time_also_without_a_name(index):
    assert read(pd.Series(VALUES, index)).frame.rows() == list(zip(DAYS, VALUES, strict=True))


def test_a_forecast_has_the_dates_that_follow_an_unnamed_index():
    flows = pd.Series(
        np.random.default_rng(0).normal(size=40).cumsum(), pd.period_range("2010Q1", periods=40, freq="Q")
    )
    assert run("state-space", flows, settings={"horizon": 1}).tables["forecast"]["time"].to_list() == [date(2020, 1, 1)]


@pytest.mark.parametrize(
    ("table", "names"),
    [
        (pd.DataFrame({"x": VALUES}, [7, 2, 9]), ["x"]),
        (pd.DataFrame({"x": VALUES}, pd.Index([1871, 1872, 1873], name="year")), ["year", "x"]),
        (pd.DataFrame({"x": VALUES}, pd.to_timedelta([0, 1, 2], "s")), ["time", "x"]),
        (pd.DataFrame({"time": VALUES}, MONTHS), ["index", "time"]),
        (pd.DataFrame({"day": MONTHS, "x": VALUES}).set_index("day", drop=False), ["day", "x"]),
        (pd.DataFrame({"id": list("aab"), "day": MONTHS, "x": VALUES}).set_index(["id", "day"]), ["id", "day", "x"]),
        (pd.DataFrame(np.eye(2), columns=["x", "x"]), ["x", "x (2)"]),
        (pd.DataFrame(np.eye(2)), ["column 1", "column 2"]),
        (pl.Series(VALUES), ["column 1"]),
        (pl.DataFrame({"fix": [{"x": 1, "y": 2}], "list": [[1]]}), ["fix.x", "fix.y"]),
    ],
)
def test_columns_and_levels_get_their_names(table, names):
    assert read(table).frame.columns == names


@pytest.mark.parametrize(
    "levels",
    [[["Close"], ["AAA"]], [["Close", "Open"], ["AAA"]], [["Close"], ["A", "B"]], [["Close", "Open"], ["A", "B"]]],
)
def test_levels_of_column_names_are_joined_as_in_the_file_that_pandas_writes(levels):
    columns = pd.MultiIndex.from_product(levels, names=["Price", "Ticker"])
    table = pd.DataFrame(np.outer(VALUES, range(1, len(columns) + 1)), MONTHS.rename("Date"), columns)
    assert read(table).frame.equals(read(table.to_csv().encode()).frame)


def test_every_type_of_column_is_the_same_from_pandas_polars_and_parquet():
    hours = pd.date_range("2021-03-28 01:00", periods=3, freq="h", tz="Europe/Zurich")
    of_pandas = {
        "when": hours,
        "site": pd.Categorical(["a", None, "b"]),
        "grade": pd.Categorical([1, None, 3]),
        "open": pd.array([True, None, False], "boolean"),
        "shut": [False, True, True],
        "lap": pd.to_timedelta([1, None, 3], "s"),
        "x": np.array([1.5, np.inf, np.nan], np.float32),
    }
    of_polars = pl.DataFrame(
        {
            "when": pl.Series([datetime(2021, 3, 28, hour) for hour in range(3)]).dt.convert_time_zone("Europe/Zurich"),
            "site": pl.Series(["a", None, "b"], dtype=pl.Categorical),
            "grade": [1, None, 3],
            "open": [True, None, False],
            "shut": [False, True, True],
            "lap": pl.Series([1_000, None, 3_000]).cast(pl.Duration("ms")),
            "x": [1.5, np.inf, np.nan],
        }
    )
    of_polars.write_parquet(file := io.BytesIO())
    expected = read(file.getvalue())
    for table in (of_pandas, pd.DataFrame(of_pandas), of_polars):
        assert read(table).frame.equals(expected.frame)
        assert read(table).warnings == expected.warnings


@pytest.mark.parametrize("shape", [(50,), (50, 3), (2, 100), (40, 2, 2)])
@pytest.mark.parametrize("unit", [1, 1j])
def test_an_array_is_read_as_its_file(shape, unit):
    array = np.random.default_rng(0).normal(size=shape) * unit
    np.save(file := io.BytesIO(), array)
    assert (read(array).digest, read(array).warnings) == (read(file.getvalue()).digest, read(file.getvalue()).warnings)


def test_a_masked_value_is_a_gap():
    masked = np.ma.array(VALUES, mask=[0, 1, 0])
    assert read(masked).frame.to_series().to_list() == read({"x": masked}).frame["x"].to_list() == [1.5, None, 0.5]


def test_the_option_that_a_warning_names_can_be_given():
    table = {"day": ["01/02/2021", "03/04/2021"]}
    assert "date_order" in read(table).warnings[0]
    assert read(table, options={"date_order": "day-first"}).frame["day"][0] == date(2021, 2, 1)
    assert read(table, options={"date_order": "month-first"}).frame["day"][0] == date(2021, 1, 2)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (VALUES, "not list"),
        (None, "not NoneType"),
        (pd.DataFrame({"x": VALUES}).rolling(2), "not Rolling"),
        ("no-such-file.csv", "cannot be opened"),
        ({}, "no rows"),
        (pd.DataFrame({"x": []}), "no rows"),
        (pl.DataFrame(), "no rows"),
        ({"x": VALUES, "y": [1]}, "“x” has 3 rows, and “y” has 1"),
        ({"x": 1.5}, "“x” must have one dimension"),
        ({"x": [[1], [2, 3]]}, "Each cell of “x”"),
        (np.array(1.5), "has 1 value"),
        (np.array([1, "a"], object), "Python objects"),
    ],
)
def test_what_is_no_table_is_refused_by_name(given, message):
    with pytest.raises(InputError, match=message):
        run("volatility", given)
