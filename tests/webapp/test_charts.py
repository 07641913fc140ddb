import json

import numpy as np
import polars as pl
import pytest

from estimation.analyses.views import Line, LineChart
from estimation.data import Dataset
from estimation.figures import figure
from estimation.figures.drawing import MOST_POINTS
from estimation.figures.sources import FrameSource, Window
from estimation.figures.thinning import envelope, extremes
from webapp.reports import exports
from webapp.tables import storage
from webapp.tables.models import Table

ROWS = 1_000_000
SPIKES = {123_456: 50.0, 654_321: -60.0, ROWS - 2: 70.0}
LINE = Line(label="y", column="y", band=("low", "high"))
CHART = LineChart(name="c", title="", caption="", table="", x_label="", y_label="", lines=[LINE])


@pytest.fixture(scope="module")
def long_frame():
    values = np.random.default_rng(0).standard_normal(ROWS)
    values[list(SPIKES)] = list(SPIKES.values())
    values[800_000:810_000] = np.nan
    return pl.DataFrame(
        {"x": np.arange(ROWS) * 2, "y": values, "low": values - 1, "high": values + 1}, nan_to_null=True
    )


@pytest.fixture
def bytes_read(monkeypatch):
    sizes, decode = [], storage.decoded
    monkeypatch.setattr(storage, "decoded", lambda content: sizes.append(len(content)) or decode(content))
    return sizes


def test_a_million_points_open_small_keep_their_spikes_and_zoom_to_the_samples(db, long_frame, bytes_read):
    source = storage.TableSource(storage.encode(long_frame, "x").save())
    band, line = (whole := figure(CHART, {"": source}))["data"]
    assert whole["layout"]["meta"]["thinned"]
    assert len(line["x"]) <= MOST_POINTS + 2
    assert sum(bytes_read) < 1e6
    assert dict(zip(line["x"], line["y"], strict=True)).items() >= {2 * row: y for row, y in SPIKES.items()}.items()
    assert line["y"] == long_frame["y"].gather([int(x) // 2 for x in line["x"]]).to_list()
    assert None in line["y"]
    edges = [y for y in band["y"] if y is not None]
    assert (min(edges), max(edges), band["y"].count(None)) == (-61, 71, 1)

    for rows in (range(120_000, 700_000), range(100_000, 150_000)):
        assert 50.0 in figure(CHART, {"": source}, Window(2 * rows.start, 2 * rows.stop))["data"][1]["y"]

    bytes_read.clear()
    first = 2 * storage.CHUNK_ROWS - 500
    zoomed = figure(CHART, {"": source}, Window(2 * first, 2 * (first + 1_000)))
    assert zoomed["data"][1]["y"] == long_frame["y"][first - 1 : first + 1_002].to_list()
    assert not zoomed["layout"]["meta"]["thinned"]
    assert sum(bytes_read) < long_frame.estimated_size() / 4


@pytest.mark.parametrize("seed", range(15))
def test_any_window_of_a_stored_table_is_that_of_the_frame(db, monkeypatch, seed):
    monkeypatch.setattr(storage, "CHUNK_ROWS", 16)
    generator = np.random.default_rng(seed)
    frame = pl.DataFrame({"x": np.sort(generator.integers(0, 40, 100)), "y": generator.random(100)})
    stored = storage.TableSource(storage.encode(frame, "x").save())
    window = Window(*sorted(generator.integers(-10, 50, 2)))
    ours, expected = (source.points("y", window, 1_000) for source in (stored, FrameSource(frame)))
    np.testing.assert_array_equal([ours.x, ours.y], [expected.x, expected.y])


@pytest.mark.parametrize("seed", range(15))
def test_thinning_keeps_the_extremes_and_a_band_never_narrows(seed):
    generator = np.random.default_rng(seed)
    values = generator.standard_cauchy(int(generator.integers(50, 5_000)))
    kept = extremes(values, 20)
    assert len(kept) <= 42
    assert {0, len(values) - 1, values.argmin(), values.argmax()} <= set(kept)
    x = np.arange(len(values), dtype=float)
    starts, lower, upper = envelope(x, values - 1, x, values + 1, 20)
    bucket = np.searchsorted(starts[:-1], x, side="right") - 1
    assert ((lower[bucket] <= values - 1) & (upper[bucket] >= values + 1)).all()


def test_nan_and_infinity_are_gaps_in_a_chart_and_null_in_json():
    values = [1.0, np.nan, np.inf, 2.0]
    frame = pl.DataFrame({"x": [1, 2, 3, 4], "y": values, "low": values, "high": values})
    assert json.loads(json.dumps(figure(CHART, {"": FrameSource(frame)}), allow_nan=False))["data"][1]["y"] == [
        1,
        None,
        None,
        2,
    ]
    assert [row["y"] for row in json.loads(b"".join(exports.as_json([frame[:2], frame[2:]])))] == [1, None, None, 2]


@pytest.mark.parametrize("rows", [0, 1, 16, 50])
def test_every_kind_of_column_survives_storage(db, monkeypatch, rows):
    monkeypatch.setattr(storage, "CHUNK_ROWS", 16)
    steps = np.arange(rows)
    columns = {
        "t": np.datetime64("2020-01-01T00:00:00") + steps,
        "z": steps * 1j,
        "^w.*$": steps.astype(str),
        "*": steps,
    }
    frame = Dataset.from_columns(columns).frame
    table = storage.encode(frame, "t").save()
    assert storage.load(table).equals(frame)
    assert pl.concat(storage.stream(table)).equals(frame)
    assert b"".join(exports.as_csv(storage.stream(table))).splitlines()[0] == b"t,z.i,z.q,(^w.*$),(*)"


def test_a_long_column_is_compressed_where_that_pays(long_frame):
    chunks = storage.encode(long_frame, "x").pieces
    counted, measured = (sum(len(content) for of, _, content in chunks if of == column) / ROWS for column in (0, 1))
    assert counted < 2
    assert measured < 8.5


def test_a_table_from_a_newer_release_is_refused_and_not_misread(db):
    storage.encode(pl.DataFrame({"x": [1]}), None).save()
    Table.objects.update(format_version=storage.FORMAT_VERSION + 1)
    with pytest.raises(RuntimeError, match="newer Kalmanac"):
        storage.load(Table.objects.get())


def test_csv_holds_no_formula_and_leaves_numbers_alone():
    frame = pl.DataFrame({"=name": ["=1+1", " @x", "-a", "fine"], "n": [-1.5, 2, 3, 4]})
    lines = b"".join(exports.as_csv([frame[:2], frame[2:]])).decode().splitlines()
    assert lines == ["'=name,n", "'=1+1,-1.5", "' @x,2.0", "'-a,3.0", "fine,4.0"]
