"""Numbers that mark a gap, and the many that only look as if they did."""

import numpy as np
import polars as pl
import pytest

from estimation.data import read
from estimation.data.dataset import Sampling
from estimation.data.interpretation import interpret
from estimation.data.options import ReadOptions
from estimation.data.raw import Account, RawTable
from tests.estimation.data.tables import table

GENERATOR = np.random.default_rng(0)
RETURNS = (5 * GENERATOR.standard_t(4, 200)).round(2)
WIND = (8 * GENERATOR.weibull(2, 200)).round(1)
DIRECTION = GENERATOR.integers(0, 360, 200)
VOLUME = GENERATOR.integers(10**5, 10**7, 200)
PRESSURE = (1013 + 4 * GENERATOR.standard_normal(200)).round(1)
COUNTS = (300 * GENERATOR.standard_normal(200)).round()


def marked(values, mark, rows=(3, 50, 51)):
    return [mark if row in rows else value for row, value in enumerate(np.asarray(values).tolist())]


@pytest.mark.parametrize(
    ("values", "mark"),
    [
        *(
            (RETURNS, mark)
            for mark in ("-99.99", "-999", "-9999", "9999.9", "-999.25", "1e20", "9.96921e36", "-3.4e38")
        ),
        *((WIND, mark) for mark in ("99", "99.9", "-9.9", "-32768", "65535")),
        (DIRECTION, "999"),
        (VOLUME, "-99"),
        (PRESSURE, "9999"),
        (np.zeros(200), "-9999"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_far_value_that_repeats_is_a_gap_and_can_be_kept(values, mark):
    written = {"x": marked(values, mark)}
    columns, warnings = table(written)
    assert columns["x"] == marked(values, None)
    assert warnings.startswith(f"{mark} stands far")
    assert "“x” (3 rows)" in warnings
    assert "sentinels to false" in warnings
    assert table(written, sentinels=False) == ({"x": marked(values, float(mark))}, "")


DATA = {
    "zeros": ("x", marked(PRESSURE, 0)),
    "a storm": ("x", marked(PRESSURE, 999)),
    "an east wind": ("x", marked(DIRECTION, 99)),
    "humidity": ("x", marked(50 + WIND, 99)),
    "a weak signal": ("x", marked(-70 - WIND, -99)),
    "frost": ("x", marked(WIND - 5, -9.9)),
    "a shop": ("x", [9.99, 19.99, 4.99, 99.99, 14.99] * 9),
    "a price": ("Unit price", marked(WIND, 99.99)),
    "an identifier": ("station_id", [1, 2, 3, 9999] * 9),
    "a year": ("yy", [99, 99, 0, 0, 1, 1, 2, 2]),
    "a label": ("x", [0, 1, 99] * 9),
    "a square wave": ("x", [0, 65535] * 9),
    "a constant": ("x", [-9999] * 9),
    "clipped at both ends": ("x", marked(marked(COUNTS, 32767), -32768, (7, 8))),
    "clipped samples": ("I", marked(COUNTS, -32768)),
    "a climb to the limit": ("x", np.minimum(60 * COUNTS, 32767).tolist()),
    "huge throughout": ("x", (1e22 * (1 + WIND)).tolist()),
    "huge among zeros": ("x", [0, 0, 6e23, 7e23, 7e23]),
    "once": ("x", marked(WIND, 99, [3])),
}


@pytest.mark.parametrize(("name", "values"), DATA.values(), ids=DATA)
def test_data_is_left_alone(name, values):
    assert table({name: values}) == ({name: values}, "")


def test_a_receivers_samples_may_saturate():
    raw = RawTable(["left"], [pl.Series(marked(COUNTS, -32768.0))], sampling=Sampling(rate=1e3))
    assert interpret(raw, ReadOptions(), Account()).columns[0].gaps == 0


def test_a_mark_proven_in_one_column_counts_in_others_where_it_is_far():
    written = {"WDIR": marked(DIRECTION, 999), "WSPD": marked(WIND, 99.0, [9]), "ATMP": marked(WIND, 999.0, [7])}
    columns, _ = table(written | {"PRES": marked(PRESSURE, 999.0), "VIS": [99.0] * 200, "DEWP": [999.0] * 200})
    assert [values.count(None) for values in columns.values()] == [3, 1, 1, 0, 200, 200]


def test_two_marks_in_one_column():
    assert table({"x": marked(marked(WIND, -9999), -8888, (7, 8))})[0]["x"].count(None) == 5


def test_a_mark_that_occurs_once_is_kept_and_pointed_out():
    columns, warnings = table({"x": marked(WIND, -9999, [3])})
    assert columns["x"][3] == -9999
    assert "set the option missing to -9999" in warnings


def test_a_mark_in_single_precision():
    dataset = read(np.array(marked(RETURNS, -99.99), np.float32))
    assert (dataset.columns[0].gaps, dataset.warnings[0][:7]) == (3, "-99.99 ")


def test_a_declared_mark_needs_no_other_proof():
    def reading(**options):
        columns = [pl.Series([0.5, -1.0, -2.5]), pl.Series(["1.5", "M", "2"]), pl.Series(["F", "M", "F"])]
        raw = RawTable(["a", "b", "sex"], columns, declared_gaps=["-1", "M"])
        return interpret(raw, ReadOptions(**options), Account())

    assert reading().frame.row(1) == (None, None, "M")
    assert [warning[:28] for warning in reading().warnings] == ["The file says that -1 marks "]
    assert reading(sentinels=False).frame["a"][1] == -1
