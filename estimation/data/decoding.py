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


def as_utf8(content: bytes, encoding: str | None, account: Account) -> bytes:
    account.offer("encoding")
    name = encoding or _marked_encoding(content)
    if name is None and not _is_utf8(content):
        _check_is_text(content)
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
    opening = content[:OPENING_BYTES].rstrip(b"\0\x1a")
    if len(re.findall(rb"[\x00-\x08\x0e-\x1e]", opening)) > 0.01 * len(opening):
        message = (
            "The file is binary, and in no format that Kalmanac reads. Save it as CSV, Excel, Parquet, .npy or .mat."
        )
        raise InputError(message, "file")
