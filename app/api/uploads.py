"""Large request bodies, which a route receives as a file and parses itself once it has a turn."""

from collections.abc import AsyncIterator
from contextlib import AbstractAsyncContextManager, asynccontextmanager
from typing import Annotated, Any, BinaryIO

from fastapi import Depends, Request
from starlette.datastructures import UploadFile

from app.api import json_text
from app.api.dependencies import in_turn
from app.domain.errors import InvalidInput, quoted
from app.domain.uploads import Sender, shown_name
from app.formats import MAX_UPLOAD_BYTES
from app.http import bodies
from app.http.bodies import MIB, BodyLimit
from app.http.turns import is_large

FILE_LIMIT = BodyLimit(MAX_UPLOAD_BYTES, "Send it in parts, or gzipped.")
JSON_LIST_LIMIT = BodyLimit(64 * MIB, "Send it in parts, or as a file.")


def documented_upload(example: str) -> dict[str, Any]:
    """Describe the body for OpenAPI, which cannot see one that a route reads for itself."""
    binary = {"type": "string", "format": "binary"}
    content = {
        "multipart/form-data": {"schema": {"type": "object", "properties": {"file": binary}, "required": ["file"]}},
        "application/octet-stream": {"schema": binary, "example": example},
    }
    return {"requestBody": {"required": True, "content": content}}


async def _file(request: Request) -> AsyncIterator[BinaryIO]:
    received: AbstractAsyncContextManager[BinaryIO] = (
        _multipart_file(request) if bodies.is_multipart(request) else bodies.spooled(request, FILE_LIMIT)
    )
    async with received as file, in_turn(request, large=is_large(file)):
        yield file


async def _json_list(request: Request) -> AsyncIterator[BinaryIO]:
    json_text.require_json(request)
    async with bodies.spooled(request, JSON_LIST_LIMIT) as file, in_turn(request, large=is_large(file)):
        yield file


@asynccontextmanager
async def _multipart_file(request: Request) -> AsyncIterator[BinaryIO]:
    async with bodies.form(request, FILE_LIMIT, max_files=1) as form:
        files = [part for part in form.values() if isinstance(part, UploadFile)]
        if fields := [name for name, part in form.multi_items() if isinstance(part, str)]:
            # An option that was passed over could change what the file means.
            raise InvalidInput(
                f"The form field {quoted(fields[0])} is not a file. "
                "Send the file as the only part, and options in the URL."
            )
        if not files:
            raise InvalidInput("The multipart body holds no whole file. Send one, as with curl -F file=@readings.csv.")
        request.state.file_name = files[0].filename
        yield files[0].file


def sender_of(request: Request) -> Sender:
    """Return who sent a request, and the name of its file if that came as multipart."""
    return Sender(request.state.caller.key.id, shown_name(getattr(request.state, "file_name", None)))


# Each holds a turn while the route runs, so the route asks for `Db`, and not `WritersDb`.
Upload = Annotated[BinaryIO, Depends(_file, scope="function")]
JsonList = Annotated[BinaryIO, Depends(_json_list, scope="function")]
