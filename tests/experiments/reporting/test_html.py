import html
import json
import os
import re
import shutil
import subprocess

import pytest

from experiments import example, run
from simulator import Scenario
from tests.helpers import wearcast

ODD = '<img src=x onerror="document.title=1">$\\bad{$ [red]'
# Loads the report in a frame and writes down what the browser made of it.
OBSERVER = """<iframe src="report.html" width="420" height="800" onload="
const page = this.contentDocument, all = name => [...page.querySelectorAll(name)];
document.querySelector('pre').textContent = JSON.stringify({
  title: page.title,
  headline: page.querySelector('.headline').innerText,
  headlineTop: page.querySelector('.headline').getBoundingClientRect().top,
  sections: all('h2').map(each => each.innerText),
  images: all('img').map(each => [each.naturalWidth, each.src.slice(0, 5)]),
  scripts: all('script, link').length,
  overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
})"></iframe><pre></pre>"""


def seen_in_a_browser(folder):
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if not browser and not os.environ.get("CI"):
        pytest.skip("Chromium is not installed")
    (folder / "observer.html").write_text(OBSERVER)
    flags = """headless disable-gpu disable-quic no-first-run disable-background-networking
        disable-component-update disable-sync allow-file-access-from-files dump-dom""".split()  # noqa: SIM905
    flags += ["no-sandbox"] if os.geteuid() == 0 else []
    flags += [f"user-data-dir={folder / 'profile'}"]
    command = [browser, *(f"--{flag}" for flag in flags), (folder / "observer.html").as_uri()]
    page = subprocess.run(command, capture_output=True, text=True, timeout=120).stdout
    return json.loads(html.unescape(re.search("<pre>(.*)</pre>", page)[1]))


def test_a_report_in_a_real_browser(tmp_path):
    document = example("study-virtual-age").to_dict()
    policy = {ODD: {"component.device.upgrade.degree": 1}}
    sweep = {"x": [3, 4, 5], "w": [1, 2]}
    odd = {"name": ODD, "currency": "$", "policy": policy, "sweep": sweep}
    run(Scenario(document | odd), tmp_path, workers=1)
    seen = seen_in_a_browser(tmp_path)
    assert seen["title"] == ODD
    assert "recondition device" in seen["headline"] and "$1,973" in seen["headline"]
    assert seen["headlineTop"] < 300 and seen["overflow"] == seen["scripts"] == 0
    # The whole sweep comes before the one point that is shown in detail, and the checks last.
    wanted = ["The policies", "The best comp", "Where the money", "How good or bad", "The checks"]
    places = [
        [title.startswith(words) for title in seen["sections"]].index(True) for words in wanted
    ]
    assert places == sorted(places)
    assert len(seen["images"]) >= 4
    assert all(width > 500 and source == "data:" for width, source in seen["images"])


@pytest.mark.parametrize(
    ("command", "name"),
    [
        ("simulate", "used-unit-age"),
        ("compare", "mechatronic"),
        ("validate", "mechatronic"),
        ("optimise", "mechatronic"),
        ("optimise", "ship-radar"),
        ("optimise", "used-unit-age"),
    ],
)
def test_each_command_writes_a_report_in_which_text_stays_text(tmp_path, command, name):
    labels = [f"--set={key}={ODD}" for key in ("name", "currency", "time_unit")]
    done = wearcast(command, name, *labels, "--report", tmp_path / "r.html")
    assert done.exit_code == 0 and ODD in done.stdout
    report = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "&lt;img src=x" in report and "<img src=x" not in report
    assert "data:image/png" in report and "http" not in re.sub(
        r'src="[^"]*"|http-equiv', "", report
    )
