"""The data that radars really give, and the targets that the report finds in it."""

import numpy as np
import pytest

from estimation import InputError
from estimation.analyses import run
from estimation.analyses.detection.samples import look_like_beats, look_like_envelopes, unwrapped
from estimation.data import Dataset, read
from estimation.detection import simulate_sea
from tests.estimation.analyses.test_detection import cells, said
from tests.estimation.data import files
from tests.estimation.detection.references import swell, tone, white


def beats(chirps=64, samples=64, antennas=1):
    """A mover in cell 13, and a stronger wall in cell 6."""
    scene = np.outer(tone(chirps, -0.15), tone(samples, 12 / samples)) + 5 * tone(samples, 5 / samples)
    phases = np.exp(2j * np.arange(antennas))[:, None]
    return np.squeeze(scene[:, None] * phases + white((chirps, antennas, samples)))


def as_unsigned(iq):
    return np.round(20 * iq.real) % 2**16 + 1j * (np.round(20 * iq.imag) % 2**16)


FMCW = {
    "a frame": lambda: read(files.npy(beats())),
    "counts read as unsigned": lambda: read(files.npy(as_unsigned(beats()))),
    "antennas": lambda: read(files.npy(beats(antennas=4)), options={"axes": "chirps,antennas,samples"}),
    "real samples": lambda: read(files.npy(beats().real), options={"axes": "chirps,samples"}),
    "frames": lambda: read(files.npy(beats(192).reshape(6, 32, 64)), options={"axes": "frames,chirps,samples"}),
}


@pytest.mark.parametrize("dataset", FMCW.values(), ids=FMCW)
def test_beat_samples_are_recognised_and_their_mover_is_named_first(dataset):
    report = run("auto", dataset())
    assert said(report, "rows_are = fmcw-chirps")
    targets = report.tables["targets"].sort("range").select("range", "doppler").to_numpy()
    assert targets == pytest.approx(np.array([[6, 0], [13, -0.15]]), abs=0.05)
    assert report.findings[0].startswith("2 targets were found, of which 1 is moving. They are: in cell 13, at −0.15")


def test_beats_taken_for_range_cells_get_a_hint_and_range_cells_get_none():
    assert "set rows_are to fmcw-chirps" in run("detection", cells(beats())).findings[0]
    point = white((64, 64))
    oversampled = np.repeat(swell(64, 32), 2, axis=1) + 0.01 * point
    point[:, 9] += 30 * tone(64, 0.1)
    chirped = simulate_sea(seed=0, dwells=14, cells=64, scr=30, target_from=0).iq
    assert not any(map(look_like_beats, (white((64, 64)) + 100, point, oversampled, chirped, swell(128, 64))))


def test_only_counts_that_wrap_are_unwrapped():
    counts = np.round(20 * white((500, 2))) + 137 * (1 + 1j)
    signed = counts.view(float).astype(np.uint8).view(np.int8).astype(float).view(complex)
    np.testing.assert_array_equal(unwrapped(signed)[0], counts)
    for sound in (counts, np.round(127 * tone(999, 0.013)), 127.0 * np.sign(white((999,)).real), white((999,))):
        assert unwrapped(sound)[1] is None


def test_antennas_may_lie_across_the_columns_or_down_the_rows():
    iq = white((3, 160, 20))
    iq[:, :, 4] += tone(160, 0.25) * np.array([[1], [-1], [1j]])
    across = {f"antenna {a + 1} cell {c + 1}": iq[a, :, c] for a in range(3) for c in range(20)}
    by_frame = iq.reshape(3, 10, 16, 20).swapaxes(0, 1).reshape(-1, 20)
    down = cells(by_frame, dwell=np.arange(480) // 48, antenna=np.arange(480) // 16 % 3)
    first, second = (run("detection", data) for data in (Dataset.from_columns(across), down))
    assert first.tables["plots"].drop("time").equals(second.tables["plots"].drop("time"))
    assert first.tables["targets"].select("dwells", "range").row(0) == pytest.approx((10, 5), abs=0.1)
    assert said(second, "3 antennas were summed")
    with pytest.raises(InputError, match="needs the same pulses"):
        run("detection", down, settings={"last_row": 470})


@pytest.mark.parametrize(
    ("scale", "given"), [("amplitude", np.abs), ("power", np.square), ("decibels", lambda a: 20 * np.log10(a))]
)
def test_a_map_of_amplitudes_needs_no_columns_named(scale, given):
    iq = white((100, 16))
    iq[:, 11] += 4
    report = run("detection", given(np.abs(iq)), settings={"amplitude_scale": scale})
    assert report.findings[0].startswith("One target was found: in cell 12, 1")
    assert report.tables["plots"]["doppler"].null_count() == report.metrics["plots"]


def test_auto_knows_amplitudes_by_their_law():
    noise = white((200, 16))
    assert run("auto", np.abs(noise) * np.geomspace(1, 9, 16)).analysis == "detection"
    assert not any(map(look_like_envelopes, (noise.real, 9 + noise.real, np.abs(noise.real))))


def test_a_line_of_amplitudes_runs_and_negative_ones_are_explained():
    line = np.abs(white((1_000,)))
    line[700] = 7
    assert run("detection", {"magnitude": line}).tables["targets"]["first_time"].to_list() == [701]
    with pytest.raises(InputError, match="set amplitude_scale to decibels"):
        run("detection", {"magnitude": np.log(line)})


def test_a_rate_and_a_carrier_give_metres_a_second():
    iq = white((128, 30))
    iq[:, 20] += 5 * tone(128, 0.2)
    report = run("detection", cells(iq), settings={"prf": 1_000, "carrier": 10e9, "cell_size": 15})
    target = report.tables["targets"].row(0, named=True)
    assert (target["range"], target["doppler"], target["velocity"]) == pytest.approx((300, 200, 3.0), rel=0.01)
    assert "(3.0 m/s)" in report.findings[0].replace("(3 m", "(3.0 m")


def test_a_flash_beside_a_floating_target_is_a_plot_and_no_second_target():
    iq = swell(8_000, 2)
    iq[:, 0] += tone(8_000, -0.0625)
    iq[6_400:6_416, 0] += 3 * tone(16, -0.375)
    report = run("detection", cells(iq))
    assert report.tables["targets"]["doppler"].to_list() == pytest.approx([-0.0625], abs=0.01)
    assert report.tables["plots"].filter(dwell=401, cell=1).height == 2


def test_in_a_lone_cell_a_target_that_never_leaves_is_named_by_its_line():
    iq = swell(16_384)
    assert not said(run("detection", cells(iq)), "A steady echo")
    report = run("detection", cells(iq + 0.1 * tone(16_384, -0.25)[:, None]), settings={"prf": 1_000})
    assert report.findings[0].startswith("A steady echo at −250 Hz")


def test_a_target_that_crosses_cells_is_one_target():
    iq = white((16 * 60, 40))
    for dwell in range(30, 60):
        iq[16 * dwell : 16 * dwell + 16, dwell // 2] += 3 * tone(16, -0.3)
    assert run("detection", cells(iq)).findings[0].startswith("One target was found: in cells 16 to 30, at −0.3")


@pytest.mark.parametrize("clutter", [lambda seed: white((64, 40), seed), lambda seed: swell(4_000, 3, seed)])
def test_clutter_alone_is_seldom_said_to_hold_a_target(clutter):
    assert sum(run("detection", cells(clutter(seed))).metrics["targets"] for seed in range(6)) == 0
