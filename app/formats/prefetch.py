"""Using a second core: NumPy and Polars let go of the interpreter while they work."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from typing import TypeVar

T = TypeVar("T")


def prefetch(items: Iterator[T]) -> Iterator[T]:
    """Yield the items, none of which is None, while another thread makes the next.

    An exception is raised when its item is reached.
    """
    thread, context = ThreadPoolExecutor(1), copy_context()  # which holds NumPy's handling of errors

    def following() -> T | None:
        return context.run(lambda: next(items, None))

    try:
        coming = thread.submit(following)
        while (item := coming.result()) is not None:
            coming = thread.submit(following)
            yield item
    finally:
        thread.shutdown(wait=False)
