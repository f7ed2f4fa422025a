"""The page's routes. Whatever takes time goes to a worker."""

import json
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import Any

from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import FileResponse, HTMLResponse, Response
from starlette.routing import BaseRoute, Mount, Route
from tomlkit.exceptions import TOMLKitError

from experiments.configs.catalogue import example_text, examples
from experiments.web import editing, orders, saved_job
from experiments.web.draft import Draft
from experiments.web.folder import MOST_BYTES, DiskError, SessionFolder
from experiments.web.outline import outline_of
from experiments.web.runs import Run, Runs
from experiments.web.wording import ROLE_NAMES, in_words
from simulator.support import limits
from simulator.support.errors import InputError
from simulator.support.formatting import LEADING_SYMBOL
from simulator.support.text import decode

_STATIC = Path(__file__).with_name("static")
_TYPES = {".js": "text/javascript", ".css": "text/css"}
_MOST_JSON, _POLL_SECONDS = 4 * limits.SCENARIO_BYTES, 5.0


def _json(data: Any, status: int = 200) -> Response:
    return Response(json.dumps(data), status, media_type="application/json")


async def error_response(request: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        return _json({"error": error.detail}, error.status_code)
    return _json({"error": in_words(str(error))}, 507 if isinstance(error, DiskError) else 400)


async def _body(request: Request, most: int) -> bytes:
    """Of `most` bytes at most, whatever length it claims to have."""
    too_large = HTTPException(413, f"That is over the limit of {most // 10**6:,} MB.")
    declared, body = request.headers.get("content-length", ""), bytearray()
    if declared.isdigit() and int(declared) > most:
        raise too_large
    async for piece in request.stream():
        body += piece
        if len(body) > most:
            raise too_large
    return bytes(body)


def _json_endpoint(answer: Callable[[Any], Any]) -> Callable[[Request], Awaitable[Response]]:
    async def endpoint(request: Request) -> Response:
        body = await _body(request, _MOST_JSON)
        try:
            return _json(await run_in_threadpool(lambda: answer(json.loads(body))))
        except InputError:
            raise
        except TOMLKitError as error:
            raise InputError(f"The scenario's text is not valid TOML: {error}") from None
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
            raise InputError("That request is not well formed.") from None

    return endpoint


def scenario_text(content: bytes) -> str:
    if len(content) > limits.SCENARIO_BYTES:
        raise InputError("A scenario file may be at most 1 MB.")
    try:
        return decode(content)[0].replace("\r\n", "\n")
    except UnicodeError as error:
        raise InputError(f"That is no scenario file: it {error}") from None


def _edited(given: Any) -> dict[str, Any]:
    draft = Draft(given["toml"], given.get("offer", {}))
    for edit in given.get("edits", ()):
        draft = editing.apply(draft, edit)
    return {"toml": draft.text, "offer": draft.offer, "outline": outline_of(draft)}


class Site:
    def __init__(
        self, token: str, folder: SessionFolder, runs: Runs, initial: dict[str, Any]
    ) -> None:
        """`initial` is what the page begins with: a scenario's `toml`, an `upload` or a `job`."""
        self.token, self.folder, self.runs, self.initial = token, folder, runs, initial

    def routes(self) -> list[BaseRoute]:
        posted = {
            "/example": lambda x: {"toml": example_text(x["name"])},
            "/form": lambda x: {"toml": editing.from_form(x)},
            "/edit": _edited,
            "/runs": self.start_run,
        }
        within = [
            Route("/static/{name}", self.static),
            Route("/start", self.start),
            Route("/scenario", self.open_scenario, methods=["POST"]),
            Route("/saved-job", self.open_saved_job, methods=["POST"]),
            Route("/uploads", self.upload, methods=["POST"]),
            Route("/runs/{key}", self.run, methods=["GET", "POST", "DELETE"]),
            Route("/runs/{key}/{name}", self.download),
            *(Route(path, _json_endpoint(each), methods=["POST"]) for path, each in posted.items()),
        ]
        return [Route("/", self.index), Mount(f"/{self.token}", routes=within)]

    def index(self, request: Request) -> Response:
        page = (_STATIC / "index.html").read_text("utf-8")
        return HTMLResponse(page.replace('"static/', f'"/{self.token}/static/'))

    def static(self, request: Request) -> Response:
        for each in _STATIC.iterdir():
            if each.name == request.path_params["name"] and each.suffix in _TYPES:
                return FileResponse(each, media_type=_TYPES[each.suffix])
        raise HTTPException(404)

    def start(self, request: Request) -> Response:
        sizes = {"most_bytes": MOST_BYTES, "job_format": saved_job.FORMAT}
        words = {"examples": examples(), "roles": ROLE_NAMES}
        rules = {"own_options": orders.OWN_OPTIONS, "leading_symbol": LEADING_SYMBOL.pattern}
        return _json(sizes | words | rules | self.initial)

    async def open_scenario(self, request: Request) -> Response:
        return _json({"toml": scenario_text(await _body(request, _MOST_JSON))})

    async def open_saved_job(self, request: Request) -> Response:
        name, content = request.query_params.get("name", ""), await _body(request, _MOST_JSON)
        return _json(await run_in_threadpool(saved_job.opened, content, name))

    async def upload(self, request: Request) -> Response:
        name, content = request.query_params.get("name", ""), await _body(request, MOST_BYTES)
        return _json(await run_in_threadpool(self.folder.save_upload, name, content))

    def start_run(self, given: Any) -> dict[str, str]:
        order = orders.checked(given)
        order["names"] = self.folder.own_names(order["files"])
        folder, order["files"] = self.folder.for_run(order["toml"], order["files"])
        self.runs.start(run := Run(order.pop("lane"), folder, order))
        return {"key": run.key}

    def _run(self, request: Request) -> Run:
        if run := self.runs.get(request.path_params["key"]):
            return run
        raise HTTPException(404, "That result is no longer here. Run it again.")

    def run(self, request: Request) -> Response:
        run, seen = self._run(request), request.query_params.get("seen", "")
        if request.method == "DELETE":
            run.cancel()
        elif request.method == "POST":
            run.stop()
        return _json(run.messages_since(int(seen[:9]) if seen.isdecimal() else 0, _POLL_SECONDS))

    def download(self, request: Request) -> Response:
        for each in self._run(request).folder.glob("downloads/*"):
            if each.name == request.path_params["name"]:
                return FileResponse(each, filename=each.name)
        raise HTTPException(404)
