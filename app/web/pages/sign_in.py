"""Signing in with a key or a one-time link, and out."""

import re
from contextlib import suppress
from urllib.parse import unquote

from fastapi import Request, Response
from fastapi.concurrency import run_in_threadpool

from app.domain.access import Key
from app.domain.errors import Refusal, Unauthenticated
from app.http.links import PATH, address
from app.services.access import links, sign_ins
from app.web import cookies, forms
from app.web.rendering import redirect, render
from app.web.routing import page_router, status_of
from app.web.visits import AnyRole, home_of

router = page_router()


@router.get("/")
def sign_in_page(request: Request, next: str = "") -> Response:
    if key := _signed_in(request):
        return redirect(home_of(key))
    return _form("sign_in", request, next=next, fields={})


@router.post("/")
async def sign_in(request: Request) -> Response:
    db, now, wanted = request.app.state.db, request.app.state.clock(), ""
    try:
        async with forms.received(request) as form:
            wanted, secret = form.fields.get("next", ""), form.fields.get("key", "")
            key = (await run_in_threadpool(request.app.state.gate.admit, secret, _client(request), now=now)).key
    except Refusal as refusal:
        return _form("sign_in", request, refusal, next=wanted, fields={})
    begun = await run_in_threadpool(sign_ins.begin, db, key, stay=_stays(form), now=now)
    return _admitted(begun, request, wanted)


@router.get(PATH)
def link_page(request: Request) -> Response:
    """Ask for a press of a button. The secret has not come with this request, so a mail scanner spends nothing."""
    return _link_form(request)


@router.post(PATH)
async def spend_link(request: Request) -> Response:
    state, now = request.app.state, request.app.state.clock()
    try:
        async with forms.received(request) as form:
            secret = form.fields.get("link", "").rpartition("#")[2]
            with state.gate.trying(secret, _client(request), now=now):
                begun = await run_in_threadpool(links.spend, state.db, secret, stay=_stays(form), now=now)
    except Refusal as refusal:
        return await run_in_threadpool(_link_form, request, refusal)
    return _admitted(begun, request)


@router.post("/sign-out")
def sign_out(visit: AnyRole, request: Request) -> Response:
    sign_ins.end(request.app.state.db, visit.token)  # `visit.db` would not commit without the sign-in
    response = redirect(address())
    cookies.drop(response)
    return response


def _signed_in(request: Request) -> Key | None:
    with suppress(Unauthenticated):
        return sign_ins.signed_in_key(request.app.state.db, cookies.token_of(request), now=request.app.state.clock())
    return None


def _client(request: Request) -> str:
    return request.client.host if request.client else ""


def _stays(form: forms.Form) -> bool:
    return form.fields.get("stay") == "true"


def _is_own_page(path: str) -> bool:
    plain = re.fullmatch(re.escape(address()) + r"(grids|keys)(/[\w.~%-]+)*", path, re.ASCII)
    return bool(plain) and ".." not in unquote(path).split("/")


def _admitted(begun: sign_ins.SignIn, request: Request, wanted: str = "") -> Response:
    response = redirect(wanted if _is_own_page(wanted) else home_of(begun.key))
    cookies.keep(begun.token, request, response, sign_ins.STAYS if begun.stays else None)
    return response


def _link_form(request: Request, refusal: Refusal | None = None) -> Response:
    # People keep the message with the link, and open it again as they would a bookmark.
    return _form("enter", request, refusal, signed_in=_signed_in(request), fields={"stay": "true"})


def _form(template: str, request: Request, refusal: Refusal | None = None, **values: object) -> Response:
    token = cookies.token_of(request) or sign_ins.new_token()
    status = status_of(refusal) if refusal else 200
    response = render(template, status, csrf=cookies.form_token(token), refusal=refusal, **values)
    # A form posted from another site comes without the cookie. A new one would sign its holder out.
    if not cookies.token_of(request) and not cookies.posted_from_elsewhere(request):
        cookies.keep(token, request, response)
    return response
