"""Batches of contracts that share one model, with all that a worker needs to simulate them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from simulator.engines.outlook import Outlook, Past
from simulator.model.curves import ZERO
from simulator.model.model import Model
from simulator.records.contracts import Portfolio
from simulator.scenario import LayeredScenario
from simulator.scenario.cohorts import Cohort, cohorts
from simulator.support.arrays import Array
from simulator.support.by_lane import narrowed
from simulator.support.errors import InputError

_LABEL = "the column"
# A claim is dated by its day, and may have come at any time in it.
_SLACK_DAYS = 0.999


@dataclass(frozen=True, eq=False)
class ContractBatch:
    """Each array has an entry for each contract. A worker resolves the model for itself."""

    layered: LayeredScenario  # with the rows' changes that are not numbers
    columns: dict[str, Array]  # their numeric changes, by path
    contract: Array  # its place in the portfolio
    now: Array  # how long ago it was sold
    past: Past | None

    def take(self, places: Array) -> "ContractBatch":
        past = self.past
        if past:
            count = past.count[places]
            first, kept = np.cumsum(count) - count, joined_ranges(past.first[places], count)
            past = Past(
                first, count, past.time[kept], past.subsystem[kept], past.paid[kept], past.slack
            )
        columns = {path: values[places] for path, values in self.columns.items()}
        return ContractBatch(self.layered, columns, self.contract[places], self.now[places], past)

    def cohorts(self) -> Iterator[Cohort]:
        return cohorts(self.layered, self.columns, np.arange(self.contract.size), _LABEL)

    def model(self) -> Model:
        """For a batch that is one cohort, or a part of one."""
        ((_, model, _),) = self.cohorts()
        assert model
        return model

    def in_lanes(
        self, model: Model, places: Array, ends: Array, column: Array
    ) -> tuple[Model, Outlook]:
        """For a block that has the contract at one of these `places` in each lane."""
        # What was paid before the sale is no part of a forecast, and can be slow to work out.
        parts = {
            name: replace(part, upgrade=replace(part.upgrade, cost=ZERO))
            for name, part in model.components.items()
        }
        model = narrowed(replace(model, components=parts), places)
        outlook = Outlook(self.now, ends, self.contract, self.past).of(places)
        if model.inflation_rate:
            model = replace(model, prices_at=outlook.now)
        return model, replace(outlook, column=column)


def joined_ranges(first: Array, count: Array) -> Array:
    """The ranges from each `first` to `first + count`, end to end."""
    return np.asarray(np.repeat(first - (np.cumsum(count) - count), count) + np.arange(count.sum()))


def contract_batches(
    layered: LayeredScenario, portfolio: Portfolio, as_of: int, days: float
) -> Iterator[ContractBatch]:
    """Contracts that differ only in numbers share one. `days` is the length of the time unit."""
    changes, sold = portfolio.contracts.changes, np.array(portfolio.contracts.sold)
    now, past = (as_of - sold) / days, None
    if claims := portfolio.claims:
        known = claims.day <= as_of
        count = np.bincount(claims.contract[known], minlength=sold.size)
        time = (claims.day - sold[claims.contract])[known] / days
        paid, first = np.nan_to_num(claims.paid[known]), np.cumsum(count) - count
        past = Past(first, count, time, claims.subsystem[known], paid, _SLACK_DAYS / days)
    whole = ContractBatch(layered, {}, np.arange(sold.size), now, past)
    alike: dict[tuple[tuple[str, str], ...], list[int]] = {}
    for place, row_changes in enumerate(changes):
        key = tuple(
            (path, "" if _is_number(value) else repr(value)) for path, value in row_changes.items()
        )
        alike.setdefault(key, []).append(place)
    for key, places in alike.items():
        words = {path: changes[places[0]][path] for path, text in key if text}
        numbers = {
            path: np.array([changes[place][path] for place in places], dtype=float)
            for path, text in key
            if not text
        }
        batch = whole.take(np.array(places))
        yield replace(batch, layered=layered.changed(_LABEL, words), columns=numbers)


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def refusals(work: Callable[[Array], object], places: Array) -> Iterator[tuple[int, str]]:
    """Do the work for these places. If it is refused, bisect for each place at fault, and why."""
    try:
        work(places)
    except InputError as error:
        if places.size == 1:
            yield int(places[0]), str(error)
        else:
            for half in np.array_split(places, 2):
                yield from refusals(work, half)
