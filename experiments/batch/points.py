"""The points of an experiment, and a sweep's."""

import itertools
import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from simulator.scenario import LayeredScenario, ScenarioError
from simulator.support.errors import InputError
from simulator.tables import ColumnUse, Doubt, LeftOut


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
    sweep = layered.sweep

    def each() -> Iterator[Point]:
        for values in itertools.product(*sweep.values()):
            changes = dict(zip(sweep, values, strict=True))
            yield Point(changes, changes)

    count = math.prod(map(len, sweep.values()))
    return Points(count, each, tuple(sweep), sweep)
