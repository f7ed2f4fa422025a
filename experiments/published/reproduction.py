"""`reproduce`: every published figure beside ours."""

import csv
import tomllib
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from experiments.published.computations import COMPUTATIONS, Computed
from simulator.support.errors import InputError, suggest
from simulator.support.options import names_option
from simulator.support.progress import progress
from simulator.support.results import Tabular, frame, to_jsonable
from simulator.support.workers import Pool

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from pandas import DataFrame

_FOLDER = Path(__file__).parent


@dataclass(frozen=True)
class PublishedFigure:
    """One figure of a paper, beside ours. Published values keep their digits, as text.

    Attributes:
        table: The name of its table, as `reproduce` takes it.
        case: The inputs of its row.
        name: Which of the row's figures it is.
        printed: What the paper prints.
        exact: An independent recomputation.
        computed: What wearcast gives.
        status: "agrees"; "misprint" for any difference whose reason is known; or "differs".
        reason: For a known difference.
        finding: As `status`, with known differences told apart: "erratum" for a slip in a paper's
            figure, and "not reproduced" where the paper's formula is not that of its process.

    Example:
        >>> import wearcast
        >>> figure = wearcast.reproduce("virtual-age").figures[0]
        >>> figure.name, figure.finding
        ('years_off', 'agrees')
    """

    table: str
    case: dict[str, str]
    name: str
    printed: str
    exact: str
    computed: float | list[float]
    status: Literal["agrees", "misprint", "differs"]
    reason: str = ""
    finding: Literal["agrees", "erratum", "not reproduced", "differs"] = "agrees"


@dataclass(frozen=True, repr=False)
class Reproduction(Tabular):
    """What `reproduce` found.

    Attributes:
        figures: Every published figure, beside ours.
        sources: The paper behind each table.

    Example:
        >>> import wearcast
        >>> list(wearcast.reproduce("virtual-age").sources)
        ['virtual-age']
    """

    figures: tuple[PublishedFigure, ...]
    sources: dict[str, str]

    @property
    def ok(self) -> bool:
        """Whether every difference has a known reason."""
        return all(figure.status != "differs" for figure in self.figures)

    def _summary(self) -> str:
        counts = Counter(figure.finding for figure in self.figures)
        findings = ", ".join(f"{finding}: {number}" for finding, number in counts.items())
        return f"of {len(self.figures)} figures ({findings})"

    def to_dict(self) -> dict[str, Any]:
        """The result as plain data.

        Returns:
            What the command prints with `--json`.
        """
        return {"ok": self.ok, **to_jsonable(self)}

    def to_frame(self) -> "DataFrame":
        """The figures as a table.

        Returns:
            A row for each.
        """
        return frame(to_jsonable(self.figures))

    def plot(self, ax: "Axes | None" = None) -> "Figure":
        """Draw how many of each table's figures have each finding.

        Args:
            ax: A panel to draw on. By default a new figure is made.

        Returns:
            The matplotlib figure.
        """
        from simulator.plotting.bars import findings

        counts: dict[str, Counter[str]] = {table: Counter() for table in self.sources}
        for figure in self.figures:
            counts[figure.table][figure.finding] += 1
        return findings(counts, ax)


def reproduce(tables: str | Sequence[str] = (), *, workers: int | None = 1) -> Reproduction:
    """Recompute the papers' tables with the closed forms and the optimisers.

    Args:
        tables: A table's name, or several. By default, all of them.
        workers: The number of processes; None for every core.

    Returns:
        Each published figure beside ours.

    Raises:
        InputError: If there is no such table.
        WorkerError: If the processes are lost.

    Example:
        >>> import wearcast
        >>> wearcast.reproduce("virtual-age").ok
        True
    """
    tables = names_option(tables)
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


def _compute(case: tuple[str, dict[str, str]]) -> Computed:
    return COMPUTATIONS[case[0]](case[1])


def _meets(computed: Any, published: str, tolerance: float | None) -> bool:
    if not published:
        return True
    if tolerance is None:
        tolerance = 0.5 * 10.0 ** -len(published.partition(".")[2])
    miss = np.abs(np.array(published.split(), dtype=float) - computed)
    return bool(miss.max() <= tolerance * (1 + 1e-6))


def _judge(
    table: str, meaning: Mapping[str, Any], row: Mapping[str, str], computed: Computed
) -> Iterator[PublishedFigure]:
    case = {key: row[key] for key in meaning["inputs"]}
    for name, rules in meaning["figures"].items():
        printed, exact = (row.get(rules.get(c, f"{name}_{c}"), "") for c in ("printed", "exact"))
        if not (printed or exact):
            continue
        value = computed[name]
        errata = [
            erratum
            for erratum in meaning.get("errata", ())
            if name in erratum["figures"]
            and erratum.get("where", {}).items() <= case.items()
            and _meets(value, printed, erratum.get("bound", np.inf if exact else 0))
        ]
        figure = (table, case, name, printed, exact, value)
        right = _meets(value, exact, rules.get("tolerance"))
        if right and _meets(value, printed, rules.get("printed_tolerance")):
            yield PublishedFigure(*figure, "agrees")
        elif right and errata:
            finding = errata[0].get("finding", "erratum")
            yield PublishedFigure(*figure, "misprint", errata[0]["reason"], finding)
        else:
            yield PublishedFigure(*figure, "differs", finding="differs")
