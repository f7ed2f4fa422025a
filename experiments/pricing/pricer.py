"""`price`: what to charge for the cover."""

import os
from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from experiments.batch.points import Points, sweep_points
from experiments.batch.stock import read_stock, stock_points
from experiments.batch.stock_columns import StockOptions
from experiments.batch.tasks import Batch
from experiments.pricing.result import Prices
from experiments.pricing.rows import PriceRow, priced, priced_point, terms_of
from simulator.estimation.objective import labels
from simulator.estimation.run_options import RunOptions
from simulator.scenario import LayeredScenario, Scenario, layers_of
from simulator.support.errors import InputError
from simulator.support.files import declare_inputs, declare_outputs, guards_files
from simulator.support.formatting import count
from simulator.support.options import DEFAULT_SEED, option
from simulator.support.progress import progress
from simulator.support.workers import Pool
from simulator.tables.doubts import refuse_doubts

if TYPE_CHECKING:
    from pandas import DataFrame

_MOST_NOTES = 8


@guards_files
def price(
    scenario: Scenario,
    *,
    table: "str | os.PathLike[str] | DataFrame | None" = None,
    replications: int | None = None,
    precision: float | None = None,
    max_replications: int | None = None,
    seed: int = DEFAULT_SEED,
    workers: int | None = 1,
    scheduler: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    header_row: int | None = None,
    encoding: str | None = None,
    columns: Mapping[str, str | None] | None = None,
    where: str | Sequence[str] | Mapping[str, Any] | None = None,
    ignore: str | Sequence[str] | None = None,
    skip_row: int | str | Sequence[int | str] | None = None,
    keep_row: int | str | Sequence[int | str] | None = None,
    fill_down: str | Sequence[str] | None = None,
    strict: bool = False,
    reading: str | os.PathLike[str] | None = None,
    save_reading: str | os.PathLike[str] | None = None,
) -> Prices:
    """Price the cover: once, at each point of the `[sweep]`, or for each row of a stock list.

    The price is (the cover's cost + fixed_cost) / (1 − commission − margin), by simulation.

    Args:
        scenario: The contract, with its `[warranty]`, and its `[pricing]` and `[sweep]` if any.
        table: A stock list, as a path or a DataFrame, to price in place of the sweep.
        replications: The number of histories for each price. By default 131,072, or more for a
            large book.
        precision: Run instead until the expected cost's half-width is this share of it.
        max_replications: The cap on a run to a precision.
        seed: Of the random numbers, which all rows share.
        workers: The number of processes; None for every core. Results do not depend on it.
        scheduler: The address of a Dask cluster to run on.
        decimal: The stock list's decimal mark, if it cannot be told.
        sheet: Its sheet, in a workbook.
        header_row: The number of its header's row.
        encoding: Its text encoding.
        columns: The header that sets a path, or the `count`, as in `{"asset.age": "Age"}`.
        where: Conditions on its rows, as in "Site=North,South" or "State!=sold"; or the values
            to keep under each header, as in `{"Site": ["North", "South"]}`.
        ignore: The headers of columns that are to change nothing.
        skip_row: The numbers of rows to leave out, or "hidden" for those a workbook hides.
        keep_row: The same, for rows that are units though they look like totals.
        fill_down: The headers of columns in which an empty cell repeats the one above.
        strict: Whether to refuse a stock list that raises any doubt.
        reading: A file of saved choices, over which the other arguments are laid.
        save_reading: A file in which to save the choices of reading, as TOML.

    Returns:
        The prices. A row that cannot be used has none, and is named in `errors`.

    Raises:
        InputError: If an option, the scenario or the stock list cannot be used.
        WorkerError: If the processes or the cluster are lost, or run another wearcast.

    Example:
        >>> import wearcast
        >>> contract = wearcast.example("used-truck").with_changes(unset="sweep")
        >>> (row,) = wearcast.price(contract).rows
        >>> round(row.loss_ratio, 1)
        0.5
    """
    layered = layers_of(scenario)
    declare_inputs(scenario=layered.source, table=table, reading=reading)
    declare_outputs(save_reading=save_reading)
    terms_of(layered)
    options = RunOptions(replications, precision, max_replications, seed=seed).checked()
    choices = StockOptions.of(
        decimal=decimal,
        sheet=sheet,
        header_row=header_row,
        encoding=encoding,
        columns=columns,
        where=where,
        ignore=ignore,
        skip_row=skip_row,
        keep_row=keep_row,
        fill_down=fill_down,
    ).chosen()
    if table is None:
        given = {**choices, "reading": reading, "save_reading": save_reading, "strict": strict}
        for name in (name for name, value in given.items() if value):
            raise InputError(f"{option(name)} needs a stock list, given by {option('table')}")
        points = sweep_points(layered)
    else:
        stock = StockOptions.of(table, reading, **choices)
        points = stock_points(layered, read_stock(layered, table, stock), stock)
        if strict:
            refuse_doubts("the stock list", points.doubts)
        if save_reading is not None:
            stock.save(save_reading, table)
    warnings = Batch(layered, {"": layered}, points).warnings()
    with Pool(workers, scheduler) as pool:
        rows = _rows(layered, points, options, pool)
    return Prices(
        **labels(layered),
        rows=rows,
        errors=tuple(dict.fromkeys(row.message for row in rows if row.message)),
        units=points.units,
        laws=layered.solved_laws,
        doubts=points.doubts,
        columns=points.uses,
        left_out=points.left_out,
        reading=points.reading,
        seed=options.seed,
        notes=(*points.warnings, *warnings, *_notes(layered, points, rows)),
        _layered=layered,
        _points=points,
        _options=_described(options, table, points),
    )


def _rows(
    layered: LayeredScenario, points: Points, options: RunOptions, pool: Pool
) -> tuple[PriceRow, ...]:
    """The workers share the rows, or the histories of a row that is alone."""
    if not points.columns:
        return (priced(layered, options, pool),)
    if points.count == 1:
        return (priced_point(layered, options, pool, next(points.each())),)
    rows = []
    with progress("Pricing", points.count) as advance:
        for row in pool.map(partial(priced_point, layered, options, Pool()), points.each()):
            rows.append(row)
            advance(1)
    return tuple(rows)


def _notes(layered: LayeredScenario, points: Points, rows: Sequence[PriceRow]) -> list[str]:
    notes = list(dict.fromkeys(note for row in rows for note in row._notes))
    if (rest := len(notes) - _MOST_NOTES) > 1:
        notes[_MOST_NOTES:] = [f"{count(rest, 'more note')} are not shown."]
    paths = (*points.sweep, *points.overrides.values())
    if layered.tables.pricing is None and not any(path.startswith("pricing") for path in paths):
        notes.append("There is no [pricing], so the price is the cover's expected cost alone.")
    if layered.tables.optimise:
        notes.append("The scenario is priced as it is written: its [optimise] is not searched.")
    return notes


def _described(options: RunOptions, table: object, points: Points) -> dict[str, str]:
    names = ("replications", "precision", "max_replications", "seed")
    found = {name: str(value) for name in names if (value := getattr(options, name)) is not None}
    if points.digest:
        found["stock list"] = os.fspath(table) if isinstance(table, str | os.PathLike) else "given"
        found["SHA-256 of its cells"] = points.digest
    return found
