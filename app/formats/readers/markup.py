"""XML, read a piece at a time, with no entities."""

import re
from collections.abc import Collection, Iterator
from datetime import UTC, datetime
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from app.domain.errors import InvalidInput, quoted
from app.formats.limits import MAX_LINE_BYTES, MAX_NESTING, MAX_XML_BYTES, MAX_XML_ELEMENTS, require_within
from app.formats.text import Text
from app.formats.zones import require_in_range


def has_tag(text: Text, pattern: str) -> bool:
    """Say whether the text is XML whose opening has a tag of that pattern, with any prefix."""
    return text.opening.startswith("<") and bool(re.search(rf"<([\w.-]+:)?{pattern}\b", text.opening))


def elements(text: Text, names: Collection[str]) -> Iterator[Element]:
    """Yield each outermost element of those names, without namespaces. `line_of` gives the line of any part of it."""
    require_within(text.file.size, MAX_XML_BYTES, "bytes of XML")
    reader = _Reader(names)
    try:
        for block in text.blocks():
            yield from reader.feed(block)
        yield from reader.feed(b"")
    except expat.ExpatError as error:
        raise InvalidInput(
            f"Line {error.lineno}: the XML is damaged or cut short ({expat.ErrorString(error.code)}). Export it again."
        ) from error


def line_of(element: Element) -> int:
    """Return the line on which an element begins."""
    return int(element.attrib["line"])


def field(element: Element, path: str, default: str | None = None) -> str:
    """Return the text at a path below the element. Without a default, it must be there."""
    if found := (element.findtext(path) or "").strip():
        return found
    if default is None:
        raise InvalidInput(f"Line {line_of(element)}: {element.tag} has no {path}. Export the file again.")
    return default


def whole_number(element: Element, path: str, default: int | None = None) -> int:
    """Return the whole number at a path below the element. Without a default, it must be there."""
    found = field(element, path, None if default is None else str(default))
    digits = found.removeprefix("-")
    if not (digits.isascii() and digits.isdigit() and len(digits) <= 15):
        raise InvalidInput(f"Line {line_of(element)}: {path} must be a whole number, not {quoted(found)}.")
    return int(found)


def moment(element: Element, path: str) -> int:
    """Return the Unix time at a path below the element. One with no offset is in UTC."""
    spelled = field(element, path)
    place = f"Line {line_of(element)}: {quoted(spelled)}"
    try:
        found = datetime.fromisoformat(spelled)
    except ValueError as error:
        raise InvalidInput(f"{place} is not a time such as 2025-01-15T23:00Z.") from error
    return require_in_range(int(found.replace(tzinfo=found.tzinfo or UTC).timestamp()), place)


class _Reader:
    """Builds a tree for each wanted element, and only counts the others."""

    def __init__(self, names: Collection[str]) -> None:
        self._names = names
        self._parser = expat.ParserCreate("utf-8")
        self._parser.buffer_text = True
        self._parser.StartDoctypeDeclHandler = self._refuse_doctype
        self._parser.StartElementHandler = self._start
        self._parser.EndElementHandler = self._end
        self._parser.CharacterDataHandler = self._characters
        self._builder: TreeBuilder | None = None
        self._done: list[Element] = []
        self._depth = self._kept_at_depth = self._kept_elements = self._other_elements = self._bytes_since_tag = 0
        self._begun = False

    def feed(self, block: bytes) -> list[Element]:
        """Return the elements that this block completes. An empty block ends the document."""
        self._bytes_since_tag += len(block)
        require_within(self._bytes_since_tag, MAX_LINE_BYTES, "bytes between two XML tags")
        self._parser.Parse(block if self._begun else block.lstrip(), not block)
        self._begun = True
        done, self._done = self._done, []
        return done

    def _refuse_doctype(self, *_: object) -> None:
        raise InvalidInput(
            f"Line {self._parser.CurrentLineNumber}: the XML has a DOCTYPE, and entities are never expanded. Remove it."
        )

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        self._depth += 1
        self._bytes_since_tag = 0
        require_within(self._depth, MAX_NESTING, "levels of XML")
        name = name.rpartition(":")[2]
        if self._builder is None and name in self._names:
            self._builder, self._kept_at_depth, self._kept_elements = TreeBuilder(), self._depth, 0
        if self._builder is not None:
            self._kept_elements += 1
            require_within(self._kept_elements, MAX_XML_ELEMENTS, "XML elements in one series")
            self._builder.start(name, attributes | {"line": str(self._parser.CurrentLineNumber)})
        else:
            self._other_elements += 1
            require_within(self._other_elements, MAX_XML_ELEMENTS, "XML elements outside its series")

    def _end(self, name: str) -> None:
        if self._builder is not None:
            self._builder.end(name.rpartition(":")[2])
            if self._depth == self._kept_at_depth:
                self._done.append(self._builder.close())
                self._builder = None
        self._depth -= 1

    def _characters(self, data: str) -> None:
        if self._builder is not None:
            self._builder.data(data)
