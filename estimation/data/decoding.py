"""From bytes in any encoding to UTF-8 with plain line ends."""

import codecs
import re

from estimation.core.errors import InputError
from estimation.data.code_pages import guess_code_page
from estimation.data.options import text_encoding
from estimation.data.raw import Account

MARKS = {  # the longer first, since UTF-32's begins with UTF-16's
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
OPENING_BYTES = 4_096
SHORTEST_SIGNAL = 200


class NotTextError(Exception):
    """The caller knows the file's name, and so what to advise."""


def as_utf8(content: bytes, encoding: str | None, account: Account) -> bytes:
    account.offer("encoding")
    if b"\x1b[" in content[:OPENING_BYTES] and b"\0" not in content[:OPENING_BYTES]:
        content = re.sub(rb"\x1b\[[0-9;]{0,20}[mK]", b"", content)  # the colours of a terminal's log
    name = encoding or _marked_encoding(content)
    if name and not encoding:
        _check_is_no_signal(content, name)
    if name is None and not _is_utf8(content):
        _check_is_text(content)
        _check_is_no_signal(content, "latin-1")
        if _is_damaged_utf8(content):
            account.warnings.append("Some bytes are not UTF-8, unlike the rest of the file, and were read as “�”.")
            content = content.decode(errors="replace").encode()
        else:
            name = _declared_encoding(content) or guess_code_page(content, account)
    if name is not None:
        try:
            content = content.decode(name).encode()
        except UnicodeError as error:
            where = f" at byte {error.start:,}" if isinstance(error, UnicodeDecodeError) else ""
            message = f"The file is not valid {name} text{where}. It is cut short, or has another encoding."
            raise InputError(message, "options.encoding" if encoding else "file") from error
    account.details["Encoding"] = name or "utf-8"
    if content.startswith(codecs.BOM_UTF8):
        content = content.replace(codecs.BOM_UTF8, b"")  # files that were joined have one each
    _check_is_text(content)
    if b"\r" in content:
        content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    # A logger that loses power pads its file with zeros, and DOS ends one with Ctrl-Z.
    return (
        content.replace(b"\0", b"").removesuffix(b"\x1a") if b"\0" in content or content.endswith(b"\x1a") else content
    )


def _marked_encoding(content: bytes) -> str | None:
    for mark, name in MARKS.items():
        if content.startswith(mark):
            return name
    # Without a mark, UTF-16 shows as a zero beside each digit and Latin letter.
    even, odd = content[:OPENING_BYTES:2], content[1:OPENING_BYTES:2]
    for zeros, letters, name in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.7 * len(zeros) > 0 and letters.count(0) < 0.05 * len(letters):
            return name
    return None


def _declared_encoding(content: bytes) -> str | None:
    """That of an XML declaration, if the bytes bear it out."""
    found = re.match(rb"""\s*<\?xml[^>]*encoding=["']([\w.-]{1,40})""", content[:OPENING_BYTES])
    try:
        name = found and text_encoding(found[1].decode())
        return name if name and content.decode(name).lstrip().startswith("<?xml") else None
    except ValueError:
        return None


def _is_utf8(content: bytes) -> bool:
    try:
        return content.isascii() or bool(content.decode())
    except UnicodeDecodeError:
        return False


def _is_damaged_utf8(content: bytes) -> bool:
    """A legacy code page gives far more invalid sequences than valid ones."""
    text = content[: 2**20].decode(errors="replace")
    invalid = text.count("\ufffd")
    return content.startswith(codecs.BOM_UTF8) or len(text) - len(text.encode("ascii", "ignore")) > 4 * invalid


def _check_is_text(content: bytes) -> None:
    # A recording may begin with silence.
    opening = content[:OPENING_BYTES].rstrip(b"\0\x1a") or content.strip(b"\0\x1a")[:OPENING_BYTES]
    if len(re.findall(rb"[\x00-\x08\x0e-\x1e\x7f]", opening)) > 0.01 * len(opening):
        raise NotTextError


def _check_is_no_signal(content: bytes, encoding: str) -> None:
    """Samples can lack control characters: bytes that swing about 128 do, and small ones of 16 bits pass for UTF-16.

    A table also has lines, and digits or separators. Markup may be all on one line, and so may one row of numbers.
    """
    opening = content[: 2**20].decode(encoding, "replace").rstrip("\0").removeprefix("ï»¿")
    if len(opening) < SHORTEST_SIGNAL or re.match(r"\s*(<[?!a-zA-Z][\w-]{2}|[\[{]\s*[\[{\"])", opening):
        return
    judged = opening[: 4 * OPENING_BYTES]
    marks = len(re.findall(r"[-0-9.,;|\s]", judged, re.ASCII)) / len(judged)
    if marks < 0.02 or (marks < 0.9 and not re.search("[\r\n]", opening)):
        raise NotTextError
    if encoding != "latin-1" and len(re.findall("[\x80-\x9f]", judged)) > 0.01 * len(judged):
        raise NotTextError  # in Unicode these are control characters too
