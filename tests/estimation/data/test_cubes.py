"""Arrays of three or more axes, I and Q that are saved apart, and the rates beside an array."""

import h5py
import numpy as np
import pytest
from scipy.signal import lfilter

import kalmanac
from estimation import InputError
from estimation.data import Sampling, read
from estimation.data.formats.arrays import Variable, table_of
from estimation.data.formats.axis_guessing import Hints, guess_axes
from estimation.data.options import ReadOptions
from estimation.data.raw import Account
from tests.estimation.data import files
from tests.estimation.data.damage import assert_survives_damage

pytestmark = pytest.mark.usefixtures("in_process")


def noise(*shape, seed=0):
    generator = np.random.default_rng(seed)
    return generator.normal(size=shape) + 1j * generator.normal(size=shape)


def scene(axes, shape, strength=5):
    """A moving target in the third range cell, with a new phase in each frame."""
    index = dict(zip(axes.split(","), np.indices(shape, sparse=True), strict=True))
    phase = 0.25 * index["pulses"] + 0.1 * index.get("antennas", 0) + 0.37 * index.get("frames", 0) ** 2
    return noise(*shape) + strength * (index["cells"] == 2) * np.exp(2j * np.pi * phase)


def recording(axes, shape):
    """A rhythm in each channel, of which a part is common to them all."""
    axes = axes.split(",")
    drive = noise(*shape).real
    drive += drive.mean(axis=axes.index("channels"), keepdims=True) * shape[axes.index("channels")] ** 0.5 / 2
    return lfilter([1], [1, -1.3, 0.7], drive, axis=axes.index("time"))


def values(dataset, names):
    return np.column_stack([dataset.values(name) for name in names])


def cells(count, stem="cell"):
    return [f"{stem} {number}" for number in range(1, count + 1)]


CUBE = scene("frames,pulses,cells", (6, 16, 24))
MATRIX = CUBE.reshape(96, 24)


@pytest.mark.parametrize("source", [CUBE, files.npy(CUBE), files.npz(x=CUBE), files.mat(x=CUBE)], ids=range(4))
def test_a_cube_keeps_its_shape_and_says_the_guess(source):
    dataset = read(source)
    assert dataset.frame.columns == [*cells(24), "dwell"]
    np.testing.assert_array_equal(values(dataset, cells(24)), MATRIX)
    assert dataset.frame["dwell"].to_list() == [frame for frame in range(1, 7) for _ in range(16)]
    assert dataset.sampling == Sampling(shape=(6, 16, 24), axes=("frames", "pulses", "cells"))
    assert (dataset.reading["Array"], dataset.reading["Axes"]) == ("6 × 16 × 24", "frames × pulses × cells")
    (warning,) = dataset.warnings
    assert "taken for frames × pulses × cells" in warning
    assert "option axes" in warning


def test_detection_takes_a_cubes_frames_for_its_dwells():
    report = kalmanac.run("detection", read(scene("frames,pulses,cells", (8, 12, 24))), settings={"method": "ca-cfar"})
    assert any("12 pulses" in finding for finding in report.findings)
    assert any("cell 3" in finding for finding in report.findings)


@pytest.mark.parametrize(
    ("axes", "order"),
    [
        ("frames,pulses,cells", (0, 1, 2)),
        (["CPI", "chirp", "range"], (0, 1, 2)),
        ("fast time, slow time, dwells", (2, 1, 0)),
        ("sweeps x frames x samples", (1, 0, 2)),
        ("range_bins frame pulse", (2, 0, 1)),
        ("[Gates; Dwell; slow-time]", (2, 0, 1)),
    ],
)
def test_the_option_names_the_axes_in_any_order_and_in_the_fields_words(axes, order):
    dataset = read(CUBE.transpose(order), options={"axes": axes})
    assert (dataset.digest, dataset.warnings) == (read(CUBE).digest, ())
    assert dataset.sampling.shape == CUBE.transpose(order).shape


@pytest.mark.parametrize("axes", ["frames,pulses,cells", "frames,antennas,pulses,cells"])
@pytest.mark.parametrize("write", [files.npy, lambda array: files.mat(x=array)])
def test_an_axis_of_length_one_may_be_named_or_not(axes, write):
    assert read(write(CUBE[:, np.newaxis]), options={"axes": axes}).digest == read(CUBE).digest


def test_the_option_works_on_two_axes():
    dataset = read(MATRIX.T, options={"axes": "cells,pulses"})
    np.testing.assert_array_equal(values(dataset, cells(24)), MATRIX)
    assert dataset.frame.width == 24
    assert read(MATRIX.real[:, :2], options={"axes": "samples,iq"}).values("iq")[0] == complex(*MATRIX.real[0, :2])
    assert read(MATRIX.real[:5], options={"axes": "trials,time"}).frame.shape == (120, 2)


@pytest.mark.parametrize(
    ("axes", "cause"),
    [
        ("pulses,cells", r"has 3 axes \(6 × 16 × 24\), and 2 are named"),
        ("frames,pulses,antennas,cells", "and 4 are named"),
        ("frames,pulses,colours", "no axis “colours”. Choose from"),
        ("pulses,cells,samples", "Only one axis can be “cells”"),
        ("time,pulses,cells", "cannot both"),
        ("antennas,channels,cells", "must run down the rows"),
        ("pulses,cells,iq", "needs an array of real numbers"),
        (3, "valid string"),
        ([1, 2, 3], "no axis “1”"),
    ],
)
def test_axes_that_do_not_fit_are_refused(axes, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        read(CUBE, options={"axes": axes})
    assert list(refusal.value.problems) == ["options.axes"]


def test_an_axis_of_i_and_q_has_two_values():
    with pytest.raises(InputError, match="length of 2, and has 24"):
        read(CUBE.real, options={"axes": "pulses,cells,iq"})


RADARS = [
    ("frames,pulses,cells", (100, 16, 32), "C"),
    ("frames,pulses,cells", (100, 16, 32), "F"),
    ("frames,pulses,cells", (40, 8, 64), "C"),
    ("frames,pulses,cells", (3, 64, 14), "C"),
    ("pulses,antennas,cells", (64, 4, 128), "C"),
    ("pulses,antennas,cells", (128, 12, 64), "C"),
    ("pulses,cells,antennas", (64, 100, 4), "C"),
    ("cells,antennas,pulses", (200, 10, 16), "F"),
    ("cells,antennas,pulses", (200, 8, 32), "C"),
    ("cells,pulses,frames", (64, 32, 20), "F"),
    ("cells,pulses,antennas", (64, 32, 4), "F"),
    ("frames,pulses,antennas,cells", (5, 32, 4, 40), "C"),
    ("frames,antennas,pulses,cells", (5, 4, 32, 40), "C"),
    ("cells,pulses,antennas,frames", (40, 32, 4, 10), "F"),
]


@pytest.mark.parametrize(("axes", "shape", "order"), RADARS)
def test_a_radars_axes_are_guessed(axes, shape, order):
    assert ",".join(guess_axes(np.asarray(scene(axes, shape), order=order), Hints())) == axes


@pytest.mark.parametrize(
    ("axes", "shape", "order"),
    [
        ("frames,pulses,cells", (12, 16, 32), "F"),
        ("pulses,antennas,cells", (128, 8, 128), "C"),
        ("cells,antennas,pulses", (200, 10, 16), "F"),
    ],
)
def test_noise_alone_is_judged_by_its_lengths(axes, shape, order):
    assert ",".join(guess_axes(np.asarray(noise(*shape), order=order), Hints())) == axes


@pytest.mark.parametrize(
    ("axes", "shape", "order"),
    [
        ("trials,channels,time", (40, 2, 50), "C"),
        ("trials,channels,time", (200, 4, 50), "C"),
        ("trials,channels,time", (10, 32, 200), "F"),
        ("channels,time,trials", (32, 200, 20), "F"),
        ("channels,time,trials", (32, 200, 20), "C"),
        ("channels,time,trials", (3, 50, 100), "F"),
        ("trials,time,channels", (30, 100, 3), "C"),
        ("time,channels,trials", (300, 4, 40), "F"),
    ],
)
def test_trials_run_down_the_rows_whichever_program_saved_them(axes, shape, order):
    array = np.asarray(recording(axes, shape), order=order)
    dataset = read(array)
    assert ",".join(dataset.sampling.axes) == axes
    tidy = array.transpose([axes.split(",").index(axis) for axis in ("trials", "time", "channels")])
    names = cells(tidy.shape[2], "channel")
    assert dataset.frame.columns == [*names, "trial"]
    np.testing.assert_array_equal(values(dataset, names)[dataset.values("trial") == 2], tidy[1])


def test_amplitudes_with_no_course_in_time_are_a_radars():
    assert read(np.abs(noise(12, 16, 32))).sampling.axes == ("frames", "pulses", "cells")


def test_a_matrix_at_each_moment_keeps_its_released_names():
    dataset = read(files.npz(P=noise(100, 3, 3).real, t=np.arange(100) / 4))
    assert dataset.frame.columns == [f"P {row}.{column}" for row in "123" for column in "123"] + ["t"]
    assert "time × channels × channels" in dataset.warnings[0]


def with_dimensions(options=None, **variables):
    named = {name: Variable(array.shape, lambda array=array: array, axes) for name, (array, axes) in variables.items()}
    return table_of(named, ReadOptions(**options or {}), Account())


def test_a_files_own_names_decide_and_only_the_rows_coordinates_come_along():
    grid = {"sst": (noise(4, 4, 2).real, ("lat", "time", "lon"))}
    grid |= {"lat": (np.arange(4.0), ("lat",)), "time": (np.arange(4.0), ("time",))}
    for options in ({}, {"variable": "sst"}):
        table = with_dimensions(options, **grid)
        assert table.sampling.axes == ("channels", "time", "channels")
        assert table.names[-2:] == ["sst 4.2", "time"]
        assert table.columns[1].to_list() == grid["sst"][0][0, :, 1].tolist()
    assert with_dimensions(x=(CUBE.T, ("nrange", "nsweep", "time"))).sampling.axes == ("cells", "pulses", "frames")
    assert with_dimensions(x=(MATRIX.real, ("time", "sweep"))).names == cells(24, "x")
    assert with_dimensions(x=(MATRIX.real[:9, :5], ("station", "time"))).names == cells(9, "x")


def test_vectors_along_the_trials_and_the_time_are_repeated():
    epochs = recording("trials,channels,time", (3, 2, 20))
    dataset = read(files.npz(x=epochs, label=np.array([7, 9, 8]), times=np.arange(20) / 8, gains=np.ones(2)))
    assert dataset.frame["label"].to_list() == [7] * 20 + [9] * 20 + [8] * 20
    assert dataset.frame["times"].to_list() == [step / 8 for step in range(20)] * 3
    assert "can choose “gains”" in dataset.warnings[1]


def test_antennas_stand_side_by_side():
    array = noise(5, 2, 3)
    dataset = read(array, options={"axes": "chirps,rx,samples"})
    assert dataset.frame.columns == [f"antenna {antenna} cell {cell}" for antenna in "12" for cell in "123"]
    np.testing.assert_array_equal(dataset.values("antenna 2 cell 1"), array[:, 1, 0])


def test_antennas_that_would_pass_the_limit_on_columns_run_down_the_rows(monkeypatch):
    monkeypatch.setattr("estimation.data.limits.MOST_COLUMNS", 20)
    array = noise(2, 4, 3, 10)
    dataset = read(array, options={"axes": "frames,pulses,antennas,cells"})
    assert dataset.frame.columns == [*cells(10), "antenna", "dwell"]
    assert dataset.frame["dwell"].to_list() == [dwell for dwell in range(1, 7) for _ in range(4)]
    assert "“antenna” numbers them" in dataset.warnings[0]
    np.testing.assert_array_equal(values(dataset, cells(10))[8:16], array[:, :, 1].reshape(8, 10))
    assert "no room for “dwell”" in read(noise(2, 4, 20), options={"axes": "frames,pulses,cells"}).warnings[0]
    with pytest.raises(InputError, match=r"has 21 columns, and the limit is 20\. .* option axes"):
        read(noise(2, 4, 21), options={"axes": "frames,pulses,cells"})


@pytest.mark.parametrize("transpose", [False, True])
def test_transpose_flattens_as_it_did_and_says_so(transpose):
    dataset = read(CUBE, options={"transpose": transpose})
    turned = CUBE.T if transpose else CUBE
    np.testing.assert_array_equal(values(dataset, dataset.frame.columns), turned.reshape(len(turned), -1))
    assert dataset.frame.columns[1] == "column 1.2"
    assert "flattened" in dataset.warnings[0]
    assert dataset.sampling.shape == CUBE.shape


def hdf5(**arrays):
    def write(buffer):
        with h5py.File(buffer, "w") as file:
            file.update(arrays)

    return files.written(write)


@pytest.mark.parametrize("write", [files.npz, files.mat, hdf5])
@pytest.mark.parametrize(
    ("in_phase", "quadrature", "name"),
    [("I", "Q", "iq"), ("re", "im", "iq"), ("data_real", "data_imag", "data_iq"), ("Idata", "Qdata", "iqdata")],
)
def test_two_matrices_are_i_and_q(write, in_phase, quadrature, name):
    content = write(**{quadrature: MATRIX.imag, in_phase: MATRIX.real})
    dataset = read(content)
    assert dataset.frame.columns == cells(24, name)
    np.testing.assert_array_equal(values(dataset, dataset.frame.columns), MATRIX)
    (warning,) = dataset.warnings
    assert "taken for I and Q" in warning
    assert read(content, options={"variable": in_phase}).columns[0].kind == "number"
    assert read(content, options={"variable": name}).digest == dataset.digest


def records(samples, names=("i", "q")):
    return np.rec.fromarrays([samples.real, samples.imag], names=names).view(np.ndarray)


@pytest.mark.parametrize(
    "content",
    [files.npz(I=CUBE.real, Q=CUBE.imag), files.npy(records(CUBE)), files.npy(np.stack([CUBE.real, CUBE.imag], -1))],
    ids=["apart", "records", "last axis"],
)
def test_a_cube_of_i_and_q_is_the_complex_cube(content):
    assert read(content).digest == read(CUBE).digest


@pytest.mark.parametrize(
    "content", [files.npz(i=MATRIX.real[:, 0], q=MATRIX.imag[:, 0]), files.npy(records(MATRIX[:, 0]))]
)
def test_two_vectors_stay_and_gain_a_complex_column(content):
    dataset = read(content)
    assert dataset.frame.columns == ["i", "q", "iq"]
    np.testing.assert_array_equal(dataset.values("iq"), MATRIX[:, 0])


def test_raw_counts_with_one_strong_still_echo_are_i_and_q():
    samples = 10 * MATRIX + 128 + 128j
    samples[:, 5] += 100
    dataset = read(np.stack([samples.real, samples.imag], -1).clip(0, 255).astype(np.uint8))
    assert dataset.sampling.axes == ("pulses", "cells", "iq")


@pytest.mark.parametrize(
    "content",
    [
        files.npy(MATRIX.real[:, :2]),
        files.npz(I=np.eye(4), Q=np.eye(4) + 0.1),
        files.npz(i=np.arange(96), q=MATRIX.real[:, 0]),
        files.npz(I=MATRIX.real, Q=MATRIX.imag[:50]),
        files.npz(price=MATRIX.real, prqce=MATRIX.imag),
        files.npy(noise(20, 100, 2).real * [1, 50]),
        files.npy(np.stack([noise(20, 100).real / 2, np.sin(noise(20, 100).imag.cumsum(1) / 5)], -1)),
    ],
    ids=["two columns", "a filter's matrices", "an index", "two shapes", "no word", "two units", "two spectra"],
)
def test_what_only_resembles_i_and_q_stays_real(content):
    assert {column.kind for column in read(content).columns} == {"number"}


@pytest.mark.parametrize(
    ("array", "scalars", "rate", "carrier"),
    [
        (MATRIX, {"prf": 2000, "fs": 5e6, "fc": 9.4e9}, 2000, 9.4e9),
        (MATRIX, {"PRF_kHz": 1.5, "fc_ghz": 77}, 1500, 77e9),
        (MATRIX, {"pri_us": 250, "centerFrequency": 435e6}, 4000, 435e6),
        (CUBE, {"pri": 0.0016, "frequency": 3e9}, 625, 3e9),
        (MATRIX, {"fs": 5e6}, None, None),
        (MATRIX, {"pri": 250, "fc": 9.4}, None, None),
        (MATRIX[:, 0], {"Fs": 2e6, "carrier": 1e8}, 2e6, 1e8),
        (MATRIX[:, 0], {"fs": 5e6, "prf": 1000}, 1000, None),
        (MATRIX[:, 0], {"fs": 24_000, "prf": 1000}, 24_000, None),
        (MATRIX.real, {"srate": 250, "fc": 40}, 250, None),
        (MATRIX.real[:, 0], {"dt": 0.004}, 250, None),
        (MATRIX.real[:, 0], {"sample_interval_ms": 4}, 250, None),
        (MATRIX.real[:, 0], {"frequency": 12, "rate": 0.05, "sr": 1.2, "ts": 1.7e9}, None, None),
        (MATRIX.real[:, 0], {"fs": np.nan, "dt": 0}, None, None),
    ],
)
def test_the_rate_of_the_rows_and_the_carrier(array, scalars, rate, carrier):
    dataset = read(files.npz(x=array, **scalars))
    assert (dataset.sampling.rate, dataset.sampling.carrier) == (rate, carrier)
    assert ("time" in dataset.frame.columns) == (rate is not None)
    if rate:
        np.testing.assert_allclose(dataset.values("time"), np.arange(96) / rate)
        assert "from “" in dataset.reading["Sampling rate"]


def test_a_rate_that_was_not_used_is_explained():
    assert "option sampling_rate" in read(files.npz(x=MATRIX, fs=5e6)).warnings[0]
    assert "unlikely in hertz" in read(files.npz(x=MATRIX, fc=9.4)).warnings[0]


def test_the_rate_in_the_arrays_own_struct_is_taken():
    content = files.mat(a={"x": np.arange(5.0), "fs": 10}, b={"x": np.arange(9.0), "fs": 20})
    assert [read(content, options={"variable": name}).sampling.rate for name in ("a.x", "b.x")] == [10, 20]


def test_both_rates_show_that_fast_time_comes_first():
    dataset = read(files.mat(x=MATRIX.T, fs=24e3, prf=1e3))
    np.testing.assert_array_equal(values(dataset, cells(24, "x")), MATRIX)
    assert "transpose" in dataset.warnings[0]


def test_the_option_gives_a_rate_to_any_table_without_a_time():
    options = {"sampling_rate": 4}
    for source in (b"x\n5\n3\n4\n", b"T\n5\n3\n4\n", files.npz(x=np.array([5, 3, 4]), fs=100)):
        dataset = read(source, options=options)
        assert (dataset.frame["time"].to_list(), dataset.sampling.rate, dataset.warnings) == ([0, 0.25, 0.5], 4, ())
    timed = read(b"t,x\n1,5\n2,3\n", options=options)
    assert (timed.frame.columns, timed.sampling.rate) == (["t", "x"], None)
    assert "no effect" in timed.warnings[0]


@pytest.mark.parametrize("array", [CUBE[:3, :4, :5], noise(4, 20, 2).real, records(CUBE[:2, :3, :4])], ids=range(3))
def test_damage(array):
    assert_survives_damage(files.npy(array))
