"""Taking a file out of its compression or its archive, within the limit on unpacked size."""

import bz2
import gzip
import io
import itertools
import lzma
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from estimation.core.errors import InputError
from estimation.core.wording import some
from estimation.data import limits, other_formats
from estimation.data.options import ReadOptions, choose
from estimation.data.raw import Account, quoted

MOST_MEMBERS = 10_000
CLUTTER = re.compile(r"(^|/)(__MACOSX/|\.[^/]*$|Thumbs\.db$)|/$")
PAPERWORK = re.compile(r"(?i)(^|/)(readme|licen[cs]e|metadata)[^/]*$|\.(pdf|md|html?|png|jpe?g|gif|docx?|dae)$")
ERRORS = (zipfile.BadZipFile, tarfile.TarError, lzma.LZMAError, zlib.error, EOFError, OSError, ValueError, RuntimeError)

# Each with its signature, and what opens it as a stream.
COMPRESSIONS: dict[str, tuple[bytes, Callable[[io.BytesIO], Any]]] = {
    "gzip": (rb"\x1f\x8b\x08", gzip.open),
    "bzip2": (rb"BZh[1-9](1AY|\x17rE)", bz2.open),
    "xz": (rb"\xfd7zXZ", lzma.open),
}


@dataclass(frozen=True)
class Archive:
    """A zip or a tar."""

    kind: str
    sizes: dict[str, int]  # of each file in it, unpacked
    unpack: Callable[[str], bytes]

    def read(self, name: str) -> bytes:
        limits.check_unpacked_size(self.sizes[name])
        try:
            return self.unpack(name)
        except InputError:
            raise
        except ERRORS as error:
            raise _damaged(f"{self.kind} archive") from error


def unpack(content: bytes, name: str, options: ReadOptions, account: Account) -> tuple[bytes, str]:
    """The innermost file and its name. An archive that is a format of its own, as a workbook is, is left whole."""
    layers = []
    while True:
        if compression := next((kind for kind, (mark, _) in COMPRESSIONS.items() if re.match(mark, content)), None):
            layers.append(compression)
            _check_depth(layers)
            content, name = _decompressed(content, compression), re.sub(r"(?i)\.(gz|bz2|xz)$", "", name)
        elif (archive := open_archive(content)) and not format_of(archive):
            layers.append(archive.kind)
            _check_depth(layers)
            name = _chosen_member(archive, options, account)
            content = archive.read(name)
            if not (options.member or options.sample_type):
                other_formats.refuse_part_of_a_set(name, archive.sizes, content)
        else:
            break
    if layers:
        account.details["Packed in"] = ", then ".join(layers)
    return content, name


def open_archive(content: bytes) -> Archive | None:
    """None for what is neither a zip nor a tar."""
    if content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _open_zip(content)
    return _open_tar(content) if content[257:263] in (b"ustar\0", b"ustar ") and b"\0" in content[:156] else None


def format_of(archive: Archive) -> str | None:
    """The name of its format, for an archive whose files belong together."""
    names = archive.sizes.keys()
    if {"xl/workbook.xml", "xl/workbook.bin", "content.xml"} & names:
        found = "workbook"
    elif archive.kind == "zip" and names and all(name.endswith(".npy") for name in names):
        found = "npz"
    elif any(name.endswith(".sigmf-meta") and not CLUTTER.search(name) for name in names):
        return "sigmf"  # its reader unpacks one recording
    elif "[Content_Types].xml" in names:
        raise InputError("The file is an Office document, and not a workbook.", "file")
    else:
        return None
    limits.check_unpacked_size(sum(archive.sizes.values()))
    return found


def _check_depth(layers: list[str]) -> None:
    # A tar is not compressed, so with the compression around it it makes one layer.
    depth = len(layers) - sum(outer in COMPRESSIONS and inner == "tar" for outer, inner in itertools.pairwise(layers))
    if depth > limits.MOST_ARCHIVE_DEPTH:
        raise InputError(f"Archives are nested more than {limits.MOST_ARCHIVE_DEPTH} deep.", "file")


def _check_count(kind: str, files: int) -> None:
    if files > MOST_MEMBERS:
        raise InputError(f"The {kind} archive has more than {MOST_MEMBERS:,} files.", "file")


def _damaged(what: str) -> InputError:
    return InputError(f"The {what} is cut short or damaged.", "file")


def _decompressed(content: bytes, compression: str) -> bytes:
    stream, unpacked = COMPRESSIONS[compression][1](io.BytesIO(content)), io.BytesIO()
    while True:
        try:
            piece = stream.read(limits.MEGABYTE)
        except (*ERRORS, MemoryError) as error:  # a damaged xz header can ask for a dictionary of 4 GB
            raise _damaged(f"{compression} file") from error
        if not piece:
            return unpacked.getvalue()
        limits.check_unpacked_size(unpacked.tell() + len(piece))
        unpacked.write(piece)


def _open_zip(content: bytes) -> Archive:
    _check_count("zip", content.count(b"PK\x01\x02"))
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
    except ERRORS as error:
        raise _damaged("zip archive or workbook") from error

    def unpack_member(name: str) -> bytes:
        member = archive.getinfo(name)
        if member.flag_bits & 1:
            raise InputError("The zip archive has a password. Unpack it first.", "file")
        # Python unpacks the other methods without a bound on memory.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError("The zip archive uses a compression other than Deflate. Pack it again.", "file")
        with archive.open(member) as stream:
            return stream.read(member.file_size)

    return Archive("zip", {member.filename: member.file_size for member in archive.infolist()}, unpack_member)


def _open_tar(content: bytes) -> Archive:
    try:
        with tarfile.open(fileobj=io.BytesIO(content), mode="r:") as archive:
            entries = list(itertools.islice(archive, MOST_MEMBERS + 1))
    except (*ERRORS, OverflowError, MemoryError) as error:
        raise _damaged("tar archive") from error
    _check_count("tar", len(entries))
    # Links and sparse files are left out, so each file is one stretch of the archive's bytes.
    files = {entry.name.removeprefix("./"): entry for entry in entries if entry.isfile() and not entry.issparse()}
    return Archive(
        "tar",
        {name: entry.size for name, entry in files.items()},
        lambda name: content[files[name].offset_data : files[name].offset_data + files[name].size],
    )


def _chosen_member(archive: Archive, options: ReadOptions, account: Account) -> str:
    members = [name for name in archive.sizes if not CLUTTER.search(name)]
    if not members:
        raise InputError(f"The {archive.kind} archive is empty.", "file")
    likely = [name for name in members if not PAPERWORK.search(name)] or members
    if "doc.kml" in members:  # a KMZ, whose other files are pictures and styles
        likely = [name for name in members if name.lower().endswith(".kml")]
    name = max(likely, key=archive.sizes.__getitem__)
    if "member" not in account.choices:  # the option is for the outermost archive
        account.choices["member"] = members
        if options.member:
            name, likely = choose("member", options.member, members), []
    if others := [quoted(other) for other in likely if other != name]:
        account.warnings.append(f"{quoted(name)} was read. The option member can choose {some(others)}.")
    account.details["File in the archive"] = name
    return name
