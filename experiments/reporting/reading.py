"""How a table was read, for every page that rests on one."""

from collections.abc import Sequence

from experiments.reporting.page import Section, TextTable
from simulator.tables import ColumnUse, Doubt, LeftOut
from simulator.tables.doubts import remedy


def doubt_lines(doubts: Sequence[Doubt], left_out: Sequence[LeftOut] = ()) -> list[str]:
    """What was left out unasked, what is in doubt, and the one command that answers it all."""
    lines = [*(x._caution for x in left_out), *(f"Doubt: {x.message}" for x in doubts)]
    return list(filter(None, [*lines, remedy(doubts)]))


def reading_section(reading: Sequence[str]) -> Section:
    return Section("Reading", text="\n  ".join(["Read as:", *reading]))


def columns_section(columns: Sequence[ColumnUse]) -> Section:
    rows = [(use.column, use.role, use.why) for use in columns]
    return Section("Columns", TextTable(("column", "role", "why"), rows, labels=3))
