"""Receiving a file, sent as the raw body or as multipart, into a temporary file."""

from collections.abc import AsyncIterator
from tempfile import SpooledTemporaryFile
from typing import Annotated, Any, BinaryIO, cast

from fastapi import Depends, Request
from starlette.datastructures import UploadFile
from starlette.exceptions import HTTPException

from app.domain.errors import InvalidInput, quoted

_BLOCK_BYTES = 2**22


def documented_upload(example: str) -> dict[str, Any]:
    """Describe the body for OpenAPI, which cannot see one that a route reads for itself."""
    binary = {"type": "string", "format": "binary"}
    content = {
        "multipart/form-data": {"schema": {"type": "object", "properties": {"file": binary}, "required": ["file"]}},
        "text/csv": {"schema": {"type": "string"}, "example": example},
        "application/octet-stream": {"schema": binary},
    }
    return {"requestBody": {"required": True, "content": content}}


async def _received(request: Request) -> AsyncIterator[BinaryIO]:
    multipart = request.headers.get("content-type", "").lower().startswith("multipart/form-data")
    upload = await (_only_part(request) if multipart else _raw_body(request))
    try:
        await upload.seek(0)
        yield upload.file
    finally:
        await upload.close()


async def _raw_body(request: Request) -> UploadFile:
    upload = UploadFile(cast(BinaryIO, SpooledTemporaryFile(max_size=_BLOCK_BYTES)))  # noqa: SIM115 - `_received` closes it
    block = bytearray()
    async for chunk in request.stream():
        block += chunk
        if len(block) >= _BLOCK_BYTES:  # each write to disk costs a hand-over to a thread
            await upload.write(bytes(block))
            block.clear()
    await upload.write(bytes(block))
    return upload


async def _only_part(request: Request) -> UploadFile:
    try:
        parts = (await request.form(max_files=1, max_fields=20)).multi_items()
    except HTTPException as error:
        raise InvalidInput(
            f"The multipart body cannot be read: {error.detail} Send one file; put several in a zip."
        ) from error
    files = [part for _, part in parts if isinstance(part, UploadFile)]
    if fields := [name for name, part in parts if isinstance(part, str)]:
        # An option that was passed over could change what the file means.
        raise InvalidInput(
            f"The form field {quoted(fields[0])} is not a file. Send the file as the only part, and options in the URL."
        )
    if not files:
        raise InvalidInput("The multipart body holds no whole file. Send one, as with curl -F file=@readings.csv.")
    return files[0]


Upload = Annotated[BinaryIO, Depends(_received)]
