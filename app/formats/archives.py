"""Unpacking gzip and zip, within limits."""

import gzip
import re
import struct
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from io import SEEK_END, BufferedIOBase
from pathlib import PurePosixPath
from tempfile import SpooledTemporaryFile
from threading import Lock
from typing import IO

from app.domain.errors import InvalidInput, quoted
from app.formats import limits
from app.formats.limits import MIB, require_within

# Other methods cannot be unpacked a bounded piece at a time.
_ZIP_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
_DAMAGE = (
    EOFError,
    OSError,
    OverflowError,
    RuntimeError,
    ValueError,
    struct.error,
    zipfile.BadZipFile,
    zlib.error,
)
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"
_WORKBOOK_PARTS = {"xlsx": {"xl/workbook.xml"}, "xlsb": {"xl/workbook.bin"}, "ods": {"content.xml", "mimetype"}}
_ENTRY_BYTES = 1024
_READ_PARTS = re.compile("worksheets/|sharedStrings|styles|workbook", re.IGNORECASE)


@dataclass(frozen=True)
class File:
    """A file that is no archive. It has a name only if it came out of a zip."""

    name: str | None
    data: IO[bytes]
    _position: Lock = field(default_factory=Lock)

    @property
    def size(self) -> int:
        with self._position:
            return self.data.seek(0, SEEK_END)

    def read(self, offset: int, size: int) -> bytes:
        """Return up to `size` bytes from an offset. Several threads may call it."""
        with self._position:
            self.data.seek(offset)
            return self.data.read(size)


def unpack(source: IO[bytes]) -> Iterator[File]:
    """Yield each file in the upload. It stays open until the next is asked for."""
    upload = File(None, source)
    require_within(upload.size, limits.MAX_UPLOAD_BYTES, "bytes")
    yield from _Unpacker(upload.size).files(upload, depth=0)


def workbook_format(file: File) -> str | None:
    """Return xlsx, xlsb, xls or ods if the file is a workbook."""
    magic = file.read(0, 4)
    if magic == _OLD_OFFICE:
        return "xls"
    if not magic.startswith(b"PK"):
        return None
    with _open_zip(file) as archive:
        names = set(archive.namelist())
    return next((name for name, parts in _WORKBOOK_PARTS.items() if parts <= names), None)


class _Unpacker:
    """Walks the archives of one upload, counting their files and bytes against the limits."""

    def __init__(self, packed_bytes: int) -> None:
        allowed = max(limits.ALWAYS_UNPACKED_BYTES, packed_bytes * limits.MAX_PACKING_RATIO)
        self._allowed_bytes = min(allowed, limits.MAX_UNPACKED_BYTES)
        self._bytes = 0
        self._files = 0

    def files(self, file: File, depth: int) -> Iterator[File]:
        """Yield the file itself or, if it is an archive, each file within it."""
        magic = file.read(0, 4)
        gzipped = magic.startswith(b"\x1f\x8b")
        if not gzipped and magic not in (b"PK\x03\x04", b"PK\x05\x06"):
            yield file
            return
        require_within(depth + 1, limits.MAX_ARCHIVE_DEPTH, "levels of archives inside each other")
        if gzipped:
            file.data.seek(0)
            with gzip.GzipFile(fileobj=file.data, mode="rb") as stream:
                yield from self._unpacked(file.name, stream, depth)
        elif workbook := workbook_format(file):
            with _open_zip(file) as archive:
                size = sum(entry.file_size for entry in self._entries(archive))
                require_within(size, limits.MAX_WORKBOOK_BYTES, "bytes in an unpacked workbook")
                self._count(size)
                if workbook == "xlsx":
                    _require_short_rows(archive)
            yield file
        else:
            yield from self._members(file, depth)

    def _members(self, file: File, depth: int) -> Iterator[File]:
        """Yield the files of a zip, without folders and hidden files."""
        with _open_zip(file) as archive:
            for entry in self._entries(archive):
                path = PurePosixPath(entry.filename)
                if entry.filename.endswith("/") or "__MACOSX" in path.parts or path.name.startswith("."):
                    continue
                name = f"{file.name}/{entry.filename}" if file.name else entry.filename
                with _refusing_damage(name):
                    stream = archive.open(entry)
                with stream:
                    yield from self._unpacked(name, stream, depth)

    def _entries(self, archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
        """Return a zip's entries, or refuse it for their number, size or method."""
        entries = archive.infolist()
        self._files += len(entries)
        require_within(self._files, limits.MAX_FILES, "files")
        # zipfile never gives more than an entry's declared size, so a bomb is known before it is opened.
        require_within(self._bytes + sum(entry.file_size for entry in entries), self._allowed_bytes, "unpacked bytes")
        for entry in entries:
            if entry.flag_bits & 1 or entry.compress_type not in _ZIP_METHODS:
                raise InvalidInput(
                    f"{quoted(entry.filename)} is encrypted, or packed by a method other than deflate. "
                    "Zip it again with the default settings and no password."
                )
        return entries

    def _unpacked(self, name: str | None, stream: IO[bytes] | BufferedIOBase, depth: int) -> Iterator[File]:
        """Copy a packed stream to a temporary file, and yield the files in that."""
        with SpooledTemporaryFile(8 * MIB) as copy:
            while True:
                with _refusing_damage(name):
                    block = stream.read(MIB)
                if not block:
                    break
                self._count(len(block))
                copy.write(block)
            yield from self.files(File(name, copy), depth + 1)

    def _count(self, size: int) -> None:
        self._bytes += size
        require_within(self._bytes, self._allowed_bytes, "unpacked bytes")


def _require_short_rows(workbook: zipfile.ZipFile) -> None:
    """openpyxl holds a whole row of a sheet, a whole shared string, and all the styles in memory, as a tree."""
    for entry in workbook.infolist():
        if entry.file_size > limits.MAX_WORKBOOK_ROW_BYTES and _READ_PARTS.search(entry.filename):
            with _refusing_damage(entry.filename), workbook.open(entry) as part:
                size = 0
                while (block := part.read(MIB)) and size <= limits.MAX_WORKBOOK_ROW_BYTES:
                    size = 0 if b"row>" in block or b"si>" in block else size + len(block)
            require_within(size, limits.MAX_WORKBOOK_ROW_BYTES, "bytes in one row, or in the styles, of a workbook")


def _open_zip(file: File) -> zipfile.ZipFile:
    """Open a zip, unless its directory is beyond the limit."""
    # zipfile loads the whole directory at once, so its size is checked first, in the record that ends the archive.
    tail = file.read(max(file.size - 66_000, 0), 66_000)
    end = tail.rfind(b"PK\x05\x06")
    directory_bytes = int.from_bytes(tail[end + 12 : end + 16], "little") if end >= 0 else 0
    if end >= 76 and tail[end - 76 : end - 72] == b"PK\x06\x06":
        directory_bytes = int.from_bytes(tail[end - 36 : end - 28], "little")
    require_within(directory_bytes // _ENTRY_BYTES, limits.MAX_FILES, "files")
    with _refusing_damage(file.name):
        return zipfile.ZipFile(file.data)


@contextmanager
def _refusing_damage(name: str | None) -> Iterator[None]:
    """Turn any failure to unpack into a refusal."""
    try:
        yield
    except _DAMAGE as error:
        place = f" at {quoted(name)}" if name else ""
        raise InvalidInput(f"The archive is damaged or cut short{place}. Pack it and send it again.") from error
