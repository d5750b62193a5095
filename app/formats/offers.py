"""Completing the options that a refusal offers, for the route and the file at hand."""

from collections.abc import Mapping
from typing import Literal, get_args, get_origin

from pydantic import BaseModel

from app.domain.errors import InvalidInput
from app.formats.limits import MAX_CHOICES

_TABLES_ONLY = ("column", "layout", "row_filter", "import_label", "export_label", "customer_in_name")


def with_offers(error: InvalidInput, options: BaseModel, table: Mapping[str, list[str]]) -> InvalidInput:
    """Return the refusal with only the options of the route's model, and with `ANY` spelled out.

    `table` has what the table offers for `header_row`, `row_filter` and any `column`. It is empty for other formats.
    """
    fields, offers = type(options).model_fields, {}
    for name, choices in error.options.items():
        key = "column" if name.endswith("_column") else name
        if name in fields and (table or choices or key not in _TABLES_ONLY):
            offers[name] = (choices or table.get(key) or _values_of(fields[name].annotation))[:MAX_CHOICES]
    hint = " With bad_rows=skip, such a row is left as a gap." if "bad_rows" in offers else ""
    return InvalidInput(f"{error}{hint}", **offers)


def _values_of(annotation: object) -> list[str]:
    """Return the values of an option that has a fixed set of them."""
    kinds = get_args(annotation) or (annotation,)
    if bool in kinds:
        return ["true", "false"]
    return [value for kind in kinds if get_origin(kind) is Literal for value in get_args(kind)]
