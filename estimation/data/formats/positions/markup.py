"""Walking through the XML of GPX, TCX and KML.

Their libraries (gpxpy, tcxreader, fastkml) hold the whole tree, and refuse a file or drop a value in silence where a
device strays from the schema. Here prefixes are ignored, declared or not. The document is parsed from its root element
on, where no entity can be declared, so none is ever expanded and no other file opened.
"""

import re
from collections.abc import Callable, Iterator, Mapping
from xml.etree.ElementTree import Element
from xml.parsers import expat

from estimation.core.errors import InputError
from estimation.data.raw import Account

# Called at an element's end, with those around it, the outermost first.
Visitor = Callable[[Element, list[Element]], None]

PROLOGUE = rb"(?>\s+|<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^\[>]*+(?:\[.*?\]\s*)?>)*+"
ROOT = re.compile(PROLOGUE + rb"(?P<tag><(?:[\w.-]++:)?(?P<name>[\w.-]++)[^>]*+)", re.DOTALL)
# What a program that does not escape its text leaves, and the declarations of files that were joined.
FLAWS = re.compile(
    rb"<!\[CDATA\[.*?(?:\]\]>|\Z)|<\?xml [^<>]*+>|&(?!(?:amp|lt|gt|quot|apos|#x?[0-9a-fA-F]+);)", re.DOTALL
)
OPENING_BYTES = 65_536
MOST_DEPTH = 100


def root_of(text: bytes) -> tuple[str, bytes]:
    """The root element's name, and its whole opening tag."""
    found = ROOT.match(text, 0, OPENING_BYTES)
    return (found["name"].decode(), found["tag"]) if found else ("", b"")


def walk(text: bytes, visitors: Mapping[str, Visitor], account: Account) -> None:
    """Visit the elements that are named, and then forget them. Tags are without their prefixes."""
    title, root = account.details["Format"], ROOT.match(text, 0, OPENING_BYTES)
    start = root.start("tag") if root else 0
    if b"<!ENTITY" in text[:start]:
        raise InputError(f"The {title} file declares XML entities, which are never expanded.", "file")
    around: list[Element] = []
    pieces: list[str] = []
    visited = 0

    def open_element(tag: str, attributes: dict[str, str]) -> None:
        if len(around) > MOST_DEPTH:
            raise InputError(f"The {title} file is nested more than {MOST_DEPTH} levels deep.", "file")
        pieces.clear()
        around.append(Element(tag.rpartition(":")[2], attributes))

    def close_element(tag: str) -> None:
        nonlocal visited
        element = around.pop()
        element.text = "".join(pieces).strip()
        pieces.clear()
        if visitor := visitors.get(element.tag):
            visitor(element, around)
            visited += 1
        else:
            around[-1].append(element)

    parser = expat.ParserCreate("utf-8")  # which the text is by now, whatever its declaration says
    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = open_element, close_element
    parser.CharacterDataHandler = pieces.append
    try:
        parser.Parse(b"<file>" + b"\n" * text.count(b"\n", 0, start))
        parser.Parse(_mended(text[start:]))
    except expat.ExpatError as error:
        cause = f"{expat.ErrorString(error.code)} in line {error.lineno}"
        if len(around) != 1:
            raise InputError(f"The {title} file is cut short or damaged: {cause}.", "file") from error
        account.warnings.append(f"What follows the end of the document was left out: {cause}.")
    if len(around) > 1:  # a logger that lost power
        if visited < 2:
            raise InputError(f"The {title} file is cut short.", "file")
        account.warnings.append("The file is cut short. It was read as far as it goes.")


def values_in(element: Element) -> Iterator[tuple[str, str]]:
    """The name and text of each innermost element. One called Value takes its parent's name."""
    for child in element:
        if len(child):
            yield from values_in(child)
        elif child.text:
            yield element.tag if child.tag == "Value" else child.tag, child.text


def _mended(text: bytes) -> bytes:
    if b"&" not in text and b"<?xml" not in text:
        return text
    return FLAWS.sub(lambda flaw: {b"&": b"&amp;", b"<?": b""}.get(flaw[0][:2], flaw[0]), text)
