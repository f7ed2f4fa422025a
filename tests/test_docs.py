"""The manual's commands and code run, in order, in a scratch folder."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

from experiments.cli import cli
from tests.helpers import ROOT, cases, wearcast
from wearcast import __all__ as exports

PAGES = sorted([ROOT / "README.md", *(ROOT / "docs").rglob("*.md")])


SLOW = (
    "README",
    "calibration",
    "claims-to-offer",
    "optimisation",
    "plant-engineer",
    "finance",
    "dealer",
    "experiments",
    "fitting",
)


def read(name):
    return (ROOT / name).read_text(encoding="utf-8")


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", read(page), re.S | re.M)


@pytest.mark.parametrize(
    "page",
    cases(filter(blocks, PAGES), long=[page for page in PAGES if page.stem in SLOW]),
    ids=lambda page: page.stem,
)
def test_a_pages_commands_and_code_run(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "docs" / "examples", tmp_path / "docs" / "examples")
    monkeypatch.chdir(tmp_path)
    names, printed = {}, ""
    for language, text in blocks(page):
        if saved := re.match(r"# (\S+\.(toml|csv))\n", text):
            Path(saved[1]).write_text(text[saved.end() :], encoding="utf-8")
        elif language == "python":
            exec(text, names)
        elif language == "output":  # an excerpt of what the last command printed
            assert " ".join(text.split()) in " ".join(printed.split())
        for line in text.replace("\\\n", " ").splitlines() if language == "sh" else ():
            program, *arguments = shlex.split(line, comments=True)
            done = wearcast(*arguments)
            assert (program, done.exit_code) == ("wearcast", 0), done.output
            printed = done.output


def test_the_readme_shows_the_demos_real_output():
    (demo,) = re.findall(r"^demo:.*\n\t.*/wearcast (.*)", read("Makefile"), re.M)
    assert wearcast(*demo.split()).stdout == dict(blocks("README.md"))["text"]
    assert f"Scripts\\wearcast {demo}\n" in read("README.md")


def test_every_link_leads_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", read(page)):
            text = (page.parent / target if target else page).read_text("utf-8", "replace")
            headings = re.findall(r"^#+ (.*)", text.lower(), re.M)
            assert anchor in ["", *(re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings)]


def test_every_flag_and_export_is_in_the_manual():
    manual = "".join(map(read, PAGES))
    for command in cli.commands.values():
        flags = [flag for option in command.params for flag in option.opts if flag[0] == "-"]
        assert [flag for flag in flags if flag not in manual] == []
    assert [name for name in exports if f"`{name}`" not in read("docs/reference/python.md")] == []
