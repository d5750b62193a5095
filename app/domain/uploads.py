"""An upload: one accepted write of readings or prices. Ids rise in the order of acceptance."""

from dataclasses import dataclass
from datetime import date, datetime
from enum import StrEnum

# Stands for all that was stored before uploads were recorded. It comes first, and cannot be withdrawn.
UNRECORDED = 0


class UploadKind(StrEnum):
    READINGS = "readings"
    PRICES = "prices"
    REMOVAL = "removal"  # takes back all of one meter's earlier readings on some days


@dataclass(frozen=True)
class Sender:
    """The id of the key that sent an upload, and the name of its file."""

    key: int | None = None
    name: str | None = None


ANONYMOUS = Sender()


@dataclass(frozen=True)
class Upload:
    id: int
    kind: UploadKind
    received_at: datetime
    key: int | None
    name: str | None
    first_day: date
    last_day: date
    meter: str | None = None  # of a removal
    withdrawn_at: datetime | None = None


@dataclass(frozen=True)
class Receipt:
    """An upload's place in the order of acceptance, and when and from whom it came."""

    id: int
    received_at: datetime
    sender: Sender

    def upload(self, kind: UploadKind, first_day: date, last_day: date, meter: str | None = None) -> Upload:
        return Upload(self.id, kind, self.received_at, self.sender.key, self.sender.name, first_day, last_day, meter)


def shown_name(file_name: str | None) -> str | None:
    """Return a file's name, cut to what can be shown; None if nothing is left."""
    return "".join(filter(str.isprintable, file_name or ""))[:200] or None
