"""From bytes in any encoding to UTF-8 with plain line ends."""

import codecs
import re

from estimation.core.errors import InputError
from estimation.data.raw import Account, quoted

MARKS = {  # the longer first, since UTF-32's begins with UTF-16's
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gb18030", "cp949", "big5"]
# A header alone is too short for statistics. These match text made of each code page's commonest characters.
TELLTALES = {
    "cp932": rb"(?s)(?=.*?(?:[\x82-\x9f].){2})(?:[\x00-\x7f]|[\x81-\x9f][\x40-\xfc])*+",
    "gb18030": rb"(?=(?:[\x00-\x7f]|[\xa1-\xc8].)*+[\xc9-\xd7])"  # Korean stops short of these
    rb"(?=[^\xa1-\xbf]*+[\xa1-\xbf])"  # and Cyrillic lies above these
    rb"(?:[\x00-\x7f]|(?:[\xa1-\xa3\xb0-\xd7][\xa1-\xfe]){2,}+)*+",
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
            name = _legacy_encoding(content, account)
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


def _legacy_encoding(content: bytes, account: Account) -> str:
    """Western European, unless whole words are outside ASCII. No file says which, so it is always a guess."""
    start = re.search(rb"[\x80-\xff]", content).start()  # type: ignore[union-attr]
    lines = [line for line in content[max(0, start - 200) : start + 100_000].splitlines() if not line.isascii()]
    candidates = ["cp1252", "latin-1"]
    if any(re.search(rb"[\x80-\xff]{4}", line) for line in lines):
        from charset_normalizer import from_bytes

        candidates[:0] = [match.encoding for match in from_bytes(b"\n".join(lines), cp_isolation=OTHER_SCRIPTS)]
    sample = b"\n".join(lines)
    candidates[:0] = [name for name, pattern in TELLTALES.items() if re.fullmatch(pattern, sample)]
    for name in candidates:
        try:
            content.decode(name)
        except UnicodeDecodeError:
            continue
        example = next(word for word in re.split(r"[,;\t]", lines[0].decode(name, "replace")) if not word.isascii())
        account.warnings.append(
            f"The file is not UTF-8, and was read as {name}. If {quoted(example)} looks wrong, set the option encoding."
        )
        break
    return name
