"""Signing in with a key, and out."""

import re
from contextlib import suppress

from fastapi import Request, Response
from fastapi.concurrency import run_in_threadpool

from app.domain.errors import Refusal, Unauthenticated
from app.services.access import sign_ins
from app.web import cookies, forms
from app.web.rendering import redirect, render
from app.web.routing import page_router, status_of
from app.web.visits import AnyRole, home_of

router = page_router()

_OWN_PAGE = re.compile(r"/(grids|keys)(/[\w.~%-]+)*", re.ASCII)


@router.get("/")
def sign_in_page(request: Request, next: str = "") -> Response:
    state = request.app.state
    with suppress(Unauthenticated):
        return redirect(home_of(sign_ins.signed_in_key(state.db, cookies.token_of(request), now=state.clock())))
    return _form(request, next)


@router.post("/")
async def sign_in(request: Request) -> Response:
    db, now, wanted = request.app.state.db, request.app.state.clock(), ""
    try:
        async with forms.received(request) as form:
            wanted = form.fields.get("next", "")
            secret, address = form.fields.get("key", ""), request.client.host if request.client else ""
            key = (await run_in_threadpool(request.app.state.gate.admit, secret, address, now=now)).key
    except Refusal as refusal:
        return _form(request, wanted, refusal)
    response = redirect(wanted if _OWN_PAGE.fullmatch(wanted) else home_of(key))
    cookies.keep(await run_in_threadpool(sign_ins.begin, db, key, now=now), request, response)
    return response


@router.post("/sign-out")
def sign_out(visit: AnyRole, request: Request) -> Response:
    sign_ins.end(request.app.state.db, visit.token)  # `visit.db` would not commit without the sign-in
    response = redirect("/")
    response.delete_cookie(cookies.NAME)
    return response


def _form(request: Request, wanted: str, refusal: Refusal | None = None) -> Response:
    token = cookies.token_of(request) or sign_ins.new_token()
    status = status_of(refusal) if refusal else 200
    response = render("sign_in", status, csrf=cookies.form_token(token), next=wanted, refusal=refusal)
    # A form posted from another site comes without the cookie. A new one would sign its holder out.
    if not cookies.token_of(request) and not cookies.posted_from_elsewhere(request):
        cookies.keep(token, request, response)
    return response
