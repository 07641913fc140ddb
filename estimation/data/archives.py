"""Taking a file out of gzip and zip, within the limit on unpacked size."""

import gzip
import io
import re
import zipfile
import zlib
from typing import IO

from estimation.core.errors import InputError
from estimation.core.wording import some
from estimation.data import limits
from estimation.data.options import ReadOptions, choose
from estimation.data.raw import Account, quoted

MOST_MEMBERS = 10_000
CLUTTER = re.compile(r"(^|/)(__MACOSX/|\.[^/]*$|Thumbs\.db$)|/$")
PAPERWORK = re.compile(r"(?i)(^|/)(readme|licen[cs]e|metadata)[^/]*$|\.(pdf|md|html?|png|jpe?g|docx?)$")
ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, NotImplementedError)


def unpack(content: bytes, name: str, options: ReadOptions, account: Account) -> tuple[bytes, str]:
    """The innermost file and its name. A workbook or an .npz is a zip too, and is left whole."""
    layers = []
    while True:
        if content.startswith(b"\x1f\x8b"):
            layers.append("gzip")
            _check_depth(layers)
            content, name = _from_gzip(content), re.sub(r"(?i)\.gz$", "", name)
        elif content.startswith(b"PK") and content[2:4] in (b"\x03\x04", b"\x05\x06") and not zipped_format(content):
            layers.append("zip")
            _check_depth(layers)
            content, name = _from_zip(content, options, account)
        else:
            break
    if layers:
        account.details["Packed in"] = ", then ".join(layers)
    return content, name


def zipped_format(content: bytes) -> str | None:
    """The name of its format, for a zip that is a workbook or an .npz."""
    archive = _open_zip(content)
    names = archive.namelist()
    if {"xl/workbook.xml", "xl/workbook.bin", "content.xml"} & set(names):
        found = "workbook"
    elif names and all(name.endswith(".npy") for name in names):
        found = "npz"
    elif "[Content_Types].xml" in names:
        raise InputError("The file is an Office document, and not a workbook.", "file")
    else:
        return None
    limits.check_unpacked_size(sum(member.file_size for member in archive.infolist()))
    return found


def _check_depth(layers: list[str]) -> None:
    if len(layers) > limits.MOST_ARCHIVE_DEPTH:
        raise InputError(f"Archives are nested more than {limits.MOST_ARCHIVE_DEPTH} deep.", "file")


def _open_zip(content: bytes) -> zipfile.ZipFile:
    if content.count(b"PK\x01\x02") > MOST_MEMBERS:
        raise InputError(f"The zip archive has more than {MOST_MEMBERS:,} files.", "file")
    try:
        return zipfile.ZipFile(io.BytesIO(content))
    except ZIP_ERRORS as error:
        raise InputError("The zip archive or workbook is cut short or damaged.", "file") from error


def _from_gzip(content: bytes) -> bytes:
    try:
        return _read_within_limit(gzip.GzipFile(fileobj=io.BytesIO(content)))
    except (OSError, EOFError, zlib.error) as error:
        raise InputError("The gzip file is cut short or damaged.", "file") from error


def _from_zip(content: bytes, options: ReadOptions, account: Account) -> tuple[bytes, str]:
    archive = _open_zip(content)
    members = {member.filename: member for member in archive.infolist() if not CLUTTER.search(member.filename)}
    if not members:
        raise InputError("The zip archive is empty.", "file")
    likely = [name for name in members if not PAPERWORK.search(name)] or list(members)
    name = max(likely, key=lambda name: members[name].file_size)
    if "member" not in account.choices:  # the option is for the outermost archive
        account.choices["member"] = list(members)
        if options.member:
            name, likely = choose("member", options.member, list(members)), []
    if others := [quoted(other) for other in likely if other != name]:
        account.warnings.append(f"{quoted(name)} was read. The option member can choose {some(others)}.")
    account.details["File in the archive"] = name
    member = members[name]
    if member.flag_bits & 1:
        raise InputError("The zip archive has a password. Unpack it first.", "file")
    # Python unpacks the other methods without a bound on memory.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError("The zip archive uses a compression other than Deflate. Pack it again.", "file")
    limits.check_unpacked_size(member.file_size)
    try:
        with archive.open(member) as stream:
            return stream.read(member.file_size), name
    except ZIP_ERRORS as error:
        raise InputError("The zip archive is cut short or damaged.", "file") from error


def _read_within_limit(stream: IO[bytes] | gzip.GzipFile) -> bytes:
    unpacked = io.BytesIO()
    while piece := stream.read(limits.MEGABYTE):
        limits.check_unpacked_size(unpacked.tell() + len(piece))
        unpacked.write(piece)
    return unpacked.getvalue()
