"""The session cookie, and the check against cross-site request forgery (CSRF).

Before sign-in the cookie holds an anonymous token; after it, a new one that stands for a key. Every form carries a
digest of the token, which another site can neither read nor work out.
"""

import hmac
from datetime import timedelta

from fastapi import Request, Response

from app.domain.errors import NotAllowed
from app.http.links import address

NAME = "gridrate"


def token_of(request: Request) -> str:
    """Return the token in the request's cookie, or an empty text.

    A service higher up on the same host has a cookie of the same name. A browser sends that of the longest path first.
    """
    cookies = (
        cookie.strip().partition("=") for line in request.headers.getlist("cookie") for cookie in line.split(";")
    )
    return next((token for name, _, token in cookies if name == NAME), "")


def keep(token: str, request: Request, response: Response, lasts: timedelta | None = None) -> None:
    """Set the cookie to the token, for so long or else until the browser closes."""
    # Behind a proxy that ends TLS, the browser's Origin may be all that says so.
    secure = request.url.scheme == "https" or request.headers.get("origin", "").startswith("https:")
    max_age = int(lasts.total_seconds()) if lasts else None
    response.set_cookie(NAME, token, max_age, path=_path(), httponly=True, samesite="lax", secure=secure)


def drop(response: Response) -> None:
    """Tell the browser to forget the cookie."""
    response.delete_cookie(NAME, path=_path())


def _path() -> str:
    return address().rstrip("/") or "/"


def form_token(token: str) -> str:
    """Return the CSRF token for the forms of this cookie's holder."""
    return hmac.new(token.encode(), b"form", "sha256").hexdigest()


def posted_from_elsewhere(request: Request) -> bool:
    """Say whether `Sec-Fetch-Site` marks a post as coming from another origin.

    A sibling host can plant a cookie, but cannot forge this header.
    """
    return request.method != "GET" and request.headers.get("sec-fetch-site") in ("same-site", "cross-site")


def require_own_form(request: Request, sent: str) -> None:
    """Raise `NotAllowed` unless the form has the right CSRF token and came from our own pages."""
    token = token_of(request)
    matches = token and hmac.compare_digest(sent.encode(errors="replace"), form_token(token).encode())
    if not matches or posted_from_elsewhere(request):
        raise NotAllowed(
            "This form is out of date, or came from another site, so nothing was done. "
            "Allow cookies, load its page again, and send it from there."
        )
