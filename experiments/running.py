"""`run`: an experiment of sweep points or stock rows, under each policy."""

import os
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, Literal

from experiments.batch.experiment import Experiment, flat, headings
from experiments.batch.folder import REPORT, Folder
from experiments.batch.points import Points, sweep_points
from experiments.batch.reserve import total_of
from experiments.batch.rows import ExperimentRow, Task, work
from experiments.batch.stock import stock_points
from experiments.optimisation.by_simulation import BUDGET
from experiments.optimisation.optimiser import Optimiser
from experiments.optimisation.space import changed
from simulator.estimation.book import Book
from simulator.estimation.comparison import BASE, under_policies
from simulator.estimation.objective import labels
from simulator.scenario import LayeredScenario, Scenario, layers_of
from simulator.support import limits
from simulator.support.errors import InputError
from simulator.support.formatting import count, listed
from simulator.support.options import DEFAULT_SEED
from simulator.support.progress import announce, progress
from simulator.support.workers import Pool
from validation.gate.gate import MAX_REPLICATIONS, TOLERANCE, Gate

if TYPE_CHECKING:
    pass


def run(
    scenario: Scenario,
    out: str | os.PathLike[str],
    *,
    table: str | os.PathLike[str] | None = None,
    policies: Sequence[str] | None = None,
    method: Literal["auto", "simulation"] = "auto",
    tolerance: float = TOLERANCE,
    max_replications: int = MAX_REPLICATIONS,
    budget: int = BUDGET,
    seed: int = DEFAULT_SEED,
    workers: int | None = None,
    scheduler: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    header_row: int | None = None,
    encoding: str | None = None,
) -> Experiment:
    """Run the scenario's `[sweep]`, or the stock list `table`, and write the folder `out`.

    The policies are "base" and then the scenario's own, unless named. A folder that holds part
    of the same experiment is resumed. The last four arguments say how to read the table.
    """
    layered = layers_of(scenario)
    optimiser = Optimiser.of(method, Gate(None, tolerance, max_replications, seed), budget)
    by_policy = _policies(layered, policies)
    reading = {"decimal": decimal, "sheet": sheet, "header_row": header_row, "encoding": encoding}
    for name in (name for name, value in reading.items() if value is not None and table is None):
        raise InputError(
            f"--{name.replace('_', '-')} applies only to a stock list, given by --table"
        )
    points = sweep_points(layered) if table is None else stock_points(layered, table, reading)
    if points.count * len(by_policy) > limits.EXPERIMENT_POINTS:
        raise layered.place.error(
            f"an experiment may have at most {limits.EXPERIMENT_POINTS:,} points"
        )
    for line in (*points.reading, *points.describe(), *points.warnings):
        announce(line)
    inputs = _inputs(layered, list(by_policy), points, optimiser)
    with Pool(workers, scheduler) as pool, Folder(out, inputs, optimiser.gate.seed) as folder:
        rows, resumed = _work_through(by_policy, points, optimiser, folder, pool)
        noted = (note for row in rows for note in row.notes)
        result = Experiment(
            **labels(layered),
            out=os.fspath(out),
            points=points.count,
            policies=tuple(by_policy),
            verdicts=dict(Counter(row.validation for row in rows)),
            resumed=resumed,
            overrides=points.overrides,
            labels=points.labels,
            reading=points.reading,
            books={},
            rows=rows,
            seed=optimiser.gate.seed,
            notes=(*points.warnings, *_warnings(by_policy, points), *folder.notes, *_first(noted)),
            _layered=layered,
            _points=points,
            _samples={},
        )
        folder.write_table(headings(result), map(flat, rows))
        if table is not None:
            result = _with_books(result, by_policy, pool)
        _write_report(result, folder)
    return result


def _first(notes: Iterable[str], most: int = 8) -> list[str]:
    return list(dict.fromkeys(notes))[:most]


def _policies(layered: LayeredScenario, names: Sequence[str] | None) -> dict[str, LayeredScenario]:
    if not names and BASE in layered.policies:
        problem = f"`run` calls the scenario with no policy {BASE}; rename this one"
        raise layered.place.error(problem, "policy", BASE)
    names = names or ([layered.policy] if layered.policy else [BASE, *layered.policies])
    by_policy = under_policies(layered, names)
    # A fault that every point would share is the file's, and stops the run before it starts.
    for each in by_policy.values():
        _ = each.tables, each.decisions, each.formula
    return by_policy


def _warnings(by_policy: Mapping[str, LayeredScenario], points: Points) -> list[str]:
    """What the first usable point draws, beyond what the scenario itself does."""
    point = next((each for each in points.each() if not each.fault), None)
    found: list[str] = []
    for layered in by_policy.values():
        for path in (*points.sweep, *points.overrides.values()):
            undone = layered.overridden_by(path)
            found += [f"Every point sets {path}, which overrides {origin}." for origin in undone]
        with suppress(InputError):
            found += point.applied_to(layered).warnings if point else ()
    known = next(iter(by_policy.values())).under(None)
    with suppress(InputError):
        found = [warning for warning in found if warning not in known.warnings]
    return _first(found)


def _inputs(
    layered: LayeredScenario, policies: list[str], points: Points, optimiser: Optimiser
) -> dict[str, Any]:
    """All that decides the results."""
    gate = optimiser.gate
    return {
        "scenario": layered.written,
        "changes": [
            {"set": dict(layer.settings), "unset": layer.unset} for layer in layered.changes
        ],
        "policies": policies,
        "stock": points.digest and {"columns": points.columns, "sha256": points.digest},
        "method": "simulation" if gate.withheld else "auto",
        "tolerance": gate.tolerance,
        "max_replications": gate.max_replications,
        "budget": optimiser.budget,
    }


def _tasks(by_policy: Mapping[str, LayeredScenario], points: Points) -> Iterator[Task]:
    for number, point in enumerate(points.each()):
        for place, (policy, layered) in enumerate(by_policy.items()):
            yield Task(number * len(by_policy) + place, point, policy, point.applied_to(layered))


def _work_through(
    by_policy: Mapping[str, LayeredScenario],
    points: Points,
    optimiser: Optimiser,
    folder: Folder,
    pool: Pool,
) -> tuple[tuple[ExperimentRow, ...], int]:
    """Every row in order, and how many of them were there already."""
    rows = {row.index: row for row in folder.finished()}
    resumed, total = len(rows), points.count * len(by_policy)
    left = (task for task in _tasks(by_policy, points) if task.index not in rows)
    with progress("Running points", total - resumed) as advance:
        for row in pool.map(partial(work, optimiser), left, ordered=False):
            folder.save(row)
            rows[row.index] = row
            advance(1)
    return tuple(rows[index] for index in range(total)), resumed


def _with_books(
    result: Experiment, by_policy: Mapping[str, LayeredScenario], pool: Pool
) -> Experiment:
    units: dict[str, list[tuple[int, LayeredScenario]]] = {policy: [] for policy in by_policy}
    for task, row in zip(_tasks(by_policy, result._points), result.rows, strict=True):
        if row.value is not None and row.objective != "cost_rate":
            units[row.policy].append(
                (row.index // len(by_policy), changed(task.layered, row.decisions))
            )
    totals = {
        policy: total_of(found, result.seed, pool) for policy, found in units.items() if found
    }
    short: dict[int, list[str]] = {}
    for policy in (policy for policy in totals if len(units[policy]) < result.points):
        short.setdefault(result.points - len(units[policy]), []).append(policy)
    notes = [
        f"The total under {listed(names)} leaves out {count(missing, 'unit')} with no result."
        for missing, names in short.items()
    ]
    books = {policy: _with_means(book, result.rows, policy) for policy, (book, _) in totals.items()}
    if any(book.uncertain_parameters for book in books.values()):
        notes.append("The totals allow for uncertain parameters: one draw holds for all units.")
    return replace(
        result,
        books=books,
        notes=(*result.notes, *notes),
        _samples={name: sample for name, (_, sample) in totals.items()},
    )


def _with_means(book: Book, rows: Sequence[ExperimentRow], policy: str) -> Book:
    """The rows know the means better than the book's own sample does."""
    if book.uncertain_parameters:
        return book
    priced = [row for row in rows if row.policy == policy and row.value is not None]
    claims = sum(row.breakdown.get("failures", 0.0) for row in priced)
    return replace(book, mean=sum(row.value or 0.0 for row in priced), claims=claims)


def _write_report(result: Experiment, folder: Folder) -> None:
    from experiments.reporting.experiment import experiment_page
    from experiments.reporting.html import write_report

    write_report(experiment_page(result), folder.path / REPORT)
    summary = {"points": result.points, "verdicts": result.verdicts, "books": result.books}
    folder.write_record({"complete": True, **summary})
