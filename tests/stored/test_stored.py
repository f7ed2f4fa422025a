"""What users stored with a release opens, and means what it meant.

The release 0318422 wrote everything in its folder, answers.json included. None of it is edited.
"""

import json
import shutil
from pathlib import Path

import pytest

from tests.helpers import json_of
from tests.promises.test_releases import breaks

RELEASE = Path(__file__).parent / "0318422"
ANSWERS = json.loads((RELEASE / "answers.json").read_text(encoding="utf-8"))


def by_place(data):
    """Lists as dicts, so that their entries are compared as fields are."""
    if isinstance(data, list):
        data = {"length": len(data), **{str(place): each for place, each in enumerate(data)}}
    return {key: by_place(each) for key, each in data.items()} if isinstance(data, dict) else data


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    shutil.copytree(RELEASE, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("command", [each for each in ANSWERS if not each.startswith("fit")])
def test_stored_files_give_the_answers_of_their_release(command):
    assert list(breaks(by_place(ANSWERS[command]), by_place(json_of(*command.split())))) == []


def test_a_saved_reading_gives_the_fit_of_its_release():
    (command,) = (each for each in ANSWERS if each.startswith("fit"))
    fitted = json_of(*command.split())
    for field, promised in ANSWERS[command].items():
        # A search for the maximum stops at slightly different places on different processors.
        assert fitted[field] == pytest.approx(promised, rel=1e-5)


def test_a_run_that_was_interrupted_under_the_release_goes_on_with_the_same_reading():
    (command,) = (each for each in ANSWERS if each.startswith("run"))
    journal, manifest = Path("run/points.jsonl"), Path("run/run.json")
    journal.write_text(journal.read_text().splitlines(keepends=True)[0])
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"complete": False}))
    result = json_of(*command.split())
    assert result["resumed"] == 1
    promised = [row["value"] for row in ANSWERS[command]["rows"]]
    assert [row["value"] for row in result["rows"]] == pytest.approx(promised, rel=1e-9)
