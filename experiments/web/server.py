"""Starts the server on 127.0.0.1, and clears up after it."""

import os
import secrets
import socket
from collections.abc import AsyncIterator, Callable
from contextlib import ExitStack, asynccontextmanager
from pathlib import Path
from typing import Any

import uvicorn
from starlette.applications import Starlette
from starlette.exceptions import HTTPException

from experiments.configs.catalogue import example_text, find
from experiments.web.app import Site, refused, scenario_text
from experiments.web.folder import MOST_BYTES, Folder
from experiments.web.guard import Guard
from experiments.web.jobs import Jobs
from simulator.support.errors import InputError
from simulator.tables.options import read_bytes

_HOST = "127.0.0.1"
_TABLES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods")


def _opening(file: str | None, folder: Folder) -> dict[str, Any]:
    if file is None:
        return {}
    if not os.path.isfile(file):
        # Only an example's name gets past this.
        find(file)
        return {"toml": example_text(file)}
    if os.path.getsize(file) > MOST_BYTES:
        raise InputError(f"{file} is over the page's limit of {MOST_BYTES // 10**6} MB")
    if Path(file).suffix.lower() in _TABLES:
        return {"upload": folder.keep(file, read_bytes(file))}
    return {"toml": scenario_text(read_bytes(file))}


def serve(file: str | None, port: int, is_ready: Callable[[str], None]) -> None:
    """Until it is interrupted. `is_ready` is given the address. Port 0 is any that is free."""
    with ExitStack() as stack:
        try:
            listening = stack.enter_context(socket.create_server((_HOST, port)))
        except OSError as error:
            reason = os.strerror(error.errno or 0)
            raise InputError(
                f"port {port} cannot be used ({reason}); give another --port"
            ) from None
        host, token = f"{_HOST}:{listening.getsockname()[1]}", secrets.token_urlsafe(24)
        stack.callback((folder := Folder()).remove)
        opening = _opening(file, folder)
        stack.callback((jobs := Jobs()).close)

        @asynccontextmanager
        async def lifespan(app: Starlette) -> AsyncIterator[None]:
            is_ready(f"http://{host}/?token={token}")
            yield
            # After a signal, uvicorn ends the process before anything outside it can run.
            jobs.close()
            folder.remove()

        app = Starlette(
            routes=Site(token, folder, jobs, opening).routes(),
            exception_handlers={HTTPException: refused, InputError: refused},
            lifespan=lifespan,
        )
        config = uvicorn.Config(
            Guard(app, host, token),
            ws="none",
            proxy_headers=False,
            timeout_graceful_shutdown=1,
            log_level="error",
            access_log=False,
        )
        uvicorn.Server(config).run([listening])
