"""Starts the server on 127.0.0.1, lets in only its own page, and cleans up when it stops."""

import logging
import os
import secrets
import signal
import socket
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import uvicorn
from starlette.applications import Starlette
from starlette.datastructures import Headers, MutableHeaders, QueryParams
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from experiments.configs.catalogue import example_text, find
from experiments.web import saved_job
from experiments.web.app import Site, error_response, scenario_text
from experiments.web.folder import MOST_BYTES, SessionFolder
from experiments.web.runs import Runs
from simulator.support.errors import InputError
from simulator.tables.options import read_bytes

_HOST = "127.0.0.1"
_TABLES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods")
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; "
    "img-src 'self' data:; connect-src 'self'; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


class _AccessControl:
    """Lets in only this machine's own browser, on the address that was printed.

    The token is in the query of the first address, and leads the path of all the others.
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

        refusal = self._refusal(scope)
        app = PlainTextResponse(refusal, 403) if refusal else self.app
        await app(scope, receive, send_with_headers)


class _Server(uvicorn.Server):
    def __init__(self, app: ASGIApp, runs: Runs, signals: list[int]) -> None:
        """It stops once `signals` is no longer empty."""
        config = uvicorn.Config(
            app,
            ws="none",
            lifespan="off",
            proxy_headers=False,
            timeout_graceful_shutdown=1,
            log_level="error",
            access_log=False,
        )
        super().__init__(config)
        self._runs, self._signals = runs, signals

    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """uvicorn would end the process on a signal before anything could be cleaned up."""
        yield

    async def on_tick(self, counter: int) -> bool:
        return await super().on_tick(counter) or bool(self._signals)

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        # This answers the requests that wait on a run. Any others are cut off, which is no error.
        self._runs.close()
        logging.getLogger("uvicorn.error").setLevel(logging.CRITICAL)
        await super().shutdown(sockets)


@contextmanager
def _stop_signals() -> Iterator[list[int]]:
    """Collects those received: Ctrl-C, a request to terminate, or the terminal's closing."""
    received: list[int] = []
    with ExitStack() as handlers:
        for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK"):
            number = getattr(signal, name, None)
            # `nohup` asks that the server outlive its terminal.
            if number and (name, signal.getsignal(number)) != ("SIGHUP", signal.SIG_IGN):
                before = signal.signal(number, lambda caught, _: received.append(caught))
                handlers.callback(signal.signal, number, before)
        yield received


def _initial(file: str | None, folder: SessionFolder) -> dict[str, Any]:
    if file is None:
        return {}
    if not os.path.isfile(file):
        # `find` raises unless it names an example.
        find(file)
        return {"toml": example_text(file)}
    if os.path.getsize(file) > MOST_BYTES:
        raise InputError(f"{file} is over the page's limit of {MOST_BYTES // 10**6} MB")
    if Path(file).suffix.lower() in _TABLES:
        return {"upload": folder.save_upload(file, read_bytes(file))}
    if Path(file).suffix.lower() == saved_job.SUFFIX:
        return {"job": saved_job.opened(read_bytes(file), file)}
    return {"toml": scenario_text(read_bytes(file)), "name": Path(file).name}


def serve(file: str | None, port: int, on_ready: Callable[[str], None]) -> None:
    """Until it is interrupted. `on_ready` is given the address. Port 0 is any that is free."""
    with ExitStack() as stack:
        try:
            listening = stack.enter_context(socket.create_server((_HOST, port)))
        except OSError as error:
            reason = os.strerror(error.errno or 0)
            raise InputError(
                f"port {port} cannot be used ({reason}); give another --port"
            ) from None
        host, token = f"{_HOST}:{listening.getsockname()[1]}", secrets.token_urlsafe(24)
        signals = stack.enter_context(_stop_signals())
        stack.callback((folder := SessionFolder()).remove)
        initial = _initial(file, folder)
        stack.callback((runs := Runs(folder.path)).close)
        app = Starlette(
            routes=Site(token, folder, runs, initial).routes(),
            exception_handlers=dict.fromkeys(
                (HTTPException, InputError, ClientDisconnect), error_response
            ),
        )
        # The socket is listening, so a request that comes early waits its turn.
        on_ready(f"http://{host}/?token={token}")
        _Server(_AccessControl(app, host, token), runs, signals).run([listening])
