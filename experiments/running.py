"""`run`: an experiment of sweep points or stock rows, under each policy."""

import datetime
import os
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, Literal

from experiments.batch.experiment import Experiment
from experiments.batch.findings import Findings, Ranking, detail_of, total_notes, totals_of
from experiments.batch.fingerprint import fingerprint
from experiments.batch.folder import FILES, JOURNAL, REPORT, TABLE, WORKBOOK, Folder, stored_record
from experiments.batch.points import first_notes
from experiments.batch.resuming import points_for
from experiments.batch.rows import ExperimentRow, solve_row
from experiments.batch.sheets import results_sheet, totals_sheet
from experiments.batch.stock import without_stock
from experiments.batch.tasks import Batch, policies_of
from experiments.optimisation.optimiser import Optimiser
from simulator.estimation.objective import labels
from simulator.model.python_values import replaced
from simulator.scenario import Scenario, layers_of
from simulator.support.files import declare_folder, declare_inputs, guards_files
from simulator.support.options import BUDGET, DEFAULT_SEED, MAX_REPLICATIONS, TOLERANCE
from simulator.support.progress import announce, progress
from simulator.support.spreadsheets import Sheet, write_csv, write_xlsx
from simulator.support.workers import Pool
from simulator.tables.options import TableOptions, reads_tables
from validation.gate.gate import Gate, UserFormula

if TYPE_CHECKING:
    from pandas import DataFrame

# In a longer experiment, a row whose formula has passed the gate is not simulated again.
_FEW_ROWS = 256


@guards_files
@reads_tables
def run(
    scenario: Scenario,
    out: str | os.PathLike[str],
    *,
    table: "str | os.PathLike[str] | DataFrame | None" = None,
    policies: str | Sequence[str] | None = None,
    formula: UserFormula | None = None,
    method: Literal["auto", "simulation"] = "auto",
    tolerance: float = TOLERANCE,
    max_replications: int = MAX_REPLICATIONS,
    budget: int = BUDGET,
    seed: int = DEFAULT_SEED,
    workers: int | None = None,
    scheduler: str | None = None,
    as_of: str | datetime.date | None = None,
    **choices: Any,
) -> Experiment:
    """Run the scenario's `[sweep]`, or a stock list, under each policy, and write a folder.

    Each point goes through the gate, and is optimised if anything is left to search. Under a
    `[goal]`, policies are ranked by the goal, and totals stay sums of money.

    Args:
        scenario: The machine, with its policies, and its `[sweep]` and `[optimise]` if any.
        out: The result folder. One that holds part of the same experiment is resumed.
        table: A stock list with a row for each unit, as a path or a DataFrame, to run
            in place of the sweep.
        policies: A policy's name, or several. By default "base", and then the scenario's own.
        formula: Your own closed form, as `validate` takes it.
        method: "auto" uses a formula where there is one; "simulation" never does.
        tolerance: The gate's widest half-width, as a share of each term's scale.
        max_replications: The gate's budget of histories, at each point.
        budget: The histories that a search by simulation may spend, at each point.
        seed: Of the random numbers.
        workers: The number of processes; by default every core. Results do not depend on it.
        scheduler: The address of a Dask cluster to run on.
        as_of: The day that the stock is sold, for ages that count from a date. By default today.
        **choices: How to read the tables.

    Returns:
        The rows, and a stock list's totals and reserves. A point that cannot be used is a row
        with the verdict "error".

    Raises:
        InputError: If an option, the scenario or the stock list cannot be used, or if the folder
            cannot be written, is in use, or holds another experiment.
        WorkerError: If the processes or the cluster are lost, or run another wearcast.

    Example:
        >>> import wearcast
        >>> import tempfile
        >>> scenario = wearcast.example("electrical-device").with_changes({"sweep.x": [3, 4]})
        >>> with tempfile.TemporaryDirectory() as out:
        ...     result = wearcast.run(scenario, out, workers=1)
        >>> [round(row.value) for row in result.rows]
        [2066, 1973]
    """
    layered = layers_of(scenario)
    declare_inputs(table=table)
    declare_folder("out", out, FILES)
    optimiser = Optimiser.of(method, Gate(formula, tolerance, max_replications, seed), budget)
    by_policy = policies_of(layered, policies)
    reading = TableOptions.of(table, **choices)
    if table is None:
        points = without_stock(layered, reading, as_of)
    else:
        points = points_for(layered, table, reading, as_of, stored_record(out))
        reading.refuse_if_strict("the stock list", points.doubts)
        stored = {name: value for name, value in (points.choices or {}).items() if name != "as_of"}
        kept = TableOptions.restored(stored) if stored else reading
        replace(kept, save_reading=reading.save_reading).save(table)
    batch, seed = Batch(layered, by_policy, points), optimiser.gate.seed
    for line in (
        *(f"Doubt: {x.message}" for x in points.doubts),
        *points.reading,
        *points.describe(),
        *points.warnings,
    ):
        announce(line)
    inputs = _inputs(batch, optimiser)
    with Pool(workers, scheduler) as pool, Folder(out, inputs, seed, points.choices) as folder:
        rows, resumed = _run_points(batch, optimiser, folder, pool)
        results = results_sheet(points.columns, rows)
        write_csv(folder.path / TABLE, results)
        findings = _findings(batch, rows, seed, pool)
        result = Experiment(
            **labels(layered),
            out=os.fspath(out),
            points=points.count,
            policies=tuple(by_policy),
            verdicts=dict(Counter(row.validation for row in rows)),
            resumed=resumed,
            overrides=points.overrides,
            labels=points.labels,
            units=points.units,
            doubts=points.doubts,
            columns=points.uses,
            left_out=points.left_out,
            reading=points.reading,
            books={policy: total.book for policy, total in findings.totals.items()},
            rows=rows,
            seed=seed,
            notes=(
                *points.warnings,
                *first_notes(batch.warnings(), "more warning", "are not shown"),
                *folder.notes,
                *dict.fromkeys(
                    x for each in batch.by_policy.values() for x in points.segment_notes(each)
                ),
                *first_notes(
                    (x for row in rows for x in row.notes), "more note", f"are in {JOURNAL}"
                ),
                *total_notes(findings.totals, points.units),
            ),
            _layered=layered,
            _points=points,
            _findings=findings,
            _options=_options(inputs, points.inputs(table), seed),
        )
        _write_results(result, results, folder)
    return result


def _inputs(batch: Batch, optimiser: Optimiser) -> dict[str, Any]:
    """All that decides the results. Which Python formula it was, each row records."""
    layered, points, gate = batch.layered, batch.points, optimiser.gate
    stored = partial(replaced, change=lambda value: f"{value} {value.digest()}")
    return {
        "scenario": stored(layered.written),
        "changes": [
            {"set": stored(dict(layer.settings)), "unset": layer.unset} for layer in layered.changes
        ],
        "policies": list(batch.by_policy),
        "stock": points.digest and {"columns": points.columns, "sha256": points.digest},
        "formula": None if gate.formula is None else "a Python function",
        "method": "simulation" if gate.simulation_only else "auto",
        "tolerance": gate.tolerance,
        "max_replications": gate.max_replications,
        "budget": optimiser.budget,
    }


def _options(inputs: Mapping[str, Any], stock: dict[str, str], seed: int) -> dict[str, str]:
    options = {"policies run": ", ".join(inputs["policies"]), **stock}
    for name in ("formula", "method", "tolerance", "max_replications", "budget"):
        if inputs[name] is not None:
            options[name] = str(inputs[name])
    return options | {"seed": str(seed)}


def _run_points(
    batch: Batch, optimiser: Optimiser, folder: Folder, pool: Pool
) -> tuple[tuple[ExperimentRow, ...], int]:
    """Every row in order, and how many of them were there already."""
    # An unsettled row that was stored with no simulated mean would be missing from the totals.
    rows = {
        row.index: row
        for row in folder.finished()
        if row.validation != "inconclusive" or row.mean is not None
    }
    if (formula := optimiser.gate.formula) is not None:
        for task in (task for task in batch.tasks() if task.index in rows and not task.point.fault):
            row = rows[task.index]
            if row._fingerprint != fingerprint(formula, task.layered, row.decisions):
                raise folder.differs_by("formula")
    resumed = len(rows)
    unfinished = (task for task in batch.tasks() if task.index not in rows)
    solve = partial(solve_row, optimiser, quick=batch.size > _FEW_ROWS)
    with progress("Running points", batch.size - resumed) as advance:
        for row in pool.map(solve, unfinished, ordered=False):
            folder.save(row)
            rows[row.index] = row
            advance(1)
    return tuple(rows[index] for index in range(batch.size)), resumed


def _findings(batch: Batch, rows: Sequence[ExperimentRow], seed: int, pool: Pool) -> Findings:
    ranking = Ranking(rows, batch.points.count)
    counts = batch.points.counts
    totals = totals_of(batch.tasks(), rows, ranking, counts, seed, pool) if counts else {}
    policy = ranking.best_total(totals, counts)
    if policy is not None or not ranking.winners:
        return Findings(ranking, totals, policy)
    detail = detail_of(batch.tasks(), ranking.row_for_detail(batch.own_point()), seed)
    return Findings(ranking, totals, detail=detail)


def _write_results(result: Experiment, results: Sheet, folder: Folder) -> None:
    from experiments.reporting.experiment import experiment_page
    from experiments.reporting.html import write_report

    sheets = {"results": results}
    if result.books:
        totals = totals_sheet(result.books, result.units)
        sheets["totals"] = totals.with_money([x for x in totals.headings if "units" not in x])
    write_xlsx(folder.path / WORKBOOK, sheets, result.currency)
    write_report(experiment_page(result), folder.path / REPORT)
    summary = {"points": result.points, "verdicts": result.verdicts, "books": result.books}
    folder.write_record({"complete": True, **summary})
