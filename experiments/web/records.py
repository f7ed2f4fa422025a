"""For the page: a table's first rows, and its doubts as questions with answers to choose from."""

from collections.abc import Iterable, Mapping
from typing import Any

from simulator.records.headers import is_known
from simulator.support.formatting import capitalised
from simulator.support.results import plain
from simulator.support.text import printable
from simulator.tables import Doubt, read_table
from simulator.tables.doubts import Unanswered
from simulator.tables.options import TableOptions

_ROWS, _LONGEST = 6, 60


def first_rows(path: str, arguments: Mapping[str, Any]) -> dict[str, Any]:
    names = ("sheet", "header_row", "encoding")
    options = TableOptions.of(path, None, **{name: arguments.get(name) for name in names})
    taken = (
        [str(arguments["sales_sheet"])]
        if "sales_sheet" in arguments and "sales" not in arguments
        else []
    )
    table = read_table(path, options, known=is_known, taken=taken)
    rows = zip(*(cells[:_ROWS] for cells in table.cells), strict=True)
    return {
        "headers": list(table.headers),
        "rows": [[printable(cell[:_LONGEST]) for cell in row] for row in rows],
        "count": len(table),
    }


def questions(sources: Iterable[Doubt | Exception]) -> list[dict[str, Any]]:
    found = []
    for each in sources:
        if isinstance(each, Doubt):
            asked = each._question
        else:
            asked = each.question if isinstance(each, Unanswered) else None
        if asked:
            answers = [
                {"when": capitalised(x.when), "options": plain(x.options)} for x in asked.choices
            ]
            found.append({"problem": printable(asked.problem), "answers": answers})
        elif isinstance(each, Doubt):
            found.append({"problem": printable(each.message), "answers": []})
    return found
