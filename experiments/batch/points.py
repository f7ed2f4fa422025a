"""The points of an experiment, and a sweep's."""

import os
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from simulator.scenario import LayeredScenario, ScenarioError
from simulator.support.errors import InputError
from simulator.support.formatting import count
from simulator.tables import ColumnUse, Doubt, LeftOut

_MOST_NOTES = 8


@dataclass(frozen=True)
class Point:
    columns: dict[str, Any]  # as the results show it
    changes: dict[str, Any]
    label: str = "[sweep]"  # the layer's name in messages
    row: int | None = None  # in the stock list
    fault: str = ""  # why the row cannot be used

    def applied_to(self, layered: LayeredScenario) -> LayeredScenario:
        return layered.changed(self.label, self.changes)

    def message_for(self, error: InputError) -> str:
        """The error's text, with the stock list's row in front unless it names that already."""
        names_row = isinstance(error, ScenarioError) and self.label in error.sources
        return str(error) if self.row is None or names_row else f"row {self.row}: {error}"


@dataclass(frozen=True)
class Points:
    """Made one at a time, as they are needed."""

    count: int
    each: Callable[[], Iterator[Point]]
    columns: tuple[str, ...] = ()
    sweep: dict[str, list[Any]] = field(default_factory=dict)
    # For a stock list: the path that each column sets, the labels, and how it was read.
    overrides: dict[str, str] = field(default_factory=dict)
    labels: tuple[str, ...] = ()
    counts: tuple[int, ...] = ()  # the units that each row stands for
    doubts: tuple[Doubt, ...] = ()
    uses: tuple[ColumnUse, ...] = ()
    left_out: tuple[LeftOut, ...] = ()
    reading: tuple[str, ...] = ()
    choices: dict[str, Any] | None = None  # of reading, for the folder to keep
    digest: str | None = None
    warnings: tuple[str, ...] = ()

    @property
    def units(self) -> int:
        return sum(self.counts)

    def segment_notes(self, layered: LayeredScenario) -> list[str]:
        """For the headers of which no point chooses a segment. A stock list has its own doubts."""
        first = None if self.counts else next(self.each())
        with suppress(InputError):
            return first.applied_to(layered).notes if first else []
        return []

    def inputs(self, table: object) -> dict[str, str]:
        """For a report: which stock list this is, if it is one."""
        name = os.fspath(table) if isinstance(table, str | os.PathLike) else "given"
        return {"stock list": name, "SHA-256 of its cells": self.digest} if self.digest else {}

    def describe(self) -> list[str]:
        """Which of a stock list's columns are which."""
        if not self.overrides:
            return []
        sets = (c if c == path else f"{c} (as {path})" for c, path in self.overrides.items())
        return [
            f"Columns that override the scenario: {', '.join(sets)}.",
            f"Labels: {', '.join(self.labels) or 'none'}.",
        ]


def sweep_points(layered: LayeredScenario) -> Points:
    """With no [sweep], the one point is the scenario itself."""

    def each() -> Iterator[Point]:
        return (Point(changes, changes) for changes in layered.sweep_points())

    return Points(layered.sweep_size, each, tuple(layered.sweep), layered.sweep)


def distinct_headings(names: Iterable[str], reserved: Collection[str], suffix: str) -> list[str]:
    """The names, with the suffix on any that is reserved or repeated."""
    headings: list[str] = []
    for name in names:
        while name in headings or name in reserved:
            name += suffix
        headings.append(name)
    return headings


def first_notes(notes: Iterable[str], kind: str, where: str) -> list[str]:
    """The first distinct notes of many points, and a count of the rest if there are two or more."""
    distinct = list(dict.fromkeys(notes))
    if (rest := len(distinct) - _MOST_NOTES) < 2:
        return distinct
    return [*distinct[:_MOST_NOTES], f"{count(rest, kind)} {where}."]
