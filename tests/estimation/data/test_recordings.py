"""WAV, SigMF and samples with no header."""

import gzip
import hashlib
import io
import lzma
import struct
import wave

import numpy as np
import pytest
import sigmf
from scipy.io import wavfile

from estimation import InputError
from estimation.analyses.autoregression import inputs as autoregression
from estimation.analyses.detection import inputs as detection
from estimation.data import Sampling, read
from tests.estimation.data import files
from tests.estimation.data.damage import assert_survives_damage
from tests.estimation.data.recordings import chunk, sigmf_meta, sigmf_zip, tarred, wav

GENERATOR = np.random.default_rng(0)
PARTS = GENERATOR.integers(-100, 100, (60, 2))
IQ = PARTS[:, 0] + 1j * PARTS[:, 1]
DATA = PARTS.astype("<i2").tobytes()


def channels(dataset):
    return np.column_stack([dataset.values(name) for name in dataset.frame.columns if name.startswith("channel")])


@pytest.mark.parametrize("kind", ["u1", "i2", "i4", "i8", "f4", "f8"])
@pytest.mark.parametrize("count", [1, 3])
def test_wav_as_scipy_writes_it(kind, count):
    samples = GENERATOR.integers(0, 250, (41, count)).astype(kind)
    dataset = read(files.written(lambda buffer: wavfile.write(buffer, 8000, samples)))
    np.testing.assert_array_equal(channels(dataset), samples.astype(float) - 128 * (kind == "u1"))
    np.testing.assert_array_equal(dataset.values("time"), np.arange(41) / 8000)
    assert (dataset.sampling, dataset.warnings) == (Sampling(8000), ())


def test_wav_of_24_bits_as_python_writes_it():
    samples = [0, 1, -1, 2**23 - 1, -(2**23), 70_000]
    with wave.open(buffer := io.BytesIO(), "wb") as file:
        file.setparams((1, 3, 8000, 0, "NONE", ""))
        file.writeframes(b"".join(sample.to_bytes(3, "little", signed=True) for sample in samples))
    assert read(buffer.getvalue()).frame["channel 1"].to_list() == samples


@pytest.mark.parametrize(
    "content",
    [
        wav(DATA, extensible=True),
        wav(PARTS.astype("<f4").tobytes(), bits=32, tag=3, extensible=True),
        wav(DATA, kind=b"RF64", after=chunk(b"LIST", b"INFO")),
        wav(PARTS.astype(">i2").tobytes(), kind=b"RIFX"),
        wav(DATA, before=chunk(b"JUNK", b"odd"), after=chunk(b"LIST", b"INFO")),
    ],
    ids=["extensible", "extensible floats", "RF64", "big-endian", "other chunks"],
)
def test_wavs_variants_agree_with_scipy(content):
    dataset = read(content)
    np.testing.assert_array_equal(channels(dataset), wavfile.read(io.BytesIO(content))[1])
    np.testing.assert_array_equal(dataset.values("iq"), IQ)
    assert len(dataset.warnings) == 1


def test_two_channels_serve_detection_as_i_and_q_and_autoregression_as_two():
    dataset = read(wav(DATA))
    assert detection.guess(dataset.columns, {}) == {"iq": ["iq"], "time": "time"}
    assert autoregression.guess(dataset.columns, {})["channels"] == ["channel 1", "channel 2"]
    assert "I and Q, or a stereo recording" in dataset.warnings[0]
    for axes, names in (("time,iq", ["iq"]), ("time,channels", ["channel 1", "channel 2"])):
        told = read(wav(DATA), options={"axes": axes})
        assert (told.frame.columns, told.warnings) == ([*names, "time"], ())


def test_mono_saved_as_stereo_is_no_i_and_q():
    assert "iq" not in read(wav(PARTS[:, [0, 0]].astype("<i2").tobytes())).frame.columns


@pytest.mark.parametrize(
    ("length", "said"), [(0, "does not say"), (2**32 - 1, "does not say"), (40, "counts 40"), (9_000, "cut short")]
)
def test_a_wrong_length_in_the_header(length, said):
    dataset = read(wav(DATA, length=length))
    np.testing.assert_array_equal(dataset.values("iq"), IQ)
    assert said in dataset.warnings[0]


@pytest.mark.parametrize("after", [b"TAG" + b"x" * 125, b"\0" * 100, chunk(b"LIST", b"INFO", 500)])
def test_what_follows_the_samples_is_no_sample(after):
    assert read(wav(DATA) + after).rows == 60


@pytest.mark.parametrize(
    "auxi",
    [
        bytes(32) + struct.pack("<II", 433_920_000, 8000) + bytes(124),
        '<?xml version="1.0"?><SDR-XML-Root><Definition RadioCenterFreq="433920000"/></SDR-XML-Root>'.encode(
            "utf-16-le"
        ),
    ],
    ids=["record", "xml"],
)
def test_a_radio_programs_carrier(auxi):
    for place in ("before", "after"):
        assert read(wav(DATA, **{place: chunk(b"auxi", auxi)})).sampling == Sampling(8000, 433.92e6)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (wav(DATA, tag=0x55), r"compressed \(MP3\)"),
        (wav(DATA, tag=7, bits=8, extensible=True), r"compressed \(µ-law\)"),
        (wav(DATA, channels=0), "claims 0 channels"),
        (wav(b""), "no samples"),
        (wav(DATA)[:30], "cut short"),
        (wav(DATA * 100, channels=5_000), "limit is 4,096"),
    ],
    ids=range(6),
)
def test_wavs_that_are_refused(content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


WIDE_TYPES = [f"{kind}_{order}" for kind in ("f32", "f64", "i16", "i32", "u16", "u32") for order in ("le", "be")]


def written_by_sigmf(folder, datatype, count=1):
    order = ">" if datatype.endswith("be") else "<"
    part = f"{order}{datatype[1]}{int(datatype[2:4].rstrip('_')) // 8}"
    GENERATOR.integers(0, 127, 48).astype(part).tofile(folder / "a.sigmf-data")
    whole = {"core:datatype": datatype, "core:sample_rate": 1e6, "core:num_channels": count}
    recording = sigmf.SigMFFile(data_file=folder / "a.sigmf-data", global_info=whole, autoscale=False)
    recording.add_capture(0, {"core:frequency": 9.4e9})
    recording.add_annotation(2, 5, {"core:label": "ship"})
    recording.tofile(folder / "a.sigmf-meta")
    return recording


@pytest.mark.parametrize("datatype", [form + kind for form in "rc" for kind in (*WIDE_TYPES, "i8", "u8")])
def test_every_datatype_agrees_with_the_sigmf_package(datatype, tmp_path):
    expected = written_by_sigmf(tmp_path, datatype, 2).read_samples().astype(complex)
    if datatype.startswith("cu"):
        expected -= 2 ** (int(datatype[2:4].rstrip("_")) - 1) * (1 + 1j)
    dataset = read(tmp_path / "a.sigmf-meta")
    np.testing.assert_array_equal(channels(dataset), expected)
    assert (dataset.sampling, dataset.warnings) == (Sampling(1e6, 9.4e9), ())


def test_sigmf_reads_alike_however_it_comes(tmp_path):
    written_by_sigmf(tmp_path, "cf32_le").archive(tmp_path / "b.sigmf")
    archive = (tmp_path / "b.sigmf").read_bytes()
    pair = {f"x/{path.name}": path.read_bytes() for path in tmp_path.glob("a.*")}
    sources = [archive, gzip.compress(archive), lzma.compress(archive), files.zipped({"b.sigmf": archive})]
    sources += [files.zipped(pair | {"__MACOSX/x/._a.sigmf-meta": b"\0"}), *tmp_path.iterdir()]
    datasets = list(map(read, sources))
    assert len({dataset.digest for dataset in datasets}) == 1
    for dataset in datasets:
        assert (dataset.frame.columns, dataset.warnings) == (["iq", "time"], ())
        assert (dataset.reading["Checksum"], dataset.reading["Annotations"]) == ("Matches", "“ship” in rows 3 to 7")


@pytest.mark.parametrize("offset", [0, 1_000])
def test_headers_and_trailing_bytes_are_no_samples(offset, tmp_path):
    stored = b"HEAD" + DATA[:80] + b"second" + DATA[80:] + b"end"
    captures = [{"sample_start": offset, "header_bytes": 4}, {"sample_start": offset + 20, "header_bytes": 6}]
    described = {"captures": captures, "trailing_bytes": 3, "dataset": "raw.dat", "offset": offset}
    (tmp_path / "raw.dat").write_bytes(stored)
    (tmp_path / "a.sigmf-meta").write_bytes(sigmf_meta(**described))
    for dataset in (read(sigmf_zip(stored, **described)), read(tmp_path / "a.sigmf-meta")):
        np.testing.assert_array_equal(dataset.values("iq"), IQ)
        assert (dataset.frame["capture"].to_list(), dataset.warnings) == ([1] * 20 + [2] * 40, ())


def test_a_description_cannot_name_a_file_in_another_folder(tmp_path):
    (tmp_path / "inner").mkdir()
    (tmp_path / "raw.dat").write_bytes(DATA)
    for name in ("../raw.dat", str(tmp_path / "raw.dat"), "..", "x" * 5_000, "a\0"):
        (tmp_path / "inner/a.sigmf-meta").write_bytes(sigmf_meta(dataset=name))
        with pytest.raises(InputError, match="Put both in one zip"):
            read(tmp_path / "inner/a.sigmf-meta")


@pytest.mark.parametrize(
    ("first", "second", "resumes"),
    [
        ({}, {"global_index": 50}, 5),
        ({"datetime": "2024-01-01T00:00:00Z"}, {"datetime": "2024-01-01T00:00:05.000000000Z"}, 5),
        ({"datetime": "2024-01-01T00:00:00Z"}, {"datetime": "2024-01-01T00:00:03Z"}, 2),
    ],
    ids=["counted", "stamped", "rounded"],
)
def test_a_pause_between_captures_shows_in_the_time(first, second, resumes):
    dataset = read(
        sigmf_zip(DATA, sample_rate=10, captures=[{"sample_start": 0, **first}, {"sample_start": 20, **second}])
    )
    assert dataset.frame["time"][19:21].to_list() == [1.9, resumes]
    assert len(dataset.warnings) == (resumes > 2)


def test_doubts_about_a_sigmf_recording_are_said():
    assert "checksum" in read(sigmf_zip(DATA[:-4], sha512=hashlib.sha512(DATA).hexdigest())).warnings[0]
    hopping = read(sigmf_zip(DATA, captures=[{"sample_start": row, "frequency": 1e9 + row} for row in (0, 9)]))
    assert hopping.sampling.carrier is None
    assert "different carriers" in hopping.warnings[0]


def test_one_of_several_recordings():
    content = files.zipped(
        {
            f"{name}/{name}.sigmf-{part}": body
            for name, size in (("a", 8), ("b", 40))
            for part, body in (("meta", sigmf_meta()), ("data", DATA[:size]))
        }
    )
    assert read(content).rows == 10
    assert "member can choose “a/a”" in read(content).warnings[0]
    assert [read(content, options={"member": name}).rows for name in ("a", "a/a.sigmf-data", "a/a", 1)] == [2] * 4


@pytest.mark.parametrize(
    ("content", "name", "cause"),
    [
        (sigmf_meta(), "renamed.json", "samples are in a .sigmf-data file. Put both in one zip"),
        (DATA, "a.sigmf-data", "Put both in one zip.* option sample_type"),
        (files.zipped({"a.sigmf-data": DATA}), "a.zip", "without the .sigmf-meta"),
        (files.zipped({"a.sigmf-meta": sigmf_meta()}), "a.zip", "lacks its samples"),
        (sigmf_zip(DATA, datatype="ci12"), "a.zip", "unknown core:datatype “ci12”"),
        (sigmf_zip(DATA, num_channels=0), "a.zip", "not valid at “core:num_channels”"),
        (files.zipped({"a.sigmf-meta": b"[" * 10_000}), "a.zip", "not valid"),
    ],
    ids=range(7),
)
def test_sigmf_that_is_refused(content, name, cause):
    with pytest.raises(InputError, match=cause):
        read(content, name=name)


@pytest.mark.parametrize(
    ("names", "part"),
    [
        ("cf32 fc32 cf32_le complex64 CF32", "<f4"),
        ("cf64 complex128 fc64", "<f8"),
        ("cs16 ci16 sc16 ci16_le cint16", "<i2"),
        ("ci16_be cs16be", ">i2"),
        ("cs8 ci8 sc8", "i1"),
        ("cu8", "u1"),
    ],
)
def test_headerless_i_and_q(names, part):
    content = (PARTS + 128 * (part == "u1")).astype(part).tobytes()
    for name in names.split():
        dataset = read(content, options={"sample_type": name, "sampling_rate": 1000})
        np.testing.assert_array_equal(dataset.values("iq"), IQ)
        assert (dataset.frame["time"][1], dataset.sampling.rate, dataset.warnings) == (0.001, 1000, ())


def test_headerless_rows_of_several_samples():
    for name in ("int16", "s16le", "ri16_le"):
        np.testing.assert_array_equal(channels(read(DATA, options={"sample_type": name, "row_length": 2})), PARTS)
    dataset = read(gzip.compress(DATA), options={"sample_type": "ci16", "row_length": 7})
    np.testing.assert_array_equal(dataset.values("cell 2"), IQ[1:56:7])
    assert "part of a row (16 of 28 bytes)" in dataset.warnings[0]


@pytest.mark.parametrize("start", [b"\x80\x02", b"\xff\xfe", b"\x1f\x8b", b"MZ"])
def test_samples_may_begin_like_another_format(start):
    assert read(start + DATA[2:], options={"sample_type": "ci16"}).rows == 60
    with pytest.raises(InputError, match="name suggests ci16_le"):
        read(start + DATA[2:], name="a.cs16")


def test_a_type_that_does_not_suit_the_file_is_said():
    options = {"sample_type": "cf32"}
    assert "Check the option sample_type" in read(DATA, options=options).warnings[0]
    assert "looks like text" in read(b"1.5,2.5\n" * 9, options=options).warnings[0]
    assert "sample_type has no effect" in read(files.npy(IQ), options=options).warnings[0]
    with pytest.raises(InputError, match="no sample type “cf8”"):
        read(DATA, options={"sample_type": "cf8"})


@pytest.mark.parametrize(
    ("name", "advice"),
    [
        ("a.cu8", "suggests cu8"),
        ("a.cfile", "suggests cf32_le"),
        ("iq_int16.bin", "suggests ci16_le"),
        ("gqrx_20240101_433920000_2000000_fc.raw", "suggests cf32_le"),
        ("a.bin", "such as cf32, ci16 or cu8"),
    ],
)
def test_the_refusal_of_unknown_samples_names_the_option(name, advice):
    with pytest.raises(InputError, match=f"option sample_type.*{advice}"):
        read(DATA, name=name)


@pytest.mark.parametrize(
    ("part", "level"), [("u1", 127.5), ("u1", 160), ("i1", 0), ("<i2", 0), ("<u2", 128), (">u2", 128), ("<f4", 0)]
)
@pytest.mark.parametrize("size", [0.4, 3, 12, 30, 90])
def test_samples_are_never_read_as_text(part, level, size):
    steps = np.arange(3_000)
    for signal in (GENERATOR.normal(size=3_000) + 1e-3, np.sin(0.37 * steps)):
        content = (level + size * signal + (level == 0)).astype(int).astype(part).tobytes()
        for start in (b"", b"\xff\xfe", bytes(5_000)):
            with pytest.raises(InputError, match="option sample_type"):
                read(start + content)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ('[{"città":"Forlì","x":1}' + ',{"città":"Cantù","x":2}' * 50 + "]", "cp1252"),
        ('[{"name":"first","x":1}' + ',{"name":"other","x":2}' * 50 + "]", "utf-16"),
        (",".join(["1.25"] * 200), "utf-16"),
        ("город\n" + "Петропавловск-Камчатский\n" * 50, "cp1251"),
    ],
    ids=range(4),
)
def test_text_on_one_line_or_without_digits_is_still_text(text, encoding):
    assert read(text.encode(encoding)).rows >= 50


@pytest.mark.parametrize(
    ("content", "options"),
    [(wav(DATA * 3_000), {}), (sigmf_zip(DATA * 3_000), {}), (DATA * 3_000, {"sample_type": "ci8"})],
    ids=range(3),
)
def test_the_limit_on_a_tables_size_holds(content, options, monkeypatch):
    monkeypatch.setenv("KALMANAC_MAX_UNPACKED_MB", "1")
    with pytest.raises(InputError, match="Unpacked"):
        read(content, options=options)


def damageable():
    captures = [{"sample_start": 0, "header_bytes": 4}, {"sample_start": 20, "global_index": 30, "frequency": 1e9}]
    meta = sigmf_meta(sample_rate=10, captures=captures, annotations=[{"sample_start": 3, "sample_count": 4}])
    return [
        (wav(DATA, extensible=True, before=chunk(b"auxi", bytes(range(40)))), {}),
        (wav(DATA, bits=24, kind=b"RF64"), {}),
        (wav(DATA, bits=32, tag=3), {}),
        (tarred({"a.sigmf-meta": meta, "a.sigmf-data": DATA}), {}),
        (DATA, {"sample_type": "cf32", "row_length": 2}),
    ]


@pytest.mark.parametrize(("content", "options"), damageable(), ids=["wav", "rf64", "floats", "sigmf", "headerless"])
def test_damage(content, options):
    assert_survives_damage(content, options=options)
