"""Parsing JSON bodies: a small one whole, and a long list an item at a time."""

import io
import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count, pairwise
from typing import Any, BinaryIO

from starlette.requests import Request

from app.domain.errors import InvalidInput, TooLarge, quoted
from app.http.bodies import media_type

MAX_ITEM_CHARACTERS = 2**18

_SPACE = re.compile(r"[ \t\n\r]*")


def require_json(request: Request) -> None:
    """Refuse a body whose Content-Type is not JSON."""
    if not re.fullmatch(r"application/(.+\+)?json", media_type(request)):
        raise InvalidInput("The body is not marked as JSON. Send it with Content-Type: application/json.")


def parse(text: bytes) -> Any:
    """Return the value of a whole JSON text, or raise `InvalidInput`."""
    with _refusing_bad_json():
        return json.loads(text, object_pairs_hook=_without_repeats)


def list_items(source: BinaryIO, field: str) -> Iterator[Any]:
    """Yield the items of a body of the form `{field: [...]}`, holding one at a time.

    Parsed whole, it would take up to 25 times its size, and keep the interpreter's lock for seconds.
    """
    shape = f'A JSON body of the form {{"{field}": [...]}} is required.'
    with _refusing_bad_json():
        scanner = _Scanner(source)
        if not scanner.skip("{") or scanner.skip("}"):
            raise InvalidInput(shape)
        if (name := scanner.value("A field's name")) != field:
            raise InvalidInput(f"There is no such field as {quoted(name)}. {shape}")
        scanner.expect(":")
        if not scanner.skip("["):
            raise InvalidInput(f"{field} is not a list. {shape}")
        for index in count():
            if scanner.skip("]"):
                break
            if index:
                scanner.expect(",")
            yield scanner.value(f"{field}[{index}]")
        if scanner.skip(","):
            name = scanner.value("A field's name")
            _without_repeats([(field, None), (str(name), None)])
            raise InvalidInput(f"There is no such field as {quoted(name)}. {shape}")
        scanner.expect("}")
        scanner.expect("")


class _Scanner:
    """Reads JSON through a window that always has room for one more item."""

    def __init__(self, source: BinaryIO) -> None:
        encoding = json.detect_encoding(source.read(4))
        source.seek(0)
        self._text = io.TextIOWrapper(source, encoding, "surrogatepass", newline="")
        self._decoder = json.JSONDecoder(object_pairs_hook=_without_repeats)
        self._window, self._at, self._ended = "", 0, False
        self._characters_before = self._lines_before = 0

    def skip(self, mark: str) -> bool:
        """Consume `mark` if it comes next, and say whether it did. The empty mark is the end of the text."""
        self._advance()
        found = self._window[self._at : self._at + 1] == mark
        self._at += found
        return found

    def expect(self, mark: str) -> None:
        """Consume `mark`, or raise `ValueError`."""
        if not self.skip(mark):
            raise self._fault(f"Expecting {mark!r}" if mark else "Extra data", self._at)

    def value(self, what: str) -> Any:
        """Parse the next value. `what` names it in the refusal if it is too long."""
        self._advance()
        try:
            value, end = self._decoder.raw_decode(self._window, self._at)
        except json.JSONDecodeError as error:
            # An unterminated string is reported at its start.
            end = len(self._window) if error.msg.startswith("Unterminated") else error.pos
            if end - self._at <= MAX_ITEM_CHARACTERS:
                raise self._fault(error.msg, error.pos) from None
        if end - self._at > MAX_ITEM_CHARACTERS:
            raise TooLarge(
                f"{what} is longer than the limit of {MAX_ITEM_CHARACTERS:,} characters. It may hold only one day."
            )
        self._at = end
        return value

    def _advance(self) -> None:
        """Skip white space, and refill the window so that it holds more than one item's length of text."""
        while True:
            self._at = _SPACE.match(self._window, self._at).end()  # type: ignore[union-attr]
            if self._ended or len(self._window) - self._at >= 2 * MAX_ITEM_CHARACTERS:
                return
            self._characters_before += self._at
            self._lines_before += self._window.count("\n", 0, self._at)
            more = self._text.read(2 * MAX_ITEM_CHARACTERS)
            self._window, self._at, self._ended = self._window[self._at :] + more, 0, not more

    def _fault(self, reason: str, at: int) -> ValueError:
        line = self._lines_before + self._window.count("\n", 0, at) + 1
        return ValueError(f"{reason}: line {line} (char {self._characters_before + at})")


@contextmanager
def _refusing_bad_json() -> Iterator[None]:
    try:
        yield
    except (ValueError, RecursionError) as error:
        raise InvalidInput(f"The body is not valid JSON: {error}.") from error


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Refuse an object that gives a field twice: a JSON parser would keep one value and drop the other unseen."""
    fields = dict(pairs)
    if len(fields) < len(pairs):
        names = sorted(name for name, _ in pairs)
        repeated = next(name for name, following in pairwise(names) if name == following)
        raise ValueError(f"an object gives the field {quoted(repeated)} twice")
    return fields
