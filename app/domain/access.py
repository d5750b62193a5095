"""Keys, roles, and what each role may reach."""

import hashlib
import secrets
from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum

from app.domain.errors import NotAllowed

SECRET_PATTERN = r"gr_[A-Za-z0-9_-]{43}"


class Role(StrEnum):
    ADMIN = "admin"
    OPERATOR = "operator"
    BILLING = "billing"
    CUSTOMER = "customer"


@dataclass(frozen=True)
class Key:
    """A stored key, without its secret. Only an admin's has no grid."""

    id: int
    role: Role
    grid: str | None
    customer: str | None
    label: str | None
    created_at: datetime
    revoked_at: datetime | None

    def require(self, *roles: Role, grid: str | None, customer: str | None = None) -> None:
        """Refuse unless this is an admin's key, or has one of the roles on that grid (and is that customer's)."""
        if self.role is Role.ADMIN:
            return
        if grid is not None and self.grid != grid:
            raise NotAllowed("This key belongs to another grid. Use a key of this grid.")
        if self.role not in roles:
            wanted = " or ".join([*roles, Role.ADMIN])
            raise NotAllowed(f"This key has the {self.role} role. Use a key with the role {wanted}.")
        if self.role is Role.CUSTOMER and customer not in (None, self.customer):
            raise NotAllowed("A customer's key reads only their own data. Use the id that it was issued for.")


def new_secret() -> str:
    """Return 256 random bits, with a prefix that secret scanners can match."""
    return "gr_" + secrets.token_urlsafe(32)


def digest(secret: str) -> bytes:
    """Return the hash that is stored in place of a secret. Random keys cannot be guessed, so a fast one is enough."""
    return hashlib.sha256(secret.encode(errors="surrogateescape")).digest()
