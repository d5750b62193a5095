"""Reading a posted form, up to a limit, and reporting its faults by field."""

from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from typing import BinaryIO, TypeVar

from fastapi import Request
from pydantic import BaseModel, ValidationError
from starlette.datastructures import UploadFile

from app.domain.errors import InvalidInput
from app.domain.uploads import shown_name
from app.http import bodies
from app.http.bodies import KIB, MIB, BodyLimit
from app.web import cookies

Model = TypeVar("Model", bound=BaseModel)

MAX_FILE_BYTES = 256 * MIB
FORM_LIMIT = BodyLimit(64 * KIB, "Shorten what you entered.")
FILE_FORM_LIMIT = BodyLimit(MAX_FILE_BYTES + FORM_LIMIT.max_bytes, "Zip the file, send it in parts, or use the API.")


@dataclass(frozen=True)
class Form:
    """A posted form: its text fields, and its file if it has one."""

    fields: dict[str, str] = field(default_factory=dict)
    file: UploadFile | None = None

    def named_file(self) -> tuple[str, BinaryIO]:
        """Return the file's name, fit to show, and its contents. `InvalidInput` is raised if none came."""
        if self.file is None or not self.file.size:
            raise InvalidInput("No file came, or an empty one. Choose a file, and send it again.")
        return shown_name(self.file.filename) or "file", self.file.file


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
    """Read the posted form and check its CSRF token. A GET has an empty form."""
    if request.method == "GET":
        yield Form()
        return
    # Only a multipart body can hold a file, and any other is kept in memory.
    limit = FILE_FORM_LIMIT if with_file and bodies.is_multipart(request) else FORM_LIMIT
    async with bodies.form(request, limit, max_files=int(with_file)) as parts:
        fields = {name: part.strip() for name, part in parts.items() if isinstance(part, str)}
        cookies.require_own_form(request, fields.pop("csrf", ""))
        yield Form(fields, next((part for part in parts.values() if isinstance(part, UploadFile)), None))


def parsed(model: type[Model], fields: Mapping[str, str]) -> Model:
    """Validate fields against a model, or raise `Faults`. A blank field counts as not given."""
    try:
        return model.model_validate({name: text for name, text in fields.items() if text})
    except ValidationError as error:
        raise faults_of(error, lambda place: str(place[0])) from error


def faults_of(error: ValidationError, field_at: Callable[[tuple[int | str, ...]], str]) -> Faults:
    """Convert a validation error to `Faults`. `field_at` names the form's field for a place in the model."""
    faults = {field_at(fault["loc"]): fault["msg"].removeprefix("Value error, ") for fault in error.errors()}
    return Faults({name: fault.rstrip(".") + "." for name, fault in faults.items()})


def described(model: type[BaseModel]) -> list[Described]:
    """Describe a model of optional fields, so that a form can offer them all."""
    found = []
    for name, schema in model.model_json_schema()["properties"].items():
        kind = schema.get("anyOf", [schema])[0]
        values = ["true", "false"] if kind["type"] == "boolean" else kind.get("enum", [kind.get("const")])
        choices = {"": "Detect"} | {value: value for value in values} if any(values) else None
        found.append(Described(name, schema["description"], choices))
    return found
