"""`price`: what to charge for the cover."""

import datetime
import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np

from experiments.batch.points import Points, first_notes
from experiments.batch.stock import stock_points, without_stock
from experiments.batch.tasks import Batch
from experiments.pricing.result import Prices
from experiments.pricing.rows import RANGES, PriceRow, fit_ranges, priced, priced_point, pricing_of
from simulator.estimation.extrapolation import NOTABLE, Extrapolation, share_descriptions
from simulator.estimation.objective import labels
from simulator.estimation.run_options import RunOptions
from simulator.estimation.uncertainty import DRAWS
from simulator.scenario import LayeredScenario, Scenario, layers_of
from simulator.support.files import declare_inputs, guards_files
from simulator.support.formatting import count
from simulator.support.options import DEFAULT_SEED
from simulator.support.progress import progress
from simulator.support.workers import Pool
from simulator.tables.options import TableOptions, reads_tables
from validation.gate.results import point_name

if TYPE_CHECKING:
    from pandas import DataFrame


@guards_files
@reads_tables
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
    as_of: str | datetime.date | None = None,
    **choices: Any,
) -> Prices:
    """Price the cover: once, at each point of the `[sweep]`, or for each row of a stock list.

    The price is (the cover's cost + fixed_cost) / (1 − commission − margin), by simulation.
    With `[fitted]` or a `fit_covariance`, each cost and price has a range too.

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
        as_of: The day that the stock is sold, for ages that count from a date. By default today.
        **choices: How to read the tables.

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
    declare_inputs(table=table)
    pricing_of(layered)
    options = RunOptions(replications, precision, max_replications, seed=seed).checked()
    reading = TableOptions.of(table, **choices)
    if table is None:
        points = without_stock(layered, reading, as_of)
    else:
        points = stock_points(layered, table, reading, as_of)
        reading.refuse_if_strict("the stock list", points.doubts)
        reading.save(table)
    warnings = Batch(layered, {"": layered}, points).warnings()
    with Pool(workers, scheduler) as pool:
        rows, total = _totalled(_rows(layered, points, options, pool), points.counts)
    return Prices(
        **labels(layered),
        rows=rows,
        stock_total=total,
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
) -> Iterator[PriceRow]:
    """The workers share the rows, or the histories of a row that is alone."""
    if not points.columns:
        yield priced(layered, options, pool)
    elif points.count == 1:
        yield priced_point(layered, options, pool, next(points.each()))
    else:
        with progress("Pricing", points.count) as advance:
            for row in pool.map(partial(priced_point, layered, options, Pool()), points.each()):
                yield row
                advance(1)


def _totalled(
    rows: Iterable[PriceRow], counts: Sequence[int]
) -> tuple[tuple[PriceRow, ...], dict[str, float | None] | None]:
    """The rows, and the total of a stock list's. One draw of the fitted values holds for all."""
    kept, sums, by_draw = [], np.zeros(2), np.zeros((2, DRAWS))
    for at, row in enumerate(rows):
        if counts and row.expected_cost:
            own = np.array([row.expected_cost.mean, row.price])
            sums += counts[at] * own
            by_draw += counts[at] * (own[:, None] if row._by_draw is None else row._by_draw)
        kept.append(replace(row, _by_draw=None))
    if not counts or all(row.price is None for row in kept):
        return tuple(kept), None
    ranges = dict.fromkeys(RANGES)
    if any(row.fit_low is not None for row in kept) and not any(row._is_too_loose for row in kept):
        ranges = fit_ranges(by_draw, any(row.price_low is not None for row in kept))
    return tuple(kept), dict(zip(("expected_cost", "price"), sums.tolist(), strict=True)) | ranges


def _extrapolation_notes(
    layered: LayeredScenario, points: Points, rows: Sequence[PriceRow]
) -> list[str]:
    if len(rows) == 1:
        return rows[0]._extrapolation.notes(layered, "the expected cost")
    counted = zip(points.counts, (row._extrapolation for row in rows), strict=False)
    whole = Extrapolation.total(each.times(units) for units, each in counted)
    notes = whole.notes(layered, "the list's expected cost")
    shares = np.array([row._extrapolation.shares for row in rows])
    for own, why in zip(shares.T, share_descriptions(layered), strict=True):
        if notable := int(np.sum(own > NOTABLE)):
            most = next(islice(points.each(), int(own.argmax()), None))
            notes.append(
                f"In {notable:,} of {count(len(rows), 'row')}, over {NOTABLE:.0%} of the expected "
                f"cost rests on {why}. The most is about {own.max():.0%}, "
                + (f"at {point_name(most.columns)}." if most.row is None else f"in row {most.row}.")
            )
    return notes


def _notes(layered: LayeredScenario, points: Points, rows: Sequence[PriceRow]) -> list[str]:
    notes = first_notes((x for row in rows for x in row._notes), "more note", "are not shown")
    notes += _extrapolation_notes(layered, points, rows) + points.segment_notes(layered)
    paths = (*points.sweep, *points.overrides.values())
    if layered.tables.pricing is None and not any(path.startswith("pricing") for path in paths):
        notes.append("There is no [pricing], so the price is the cover's expected cost alone.")
    if layered.tables.optimise:
        notes.append("The scenario is priced as it is written: its [optimise] is not searched.")
    return notes


def _described(options: RunOptions, table: object, points: Points) -> dict[str, str]:
    names = ("replications", "precision", "max_replications", "seed")
    given = {name: str(value) for name in names if (value := getattr(options, name)) is not None}
    return given | points.inputs(table)
