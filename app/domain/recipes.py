"""A recipe: the file options that settle one source, kept under a name."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Recipe:
    """`header` is a hash of the header of the file that it was made for, if that is known."""

    name: str
    options: dict[str, Any]
    header: str | None = None
