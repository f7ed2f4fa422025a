"""Invented exports, after the systems that people use. Each has a twin with plain headers."""

import json
from pathlib import Path

import pytest

from tests.experiments.reading.following import figures, followed, run

FOLDER = Path(__file__).parent / "exports"
# A return in this chart lies within its month, but the twin has it at the month's end.
CASES = {
    next(word for word in case["command"] if word[1:3].isdigit() and word[3:4] == "-"): case
    for case in json.loads((FOLDER / "index.json").read_text(encoding="utf-8"))
    if "f25-nevada.xlsx" not in case["command"]
}
# Nothing in the list says on which day its twin's ages were worked out.
CASES["p06-first-reg.csv"]["command"] += ["--as-of", "2025-06-30"]


@pytest.fixture(autouse=True)
def beside_the_files(monkeypatch):
    monkeypatch.chdir(FOLDER)


@pytest.mark.long
@pytest.mark.parametrize("name", CASES)
def test_an_export_gives_what_its_twin_does(name):
    case, twin = CASES[name], run(CASES[name]["twin"])
    assert twin.is_silent
    truth = pytest.approx(figures(twin.answer), rel=1e-5)
    assert figures(followed(case["command"])) == truth
    if case["flags_that_serve_today"]:
        assert figures(run(case["command"] + case["flags_that_serve_today"]).answer) == truth


def test_a_chart_gives_what_its_twin_does_with_each_return_inside_its_month(tmp_path):
    _, *rows = (line.split(",") for line in Path("f25.twin.csv").read_text().splitlines())
    lines = [f"{int(t) - (event == 'failure')},{t},{event},{n}" for t, event, n in rows]
    (tmp_path / "twin.csv").write_text("\n".join(["time_lower,time,event,count", *lines]))
    truth = figures(followed(["fit", tmp_path / "twin.csv", "--law", "weibull"]))
    assert figures(followed("fit f25-nevada.xlsx --law weibull")) == pytest.approx(truth, rel=1e-5)
