"""Who may call a route or see a page."""

from dataclasses import dataclass

from starlette.requests import Request

from app.domain.access import Key, Role


@dataclass(frozen=True)
class Rule:
    """The roles that may use a route, besides admins."""

    roles: tuple[Role, ...]

    def enforce(self, key: Key, request: Request) -> None:
        """Raise `NotAllowed` unless the key has one of the roles, for the grid and the customer that the path names."""
        key.require(*self.roles, grid=request.path_params.get("grid"), customer=request.path_params.get("customer"))


ADMIN = Rule(())
OPERATOR = Rule((Role.OPERATOR,))
OPERATOR_OR_BILLING = Rule((Role.OPERATOR, Role.BILLING))
OPERATOR_OR_CUSTOMER = Rule((Role.OPERATOR, Role.CUSTOMER))
ANY_ROLE = Rule((Role.OPERATOR, Role.BILLING, Role.CUSTOMER))
