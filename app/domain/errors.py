"""The exceptions with which a request is refused. A message names the cause, where it is, and what would mend it."""

from collections.abc import Iterable
from typing import Self


class Refusal(Exception):
    """Something that the caller can mend; its message is written for them."""


class InvalidInput(Refusal):
    """The input is malformed, ambiguous or out of range.

    Each keyword names an option that could settle it, with the values to choose from, the likeliest first.
    """

    def __init__(self, *args: object, **options: Iterable[str]) -> None:
        super().__init__(*args)
        self.options = {name: list(choices) for name, choices in options.items()}

    def at(self, place: str) -> Self:
        """Return the same refusal, with a place such as "Line 7" before its message."""
        return type(self)(f"{place}: {self}", **self.options)


class TooLarge(Refusal):
    """The input is beyond a documented limit."""


class WrongState(Refusal):
    """The input is fine, but what is stored does not allow it."""


class AlreadyExists(Refusal):
    """The caller asked to create something only if it is new, and it is not."""


class NotFound(Refusal):
    """What was asked for does not exist, or not yet."""


class Unauthenticated(Refusal):
    """There is no key, or it is unknown or revoked."""


class NotAllowed(Refusal):
    """The key's role, grid or customer does not permit the request."""


class TooOften(Refusal):
    """The caller is over a rate limit, and may try again after `seconds`."""

    def __init__(self, cause: str, seconds: int) -> None:
        super().__init__(f"{cause} Try again in {seconds} s.")
        self.seconds = seconds


class ReadOnly(Exception):
    """A write has come to a process that only reads. Like `AccessEnded`, it is no fault in the input."""


class Unavailable(Exception):
    """This process cannot answer now, though another might: its standby is behind, for one."""


class Damaged(ValueError):
    """Stored readings cannot be decoded. It is not a `Refusal`, since no caller can mend it."""


class AccessEnded(Exception):
    """The key was revoked, or the sign-in ended, while its request was under way.

    It is no `Refusal`, so that no handler takes it for a fault in the input and carries on.
    """


def behind(what: str) -> Unavailable:
    """Return the error for a request that builds on something which has not reached this standby."""
    return Unavailable(f"This standby does not have {what} yet. Repeat the request, or send it to the primary.")


def counted(count: int, noun: str) -> str:
    """Write a count with its noun, in the plural if need be."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def quoted(text: object) -> str:
    r"""Return a user's text as it may stand in a message: short, in quotes, with control characters spelled out.

    >>> print(quoted("a\0b"))
    'a\x00b'
    """
    text = str(text)
    return repr(text if len(text) <= 60 else text[:57] + "...")
