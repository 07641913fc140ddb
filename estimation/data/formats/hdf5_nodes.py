"""The groups and arrays of an HDF5 file. Nothing here opens another file, as its links and virtual arrays would."""

import io
import struct
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from estimation.core.errors import InputError
from estimation.data import limits
from estimation.data.raw import quoted

ELSEWHERE = "its values are in another file"
HEAP, HEAP_ENTRY = b"GCOL\x01\0\0\0", struct.Struct("<H6xQ")
COMPRESSIONS = {305: "LZO", 307: "bzip2", 32001: "Blosc", 32004: "LZ4", 32015: "zstd", 32026: "Blosc2"}


def opened(content: bytes) -> Any:
    import h5py

    _check_heaps(content)
    return h5py.File(io.BytesIO(content), "r")


def _check_heaps(content: bytes) -> None:
    """Text and lists are kept in heaps. The library never ends its walk through one with an entry of no length."""
    at = 0
    while (start := content.find(HEAP, at)) >= 0:
        at, end = start + 16, min(start + int.from_bytes(content[start + 8 : start + 16], "little"), len(content))
        while at + 16 <= end:
            number, size = HEAP_ENTRY.unpack_from(content, at)
            step = 16 + size + -size % 8 if number else size  # the entry 0 is the free space
            if not 0 < step <= end - at:
                raise ValueError("a heap is not whole")
            at += step


def is_group(node: Any) -> bool:
    return hasattr(node, "visititems")


def children(group: Any) -> dict[str, Any]:
    """Those that are really in it, and not linked."""
    import h5py

    names = sorted(group) if is_group(group) else []
    return {name: group[name] for name in names if isinstance(group.get(name, getlink=True), h5py.HardLink)}


def external_links(file: Any) -> list[str]:
    import h5py

    paths: list[str] = []

    def note(path: bytes, link: Any) -> None:
        if link.type == h5py.h5l.TYPE_EXTERNAL:
            paths.append(text(path))

    file.id.links.visit(note, info=True)
    return paths


def obstacle(node: Any) -> str:
    """Why a node cannot be read, if it cannot. Ask before anything else: a virtual array's shape opens its sources."""
    if is_group(node):
        return ""
    if not hasattr(node, "external"):
        return "a type, without values"
    return ELSEWHERE if node.external or node.is_virtual else ""


def attributes(node: Any) -> dict[str, Any]:
    """With text decoded, and without those of a type that NumPy lacks."""
    found = {}
    for name in node.attrs:
        with suppress(OSError, TypeError):
            value = np.asarray(node.attrs[name])
            is_text = value.size == 1 and isinstance(value.item(), bytes | str)
            found[text(name)] = text(value.item()) if is_text else value
    return found


def text(value: Any) -> str:
    return (value if isinstance(value, bytes) else str(value).encode(errors="replace")).decode(errors="replace")


def values_of(node: Any) -> NDArray[Any]:
    if reason := obstacle(node):
        raise InputError(f"{quoted(node.name)} is not read: {reason}.", "file")
    limits.check_unpacked_size(node.size * node.id.get_type().get_size())
    try:
        values = np.asarray(node[()])
    except OSError as error:
        settings = node.id.get_create_plist()
        for code in (settings.get_filter(place)[0] for place in range(settings.get_nfilters())):
            if code in COMPRESSIONS:
                message = f"The file is compressed with {COMPRESSIONS[code]}. Save it with zlib (gzip), or with none."
                raise InputError(message, "file") from error
        raise
    return values["real"] + 1j * values["imag"] if values.dtype.names == ("real", "imag") else values
