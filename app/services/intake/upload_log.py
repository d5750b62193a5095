"""Recording uploads, and listing them."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from hashlib import sha256

from app.db import activity, upload_log
from app.db.database import Database, Transaction
from app.domain.errors import NotFound
from app.domain.grids import Grid
from app.domain.uploads import Upload, UploadKind
from app.services.estimates import estimating
from app.services.paging import Window, paged


@dataclass
class Record:
    """An upload that is being stored. `twin` is a standing one with the same contents."""

    id: int
    twin: int | None
    changes_something: bool = False

    @property
    def warnings(self) -> list[str]:
        if self.twin is None or not self.changes_something:
            return []
        return [
            f"This repeats upload {self.twin}, and so undoes what has been corrected since. "
            "If that is not meant, withdraw this upload, or do not store it."
        ]


@contextmanager
def recording(tx: Transaction, grid: Grid, upload: Upload, contents: Iterable[bytes]) -> Iterator[Record]:
    """Record an upload while the block stores it. The caller holds the grid's lock.

    A repeat of a standing upload that changes nothing is not kept, and the record gets that upload's id.
    """
    digest = sha256(upload.kind.encode() + b"".join(sorted(contents))).digest()[:16]
    record = Record(upload.id, upload_log.last_like(tx, grid, digest))
    savepoint = tx.begin_nested() if record.twin and _can_stand_for(tx, grid, record.twin, upload) else None
    upload_log.add(tx, grid, upload, digest)
    yield record
    if savepoint and record.twin and not record.changes_something:
        savepoint.rollback()
        record.id = record.twin
    elif savepoint:
        savepoint.commit()
    if record.changes_something:
        estimating.note_change(tx, grid)
    about = {"upload": record.id, "name": upload.name, "first_day": upload.first_day, "last_day": upload.last_day}
    # A queued file is its sender's write, although a worker stores it.
    activity.add(tx.execution_options(key_id=upload.key), grid, f"upload.{upload.kind}", upload.received_at, **about)


def list_uploads(db: Database, grid: Grid, window: Window) -> Iterator[Upload]:
    """Yield the grid's uploads, newest first."""
    with db.snapshot() as tx:

        def fetch(after: str, limit: int) -> list[Upload]:
            return upload_log.newest(tx, grid, Window(after).after_number, limit)

        yield from paged(fetch, lambda upload: str(upload.id), window)


def upload_with_id(db: Database, grid: Grid, upload: int) -> Upload:
    with db.snapshot() as tx:
        return required(tx, grid, upload)


def required(tx: Transaction, grid: Grid, upload: int) -> Upload:
    """Return an upload, or raise `NotFound`."""
    if found := upload_log.with_id(tx, grid, upload):
        return found
    raise NotFound(f"The grid has no upload {upload}. A file that waits for its job has none yet.")


def _can_stand_for(tx: Transaction, grid: Grid, twin: int, upload: Upload) -> bool:
    """Say whether an upload may take its twin's id: not if it must outrank one that came between, unseen."""
    if upload.kind is UploadKind.PRICES or twin > upload.id:
        return True
    hidden = upload_log.any_between(tx, grid, upload.id) and upload_log.any_between(tx, grid, twin, upload.id)
    return not hidden and not upload_log.any_waiting_between(tx, grid, twin, upload.id)
