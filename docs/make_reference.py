"""Writes the manual's tables of keys from the schema: python docs/make_reference.py

A table follows a comment that lists its paths. `TABLE.*` is every key of a table that the manual
has not listed by its own path.
"""

import re
from pathlib import Path

import wearcast

PAGES = sorted(Path(__file__).parent.rglob("*.md"))
TABLE = re.compile(r"(<!-- keys: (.*?) -->\n)(?:\|.*\n)*")
SCHEMA = wearcast.schema()
KINDS = {"string": "text", "boolean": "true or false", "array": "list", "integer": "whole number"}


def value_of(key):
    """A key's schema, past the null that marks it optional and any reference."""
    value = key if "x-kind" in key else key.get("anyOf", [key])[0]
    return SCHEMA["$defs"][value["$ref"].rpartition("/")[2]] if "$ref" in value else value


def keys(table=SCHEMA, above=""):
    """Every key that holds a value: its path, its schema, and whether it is required."""
    for name, key in table["properties"].items():
        value = value_of(key)
        each = value.get("additionalProperties")
        if "properties" in value and "x-kind" not in value:
            yield from keys(value, f"{above}{name}.")
        elif isinstance(each, dict) and "$ref" in each:
            yield from keys(value_of(each), f"{above}{name}.NAME.")
        else:
            yield above + name, key, name in table.get("required", ())


def row(path, key, required):
    value, meaning = value_of(key), key["description"]
    choices = ", ".join(f"`{choice}`" for choice in value.get("enum", ()))
    kind = value.get("x-kind") or choices or KINDS.get(value["type"], "table")
    if required:
        meaning += " Required."
    elif key.get("default"):
        meaning += f" Default `{key['default']}`."
    return f"| `{path}` | {kind} | {meaning} |\n"


def rewritten():
    """The text that each page should have."""
    texts = {page: page.read_text(encoding="utf-8") for page in PAGES}
    rows = {path: row(path, key, required) for path, key, required in keys()}
    named = {path for text in texts.values() for x in TABLE.finditer(text) for path in x[2].split()}

    def table(found):
        paths = []
        for wanted in found[2].split():
            rest = [path for path in rows if path.startswith(wanted[:-1]) and path not in named]
            paths += rest if wanted.endswith("*") else [wanted]
        return (
            found[1]
            + "| key | kind | meaning |\n| --- | --- | --- |\n"
            + "".join(map(rows.get, paths))
        )

    return {page: TABLE.sub(table, text) for page, text in texts.items()}


if __name__ == "__main__":
    for page, text in rewritten().items():
        page.write_text(text, encoding="utf-8")
