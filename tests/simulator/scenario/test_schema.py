import runpy

import wearcast
from tests.helpers import ROOT

REFERENCE = runpy.run_path(ROOT / "docs" / "make_reference.py")


def properties(schema):
    if isinstance(schema, dict):
        yield from schema.get("properties", {}).items()
    for each in schema.values() if isinstance(schema, dict) else schema:
        if isinstance(each, dict | list):
            yield from properties(each)


def test_every_key_has_a_description():
    keys = list(properties(wearcast.schema()))
    assert {"length", "shape", "weights", "matrix"} <= dict(keys).keys()
    assert [name for name, key in keys if not key.get("description", "").endswith(".")] == []


def test_the_manual_has_every_key_once_in_the_schemas_words():
    pages = REFERENCE["rewritten"]()
    stale = [page.name for page, text in pages.items() if page.read_text(encoding="utf-8") != text]
    assert not stale, "run: python docs/make_reference.py"
    manual = "".join(pages.values())
    assert [
        key[0] for key in REFERENCE["keys"]() if manual.count(REFERENCE["row"](*key)) != 1
    ] == []
