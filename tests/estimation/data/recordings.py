"""Makers of WAV and SigMF files, by their specifications."""

import json
import struct
import tarfile

from tests.estimation.data import files

SUBFORMAT = bytes.fromhex("0000 1000 8000 00aa 0038 9b71")


def chunk(name, body, length=None, order="<"):
    return name + struct.pack(f"{order}I", len(body) if length is None else length) + body + b"\0" * (len(body) % 2)


def wav(data, *, channels=2, bits=16, tag=1, extensible=False, length=None, before=b"", after=b"", kind=b"RIFF"):
    order, row = ">" if kind == b"RIFX" else "<", channels * bits // 8
    described = struct.pack(f"{order}HHIIHH", 0xFFFE if extensible else tag, channels, 8000, 8000 * row, row, bits)
    if extensible:
        described += struct.pack("<HHII", 22, bits, 0, tag) + SUBFORMAT
    body = chunk(b"fmt ", described, order=order) + before
    if kind == b"RF64":
        whole = 4 + 36 + len(body) + 8 + len(data) + len(after)
        body, length = chunk(b"ds64", struct.pack("<QQQI", whole, len(data), len(data) // row, 0)) + body, 2**32 - 1
    body += chunk(b"data", data, length, order) + after
    return chunk(kind, b"WAVE" + body, 2**32 - 1 if kind == b"RF64" else None, order)


def sigmf_meta(datatype="ci16_le", captures=({"sample_start": 0},), annotations=(), **whole):
    def core(fields):
        return {f"core:{name}": value for name, value in fields.items()}

    described = {"global": core({"datatype": datatype, "version": "1.2.0", **whole})}
    return json.dumps(
        described | {"captures": [*map(core, captures)], "annotations": [*map(core, annotations)]}
    ).encode()


def sigmf_zip(data, **described):
    name = described.get("dataset", "a.sigmf-data")
    return files.zipped({"a.sigmf-meta": sigmf_meta(**described), name: data})


def tarred(members):
    """Without the padding at its end, so that damage falls on what matters."""
    blocks = b""
    for name, body in members.items():
        entry = tarfile.TarInfo(name)
        entry.size = len(body)
        blocks += entry.tobuf() + body + bytes(-len(body) % 512)
    return blocks
