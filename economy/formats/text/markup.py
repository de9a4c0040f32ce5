"""XML as a tree whose elements know their place. Entities and deep nesting are refused."""

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple
from xml.parsers import expat

from ...errors import InputError
from .decoding import Text
from .entries import Entry
from .limits import MOST_LEVELS, TOO_DEEP, check_entries

_DECLARATION = re.compile(r"\A\s*+<\?xml\s[^>]*+>")


class Element(NamedTuple):
    """An element. Namespaces are left out of its tag."""

    tag: Entry
    attributes: dict[str, str]
    children: list["Element"]
    chunks: list[str]

    @property
    def content(self) -> Entry:
        return self.tag.reading("".join(self.chunks).strip())

    def attribute(self, name: str) -> Entry:
        if name not in self.attributes:
            raise self.tag.error(f"<{self.tag.text}> lacks the attribute {name}")
        return self.tag.reading(self.attributes[name].strip())

    def all(self, tag: str) -> list["Element"]:
        return [child for child in self.children if child.tag.text == tag]

    def one(self, tag: str) -> "Element":
        found = self.all(tag)
        if len(found) != 1:
            raise self.tag.error(f"<{self.tag.text}> needs one <{tag}>, but has {len(found)}")
        return found[0]

    def below(self, tag: str) -> Iterator["Element"]:
        """The elements with this tag at any depth, in the order of the file."""
        for child in self.children:
            if child.tag.text == tag:
                yield child
            yield from child.below(tag)


def read_xml(text: Text) -> Element:
    def locate(at: int) -> str:
        return f"{text.name}, line {at >> 32}, column {at % 2**32 + 1}"

    document = Element(Entry("", locate), {}, [], [])
    path = [document]

    def start(tag: str, attributes: dict[str, str], line: int, column: int) -> None:
        element = Element(Entry(tag.rpartition(":")[2], locate, line << 32 | column), attributes, [], [])
        path[-1].children.append(element)
        path.append(element)

    # The text is decoded already, and blank lines may have come to stand before the declaration.
    content = _DECLARATION.sub(lambda found: re.sub(r"[^\n]", " ", found[0]), text.content)
    scan(content.encode(), text.name, start, path.pop, lambda chunk: path[-1].chunks.append(chunk))
    return document.children[0]


def scan(
    raw: bytes,
    name: str,
    start: Callable[[str, dict[str, str], int, int], object],
    end: Callable[[], object] = lambda: None,
    characters: Callable[[str], object] | None = None,
) -> None:
    """Call back for each element of a document that keeps within the limits."""
    check_entries(raw.count(b"<") - raw.count(b"</"), name)
    parser = expat.ParserCreate()
    depth = 0

    def error(cause: str) -> InputError:
        return InputError(
            cause, f"{name}, line {parser.CurrentLineNumber}, column {parser.CurrentColumnNumber + 1}"
        )

    def opened(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        depth += 1
        if depth > MOST_LEVELS:
            raise error(TOO_DEEP)
        start(tag, attributes, parser.CurrentLineNumber, parser.CurrentColumnNumber)

    def closed(_: str) -> None:
        nonlocal depth
        depth -= 1
        end()

    def refuse(*_: object) -> None:
        raise error("XML entities and attribute defaults are not read: a few lines of them can fill memory")

    parser.StartElementHandler, parser.EndElementHandler = opened, closed
    parser.CharacterDataHandler = characters
    parser.EntityDeclHandler = parser.AttlistDeclHandler = parser.SkippedEntityHandler = refuse
    parser.buffer_text = True
    try:
        parser.Parse(raw, True)
    except expat.ExpatError as fault:
        raise error(f"this is not valid XML: {expat.ErrorString(fault.code)}") from None
