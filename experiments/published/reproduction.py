"""`reproduce`: every published figure beside ours."""

import csv
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from experiments.published.computations import COMPUTATIONS, Figures
from simulator.support.errors import InputError, suggest
from simulator.support.progress import progress
from simulator.support.results import frame, plain
from simulator.support.workers import Pool

if TYPE_CHECKING:
    from pandas import DataFrame

_FOLDER = Path(__file__).parent


@dataclass(frozen=True)
class PublishedFigure:
    """`exact` is an independent recomputation. Published values keep their digits, as text."""

    table: str
    case: dict[str, str]
    name: str
    printed: str
    exact: str
    computed: float | list[float]
    status: Literal["agrees", "misprint", "differs"]
    reason: str = ""


@dataclass(frozen=True)
class Reproduction:
    figures: tuple[PublishedFigure, ...]
    sources: dict[str, str]

    @property
    def ok(self) -> bool:
        """Whether every difference is a known misprint."""
        return all(figure.status != "differs" for figure in self.figures)

    def to_dict(self) -> dict[str, Any]:
        return {"ok": self.ok, **plain(self)}

    def to_frame(self) -> "DataFrame":
        """A row for each figure."""
        return frame(plain(self.figures))


def reproduce(tables: Sequence[str] = (), *, workers: int | None = 1) -> Reproduction:
    """Recompute the papers' tables, or those named, with the closed forms and optimisers."""
    index = tomllib.loads((_FOLDER / "index.toml").read_text(encoding="utf-8"))
    for table in set(tables) - index.keys():
        raise InputError(f"there is no published table {table}; {suggest(table, index)}")
    names = [table for table in index if table in tables or not tables]
    rows = [(table, row) for table in names for row in _rows(table)]
    cases = [(table, {key: row[key] for key in index[table]["inputs"]}) for table, row in rows]
    figures: list[PublishedFigure] = []
    with Pool(workers) as pool, progress("Reproducing", len(rows)) as advance:
        for (table, row), computed in zip(rows, pool.map(_compute, cases), strict=True):
            figures += _judge(table, index[table], row, computed)
            advance(1)
    return Reproduction(tuple(figures), {table: index[table]["source"] for table in names})


def _rows(table: str) -> list[dict[str, str]]:
    with open(_FOLDER / f"{table}.csv", encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def _compute(case: tuple[str, dict[str, str]]) -> Figures:
    return COMPUTATIONS[case[0]](case[1])


def _meets(computed: Any, published: str, tolerance: float | None) -> bool:
    if not published:
        return True
    if tolerance is None:
        tolerance = 0.5 * 10.0 ** -len(published.partition(".")[2])
    miss = np.abs(np.array(published.split(), dtype=float) - computed)
    return bool(miss.max() <= tolerance * (1 + 1e-6))


def _judge(
    table: str, meaning: Mapping[str, Any], row: Mapping[str, str], computed: Figures
) -> Iterator[PublishedFigure]:
    case = {key: row[key] for key in meaning["inputs"]}
    for name, rules in meaning["figures"].items():
        printed, exact = (row.get(rules.get(c, f"{name}_{c}"), "") for c in ("printed", "exact"))
        if not (printed or exact):
            continue
        value = computed[name]
        reasons = [
            erratum["reason"]
            for erratum in meaning.get("errata", ())
            if name in erratum["figures"]
            and erratum.get("where", {}).items() <= case.items()
            and _meets(value, printed, erratum.get("bound", np.inf if exact else 0))
        ]
        figure = (table, case, name, printed, exact, value)
        if not _meets(value, exact, rules.get("tolerance")):
            yield PublishedFigure(*figure, "differs")
        elif _meets(value, printed, rules.get("printed_tolerance")):
            yield PublishedFigure(*figure, "agrees")
        else:
            yield (
                PublishedFigure(*figure, "misprint", reasons[0])
                if reasons
                else PublishedFigure(*figure, "differs")
            )
