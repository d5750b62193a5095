"""Progress reports from long-running work."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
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


class BackgroundProgress:
    """Passes progress reports on from another thread, so that the work never waits. Only the `latest` is queued."""

    def __init__(self, progress: Progress) -> None:
        self._progress, self._thread = progress, ThreadPoolExecutor(1)
        self._queued: Future[None] | None = None
        self.latest: tuple[int, int] | None = None

    def __call__(self, done: int, total: int) -> None:
        if self._queued:
            self._queued.cancel()
        self.latest, self._queued = (done, total), self._thread.submit(self._progress, done, total)

    def close(self) -> None:
        """Wait for the report that is under way, and drop any other. One that failed is lost, which harms no work."""
        self._thread.shutdown(cancel_futures=True)
