"""Progress reports from long-running work."""

from collections.abc import Callable
from typing import TypeAlias

Progress: TypeAlias = Callable[[int, int], None]  # done, total


def unwatched(done: int, total: int) -> None:
    """Discard a progress report."""


def counting(progress: Progress, total: int) -> Callable[[int], None]:
    """Return a function that adds to what is done, and reports it."""
    done = 0

    def advance(step: int) -> None:
        nonlocal done
        done += step
        progress(done, total)

    return advance
