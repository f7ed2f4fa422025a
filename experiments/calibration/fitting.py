"""The fit of a template to a book as it stood on one day, as a scenario's document."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from experiments.calibration.exposure_builder import ExposureBuilder
from experiments.calibration.known_values import stated_by, visit_effect
from experiments.calibration.labelling import label_columns, periods_of_sale
from experiments.calibration.template import DRIFT, Template
from simulator.estimation.contract_batches import contract_batches, days_in_time_unit
from simulator.fitting.calibration.estimates import FittedNumber, fitted_numbers
from simulator.fitting.calibration.observed import ObservedBook
from simulator.fitting.calibration.selection import Selection, select
from simulator.fitting.calibration.starting import Stated
from simulator.records.portfolio import Contracts, Portfolio
from simulator.scenario import paths
from simulator.scenario.messages import Keys
from simulator.scenario.segments import SALE_PERIOD_HEADER
from simulator.support.arrays import Array
from simulator.support.errors import InputError, suggest
from simulator.support.numerics import significant
from simulator.support.options import option
from simulator.tables import dates
from simulator.tables.cells import cell_key


@dataclass(frozen=True, eq=False)
class BookFit:
    template: Template
    exposure: ExposureBuilder
    book: ObservedBook
    stated: Stated
    selection: Selection
    numbers: list[FittedNumber]
    covariance: Array
    left_out: dict[str, str]
    # The book's usual value of each key that its columns set, and those that they set for all.
    usual: dict[Keys, Any]
    by_column: set[Keys]


def fit_book(
    template: Template,
    portfolio: Portfolio,
    cutoff: int,
    required_segments: Sequence[str],
    are_bills: bool,
    visit_fraction: float | None,
) -> BookFit:
    """`required_segments` are the headers of the columns that must be segments.

    `visit_fraction` is the share of its age that a logged visit takes off, if that is known.
    """
    layered = template.working
    days = days_in_time_unit(layered, "a calibration")
    batches = list(contract_batches(layered, portfolio, cutoff, days))
    portfolio.faults.refuse()
    effect = visit_effect(template, visit_fraction, bool(portfolio.visits[0].size))
    parts = len(layered.model.components)
    exposure = ExposureBuilder(portfolio, cutoff, days, parts, are_bills, effect)
    stated = stated_by(template, [model for _, model in batches], exposure.logs_visits)
    for batch, model in batches:
        has_rates = template.stated("usage", "rate") is not None or "usage.rate" in batch.columns
        exposure.add(batch, model, has_rates=has_rates)
    kept, units, claims, visits = exposure.result()
    if not claims.unit.size:
        raise InputError(
            f"{exposure.claims.table.source} has no claim that was paid within its cover by "
            f"{dates.spell(cutoff)}, so there is nothing to fit; check the terms and the cut-off"
        )
    if (
        not exposure.claims.has_costs
        and units.deductible.any()
        and not all(x.bill for x in stated.parts)
    ):
        raise InputError(
            "the log has no costs, so it cannot show how many bills were under the deductible; "
            f"name them as {option('columns', {'cost': 'HEADER'})}, or state each failure_cost"
        )
    book = ObservedBook(units, claims, 1 / days, visits)
    known = {cell_key(header) for header in (*layered.choices, SALE_PERIOD_HEADER)}
    columns = {x: y for x, y in portfolio.contracts.labels.items() if cell_key(x) not in known}
    required = [_header(x, columns) for x in required_segments if cell_key(x) not in known]
    labels, left_out = label_columns(columns, kept, book, required)
    for header in (header for header in required if header in left_out):
        raise InputError(f"{option('segment', header)} cannot be used: {left_out[header]}")
    if template.stated("parameters", DRIFT) is None and SALE_PERIOD_HEADER not in map(
        cell_key, layered.choices
    ):
        if periods := periods_of_sale(exposure.sold[kept], book.claim_counts):
            labels[SALE_PERIOD_HEADER] = periods
        else:
            left_out["drift"] = "all units were sold within one period"
    book = replace(book, labels=labels)
    selection = select(book, stated, required)
    usual, by_column = _usual_values(portfolio.contracts, kept, dict(layered.sourced.document))
    numbers, covariance = fitted_numbers(selection.best)
    left_out = selection.left_out | left_out
    return BookFit(
        template, exposure, book, stated, selection, numbers, covariance, left_out, usual, by_column
    )


def _header(given: str, columns: dict[str, list[str]]) -> str:
    for header in (header for header in columns if cell_key(header) == cell_key(given)):
        return header
    hint = suggest(given, columns) if columns else "they have none"
    raise InputError(f"{option('segment', given)} is no column of labels in the contracts; {hint}")


def _usual_values(
    contracts: Contracts, kept: Array, document: dict[str, Any]
) -> tuple[dict[Keys, Any], set[Keys]]:
    """A value that a third of the units have, or else the median. Cancelled ones do not count."""
    rows = [at for at in kept.tolist() if np.isinf(contracts.ended[at])] or kept.tolist()
    counts: dict[str, Counter[Any]] = {}
    for at in rows:
        for path, value in contracts.changes[at].items():
            if isinstance(value, int | float | str) and not path.startswith(("segment", "usage.")):
                counts.setdefault(path, Counter())[value] += contracts.count[at]
    usual, by_column, units = {}, set(), sum(contracts.count[at] for at in rows)
    for path, counter in counts.items():
        (value, number), *_ = counter.most_common(1)
        if number < units / 3 and not any(isinstance(each, str) for each in counter):
            values, weights = np.array(sorted(counter.items())).T
            value = significant(values[np.searchsorted(weights.cumsum(), weights.sum() / 2)], 3)
            value = int(value) if value.is_integer() else value
        keys = paths.address(path, document)
        if counter.total() >= units / 2 and "*" not in keys:
            usual[keys] = value
        if counter.total() == units:
            by_column.add(keys)
    return usual, by_column
