"""Lets in only this machine's own browser, on the address that was printed."""

import secrets
from collections.abc import AsyncIterator

from starlette.datastructures import Headers, MutableHeaders, QueryParams
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; "
    "img-src 'self' data:; connect-src 'self'; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


class Guard:
    """The token is in the query of the first address, and leads the path of all the others.

    It is never a cookie, which the browser would send to every port of this machine.
    """

    def __init__(self, app: ASGIApp, host: str, token: str) -> None:
        self.app, self.host, self.token = app, host, token

    def _refusal(self, scope: Scope) -> str:
        headers = Headers(scope=scope)
        if headers.getlist("host") != [self.host]:
            return f"This page is served only as {self.host}."
        if set(headers.getlist("origin")) - {f"http://{self.host}"}:
            return "This page answers no other site."
        given = scope["path"].lstrip("/").partition("/")[0]
        given = given or QueryParams(scope["query_string"]).get("token", "")
        if not secrets.compare_digest(given.encode(errors="replace"), self.token.encode()):
            return "Open the whole address that `wearcast serve` printed, with its token."
        return ""

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        refusal = "" if scope["type"] == "lifespan" else self._refusal(scope)
        app = PlainTextResponse(refusal, 403) if refusal else self.app
        await app(scope, receive, send_with_headers)


async def limited(request: Request, most: int) -> AsyncIterator[bytes]:
    """The body's pieces, whatever length it claims to have."""
    too_large = HTTPException(413, f"That is over the limit of {most // 10**6:,} MB.")
    declared, size = request.headers.get("content-length", ""), 0
    if declared.isdigit() and int(declared) > most:
        raise too_large
    async for piece in request.stream():
        if (size := size + len(piece)) > most:
            raise too_large
        yield piece
