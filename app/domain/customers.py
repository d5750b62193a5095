"""What may serve as a customer's id."""

import re

from app.domain.errors import InvalidInput, NotFound, quoted

MAX_ID_LENGTH = 200
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]")


def customer_id(text: str) -> str:
    """Return the id unchanged, or refuse it. Every id must fit in one segment of a URL."""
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
    raise InvalidInput(f"The customer id {quoted(text)} {fault}. Give the customer another id.")


def unknown_customer(customer: str) -> NotFound:
    return NotFound(f"There is no customer {quoted(customer)}. A customer is created by their first reading.")
