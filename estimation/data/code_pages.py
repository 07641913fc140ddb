"""Guessing the code page of text that is not Unicode. No file says which it is, so the guess is always reported."""

import re

from estimation.data.raw import Account, quoted

OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gb18030", "cp949", "big5"]
# A header alone is too short for statistics. These match text made of each code page's commonest characters.
TELLTALES = {
    "cp932": rb"(?s)(?=.*?(?:[\x82-\x9f].){2})(?:[\x00-\x7f]|[\x81-\x9f][\x40-\xfc])*+",
    "gb18030": rb"(?=(?:[\x00-\x7f]|[\xa1-\xc8].)*+[\xc9-\xd7])"  # Korean stops short of these
    rb"(?=[^\xa1-\xbf]*+[\xa1-\xbf])"  # and Cyrillic lies above these
    rb"(?:[\x00-\x7f]|(?:[\xa1-\xa3\xb0-\xd7][\xa1-\xfe]){2,}+)*+",
}
# The letters of Central Europe share their bytes with Western ones. Read as Western, they give spellings that no
# Western language has, and signs inside words.
NOT_WESTERN = {
    "iso8859-2": r"(?i)[a-z][¶±¦][a-zà-ÿ]|[¶¦][a-z]{2}|[a-z]¶",  # ś, ą
    "cp1250": "(?i)"
    + "|".join(
        (
            r"[£¯][a-zó]{2}|[a-z][¿¾¼¥][a-zà-ÿ]|[a-ln-z][³¹]|[³¹][a-zó]{2}|(?-i:Ÿ)",  # ł, ż, ľ, ą, ź
            r"œ(?![uiæ])|œæ|[šž]",  # ś
            r"è[aeiouí]|[ìù][a-z]|ø[íáì]|\bpøe|\bstøe",  # č, ě, ů, ř
            r"õ(?!e)|û(?![a-z])|ñ(?![aeiouáéíóú])|[a-z]º[a-z]|[a-z]þ",  # ő, ű, ń, ş, ţ
        )
    ),
}


def guess_code_page(content: bytes, account: Account) -> str:
    """Western European, unless whole words are outside ASCII or the spelling is that of Central Europe."""
    start = re.search(rb"[\x80-\xff]", content).start()  # type: ignore[union-attr]
    lines = [line for line in content[max(0, start - 200) : start + 100_000].splitlines() if not line.isascii()]
    name = next((name for name in _candidates(b"\n".join(lines)) if _decodes(content, name)), "latin-1")
    example = next(word for word in re.split(r'[,;\t"<>]', lines[0].decode(name, "replace")) if not word.isascii())
    account.warnings.append(
        f"The file is not UTF-8, and was read as {name}. If {quoted(example)} looks wrong, set the option encoding."
    )
    return name


def _candidates(sample: bytes) -> list[str]:
    """The likeliest first."""
    names = [name for name, pattern in TELLTALES.items() if re.fullmatch(pattern, sample)]
    if re.search(rb"[\x80-\xff]{4}", sample):
        from charset_normalizer import from_bytes

        names += [match.encoding for match in from_bytes(sample, cp_isolation=OTHER_SCRIPTS)]
    # One foreign name among many Western words decides nothing.
    words = set(re.findall(r"[^\x00-@]+", sample[:10_000].decode("cp1252", "replace")))
    words = {word for word in words if not word.isascii()}
    names += [
        name
        for name, pattern in NOT_WESTERN.items()
        if 5 * sum(bool(re.search(pattern, word)) for word in words) >= len(words) > 0
    ]
    return [*names, "cp1252", "cp1250"]


def _decodes(content: bytes, name: str) -> bool:
    try:
        content.decode(name)
    except UnicodeDecodeError:
        return False
    return True
