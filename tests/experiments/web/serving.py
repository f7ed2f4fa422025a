"""A server of the tests' own on 127.0.0.1, and a browser to look at it."""

import http.client
import json
import os
import shutil
import subprocess
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

from tests.helpers import COMMAND, started_apart

BROWSER = shutil.which("chromium") or shutil.which("chromium-browser")
_QUIET = ["--disable-background-networking", "--disable-component-update", "--no-proxy-server"]


@dataclass
class Server:
    address: str
    process: subprocess.Popen
    temporary: Path

    @property
    def token(self):
        return self.address.partition("token=")[2]

    def request(self, path, body=None, method=None, **headers):
        """The status and the body. A path that begins with a slash goes without the token."""
        connection = http.client.HTTPConnection(urlsplit(self.address).netloc, timeout=60)
        body = json.dumps(body).encode() if isinstance(body, dict | list) else body
        path = path if path.startswith("/") else f"/{self.token}/{path}"
        headers = {name.replace("_", "-"): value for name, value in headers.items()}
        connection.request(method or ("GET" if body is None else "POST"), path, body, headers)
        with connection.getresponse() as response:
            return response.status, response.read()

    def ask(self, path, body=None, method=None):
        status, answer = self.request(path, body, method)
        assert status == 200, answer
        return json.loads(answer)

    def messages(self, key, until="over"):
        """All of a run's messages in one table, up to the first that has the key `until`."""
        received = []
        while not any(until in each or "over" in each for each in received):
            received += self.ask(f"runs/{key}?seen={len(received)}")
        return {name: value for each in received for name, value in each.items()}

    def run(self, until="over", **order):
        return self.messages(self.ask("runs", order)["key"], until)


@contextmanager
def served(temporary, *arguments, **options):
    command = [*COMMAND, "serve", "--no-browser", *map(str, arguments)]
    environment = os.environ | {"TMPDIR": str(temporary)}
    options |= {"stdout": subprocess.PIPE, "text": True, "env": environment}
    with started_apart(command, **options) as process:
        yield Server(process.stdout.readline().split()[-1], process, Path(temporary))


@contextmanager
def browsing(address):
    """A page at a laptop's size. No script may fail on it, or ask anything of another host."""
    from playwright.sync_api import sync_playwright

    faults, own = [], (address.partition("?")[0], "data:", "blob:")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=BROWSER, args=_QUIET)
        page = browser.new_page(viewport={"width": 1366, "height": 768}, locale="en-GB")
        page.set_default_timeout(100_000)
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("request", lambda x: x.url.startswith(own) or faults.append(x.url))
        page.goto(address)
        # A view shows once its script is ready, but a file can be set before that.
        page.wait_for_selector("main:visible")
        yield page
        browser.close()
    assert faults == []


def answer_in(page, view):
    """The headline, once it follows from the inputs and all its pictures are drawn."""
    pane = f"#{view}-answer"
    headline = page.locator(f"{pane} .result[aria-busy=false]:not(.outdated) .headline")
    error = page.locator(f"{pane} > .error:visible, #trouble:visible")
    headline.or_(error).first.wait_for()
    assert error.all_inner_texts() == []
    return headline.inner_text()
