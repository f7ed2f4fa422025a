"""How a table was read, for every page that rests on one."""

from collections.abc import Sequence

from experiments.reporting.page import Section, TextTable
from simulator.support.formatting import capitalised
from simulator.tables import ColumnUse, Doubt, LeftOut
from simulator.tables.doubts import remedy


def doubt_lines(doubts: Sequence[Doubt], left_out: Sequence[LeftOut] = ()) -> list[str]:
    """What was left out unasked, what is in doubt, and the one command that answers it all."""
    lines = [*(x._caution for x in left_out), *(f"Doubt: {x.message}" for x in doubts)]
    return list(filter(None, [*lines, remedy(doubts)]))


def hedged(text: str, doubts: Sequence[Doubt], subject: str = "the tables were") -> str:
    """A headline, which may be a sentence or a clause, with a condition if there are doubts."""
    if not doubts:
        return capitalised(text)
    return f"If {subject} read rightly{':' if text[0].isupper() else ','} {text}"


def reading_section(reading: Sequence[str], lead: str = "Read as:") -> Section:
    return Section("Reading", text="\n  ".join([lead, *reading]))


def stock_reading_section(reading: Sequence[str], columns: Sequence[str]) -> Section:
    lines = [*(f"{capitalised(line)}." for line in reading), *columns]
    return Section("How the stock list was read", text=" ".join(lines))


def columns_section(columns: Sequence[ColumnUse]) -> Section:
    rows = [(use.column, use.role, use.why) for use in columns]
    return Section("Columns", TextTable(("column", "role", "why"), rows, labels=3))
