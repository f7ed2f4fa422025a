"""A program written against any release still works, and gets the same seeded estimates."""

import json

import pytest

from tests.promises.face import FOLDER, SECTIONS

PROMISES = [
    pytest.param(section, name, promised, id=f"{path.stem} {section} {name}")
    for path in sorted(FOLDER.glob("*.json"))
    for section, entries in json.loads(path.read_text(encoding="utf-8")).items()
    for name, promised in entries.items()
]


def breaks(promised, found, path=""):
    """What was promised and is gone or changed, and what is new and cannot be left out."""
    if isinstance(promised, dict) and isinstance(found, dict):
        for key, each in promised.items():
            if key in found:
                yield from breaks(each, found[key], f"{path}/{key}")
            else:
                yield f"{path}/{key} is gone"
        for key in found.keys() - promised.keys():
            new = found[key] if isinstance(found[key], dict) else {}
            if new.get("default") == "required" or new.get("required") is True:
                yield f"{path}/{key} is new and required"
    elif isinstance(promised, float):
        # NumPy's exp and log differ in the last bit between processors.
        if found != pytest.approx(promised, rel=1e-9, abs=1e-12):
            yield f"{path} was {promised} and is {found}"
    elif found != promised and not may_change(path, promised):
        yield f"{path} was {promised} and is {found}"


def may_change(path, promised):
    """What had to be given may get a default, and a keyword may get a place."""
    return (path.rpartition("/")[2], promised) in (
        ("default", "required"),
        ("required", True),
        ("place", None),
    )


@pytest.mark.parametrize(("section", "name", "promised"), PROMISES)
def test_the_release_is_kept(section, name, promised):
    assert list(breaks(promised, SECTIONS[section](name))) == []


def test_additions_are_allowed_and_nothing_else():
    promised = {"a": {"default": "1"}, "b": 2.0}
    assert not list(breaks(promised, promised | {"c": {"default": "None"}}))
    for changed in (
        {"b": 2.0},
        promised | {"a": {"default": "2"}},
        promised | {"b": 2.00001},
        promised | {"c": {"default": "required"}},
    ):
        assert len(list(breaks(promised, changed))) == 1
