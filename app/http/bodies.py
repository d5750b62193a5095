"""Receiving a request's body, within its route's limit and a bound on the memory of all bodies together.

No body waits for memory: one that finds none goes to disk. So a slow sender cannot hold up another.
"""

import asyncio
from collections.abc import AsyncGenerator, AsyncIterator
from contextlib import ExitStack, aclosing, asynccontextmanager
from dataclasses import dataclass
from io import BytesIO
from tempfile import TemporaryFile
from typing import BinaryIO

from starlette.concurrency import run_in_threadpool
from starlette.datastructures import FormData
from starlette.formparsers import FormParser, MultiPartException, MultiPartParser
from starlette.requests import Request

from app.domain.errors import InvalidInput, TooLarge
from app.http.failures import Stalled

KIB, MIB = 2**10, 2**20

PATIENCE_SECONDS = 60
_BLOCK_BYTES = 4 * MIB  # each write to disk costs a hand-over to a thread
_MOST_FIELDS = 40
_MULTIPART_FIELD_BYTES = 4 * KIB


@dataclass(frozen=True)
class BodyLimit:
    """The most bytes that a route reads, and the advice for a sender who has more."""

    max_bytes: int
    mend: str

    def enforce(self, size: int) -> None:
        if size > self.max_bytes:
            most = f"{self.max_bytes // MIB:,} MiB" if self.max_bytes >= MIB else f"{self.max_bytes // KIB} KiB"
            raise TooLarge(f"The body is larger than the limit here, which is {most}. {self.mend}")


@dataclass
class Buffers:
    """The memory that one process has left for buffering bodies. Only the event loop changes it."""

    free_bytes: int = 32 * MIB


class _MultipartParser(MultiPartParser):
    spool_max_size = 64 * KIB


def is_multipart(request: Request) -> bool:
    return media_type(request) == "multipart/form-data"


def media_type(request: Request) -> str:
    return request.headers.get("content-type", "").partition(";")[0].strip().lower()


@asynccontextmanager
async def spooled(request: Request, limit: BodyLimit) -> AsyncIterator[BinaryIO]:
    """Give the whole body as a file: in memory if it is small and there is room, else on disk."""
    buffers: Buffers = request.app.state.buffers
    block: list[bytes] = []
    held = 0
    disk: BinaryIO | None = None

    def write_block() -> BinaryIO:
        file = disk or files.enter_context(TemporaryFile())  # noqa: SIM115 - `files` closes it
        file.writelines(block)
        file.flush()
        block.clear()
        return file

    with ExitStack() as files:
        try:
            async with aclosing(_chunks(request, limit)) as chunks:
                async for chunk in chunks:
                    block.append(chunk)
                    held += len(chunk)
                    buffers.free_bytes -= len(chunk)
                    if held >= _BLOCK_BYTES or buffers.free_bytes < 0:
                        disk = await run_in_threadpool(write_block)
                        buffers.free_bytes += held
                        held = 0
            body = await run_in_threadpool(write_block) if disk else BytesIO(b"".join(block))
            block.clear()
            body.seek(0)
            yield body
        finally:
            buffers.free_bytes += held


@asynccontextmanager
async def form(request: Request, limit: BodyLimit, *, max_files: int) -> AsyncIterator[FormData]:
    """Give the fields and files of a multipart or URL-encoded body. A file goes to disk, unless it is tiny."""
    async with aclosing(_chunks(request, limit)) as chunks:
        try:
            parts = await _parser(request, chunks, max_files).parse()
        except MultiPartException as error:
            kind = "multipart body" if is_multipart(request) else "form"
            mend = "Send one file; put several in a zip." if max_files else "Send it again from its page."
            raise InvalidInput(f"The {kind} cannot be read: {error.message} {mend}") from error
    try:
        yield parts
    finally:
        await parts.close()


def _parser(request: Request, chunks: AsyncGenerator[bytes, None], max_files: int) -> MultiPartParser | FormParser:
    if is_multipart(request):
        return _MultipartParser(
            request.headers, chunks, max_files=max_files, max_fields=_MOST_FIELDS, max_part_size=_MULTIPART_FIELD_BYTES
        )
    return FormParser(request.headers, chunks, max_fields=_MOST_FIELDS)


async def _chunks(request: Request, limit: BodyLimit) -> AsyncGenerator[bytes, None]:
    """Yield the body as it arrives. One that declares too great a length is refused unread."""
    limit.enforce(int(request.headers.get("content-length", 0)))
    received = 0
    async with aclosing(request.stream()) as stream:
        while True:
            try:
                async with asyncio.timeout(PATIENCE_SECONDS):
                    chunk = await anext(stream, None)
            except TimeoutError:
                raise Stalled(f"No more of the body came for {PATIENCE_SECONDS} s. Send it again.") from None
            if chunk is None:
                return
            received += len(chunk)
            limit.enforce(received)
            yield chunk
