"""Detection, autoregression and data as someone in a notebook calls them."""

import inspect
import io
from datetime import date, datetime

import numpy as np
import pandas as pd
import polars as pl
import pytest

from estimation import InputError, autoregression, data, detection

MODEL = autoregression.Model([[0.5, 0.2], [-0.3, 0.6]], noise_variances=0.1)


@pytest.fixture(scope="module")
def samples():
    return autoregression.simulate(MODEL, 300, seed=0).samples


@pytest.fixture(scope="module")
def iq():
    return detection.simulate_garch_clutter(seed=0, pulses=320, cells=20).iq


def test_every_way_to_mark_a_gap_gives_the_same_fit(samples):
    holed = samples.copy()
    holed[7, 1] = np.nan
    as_lists = [[None if np.isnan(value) else value for value in row] for row in holed]
    masked = np.ma.array(samples, mask=np.isnan(holed))
    expected = autoregression.fit(holed, "least-squares", order=1).model.coefficients
    for given in (as_lists, masked, pd.DataFrame(holed).astype("Float64"), pl.DataFrame(holed, nan_to_null=True)):
        assert np.array_equal(autoregression.fit(given, "least-squares", order=1).model.coefficients, expected)


def test_short_forms_of_the_coefficients():
    assert autoregression.Model([1.2, -0.8]).coefficients.tolist() == [[[1.2]], [[-0.8]]]
    assert MODEL.coefficients.tolist() == [[[0.5, 0.2], [-0.3, 0.6]]]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda y, iq: autoregression.fit(y.T), "may need transposing"),
        (lambda y, iq: autoregression.fit(pd.DataFrame({"heart": y[:, 0], "flat": 1.0})), "Leave out “flat”"),
        (
            lambda y, iq: autoregression.fit(
                pd.DataFrame({"from": date(2021, 3, 1), "to": date(2021, 3, 2), "x": y[:, 0]})
            ),
            "datetime.date",
        ),
        (lambda y, iq: autoregression.fit([[1, 2], [3]]), "rows of equal length"),
        (lambda y, iq: autoregression.fit(iq), "not complex"),
        (lambda y, iq: autoregression.recover(y, MODEL), "must be an autoregression.Model"),
        (lambda y, iq: autoregression.forecast(MODEL, y, 2.5), "horizon must be a whole number"),
        (lambda y, iq: autoregression.simulate(MODEL, 10, seed=-1), "seed"),
        (lambda y, iq: detection.detect(y), "I \\+ 1j \\* Q"),
        (lambda y, iq: detection.detect(iq.reshape(20, 16, 20)), r"\(20, 16, 20\)"),
        (lambda y, iq: detection.detect([[1j, 2], [3]]), "rows of equal length"),
        (lambda y, iq: detection.simulate_sea(seed=-1), "seed"),
        (lambda y, iq: data.read(y.tolist()), "not list"),
        (lambda y, iq: data.Dataset(pd.DataFrame(y)), "from_columns"),
        (lambda y, iq: data.Dataset.from_columns(y), "need names"),
        (lambda y, iq: data.Dataset.from_columns(pd.DataFrame(y, columns=["x", "x"])), "called “x”"),
        (lambda y, iq: data.Dataset.from_columns({"close": y[:, 0]}).values("Close"), "Did you mean “close”"),
        (lambda y, iq: data.Dataset.from_columns({"name": ["a"]}).values("name"), "holds text"),
    ],
)
def test_a_slip_gets_a_message_that_names_it(samples, iq, call, message):
    with pytest.raises(InputError, match=message):
        call(samples, iq)


def test_results_print_their_fields_and_the_shapes_of_their_arrays(samples, iq):
    found = repr(detection.detect(iq, "ca-cfar"))
    assert "statistic=<20 × 16 × 20 array>" in found
    assert len(found) < 1_000
    assert "signal=<300 × 2 array>" in repr(autoregression.recover(MODEL, samples))
    assert "coefficients=[[[0.5, 0.2], [-0.3, 0.6]]]" in repr(MODEL)


def test_help_lists_the_settings_of_detect():
    assert inspect.signature(detection.detect).parameters["pfa"].default == 0.01
    assert "guard: Guard cells." in detection.detect.__doc__


@pytest.mark.parametrize("cells", [range(1, 5), np.arange(1, 5), [1, 2, 3, 4]])
def test_cells_of_clutter_may_be_any_sequence(iq, cells):
    calibration = detection.detect(pd.DataFrame(iq), "ca-cfar", clutter_cells=cells).calibration
    assert np.flatnonzero(calibration.any(axis=0)).tolist() == [0, 1, 2, 3]


def test_a_data_frame_becomes_a_dataset_with_its_times_and_gaps():
    times = pd.date_range("2021-03-01 12:00", periods=2, tz="Europe/Zurich", name="time")
    columns = {0: [1.5, np.nan], "count": pd.array([None, 3], "Int64"), "name": ["a", None], "iq": [1j, 2]}
    dataset = data.Dataset.from_columns(pd.DataFrame(columns, index=times))
    assert dataset.frame.to_dict(as_series=False) == {
        "time": [datetime(2021, 3, 1, 11), datetime(2021, 3, 2, 11)],
        "0": [1.5, None],
        "count": [None, 3],
        "name": ["a", None],
        "iq": [{"i": 0, "q": 1}, {"i": 2, "q": 0}],
    }
    assert data.Dataset.from_columns(dataset.frame).digest == dataset.digest
    assert data.Dataset.from_columns(pd.Series([1.5, 2.5], name="x")).frame.columns == ["x"]


@pytest.mark.parametrize("source", [io.BytesIO(b"x\n1.5\n"), io.StringIO("x\n1.5\n"), bytearray(b"x\n1.5\n")])
def test_an_open_file_is_read(source):
    assert data.read(source).values("x").tolist() == [1.5]
