"""From bytes in any common encoding to UTF-8 with plain line ends."""

import codecs
import re
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from app.domain.errors import InvalidInput, quoted
from app.formats.archives import File
from app.formats.limits import MAX_LINE_BYTES, MIB, require_within

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
]
_CODE_PAGES = re.compile(r"utf-(8|16-[lb]e)|ascii|cp\d+|iso8859-\d+|mac-\w+|koi8-\w|shift_jis|euc_\w+|gb\w+|big5")
_NEAR_BYTES = 4096
_COMMON_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1257", "cp850", "mac-roman", "shift_jis")
_DECLARED = re.compile(rb"\s*<\?xml[^>]*encoding=[\"']((?:iso-8859|windows)-\d+)", re.IGNORECASE)


class Text:
    """A text file. Its blocks may be walked more than once, and by several readers at a time."""

    def __init__(self, file: File, encoding: str | None) -> None:
        self.file = file
        self.guessed = False
        self._skip = 0
        start = file.read(0, 400)
        if not encoding and (declared := _DECLARED.match(start)):
            encoding = declared[1].decode()
        self._code_page = _code_page(encoding) if encoding else None
        self.encoding: str | None = None  # stays unknown while all is ASCII
        for mark, name in _MARKS:
            if start.startswith(mark):
                self.encoding, self._skip = name, len(mark)
                return
        for name, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
            if high_bytes.count(0) > len(high_bytes) * 0.7:
                self.encoding = name

    @cached_property
    def opening(self) -> str:
        """Return enough of the beginning to tell the format."""
        return self.file.read(self._skip, 16_384).decode(self.encoding or "latin-1", "replace").lstrip()

    def blocks(self, size: int = MIB) -> Iterator[bytes]:
        """Yield the text as UTF-8, in blocks of about `size` bytes that are cut anywhere between characters."""
        offset = self._skip
        while block := self.file.read(offset, wanted := size + self._to_line_end(offset + size)):
            if self.encoding not in (None, "utf-8") or not block.isascii():
                try:
                    block, used = self._recoded(block, last=len(block) < wanted)
                except UnicodeError as error:
                    raise self._undecodable(error, offset) from error
            else:
                used = len(block)
            offset += used
            yield block

    def chunks(self, size: int) -> Iterator[bytes]:
        """Yield whole lines, each ended by one line feed. A quoted cell that spans lines is kept in one piece."""
        rest = b""
        for block in self.blocks(size):
            data, held = rest + block, b""
            if b"\r" in data:
                # The line feed of a Windows line end may be in the next block.
                data, held = (data[:-1], b"\r") if data.endswith(b"\r") else (data, b"")
                data = _with_line_feeds(data)
            cut = _end_of_rows(data)
            rest = data[cut:] + held
            require_within(max(len(rest), data.find(b"\n")), MAX_LINE_BYTES, "bytes in one line")
            if cut:
                yield data[:cut]
        if rest := rest.rstrip(b"\r\x1a"):
            yield rest + b"\n"

    def _to_line_end(self, offset: int) -> int:
        """Return how far it is to a line's end, if one is near. A block that ends there needs no copy in `chunks`."""
        return self.file.read(offset, _NEAR_BYTES).find(b"\n") + 1

    def _recoded(self, block: bytes, last: bool) -> tuple[bytes, int]:
        """Return the block's whole characters as UTF-8, and how many of its bytes they took."""
        if self.encoding is None:
            try:
                codecs.getincrementaldecoder("utf-8")().decode(block, last)
                self.encoding = "utf-8"
            except UnicodeDecodeError:
                self.encoding = self._code_page or ("utf-8" if _is_mostly_utf8(block) else "cp1252")
                self.guessed = not self._code_page
        decoder = codecs.getincrementaldecoder(self.encoding)()
        return decoder.decode(block, last).encode(), len(block) - len(decoder.getstate()[0])

    def _undecodable(self, error: UnicodeError, offset: int) -> InvalidInput:
        return InvalidInput(
            f"Byte {offset + getattr(error, 'start', 0) + 1:,} is not {self.encoding} text. "
            "Save the file as UTF-8, or pass encoding, such as encoding=cp1250.",
            encoding=_COMMON_CODE_PAGES,
        )


def _code_page(name: str) -> str:
    """Return Python's name for an encoding, or refuse one that is no code page."""
    try:
        known = codecs.lookup(name).name
    except (LookupError, ValueError):
        known = ""
    if not _CODE_PAGES.fullmatch(known):
        raise InvalidInput(
            f"The encoding {quoted(name)} is unknown. Give encoding as a code page, such as cp1250.",
            encoding=_COMMON_CODE_PAGES,
        )
    return known


def _is_mostly_utf8(block: bytes) -> bool:
    """Say whether a block is UTF-8 with a stray byte, in which a code page would garble the sound names too."""
    sound = block.decode(errors="ignore")
    return len(sound) - len(sound.encode("ascii", "ignore")) > len(block) - len(sound.encode())


def _with_line_feeds(data: bytes) -> bytes:
    """Turn Windows' and old Macs' line ends into line feeds. To drop one byte is far quicker than to replace two."""
    codes = np.frombuffer(data, dtype=np.uint8)
    if (codes.take(np.flatnonzero(codes == ord("\r")) + 1, mode="clip") == ord("\n")).all():
        return data.replace(b"\r", b"")
    return data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def _end_of_rows(data: bytes) -> int:
    """Return the end of the last line that does not end within quotes."""
    end = data.rfind(b"\n") + 1
    if b'"' not in data:
        return end
    cut, quotes = end, data.count(b'"', 0, end)
    for _ in range(20):
        if quotes % 2 == 0:
            return cut
        previous = data.rfind(b"\n", 0, max(cut - 1, 0)) + 1
        cut, quotes = previous, quotes - data.count(b'"', previous, cut)
    return end
