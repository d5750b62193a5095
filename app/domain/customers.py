"""What may serve as a customer's or a meter's id."""

import re
import unicodedata
from collections.abc import Iterable

from app.domain.errors import InvalidInput, NotFound, quoted

MAX_ID_LENGTH = 200
_IDS_NAMED = 5
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]")


def customer_id(text: str, kind: str = "customer") -> str:
    """Return a customer's or a meter's id unchanged, or refuse it. Every id must fit in one segment of a URL."""
    if not text:
        fault = "is empty"
    elif len(text) > MAX_ID_LENGTH:
        fault = f"is longer than {MAX_ID_LENGTH} characters"
    elif "/" in text:
        fault = "contains a slash"
    elif _UNPRINTABLE.search(text):
        fault = "contains a control character, such as NUL or a line break"
    elif text != text.strip():
        fault = "begins or ends with a space"
    elif text in (".", ".."):
        fault = "would be dropped from a URL"
    else:
        return text
    raise InvalidInput(f"The {kind} id {quoted(text)} {fault}. Give the {kind} another id.")


def lookalikes(new: list[str], known: Iterable[str]) -> dict[str, str]:
    """Return, for each new id that differs from a known one only by case, accents, spaces or leading zeros, that one.

    >>> lookalikes(["muller 7", "42", "other"], known=["Müller7", "0042"])
    {'muller 7': 'Müller7', '42': '0042'}
    """
    by_skeleton = {_skeleton(each): each for each in known}
    return {each: twin for each in new if (twin := by_skeleton.get(_skeleton(each)))} if by_skeleton else {}


def _skeleton(text: str) -> str:
    if not text.isascii():
        letters = unicodedata.normalize("NFKD", text)
        text = "".join(letter for letter in letters if unicodedata.category(letter) not in ("Mn", "Cf"))
    return "".join(text.casefold().split()).lstrip("0")


def some_ids(ids: list[str]) -> str:
    """Name one or more ids in a message, however many there are.

    >>> some_ids(list("abcdefg"))
    "'a', 'b', 'c', 'd', 'e' and 2 more"
    """
    return ", ".join(map(quoted, ids[:_IDS_NAMED])) + (
        f" and {len(ids) - _IDS_NAMED:,} more" if ids[_IDS_NAMED:] else ""
    )


def unknown_customer(customer: str) -> NotFound:
    return NotFound(f"There is no customer {quoted(customer)}. A customer is created by their first reading or supply.")


def unknown_meter(meter: str) -> NotFound:
    return NotFound(f"There is no meter {quoted(meter)}. A meter is created by its first reading or supply.")
