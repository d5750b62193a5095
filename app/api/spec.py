"""The OpenAPI document, with the schemas that FastAPI cannot find for itself."""

from typing import Any

from fastapi import FastAPI
from pydantic.json_schema import models_json_schema

from app.api.problems import Problem
from app.api.profile_bodies import ProfilesIn


def complete_spec(app: FastAPI) -> None:
    """Add the schemas that routes refer to by name. Inlined, each use would be another class in a generated client."""
    generate = app.openapi
    _, named = models_json_schema(
        [(Problem, "validation"), (ProfilesIn, "validation")], ref_template="#/components/schemas/{model}"
    )

    def openapi() -> dict[str, Any]:
        spec = generate()
        spec["components"]["schemas"] |= named["$defs"]
        # A generated class is named by its title, which a model's input and output forms would share.
        for name, schema in spec["components"]["schemas"].items():
            if name.endswith(("-Input", "-Output")):
                schema["title"] = name.replace("-", "")
        return spec

    app.openapi = openapi  # type: ignore[method-assign]
