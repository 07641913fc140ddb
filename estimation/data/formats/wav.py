"""WAV, as recorders and radio programs write it: RIFF, RIFX and RF64, with whole numbers or floats.

Python's and SciPy's readers trust the lengths in the header, which a recorder that is stopped leaves wrong, and they
skip the chunk that holds the carrier.
"""

import math
import re
import struct
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from estimation.core.errors import InputError
from estimation.core.wording import counted
from estimation.data import iq_parts, limits
from estimation.data.dataset import Sampling
from estimation.data.formats.arrays import table_from
from estimation.data.formats.headerless import layout_of, whole_rows
from estimation.data.options import ReadOptions
from estimation.data.raw import Account, RawTable

SIGNATURE = rb"(RIFF|RIFX|RF64|BW64)....WAVE"
PCM, FLOAT, EXTENSIBLE = 1, 3, 0xFFFE
COMPRESSIONS = {
    0x02: "ADPCM",
    0x06: "A-law",
    0x07: "µ-law",
    0x11: "IMA ADPCM",
    0x31: "GSM",
    0x50: "MPEG",
    0x55: "MP3",
    0xFF: "AAC",
    0x161: "WMA",
    0x2000: "AC-3",
    0xF1AC: "FLAC",
}
UNKNOWN_LENGTH = 0xFFFFFFFF
MOST_CHUNKS = 1_000
CARRIER_IN_AUXI = 32  # after the times of the start and the stop


class _Encoding(NamedTuple):
    is_float: bool
    channels: int
    rate: int
    width: int  # of one sample, in bytes


def read(content: bytes, options: ReadOptions, account: Account) -> RawTable:
    order = ">" if content.startswith(b"RIFX") else "<"
    chunks = _chunks(content, order, account)
    if len(chunks.get(b"fmt ", b"")) < 16 or b"data" not in chunks:
        raise InputError("The WAV file is cut short or damaged: its format or its samples are missing.", "file")
    encoding = _encoding(chunks[b"fmt "], order)
    rows = whole_rows(len(chunks[b"data"]), encoding.channels * encoding.width, account)
    limits.check_shape(rows, 4 if encoding.channels == 2 else encoding.channels)
    samples = _samples(chunks[b"data"], rows, encoding, order)
    kind = "floats" if encoding.is_float else "whole numbers, not scaled"
    account.details["Samples"] = f"{counted(encoding.channels, 'channel')} of {8 * encoding.width}-bit {kind}"
    sampling = Sampling(encoding.rate, _carrier(bytes(chunks.get(b"auxi", b"")[:65_536])))
    if sampling.carrier:
        account.details["Carrier"] = f"{sampling.carrier:,.10g} Hz"
    layout = layout_of(samples, "channel", options, account)
    if encoding.channels == 2 and not options.axes:
        if np.array_equal(*samples.T):
            account.warnings.append("The two channels are the same, so they were not taken for I and Q.")
        else:
            layout = replace(layout, columns=[*layout.columns, ("iq", iq_parts.joined(*samples.T))])
            account.warnings.append(
                "The two channels may be I and Q, or a stereo recording, so they are also given as the complex column "
                "“iq”. To keep one reading, set the option axes to time,iq or to time,channels."
            )
    return table_from(layout, sampling)


def _chunks(content: bytes, order: str, account: Account) -> dict[bytes, memoryview]:
    chunks: dict[bytes, memoryview] = {}
    at = 12
    for _ in range(MOST_CHUNKS):
        if at + 8 > len(content):
            break
        name, length = struct.unpack_from(f"{order}4sI", content, at)
        at += 8
        if name == b"data" and name in chunks:
            account.warnings.append("The file has a second chunk of samples, which was left out.")
        elif name == b"data":
            if length == UNKNOWN_LENGTH and len(chunks.get(b"ds64", b"")) >= 16:
                (length,) = struct.unpack_from("<Q", chunks[b"ds64"], 8)
            length = _true_length(content, at, length, order, account)
        chunks.setdefault(name, memoryview(content)[at : at + length])
        at += length
        at += length % 2 and not _opens_a_chunk(content, at, order)  # some writers leave out the padding
    return chunks


def _opens_a_chunk(content: bytes, at: int, order: str) -> bool:
    if not re.fullmatch(rb"(?s)\w[\w ]{3}.{4}", content[at : at + 8]):
        return False
    name, length = struct.unpack_from(f"{order}4sI", content, at)
    return bool(at + 8 + length <= len(content) or name in (b"LIST", b"data"))


def _true_length(content: bytes, start: int, stated: int, order: str, account: Account) -> int:
    """The stated length holds if the file ends there, or goes on with a chunk, a tag or padding."""
    end, held = start + stated, len(content) - start
    if stated <= held and (
        len(content) <= end + stated % 2
        or any(_opens_a_chunk(content, at, order) for at in (end, end + stated % 2))
        or content.startswith((b"ID3", b"TAG"), end + stated % 2)
        or (stated and content.count(0, end) == len(content) - end)
    ):
        return stated
    if stated in (0, UNKNOWN_LENGTH):
        said = "does not say how long the recording is"
    else:
        said = f"counts {stated:,} bytes of samples, and the file has {held:,}"
        said += ", so it may be cut short" * (stated > held)
    account.warnings.append(f"The header {said}. It was read to its end.")
    return held


def _encoding(chunk: memoryview, order: str) -> _Encoding:
    tag, channels, rate, _, row_size, bits = struct.unpack_from(f"{order}HHIIHH", chunk)
    if tag == EXTENSIBLE and len(chunk) >= 28:
        (tag,) = struct.unpack_from(f"{order}I", chunk, 24)  # the start of the subformat's identifier
    if tag not in (PCM, FLOAT):
        method = COMPRESSIONS.get(tag, f"format {tag:#x}")
        raise InputError(f"The WAV file is compressed ({method}). Save it as a WAV of plain PCM or floats.", "file")
    # 24 bits may be stored in four bytes.
    width = max(math.ceil(bits / 8), row_size // channels) if channels else 0
    if width not in ((4, 8) if tag == FLOAT else (1, 2, 3, 4, 8)):
        raise InputError(f"The WAV file is damaged: it claims {counted(channels, 'channel')} of {bits} bits.", "file")
    return _Encoding(tag == FLOAT, channels, rate, width)


def _samples(chunk: memoryview, rows: int, encoding: _Encoding, order: str) -> NDArray[Any]:
    count, width = rows * encoding.channels, encoding.width
    values: NDArray[Any]
    if width == 1:
        values = np.frombuffer(chunk, np.uint8, count).astype(np.int16) - 128  # the only width that is unsigned
    elif width == 3:
        triples = np.frombuffer(chunk, np.uint8, 3 * count).reshape(count, 3)
        padded = np.pad(triples, ((0, 0), (1, 0) if order == "<" else (0, 1)))
        values = padded.view(f"{order}i4") >> 8
    else:
        values = np.frombuffer(chunk, f"{order}{'f' if encoding.is_float else 'i'}{width}", count)
    return values.reshape(rows, encoding.channels)


def _carrier(auxi: bytes) -> float | None:
    """SpectraVue, HDSDR and SDRuno write a record. SDR Console writes XML, mostly in UTF-16."""
    letters = auxi.replace(b"\0", b"")
    if letters.lstrip(b"\xff\xfe\xef\xbb\xbf").startswith((b"<?xml", b"<SDR")):
        found = re.search(rb'RadioCenterFreq="([0-9]{1,15}(\.[0-9]{1,9})?)"', letters)
        return float(found[1]) if found else None
    return int.from_bytes(auxi[CARRIER_IN_AUXI : CARRIER_IN_AUXI + 4], "little") if len(auxi) >= 36 else None
