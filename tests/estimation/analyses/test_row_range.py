import numpy as np
import pytest

from estimation import InputError
from estimation.analyses.declaration import Plan
from estimation.analyses.selection import in_time_order
from estimation.analyses.settings import AnalysisSettings
from estimation.core.settings import parse_settings
from estimation.data import Dataset

HALF_DAYS = np.datetime64("2019-12-30T00") + 12 * np.arange(8)
FRAME = Dataset.from_columns({"when": HALF_DAYS, "backwards": HALF_DAYS[::-1], "year": np.arange(1900, 1908)}).frame


def select(frame, inputs, settings):
    return in_time_order(Plan(inputs, settings, 0).rows_of(frame), settings)


def rows(time, **settings):
    inputs = {"series": "year"} | ({"time": time} if time else {})
    return select(FRAME, inputs, parse_settings(AnalysisSettings, settings)).rows.tolist()


@pytest.mark.parametrize(
    ("time", "settings", "expected"),
    [
        (None, {"first_row": 3, "last_row": 5}, [3, 4, 5]),
        (None, {"first_row": 2, "last_row": 99, "every": 3}, [2, 5, 8]),
        ("when", {"last_time": 2019}, [1, 2, 3, 4]),
        ("when", {"first_time": "2020-01", "last_time": "2020-01-01"}, [5, 6]),
        ("when", {"first_time": "2020-01-02T13:00+01:00"}, [8]),
        ("backwards", {"first_time": "2020", "every": 2}, [4, 2]),
        ("backwards", {"last_row": 2}, [2, 1]),
        ("year", {"first_time": "1902", "last_time": 1903.5}, [3, 4]),
    ],
)
def test_a_job_takes_the_rows_asked_for(time, settings, expected):
    assert rows(time, **settings) == expected


@pytest.mark.parametrize(
    ("time", "settings", "field", "words"),
    [
        (None, {"first_row": 9}, "first_row", "only 8 rows"),
        (None, {"first_row": 5, "last_row": 4}, "last_row", "before the first"),
        (None, {"last_time": "2020"}, "last_time", "needs a time column"),
        ("when", {"first_time": "01/02/2020"}, "first_time", "such as 1998"),
        ("when", {"first_time": "2020-13"}, "first_time", "such as 1998"),
        ("when", {"first_time": "2021"}, "first_time", "runs from 2019-12-30"),
        ("year", {"last_time": "1903-01-01"}, "last_time", "holds numbers"),
    ],
)
def test_an_impossible_range_is_refused_by_name(time, settings, field, words):
    with pytest.raises(InputError) as refusal:
        rows(time, **settings)
    assert words in refusal.value.problems[f"settings.{field}"]
