"""The rows that cannot be used. A total that lacks them would be wrong, so all are named."""

from collections.abc import Iterable

from simulator.support.errors import InputError
from simulator.support.formatting import count
from simulator.tables import Table


class Faults:
    def __init__(self) -> None:
        # Each message, by the table and the row that it is about.
        self._messages: dict[tuple[str, int], list[str]] = {}

    def add(self, source: str, row: int, message: str) -> None:
        messages = self._messages.setdefault((source, row), [])
        if message not in messages:
            messages.append(message)

    def of_cells(self, table: Table, places: Iterable[int], column: int | None, why: str) -> None:
        for place in places:
            message = f"{table.where(place, column)}{':' if column is None else ','} {why}"
            self.add(table.source, int(table.rows[place]), message)

    def has(self, table: Table, place: int) -> bool:
        return (table.source, int(table.rows[place])) in self._messages

    def refuse(self) -> None:
        if self._messages:
            first = f"{count(len(self._messages), 'row')} cannot be used, so there is no forecast:"
            lines = (line for _, messages in sorted(self._messages.items()) for line in messages)
            raise InputError("\n  ".join([first, *lines]))
