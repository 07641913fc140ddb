"""Finding NMEA 0183 sentences among whatever else a log has: a logger's stamps, tag blocks, binary messages."""

import re
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import NamedTuple

# Without a checksum, a sentence ends with its line.
SENTENCE = re.compile(
    rb"[$!](?P<body>(?P<address>[A-Z][A-Z0-9]{3,5}),[^$!*\x00-\x1f\x7f-\xff]{0,400}+)(?:\*(?P<checksum>[0-9A-Fa-f]{2}))?"
)
WITH_POSITION = re.compile(
    rb"\$[A-Z][A-Z0-9](?:(?:GGA|GNS),[0-9.]*,[0-9.]*,[NS]?,|RMC,[0-9.]*,[AV],|GLL,[0-9.]*,[NS]?,)"
    rb"|![A-Z][A-Z0-9]VD[MO],[1-9],[1-9],"
)
CONTROL = re.compile(rb"[\x00-\x08\x0e-\x1f]")
STAMP = re.compile(
    rb"(?<![0-9.])(?:(?P<epoch>[12][0-9]{9})(?:\.(?P<decimals>[0-9]{1,9})|(?P<thousandths>[0-9]{3}))?(?![0-9])"
    rb"|(?:[0-9]{4}[-/][0-9]{2}[-/][0-9]{2}|[0-9]{2}[-/.][0-9]{2}[-/.][0-9]{4})[T _][0-9]{2}:[0-9]{2}:[0-9]{2}"
    rb"(?:\.[0-9]{1,9})?(?:Z|[-+][0-9]{2}:?[0-9]{2})?)"
)
TAG_TIME = re.compile(rb"[\\,]c:[0-9.]{10,20}")
OPENING_BYTES = 65_536
MOST_MARGIN = 200  # the bytes on either side of a sentence in which a logger's stamp is sought


class Sentence(NamedTuple):
    body: str  # between the first sign and the star
    address: str  # the talker, and then the kind
    checksum: str
    line: int
    margin: bytes  # the rest of its line

    @property
    def kind(self) -> str:
        return self.address if self.address.startswith("P") else self.address[2:]

    @property
    def logged(self) -> str | None:
        """The time in its tag block, or that a logger wrote beside it."""
        tag = TAG_TIME.search(self.margin)
        if not (found := STAMP.search(tag[0] if tag else self.margin)):
            return None
        if not found["epoch"]:
            text = found[0].decode().replace("_", " ")
            return text.replace("/", "-") if text[4] == "/" else text
        seconds = float(found["epoch"] + b"." + (found["decimals"] or found["thousandths"] or b"0"))
        return (datetime(1970, 1, 1) + timedelta(seconds=seconds)).isoformat()


def is_log(content: bytes) -> bool:
    """A table or a document is none, though it may have sentences in a column or in its comments."""
    opening = content[:OPENING_BYTES]
    if not WITH_POSITION.search(opening) or opening.lstrip().startswith(b"<?xml"):
        return False
    lines = [line for line in opening.splitlines() if line.strip()]
    logged = [line for line in lines if (found := SENTENCE.search(line)) and not _is_quoted(line[: found.start()])]
    if CONTROL.search(opening):
        return len(re.findall(rb"\*[0-9A-F]{2}\r?\n", opening)) > 1 and bool(logged)
    if not logged or (lines[0] != logged[0] and _heads_a_table(lines[0], logged[0])):
        return False
    # Android's GnssLogger has a line for each satellite between them.
    return len(logged) > 0.1 * len(lines) or logged[0].startswith(b"NMEA,")


def is_binary_log(content: bytes) -> bool:
    """One that cannot be decoded as text: a receiver's own messages, or the noise of a serial line, lie in it."""
    return is_log(content) and (not content.isascii() or bool(CONTROL.search(content, 0, OPENING_BYTES)))


def sentences_in(content: bytes) -> Iterator[Sentence]:
    line, counted_to = 1, 0
    for found in SENTENCE.finditer(content):
        start, end = found.span()
        line += content.count(b"\n", counted_to, start)
        counted_to = start
        before = content[max(start - MOST_MARGIN, 0) : start]
        before = before[max(before.rfind(b"\n"), before.rfind(b"\r")) + 1 :]
        if not before.startswith((b"#", b"//")) or CONTROL.search(before):
            after = content[end : end + MOST_MARGIN].partition(b"\n")[0].partition(b"\r")[0]
            body, address, checksum = (part.decode() for part in found.groups(b""))
            yield Sentence(body.rstrip(), address, checksum, line, before + b" " + after)


def _is_quoted(before: bytes) -> bool:
    return before.endswith(b'"') or before.lstrip().startswith((b"#", b"%", b"//", b"{"))


def _heads_a_table(first: bytes, row: bytes) -> bool:
    """It names a sentence and at least two other columns."""
    return not SENTENCE.search(first) and any(first.count(mark) == row.count(mark) > 1 for mark in (b"\t", b";", b"|"))
