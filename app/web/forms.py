"""Reading a posted form, up to a limit, and wording what is wrong with it."""

from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from typing import TypeVar

from fastapi import Request
from pydantic import BaseModel, ValidationError
from starlette.datastructures import UploadFile
from starlette.exceptions import HTTPException
from starlette.types import Message

from app.domain.errors import InvalidInput, TooLarge
from app.web import cookies

Model = TypeVar("Model", bound=BaseModel)

MAX_FORM_BYTES = 2**16
MAX_FILE_BYTES = 256 * 2**20


@dataclass(frozen=True)
class Form:
    fields: dict[str, str] = field(default_factory=dict)
    file: UploadFile | None = None


@dataclass(frozen=True)
class Described:
    name: str
    hint: str
    choices: dict[str, str] | None


class Faults(InvalidInput):
    """What is wrong with a form, by the name of each field."""

    def __init__(self, by_field: dict[str, str]) -> None:
        super().__init__(" ".join(f"{name}: {fault}" for name, fault in by_field.items()))
        self.by_field = by_field


@asynccontextmanager
async def received(request: Request, *, with_file: bool = False) -> AsyncIterator[Form]:
    """Give the form that one of our own pages posted. A GET has an empty one."""
    if request.method == "GET":
        yield Form()
        return
    limited = _limited(request, MAX_FORM_BYTES + with_file * MAX_FILE_BYTES, "file" if with_file else "form")
    try:
        parts = await limited.form(max_files=int(with_file), max_fields=40, max_part_size=MAX_FORM_BYTES)
    except HTTPException as error:
        raise InvalidInput(f"The form cannot be read: {error.detail} Send it again from its page.") from error
    try:
        fields = {name: part.strip() for name, part in parts.items() if isinstance(part, str)}
        cookies.require_own_form(request, fields.pop("csrf", ""))
        yield Form(fields, next((part for part in parts.values() if isinstance(part, UploadFile)), None))
    finally:
        await parts.close()


def parsed(model: type[Model], fields: Mapping[str, str]) -> Model:
    """Check fields against a model. One that was left blank was not given."""
    try:
        return model.model_validate({name: text for name, text in fields.items() if text})
    except ValidationError as error:
        faults = {str(fault["loc"][0]): fault["msg"].removeprefix("Value error, ") for fault in error.errors()}
        raise Faults({name: fault.rstrip(".") + "." for name, fault in faults.items()}) from error


def described(model: type[BaseModel]) -> list[Described]:
    """Describe a model of optional fields, so that a form can offer them all."""
    found = []
    for name, schema in model.model_json_schema()["properties"].items():
        kind = schema.get("anyOf", [schema])[0]
        values = ["true", "false"] if kind["type"] == "boolean" else kind.get("enum", [kind.get("const")])
        choices = {"": "Detect"} | {value: value for value in values} if any(values) else None
        found.append(Described(name, schema["description"], choices))
    return found


def _limited(request: Request, limit: int, what: str) -> Request:
    size = 0

    def require_room(wanted: int) -> None:
        if wanted > limit:
            raise TooLarge(
                f"The {what} is larger than the pages take, which is {MAX_FILE_BYTES // 2**20} MiB for a file and "
                f"{MAX_FORM_BYTES // 2**10} KiB otherwise. Zip it, send it in parts, or use the API."
            )

    async def receive() -> Message:
        nonlocal size
        message = await request.receive()
        size += len(message.get("body", b""))
        require_room(size)
        return message

    require_room(int(request.headers.get("content-length", 0)))
    return Request(request.scope, receive)
