"""A request whose body arrives in two halves, which the ordinary test client cannot send."""

import asyncio

import httpx


def send(http, request, midway):
    """Send a built request to the client's app, and call `midway` once the app has asked for the second half."""
    body = request.read()

    async def halves():
        yield body[: len(body) // 2]
        await asyncio.to_thread(midway)
        yield body[len(body) // 2 :]

    async def exchange():
        async with httpx.AsyncClient(transport=httpx.ASGITransport(http.app)) as client:
            return await client.request(request.method, request.url, headers=request.headers, content=halves())

    return http.portal.call(exchange)
