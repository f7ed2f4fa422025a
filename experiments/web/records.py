"""For the page: a table's first rows, and its doubts as questions with answers to choose from."""

from collections.abc import Iterable, Mapping
from typing import Any

from simulator.records.evidence import AGES, LOG
from simulator.records.opening import Opener
from simulator.records.proposal import Purpose
from simulator.support.formatting import capitalised
from simulator.support.text import printable
from simulator.tables import Doubt, TableOptions

_ROWS, _LONGEST = 6, 60


def first_rows(path: str, arguments: Mapping[str, Any]) -> dict[str, Any]:
    names = ("sheet", "header_row", "encoding")
    options = TableOptions.of(path, **{name: arguments.get(name) for name in names})
    opener = Opener(options, Purpose())
    source = opener.source(path)
    taken = None if "sales" in arguments else arguments.get("sales_sheet")
    sheet, _ = opener.sheets(
        source, [LOG, AGES], named=options.sheet, may_pair=not taken, taken=taken
    )
    table = source.table(sheet, options)
    rows = zip(*(cells[:_ROWS] for cells in table.cells), strict=True)
    return {
        "headers": list(table.headers),
        "rows": [[printable(cell[:_LONGEST]) for cell in row] for row in rows],
        "count": len(table),
    }


def questions(doubts: Iterable[Doubt]) -> list[dict[str, Any]]:
    return [
        {
            "problem": printable(each.question),
            "answers": [x | {"when": capitalised(x["when"])} for x in each.readings],
        }
        for each in doubts
    ]
