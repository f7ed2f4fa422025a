"""How a table was read, for every page that rests on one."""

from collections.abc import Sequence

from experiments.reporting.page import Section, TextTable
from simulator.tables import ColumnUse, Doubt


def doubt_lines(doubts: Sequence[Doubt]) -> list[str]:
    return [f"Doubt: {each.message}" for each in doubts]


def columns_section(columns: Sequence[ColumnUse]) -> Section:
    rows = [(use.column, use.role, use.why) for use in columns]
    return Section("Columns", TextTable(("column", "role", "why"), rows, labels=3))
