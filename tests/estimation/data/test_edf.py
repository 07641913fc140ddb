"""Recordings with pauses."""

import edfio
import numpy as np
import pytest

from estimation.data import read
from tests.estimation.data import files
from tests.estimation.data.damage import assert_survives_damage


def with_onsets(onsets, kind="Edf"):
    """Four records of a second, at 2 Hz. edfio writes no pauses, so its onsets are overwritten."""
    signal = getattr(edfio, f"{kind}Signal")(np.arange(8.0), 2, label="C3")
    recording = getattr(edfio, kind)([signal], annotations=[edfio.EdfAnnotation(0, None, "room for longer onsets")])
    content = files.written(recording.write).replace(b"DF+C", b"DF+D")
    for record, onset in reversed(list(enumerate(onsets, 1))):
        content = content.replace(b"+%d\x14\x14" % record + bytes(8), (b"+%s\x14\x14" % onset).ljust(12, b"\0"))
    return content


@pytest.mark.parametrize("kind", ["Edf", "Bdf"])
def test_the_time_jumps_at_a_pause(kind):
    dataset = read(with_onsets([b"1", b"60.25", b"61.25"], kind))
    assert dataset.frame["time"].to_list() == [0, 0.5, 1, 1.5, 60.25, 60.75, 61.25, 61.75]
    assert "1 pause (EDF+D), of 58.25 s" in dataset.warnings[0]
    assert dataset.sampling.rate == 2


@pytest.mark.parametrize(
    ("onsets", "warnings"), [([b"1", b"2.0001", b"3"], 0), ([b"1", b"9", b"5"], 1), ([b"1", b"x", b"5"], 1)]
)
def test_without_pauses_or_sound_onsets_the_time_is_even(onsets, warnings):
    dataset = read(with_onsets(onsets))
    assert (dataset.frame["time"].to_list(), len(dataset.warnings)) == (list(np.arange(8) / 2), warnings)


def test_damage():
    assert_survives_damage(with_onsets([b"1", b"60", b"61"]))
